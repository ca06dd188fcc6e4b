"""From what the user gives, text or a file, to a program that has been read."""

from __future__ import annotations

import os
import re

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.file_kinds import refuse_other_kinds
from hptp_qasm._support.files import decode_text, read_bytes
from hptp_qasm.interop.openqasm.reading.calls import Calls
from hptp_qasm.interop.openqasm.reading.parsing import parse_host
from hptp_qasm.interop.openqasm.reading.reader import Host
from hptp_qasm.interop.openqasm.reading.size import check_size

# About 200,000 statements.
MAX_HOST_BYTES = 4 * 2**20
# How each library's circuit becomes OpenQASM.
_EXPORTS = {
    "qiskit": "qiskit.qasm3.dumps(circuit)",
    "cirq": "circuit.to_qasm(precision=15)",
    "braket": 'circuit.to_ir("OPENQASM").source',
    "pytket": "pytket.qasm.circuit_to_qasm_str(circuit)",
    "pennylane": "pennylane.to_openqasm(circuit, rotations=False)",
}
_EXPORT = "export the circuit as OpenQASM from the library that made it"
_OTHER_FORMS = (
    (r'\s*\{\s*"braketSchemaHeader"', "Braket's JSON", 'give the text of its member "source"'),
    (r'\s*[\[{]\s*["\[{]', "JSON", _EXPORT),
    (r"\s*(?:; ModuleID|%Qubit|source_filename)", "QIR", _EXPORT),
    (r"[^;]*?\b(?:DECLARE|MEASURE|QUBIT_COORDS|TICK)\b[^;]*$", "Quil or Stim text", _EXPORT),
)
_OUR_WEIGHTS = re.compile(r"^// A shot's weight is the product of", re.MULTILINE)


def read_host(source: object, calls: Calls | None = None, limit: int = MAX_HOST_BYTES) -> Host:
    """``source`` is OpenQASM text, or a path to at most ``limit`` bytes of it."""
    text = _text_of(source, limit)
    if _OUR_WEIGHTS.search(text):
        warn(
            "this OpenQASM already holds maps of ours, whose weights the new manifest will lack. "
            "Start from your own program, with a `pragma hptp.map(name) qubits` for each map."
        )
    for mark, kind, way_out in _OTHER_FORMS:
        if re.match(mark, text):
            raise HptpError(f"this is {kind}, not OpenQASM; {way_out}")
    try:
        parsed = parse_host(text)
        check_size(parsed)
        host = Host(parsed, calls or Calls())
    except RecursionError:
        raise HptpError(
            "the program nests blocks, brackets or calls too deeply to read. Does a subroutine "
            "call itself?"
        ) from None
    if not host.qubit_names:
        raise HptpError("the program declares no qubits. Is this the right file?")
    return host


def _text_of(source: object, limit: int) -> str:
    if isinstance(source, os.PathLike):
        return _decode(read_bytes(source, limit), str(source))
    if not isinstance(source, str | bytes):
        library = type(source).__module__.partition(".")[0]
        raise HptpError(
            f"host must be OpenQASM text or a Path; found a {type(source).__name__}"
            + (f". Give {_EXPORTS[library]}" if library in _EXPORTS else "")
        )
    if len(source) > limit:
        raise HptpError(
            f"the program has {len(source):,} characters, and the limit is {limit:,}. For a map, "
            "paste a fragment() into it instead."
        )
    if isinstance(source, str) and re.fullmatch(r"[^;\n]{1,300}\.\w{1,9}", source):
        raise HptpError(f"the program must be OpenQASM text; for a file, pass Path({source!r})")
    return _decode(source.encode(errors="replace") if isinstance(source, str) else source, "text")


def _decode(data: bytes, name: str) -> str:
    try:
        refuse_other_kinds(data, "an OpenQASM program", "openqasm")
    except HptpError as error:
        raise HptpError(f"{name}: {error}") from None
    try:
        return decode_text(data, name)
    except HptpError:
        # Comments mean nothing, so the code page that they are in need not be known.
        bare = re.sub(
            rb"//[^\n\r]*|/\*.*?\*/",
            lambda m: re.sub(rb"[\x80-\xff]", b"?", m[0]),
            data,
            flags=re.S,
        )
        return decode_text(data if b"\0" in data else bare, name)

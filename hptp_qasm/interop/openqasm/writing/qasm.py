"""A circuit as the text for one target."""

from __future__ import annotations

from hptp_qasm._support.files import FilePath
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.openqasm.writing.adapt import adapt_to_target
from hptp_qasm.interop.openqasm.writing.broadcasts import check_broadcasts
from hptp_qasm.interop.openqasm.writing.header import header_of
from hptp_qasm.interop.openqasm.writing.lines import lines_of
from hptp_qasm.interop.openqasm.writing.rendering import render_built_in, render_file
from hptp_qasm.interop.openqasm.writing.spelling import Spelling, spelling_of
from hptp_qasm.interop.openqasm.writing.targets import Target, target_named
from hptp_qasm.interop.qir.writer import qir_values


def to_qasm(
    circuit: Circuit,
    target: str | Target = "portable",
    *,
    two_qubit_gate: str | None = None,
    template: FilePath | None = None,
) -> str:
    """The circuit as OpenQASM, or as QIR, for one target.

    Args:
        target: A built-in target's name, or a description, which needs a ``template``.
        two_qubit_gate: "cz" or "cx", to have no other gate on several qubits. By default trees
            use the target's choice and the user's gates keep their names.
        template: A Jinja2 file that lays out the target's program in place of the built-in one.
    """
    if not isinstance(target, Target):
        way_out = " For another reader, take the nearest and give template= (--template)."
        target = target_named(target, way_out)
    circuit = adapt_to_target(circuit, target, two_qubit_gate)
    check_broadcasts(circuit, target)
    if target.language == "QIR":
        values = qir_values(circuit, target)
    else:
        values = template_values(circuit, target, spelling_of(circuit, target))
    if template is None:
        return render_built_in(target, values)
    return render_file(template, values)


def template_values(circuit: Circuit, target: Target, spelling: Spelling) -> dict[str, object]:
    """What a template is given for an adapted circuit."""
    return {
        "target": target.name,
        "parts": ("preamble", "declarations", "body"),
        "header": header_of(circuit, target, spelling),
        "qubit_registers": spelling.qubit_registers,
        "bit_registers": spelling.bit_registers,
        "body": lines_of(circuit, target, spelling),
    }

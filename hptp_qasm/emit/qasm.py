"""A listing as OpenQASM text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from hptp_qasm.emit.rendering import render
from hptp_qasm.program.listing import Apply, Branch, Comment, Listing, Measure, Reset, Statement
from hptp_qasm.runtime.errors import HptpError


def to_qasm(
    listing: Listing,
    target: str = "portable",
    *,
    two_qubit_gate: str | None = None,
    template: str | None = None,
) -> str:
    """The listing as OpenQASM for one target."""
    if (target, two_qubit_gate, template) != ("portable", None, None):
        raise HptpError("Only the portable form can be written.")
    qubits = [f"{r.name}[{k}]" for r in listing.qubit_registers for k in range(r.size)]
    header = [f"Written by hptp_qasm for the target {target}."]
    for weights in listing.manifest.maps:
        header.append(f"{weights.register}: gamma = {weights.gamma!r}")
        header += [f"  branch {path}: weight {w!r}" for path, w in weights.leaves.items()]
    values = {
        "header": header,
        "qubit_registers": listing.qubit_registers,
        "bit_registers": listing.manifest.registers,
        "body": list(_lines(listing.body, qubits, "")),
    }
    return render("portable.qasm.j2", values)


def _lines(body: Iterable[Statement], qubits: list[str], indent: str) -> Iterator[object]:
    for s in body:
        match s:
            case Apply():
                gates = [
                    (
                        n,
                        "" if a is None else repr(float(a)),
                        ", ".join([qubits[s.qubits[k]] for k in on]),
                    )
                    for n, on, a in s.gates
                ]
                yield ("gates", indent, gates)
            case Measure():
                yield ("measure", indent, (qubits[s.qubit], f"{s.bit.register}[{s.bit.index}]"))
            case Reset():
                yield ("reset", indent, qubits[s.qubit])
            case Comment():
                yield ("comment", indent, s.text)
            case Branch():
                yield ("if", indent, (f"{s.bit.register}[{s.bit.index}]", bool(s.one)))
                yield from _lines(s.one or s.zero, qubits, indent + "  ")
                if s.one and s.zero:
                    yield ("else", indent, None)
                    yield from _lines(s.zero, qubits, indent + "  ")
                yield ("end", indent, None)
            case _:
                raise HptpError(f"{s} has no OpenQASM form.")

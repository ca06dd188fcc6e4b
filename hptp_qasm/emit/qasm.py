"""A listing as OpenQASM text."""

from __future__ import annotations

from hptp_qasm._support.files import FilePath
from hptp_qasm.circuit.listing import Listing
from hptp_qasm.emit.adapt import adapted
from hptp_qasm.emit.broadcasts import check_broadcasts
from hptp_qasm.emit.header import header_of
from hptp_qasm.emit.lines import lines_of
from hptp_qasm.emit.rendering import render_built_in, render_file
from hptp_qasm.emit.spelling import Spelling, spelling_of
from hptp_qasm.emit.targets import Target, target_named


def to_qasm(
    listing: Listing,
    target: str | Target = "portable",
    *,
    two_qubit_gate: str | None = None,
    template: FilePath | None = None,
) -> str:
    """The listing as OpenQASM for one target.

    Args:
        target: A built-in target's name, or a description, which needs a ``template``.
        two_qubit_gate: "cz" or "cx", to have no other gate on several qubits. By default trees
            use the target's choice and the user's gates keep their names.
        template: A Jinja2 file that lays out the target's program in place of the built-in one.
    """
    if not isinstance(target, Target):
        way_out = " For another reader, take the nearest and give template= (--template)."
        target = target_named(target, way_out)
    listing = adapted(listing, target, two_qubit_gate)
    check_broadcasts(listing, target)
    values = template_values(listing, target, spelling_of(listing, target))
    if template is None:
        return render_built_in(target.name, values)
    return render_file(template, values)


def template_values(listing: Listing, target: Target, spelling: Spelling) -> dict[str, object]:
    """What a template is given for an adapted listing."""
    return {
        "target": target.name,
        "parts": ("preamble", "declarations", "body"),
        "header": header_of(listing, target, spelling),
        "qubit_registers": spelling.qubit_registers,
        "bit_registers": spelling.bit_registers,
        "body": lines_of(listing, target, spelling),
    }

"""The ``ancillas`` argument of `build` and `batch`, in any toolchain's qubits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.ir import Circuit, QubitLabel


def named_ancillas(
    ancillas: Any,
    source: Circuit,
    name_of: Callable[[Any], QubitLabel | PhysicalQubit | None],
    kind: str = "the number of a qubit",
) -> tuple[list[QubitLabel], dict[int, int]]:
    """The named ancillas, and the position among them of the one that a data qubit is tied to.

    Args:
        ancillas: One qubit, several, or a mapping from data qubits to their ancillas.
        name_of: Gives the label or the name of a toolchain's qubit, and None for anything else.
        kind: What an error message calls such a qubit.
    """

    def label(qubit: Any) -> QubitLabel | None:
        name = name_of(qubit)
        return name if isinstance(name, QubitLabel | None) else QubitLabel(name)

    numbers: dict[QubitLabel | None, int] = {own: k for k, own in enumerate(source.labels)}
    tied = ancillas if isinstance(ancillas, Mapping) else {}
    given: Any = tied.values() if tied else ancillas
    places: dict[QubitLabel, int] = {}
    positions = []
    for qubit in given if isinstance(given, Iterable) else [given]:
        ancilla = label(qubit)
        if ancilla is None or ancilla.dimension != 2:
            raise HptpError(f"each ancilla must be {kind}, not {qubit!r:.60}")
        if ancilla in numbers:
            raise HptpError(f"qubit {qubit} is used by the circuit, so it cannot be an ancilla too")
        positions.append(places.setdefault(ancilla, len(places)))
    if strangers := [qubit for qubit in tied if label(qubit) not in numbers]:
        raise HptpError(f"ancillas has an entry for {strangers[0]}, which the circuit does not use")
    return list(places), {numbers[label(q)]: k for q, k in zip(tied, positions, strict=False)}

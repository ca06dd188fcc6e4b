"""A compiled map as a gate in a Braket circuit."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NoReturn

from braket.circuits import Circuit, Gate, Instruction

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.placeholders import NOT_BUILT, check_qubits, label_of


class MapGate(Gate):  # type: ignore[misc]
    """Marks where a tree runs. It has no matrix and no OpenQASM, so no device takes it."""

    def __init__(self, tree: Tree) -> None:
        rest = (f"#{k}" for k in range(2, tree.num_qubits + 1))
        super().__init__(qubit_count=tree.num_qubits, ascii_symbols=[label_of(tree), *rest])
        self.tree = tree

    def to_ir(self, *arguments: Any, **options: Any) -> NoReturn:
        raise HptpError(NOT_BUILT)

    def to_matrix(self, *arguments: Any, **options: Any) -> NoReturn:
        raise HptpError(NOT_BUILT)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MapGate) and self.tree is other.tree

    def __hash__(self) -> int:
        return hash(self.tree)


def append_map(circuit: Circuit, tree: Tree, qubits: list[Any]) -> None:
    for qubit in qubits:
        if not isinstance(qubit, Integral) or int(qubit) < 0:
            fields.refuse("each of qubits", "the number of a qubit", qubit)
    check_qubits(tree, qubits)
    try:
        circuit.add_instruction(Instruction(MapGate(tree), list(map(int, qubits))))
    except ValueError as error:  # Braket allows nothing on a qubit after its measurement.
        raise HptpError(f"Braket does not take the map there: {error}") from None

"""A compiled map as an instruction in a Qiskit circuit."""

from __future__ import annotations

from numbers import Integral
from typing import Any

from qiskit.circuit import Instruction, QuantumCircuit, Qubit

from hptp_qasm._support import fields
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.placeholders import check_qubits, label_of


class MapInstruction(Instruction):  # type: ignore[misc]
    """Marks where a tree runs.

    The transpiler must carry it through, and every simulator must refuse it. A barrier would be
    run as nothing, and an opaque gate or a box is refused by the transpiler for a back end. So it
    is a directive with the name "snapshot", which the transpiler leaves alone for every target
    and which no simulator knows any more.
    """

    _directive = True

    def __init__(self, tree: Tree) -> None:
        super().__init__("snapshot", tree.num_qubits, 0, [], label=label_of(tree))
        self.tree = tree

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MapInstruction) and self.tree is other.tree

    def __hash__(self) -> int:
        return hash(self.tree)


def append_map(circuit: QuantumCircuit, tree: Tree, qubits: list[Any]) -> None:
    def own(qubit: Any) -> Qubit:
        if isinstance(qubit, Integral) and -circuit.num_qubits <= int(qubit) < circuit.num_qubits:
            return circuit.qubits[qubit]
        if not isinstance(qubit, Qubit) or qubit not in circuit.qubits:
            need = f"a qubit of the circuit, or a number below {circuit.num_qubits}"
            fields.refuse("each of qubits", need, qubit)
        return qubit

    on = list(map(own, qubits))
    check_qubits(tree, [circuit.find_bit(qubit).index for qubit in on])
    circuit.append(MapInstruction(tree), on)

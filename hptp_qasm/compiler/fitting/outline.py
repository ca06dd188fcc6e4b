"""A program with its maps left as they were given, until they are fitted to a device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import CirqOperation, Fence, Statement
from hptp_qasm.compiler.layout import Layout, Placement
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.runtime.manifest import Register

# It stands among an outline's registers where those of the trees go.
TREE_REGISTERS = Register("(trees)", 1)


@dataclass(frozen=True)
class MapPlace(Fence):
    """Where a tree goes, with the ancilla that the user tied to each data qubit."""

    tree: Tree
    extra_qubits_in_zero: bool
    ancilla_of: Mapping[int, int]

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.qubits[: self.tree._inputs(qudits=False)]


@dataclass(frozen=True)
class AsGiven(Fence):
    """A Cirq operation that must stay as it is, with what a device makes of it."""

    statement: CirqOperation
    operation: Operation


class Outline(Layout):
    """A layout that only marks the place of each tree."""

    def place(self, placements: Iterable[Placement]) -> list[Statement]:
        self.registers = [TREE_REGISTERS]
        places: list[Statement] = []
        for placement in placements:
            if placement.qudits:
                raise HptpError("a device has qubits only: use MapGate(tree) without qudits=True")
            self._trees.append(placement.tree)
            self._placed += [(step.stage.digest, placement.qubits) for step in placement.tree.steps]
            places.append(
                MapPlace(
                    placement.qubits,
                    placement.tree,
                    placement.extra_qubits_in_zero,
                    self._ancilla_of,
                )
            )
        return places

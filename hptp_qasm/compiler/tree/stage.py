"""The tree of one dense factor."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hptp_qasm.circuit.gates.operation import Gates, two_qubit_count
from hptp_qasm.compiler.tree.nodes import Leaf, Subtree, leaves_of, walk
from hptp_qasm.maps.linalg import qubits_for

# Subsystems are padded to whole qubits, so a small map can need many: three qutrits take six.
MOST_STAGE_QUBITS = 6


def qubits_in(dims: tuple[int, ...]) -> int:
    """The qubits that hold these subsystems, each in binary on qubits of its own."""
    return sum(map(qubits_for, dims))


class StaticCircuit(NamedTuple):
    """A tree without feed-forward: gates on the data and, after them, an ancilla for each bit.

    A shot has the weight of the one key of ``weights`` with which its bits begin.
    """

    gates: Gates
    weights: Mapping[str, float]

    @property
    def depth(self) -> int:
        return max(map(len, self.weights))


@dataclass(frozen=True, eq=False)
class Stage:
    """One binary tree with one tree-index register.

    The first qubits carry the input and the output. Any beyond the input must start in 0, and
    any beyond the output end in 0. ``static`` is what a static program runs in its place; without
    one, that is synthesised from the leaves' operators.
    """

    root: Subtree
    input_dims: tuple[int, ...]
    output_dims: tuple[int, ...]
    static: StaticCircuit | None = None

    @property
    def input_qubits(self) -> int:
        return qubits_in(self.input_dims)

    @property
    def num_qubits(self) -> int:
        return max(self.input_qubits, qubits_in(self.output_dims))

    @cached_property
    def _leaves(self) -> dict[str, Leaf]:
        return leaves_of(self.root)

    @property
    def leaves(self) -> Mapping[str, Leaf]:
        return dict(self._leaves)

    @cached_property
    def gamma(self) -> float:
        return max(abs(leaf.weight) for leaf in self._leaves.values())

    @cached_property
    def depth(self) -> int:
        return max(map(len, self._leaves))

    @cached_property
    def digest(self) -> bytes:
        """A hash that is equal for stages that run the same operators."""
        operators = b"".join(leaf.operator.tobytes() for leaf in self._leaves.values())
        return hashlib.sha256(operators).digest()

    @cached_property
    def size(self) -> int:
        """The number of gates in all branches together."""
        return sum(len(found.gates) for _, found in walk(self.root))

    @cached_property
    def _gates_to(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for path, found in walk(self.root):
            counts[path] = (counts[path[:-1]] if path else 0) + two_qubit_count(found.gates)
        return counts

    def two_qubit_gates(self, path: str) -> int:
        """The two-qubit gates that a shot runs from the root to the end of this path."""
        return self._gates_to[path]

    @cached_property
    def worst_two_qubit_gates(self) -> int:
        return max(self._gates_to.values())

    @cached_property
    def mean_two_qubit_gates(self) -> float:
        return sum(leaf.probability * self._gates_to[path] for path, leaf in self._leaves.items())

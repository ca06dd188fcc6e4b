"""A compiled map."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from hptp_qasm._support.files import FilePath, write_atomically
from hptp_qasm.maps.linalg import qubits_for
from hptp_qasm.tree import display
from hptp_qasm.tree.stage import Stage, qubits_in


@dataclass(frozen=True, eq=False)
class Step:
    """A stage and the subsystems of the whole map that it reads."""

    stage: Stage
    wires: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A compiled map: one binary tree of measurements for each factor, run in order.

    Attributes:
        gamma_lower_bound: No method can have a smaller gamma than this.
        paper_gamma: The gamma of ``method="paper"``.
        bias_bound: The diamond norm of what an error budget left out is at most this.
    """

    steps: tuple[Step, ...]
    input_dims: tuple[int, ...]
    output_dims: tuple[int, ...]
    method: str
    gamma_lower_bound: float
    paper_gamma: float
    trace_preserving: bool = True
    bias_bound: float = 0.0

    @property
    def gamma(self) -> float:
        """The largest weight of a shot. The shots needed grow as its square."""
        return math.prod(step.stage.gamma for step in self.steps)

    @property
    def depth(self) -> int:
        """The measurement rounds on one ancilla."""
        return sum(step.stage.depth for step in self.steps)

    @property
    def num_qubits(self) -> int:
        """The data qubits: the larger of input and output."""
        return max(qubits_in(self.input_dims), qubits_in(self.output_dims))

    @property
    def worst_two_qubit_gates(self) -> int:
        """The two-qubit gates of the costliest shot."""
        return sum(step.stage.worst_two_qubit_gates for step in self.steps)

    @property
    def mean_two_qubit_gates(self) -> float:
        """The two-qubit gates a shot, on average, where each factor's input is maximally mixed."""
        return float(sum(step.stage.mean_two_qubit_gates for step in self.steps))

    def save(self, path: FilePath) -> None:
        """Write the tree, gates and all, as JSON that loads again exactly."""
        from hptp_qasm.compiler.saved import tree_to_dict

        write_atomically({path: json.dumps(tree_to_dict(self)) + "\n"})

    @staticmethod
    def load(path: FilePath) -> Tree:
        """Read a saved tree. Its gates are checked against its operators again."""
        from hptp_qasm.compiler.saved import load_tree

        return load_tree(path)

    def __repr__(self) -> str:
        return f"<Tree: {display.summary(self)}>"

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def _qudit_shape(self) -> tuple[int, ...]:
        """The dimension of each qudit that can carry the input and then the output."""
        return tuple(map(max, zip_longest(self.input_dims, self.output_dims, fillvalue=1)))

    def _inputs(self, *, qudits: bool) -> int:
        """How many of the tree's qubits, or qudits, carry its input."""
        return len(self.input_dims) if qudits else qubits_in(self.input_dims)

    def _stage_positions(self, *, qudits: bool = False) -> list[tuple[Stage, tuple[int, ...]]]:
        """Each stage with the positions of its qubits, or qudits, among the tree's."""
        if self.input_dims != self.output_dims:
            count = len(self._qudit_shape()) if qudits else self.num_qubits
            return [(step.stage, tuple(range(count))) for step in self.steps]
        starts = [0, *accumulate(1 if qudits else qubits_for(dim) for dim in self.input_dims)]
        return [
            (step.stage, tuple(q for w in step.wires for q in range(starts[w], starts[w + 1])))
            for step in self.steps
        ]

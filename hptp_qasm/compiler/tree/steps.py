"""The stages of a compiled map, in order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from typing import TYPE_CHECKING

from hptp_qasm.compiler.tree.stage import Stage, qubits_in
from hptp_qasm.maps.linalg import qubits_for

if TYPE_CHECKING:
    from hptp_qasm.compiler.fitting.tuned import Tuning

# A stage runs its factor to this share of gamma, so the two gammas may differ by as much.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Step:
    """A stage and the subsystems of the whole map that it reads."""

    stage: Stage
    wires: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class StepSequence:
    """The data and the costs of a `Tree`, which adds only saving and printing to them."""

    steps: tuple[Step, ...]
    input_dims: tuple[int, ...]
    output_dims: tuple[int, ...]
    method: str
    gamma_lower_bound: float
    paper_gamma: float
    trace_preserving: bool = True
    bias_bound: float = 0.0
    tuning: Tuning | None = None

    @property
    def gamma(self) -> float:
        """The largest weight of a shot. The shots needed grow as its square."""
        return self.tuning.gamma if self.tuning else gamma_of_steps(self.steps)

    @property
    def depth(self) -> int:
        """The number of measurement rounds, if all run on one ancilla."""
        return self.tuning.depth if self.tuning else sum(step.stage.depth for step in self.steps)

    @property
    def num_qubits(self) -> int:
        """The data qubits: the larger of input and output."""
        return max(qubits_in(self.input_dims), qubits_in(self.output_dims))

    @property
    def worst_two_qubit_gates(self) -> int:
        """The two-qubit gates of the costliest shot."""
        if self.tuning:
            return self.tuning.worst_two_qubit_gates
        return sum(step.stage.worst_two_qubit_gates for step in self.steps)

    @property
    def mean_two_qubit_gates(self) -> float:
        """The two-qubit gates a shot, on average, where each factor's input is maximally mixed."""
        if self.tuning:
            return self.tuning.mean_two_qubit_gates
        return float(sum(step.stage.mean_two_qubit_gates for step in self.steps))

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


def gamma_of_steps(steps: Sequence[Step]) -> float:
    return math.prod(step.stage.gamma for step in steps)


def is_possible_bound(bound: float, steps: Sequence[Step]) -> bool:
    """Whether a lower bound on gamma is at most the gamma of these steps, but for rounding."""
    return bound <= gamma_of_steps(steps) * (1 + _ROUNDING * len(steps))

"""Run several plans in rounds, until every estimate has the standard error that was asked for.

The first round takes a sum's terms to be independent, as they nearly are in most states. Later
rounds add what the measured errors show to be missing. Their weights are fixed by their shots.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hptp_qasm._support.errors import warn
from hptp_qasm.mitigation.batching import draw_batch
from hptp_qasm.mitigation.costing import Costing, Need
from hptp_qasm.mitigation.measurement import MeasurementPlan
from hptp_qasm.runtime import Estimate, derive
from hptp_qasm.sampling import running
from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.parameters import Point

_MOST_ROUNDS = 8
# A further round aims this much beyond the goal, so that it is usually the last.
_MARGIN = 1.15
# Where the model's own error leaves less than this part of the goal, more shots are a waste.
_LEAST_SAMPLING = 0.3
# A round smaller than this share of the first, or with fewer rows, would have a poor error bar.
_LEAST_ROUND, _FEWEST_ROWS = 0.25, 32


@dataclass
class AdaptiveRun:
    """One plan's progress. ``estimates`` are from all its rounds so far, and have no budget."""

    plan: MeasurementPlan
    precision: float
    estimates: list[Estimate] = field(default_factory=list)
    gamma: float = 1.0
    shots: int = 0

    def __post_init__(self) -> None:
        self._costing = Costing(self.plan, independent=True)
        room = self.precision**2 - self._costing.model_errors.totals**2
        self._variances = np.maximum(room, (_LEAST_SAMPLING * self.precision) ** 2)
        self._first, self._size = self._costing.need_for(self._variances), 0.0

    def next_round(self) -> float:
        """Its size, in units of the first; 0 once the goal is met."""
        if not self.estimates:
            return 1.0
        found = np.array([e.standard_error**2 - e.model_error**2 for e in self.estimates])
        excess = float((found / self._variances).max())
        return max(self._size * (_MARGIN * excess - 1), _LEAST_ROUND) if excess > 1 else 0.0

    def draw(self, size: float, seed: int) -> Batch:
        rows = max(math.ceil(size * self._first.rows), _FEWEST_ROWS)
        shots = max(math.ceil(size * self._first.shots), rows * len(self.plan.settings))
        return draw_batch(self._costing, Need(0.0, shots, rows), seed)

    def add(self, size: float, work: Batch, found: list[Estimate]) -> None:
        share = size / (self._size + size)
        if self.estimates:
            pairs = zip(self.estimates, found, strict=True)
            found = [derive(lambda a, b: a + share * (b - a), *pair) for pair in pairs]
        self.estimates, self.gamma, self._size = found, work.gamma, self._size + size
        self.shots += sum(
            s.rows * s.shots for each in (work, work.check) if each for s in each.sweeps
        )


def run_to_precision(runs: Sequence[AdaptiveRun], sampler: object, seeds: Iterator[int]) -> None:
    """All the batches of one round share their jobs."""
    for _ in range(_MOST_ROUNDS):
        if not (owing := [(run, size) for run in runs if (size := run.next_round())]):
            break
        batches = [run.draw(size, next(seeds)) for run, size in owing]
        tasks = [task for work in batches for task in work._tasks([Point()], check=True)]

        def decode(
            results: Sequence[object], batches: list[Batch] = batches
        ) -> list[list[Estimate]]:
            remaining = iter(results)
            return [work._decode_tasks(remaining, 1, check=True)[0] for work in batches]

        found = running.run(tasks, sampler, None, decode, stream=next(seeds))
        for (run, size), work, estimates in zip(owing, batches, found, strict=True):
            run.add(size, work, estimates)
    for run in runs:
        worst = max(run.estimates, key=lambda each: each.standard_error)
        if worst.standard_error > run.precision:
            model = (
                f". The learned model alone leaves {worst.model_error:.2g}; raise learning_shots"
            )
            advice = model if worst.model_error else ""
            warn(f"the estimate {worst} falls short of the precision {run.precision:g}{advice}")
            return

"""All that an estimate was computed from, and the signs that it should not be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import warn
from hptp_qasm.runtime.arrays import Floats
from hptp_qasm.runtime.estimator import Tally
from hptp_qasm.runtime.moments import pool_moments
from hptp_qasm.runtime.strata import Stratum, Total, total_of

ALARM_STANDARD_ERRORS = 5
# A branch expected this often is missed as rarely as five standard errors are exceeded.
ALARM_UNSEEN_SHOTS = 15
# Compiled weights average to 1 this closely, even over thousands of maps.
WEIGHT_ROUNDING = 1e-6
# With fewer samples than this, a sample variance is itself uncertain by a third or more.
FEWEST_SAMPLES = 20


@dataclass(frozen=True, eq=False)
class Evidence:
    """``subject`` and the user's ``parameters`` are equal for runs that may be pooled.

    Arrays have an entry for each program; ``settings`` numbers theirs from 0. ``weight_bias``
    bounds how far what was left out moves the mean weight. ``unseen_error`` is what programs of a
    kind too rare to have been drawn could add to the standard error.
    """

    subject: object
    parameters: object
    tally: Tally
    constant: float
    trace_preserving: bool
    weight_bias: float
    coefficients: Floats = field(default_factory=lambda: np.ones(1))
    settings: NDArray[np.intp] = field(default_factory=lambda: np.zeros(1, np.intp))
    strata: tuple[Stratum, ...] = ()
    unseen_error: float = 0.0

    def __add__(self, other: Evidence) -> Evidence:
        values, weights, sizes = map(
            pool_moments, zip(self.tally[:3], other.tally[:3], strict=True)
        )
        share = float(other.tally.values.shots.sum() / values.shots.sum())
        return replace(
            self,
            tally=self.tally._replace(values=values, weights=weights, sizes=sizes),
            constant=self.constant + share * (other.constant - self.constant),
        )

    @cached_property
    def value(self) -> Total:
        tally = self.tally
        total = total_of(self.coefficients, self.strata, tally.values, *tally.value_range())
        error = math.hypot(total.error, self.unseen_error)
        return total._replace(value=self.constant + total.value, error=error)

    @property
    def mean_weight(self) -> float:
        return math.fsum((self._averaging * self.tally.weights.mean).tolist())

    def warn(self) -> None:
        """Warn of an estimate that should not be trusted."""
        tally = self.tally
        weight = total_of(self._averaging, self.strata, tally.weights, tally.low, tally.high)
        allowed = math.hypot(ALARM_STANDARD_ERRORS * weight.error, ALARM_UNSEEN_SHOTS * weight.leap)
        if self.trace_preserving and (
            abs(weight.value - 1) > allowed + self.weight_bias + WEIGHT_ROUNDING
        ):
            warn(
                f"the mean weight is {weight.value:.6g} with standard error {weight.error:.2g}, "
                "but must be 1 for maps that preserve the trace. Check the bit order (source) and "
                "that the manifest belongs to this program; otherwise the device is at fault"
            )
        carrying = self._carrying_shots()
        # A setting's rare strata have few draws by design, so its strata count together.
        settings = [self.settings[each.programs[0]] for each in self.strata]
        totals = np.bincount(np.array(settings, int), [each.draws.sum() for each in self.strata])
        draws = round(min(totals[totals > 0], default=FEWEST_SAMPLES))
        if round(carrying) < FEWEST_SAMPLES and self.value.leap:
            warn(
                f"too few shots carry weight to trust the standard error: they are worth "
                f"{carrying:.3g} shots of the heaviest branch, and {FEWEST_SAMPLES} are needed. "
                "Run more shots"
            )
        elif draws < FEWEST_SAMPLES:
            warn(
                f"too few programs were drawn to trust the standard error: {draws}, where "
                f"{FEWEST_SAMPLES} are needed. Draw more programs"
            )

    @cached_property
    def _averaging(self) -> Floats:
        """Each setting estimates the mean weight, and counts by its share of the observable."""
        sizes = np.empty(self.settings.max() + 1)
        sizes[self.settings] = np.where(self.tally.largest_value > 0, self.tally.largest_value, 1)
        return np.asarray(self.coefficients * (sizes / sizes.sum())[self.settings])

    def _carrying_shots(self) -> float:
        """The sum of the squared weights of all shots, in units of a heavy one."""
        sizes, shots = np.abs(self._averaging), self.tally.sizes.shots
        heavy = (sizes * self.tally.heavy_weight / shots).max()
        seen = np.hypot.reduce(sizes * self.tally.rms_weight / np.sqrt(shots))
        return float(seen / heavy) ** 2 if heavy else 0.0

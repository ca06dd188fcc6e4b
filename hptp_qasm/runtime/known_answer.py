"""Whether known-answer rows contradict the noise model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from hptp_qasm._support.confidence import normal_quantile
from hptp_qasm.runtime.derived import derive
from hptp_qasm.runtime.estimate import Estimate

# The chance that a right model is contradicted, for all of a run's observables together. It is a
# fifth of what is promised, as the ratios are only nearly normal.
FALSE_ALARMS = 2e-4
# A smaller mismatch gives no warning, but widens the interval. This is the chance that it is luck.
FALSE_SUSPICIONS = 0.02


def contradictions(checks: Sequence[Estimate]) -> list[Estimate | None]:
    """For each ratio of measured to predicted, a ratio that is too far from 1, if there is one.

    That is its own, or else the mean of all, which shows an error that is small in each.
    """
    tests = len(checks) + (len(checks) > 1)
    rows = [_rows(check) for check in checks]
    common = None
    if len(checks) > 1:
        mean = derive(lambda *ratios: fmean(ratios), *checks)
        common = mean if _is_off(mean, max(rows), FALSE_ALARMS / tests) else None
    pairs = zip(checks, rows, strict=True)
    return [check if _is_off(check, n, FALSE_ALARMS / tests) else common for check, n in pairs]


def mismatch(check: Estimate) -> float:
    """How far a ratio is from 1, or 0 if chance explains that well enough."""
    return abs(check.value - 1) * _is_off(check, _rows(check), FALSE_SUSPICIONS / 2)


def _rows(check: Estimate) -> int:
    evidence = check._details.evidence
    return 0 if evidence is None else int((evidence.tally.largest_value > 0).sum())


def _is_off(check: Estimate, rows: int, chance: float) -> bool:
    details, z = check._details, normal_quantile(1 - chance)
    sampling = math.sqrt(max(check.standard_error**2 - check.model_error**2, 0))
    # The spread comes from few rows, so its quantile is Student's; this form is within 3 % of it.
    freedom = max(rows - 1, 3)
    t = math.sqrt(freedom * math.expm1(z * z * (freedom - 1.5) / (freedom - 1) ** 2))
    allowed = math.hypot(t * sampling, z * check.model_error, z * z * details.step)
    return abs(check.value - 1) > allowed + details.bias + 1e-9

"""The sum over many programs, and its error where some of them were drawn at random.

A stratum is M independent draws of programs. If program j was drawn d_j times and contributes x_j
to the stratum's total T, with shot noise s_j, an unbiased estimate of the variance of T is

    [sum_j d_j (M x_j / d_j - T)^2 / M + sum_j M s_j^2 (d_j - 1) / d_j] / (M - 1).

The spread in the first sum already holds all the shot noise of a program that was drawn once.
Strata are independent, so their variances add. Squares are summed by ``hypot``, lest they overflow.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hptp_qasm.runtime.arrays import Floats
from hptp_qasm.runtime.estimator import standard_errors
from hptp_qasm.runtime.moments import Moments


class Stratum(NamedTuple):
    """The programs drawn from one stratum, and how often each was drawn.

    Those of the ``uncorrected`` stratum differ by their twirl alone.
    """

    programs: NDArray[np.intp]
    draws: Floats
    uncorrected: bool


class Total(NamedTuple):
    """One more shot or draw is likely to move the value by ``step``, and can by ``leap``."""

    value: float
    error: float
    step: float
    leap: float


def total_of(
    coefficients: Floats, strata: tuple[Stratum, ...], moments: Moments, low: Floats, high: Floats
) -> Total:
    """The sum of each coefficient times its program's mean, of samples from low to high."""
    sizes, values = np.abs(coefficients), coefficients * moments.mean
    errors, bounds = sizes * standard_errors(moments, low, high), sizes * np.maximum(-low, high)
    reach = np.maximum(high - moments.mean, moments.mean - low)
    steps = np.where(high > low, sizes * reach / moments.shots, 0.0)
    leap, parts_and_steps = float(steps.max()), []
    # How often each program was drawn, and the errors of the strata, apart for uncorrected ones.
    drawn, spreads = np.zeros((2, len(values))), np.zeros((2, len(strata)))
    for number, (at, draws, uncorrected) in enumerate(strata):
        if draws.sum() > 1:
            error, step = _spread(values[at], errors[at], draws)
        else:
            error = step = 0.0 if uncorrected else float(bounds[at[0]])
        drawn[int(uncorrected), at], spreads[int(uncorrected), number] = draws, error
        # An interval reaches about four steps, and no stratum should add more than its weight.
        parts_and_steps.append((error, min(step, bounds[at].sum() / 4)))
        leap = max(leap, (bounds[at] / draws).max() + abs(values[at].sum()) / draws.sum())
    parts = [_norm(errors[~drawn.any(axis=0)])]
    for uncorrected in {stratum.uncorrected for stratum in strata}:
        own = drawn[int(uncorrected)] > 0
        # A few draws may agree better than their shots allow.
        shot_noise = max(_norm(errors[own & (moments.shots.round() > 1)]), steps[own].max() / 2)
        parts.append(max(_norm(spreads[int(uncorrected)]), shot_noise))
        if not uncorrected and bounds[own].any():
            parts_and_steps.append(_agreement(values[own], bounds[own], drawn[0, own]))
            parts[-1] = max(parts[-1], parts_and_steps[-1][0])
    # A stratum's step counts as far as the error is its own.
    error = math.hypot(*parts)
    step = max([steps.max(), *(size * (part / error) for part, size in parts_and_steps if part)])
    return Total(math.fsum(values.tolist()), error, float(step), float(leap))


def _spread(values: Floats, errors: Floats, draws: Floats) -> tuple[float, float]:
    """The error of a stratum's total, and a step that is large if few draws make up most of it."""
    count = float(draws.sum())
    gaps = np.abs(values / draws - values.sum() / count)
    spread = _norm(np.sqrt(draws) * gaps)
    error = math.hypot(spread, _norm(np.sqrt(1 - 1 / draws) * errors)) / math.sqrt(1 - 1 / count)
    return error, spread and spread * _norm(np.sqrt(draws) * ((gaps / spread) ** 2 - 1 / count))


def _agreement(values: Floats, bounds: Floats, draws: Floats) -> tuple[float, float]:
    """The error, and its step, that is left when M draws all agree, as they may by chance.

    Any share of the programs, from 0 to 1, may have the other sign. But in a Clifford circuit none
    has, which is believed from about eight draws on. Draws of unequal weight count as fewer.
    """
    count = (float(bounds.sum()) / _norm(bounds / np.sqrt(draws))) ** 2
    error, share = chance_agreement(float(np.abs(values).sum() or bounds.sum() / 2), count)
    error = min(error, float(bounds.sum()))
    return error, error * share


def chance_agreement(size: float, draws: float) -> tuple[float, float]:
    """The error of a total of this size whose draws all agree, and how likely that is by chance."""
    share = 1 / math.hypot(1, draws / 8)
    return 2 * size * share * math.sqrt(2 / (draws + 2) / (draws + 3)), share


def deviations(values: Floats, strata: tuple[Stratum, ...]) -> Floats:
    """For each program's contribution, its part in the spread of the draws.

    ``values`` has a row for each of some totals. The result times its transpose is their
    covariance, less the shot noise of programs that were enumerated or drawn repeatedly.
    """
    found = np.zeros(values.shape)
    for at, draws, _ in strata:
        if (count := draws.sum()) > 1:
            gaps = values[:, at] / draws - values[:, at].sum(axis=1, keepdims=True) / count
            found[:, at] = gaps * np.sqrt(draws / (1 - 1 / count))
    return found


def _norm(sizes: Floats) -> float:
    return float(np.hypot.reduce(sizes, initial=0.0))

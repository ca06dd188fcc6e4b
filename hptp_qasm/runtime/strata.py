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

from hptp_qasm.runtime.estimator import standard_errors
from hptp_qasm.runtime.moments import Moments
from hptp_qasm.runtime.readers.forms import Floats


class Stratum(NamedTuple):
    """The places of its programs and their draws. Calm programs differ by their twirl alone."""

    programs: NDArray[np.intp]
    draws: Floats
    calm: bool


class Total(NamedTuple):
    """``step`` is how far one more shot or draw is likely to move the value at most, and
    ``leap`` how far it could."""

    value: float
    error: float
    step: float
    leap: float


def total_of(
    coefficients: Floats, strata: tuple[Stratum, ...], moments: Moments, low: Floats, high: Floats
) -> Total:
    """The sum of each coefficient times its program's mean, of samples from low to high."""
    sizes, values = np.abs(coefficients), coefficients * moments.mean
    errors = sizes * standard_errors(moments, low, high)
    reach = np.maximum(high - moments.mean, moments.mean - low)
    steps = np.where(high > low, sizes * reach / moments.shots, 0.0)
    step = leap = float(steps.max())
    for at, draws, calm in strata:
        if calm and draws.sum() == 1:
            continue
        bounds = sizes[at] * np.maximum(-low[at], high[at])
        error, own_step = _drawn(values[at], errors[at], bounds, draws, calm)
        # Few draws may agree better than their shots allow, or exactly.
        shot_noise = _norm(errors[at] * (moments.shots[at].round() > 1))
        errors[at], errors[at[0]] = 0.0, max(error, shot_noise, steps[at].max() / 2)
        # The interval reaches about four steps, and no stratum is off by more than its weight.
        step = max(step, min(own_step, bounds.sum() / 4))
        leap = max(leap, (bounds / draws).max() + abs(values[at].sum()) / draws.sum())
    return Total(math.fsum(values.tolist()), _norm(errors), float(step), float(leap))


def _drawn(
    values: Floats, errors: Floats, bounds: Floats, draws: Floats, calm: bool
) -> tuple[float, float]:
    """The error of a stratum's total, and the size of the draws that it mostly comes from."""
    count, each = float(draws.sum()), values / draws
    if count == 1:
        return float(bounds[0]), float(bounds[0])
    gaps = np.abs(each - values.sum() / count)
    spread = _norm(np.sqrt(draws) * gaps)
    error = math.hypot(spread, _norm(np.sqrt(1 - 1 / draws) * errors)) / math.sqrt(1 - 1 / count)
    step = _norm(np.sqrt(draws) * gaps * (gaps / spread)) if spread else 0.0
    if calm:
        return error, step
    # Draws may agree by chance. Let it be as likely that all programs agree as that any share of
    # them has the other sign: this is then the error that is left after M equal draws.
    turned = 2 * float(np.abs(values).sum() or bounds.sum() / 2) / count
    floor = turned * math.sqrt(2 / (count + 2))
    return max(error, floor), max(step, floor / math.sqrt(count))


def _norm(sizes: Floats) -> float:
    return float(np.hypot.reduce(sizes, initial=0.0))

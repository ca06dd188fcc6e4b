"""The statistics of weighted shots, from one program or from a family of them.

A pool is M random draws of programs. If program j was drawn d_j times and contributes x_j to the
total T, with shot noise s_j, an unbiased estimate of the variance of T is

    [sum_j d_j (M x_j / d_j - T)^2 / M + sum_j M s_j^2 (d_j - 1) / d_j] / (M - 1).

The spread in the first sum already holds all the shot noise of a program that was drawn once.
Sums of squares go through ``hypot`` throughout, so that they do not overflow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hptp_qasm._support.errors import warn
from hptp_qasm.runtime.readers.forms import Floats
from hptp_qasm.runtime.weights import WeightRange

ALARM_STANDARD_ERRORS = 5
# A branch expected this often is missed as rarely as five standard errors are exceeded.
ALARM_UNSEEN_SHOTS = 15
# Compiled weights average to 1 this closely, even over thousands of maps.
WEIGHT_ROUNDING = 1e-6
# With fewer samples than this, a sample variance is itself uncertain by a third or more.
FEWEST_SAMPLES = 20


@dataclass(frozen=True)
class Moments:
    """The number, mean and root-mean-square deviation of some samples."""

    count: float = 0.0
    mean: float = 0.0
    deviation: float = 0.0

    @classmethod
    def of(cls, samples: Floats, counts: Floats | None) -> Moments:
        count = float(len(samples) if counts is None else counts.sum())
        low, high = float(samples.min()), float(samples.max())
        if low == high or not count:
            return cls(count, low)
        unit = binary_unit(max(-low, high))
        scaled = samples / unit
        mean = float(scaled.sum() if counts is None else scaled @ counts) / count
        scaled -= mean
        # A dot product would wake BLAS's threads for every chunk, at twice the processor time.
        squares = float(np.einsum("i,i", scaled, scaled if counts is None else scaled * counts))
        return cls(count, mean * unit, math.sqrt(squares / count) * unit)

    def __add__(self, other: Moments) -> Moments:
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        mine, theirs, gap = self.count / count, other.count / count, other.mean - self.mean
        deviation = math.hypot(
            math.sqrt(mine) * self.deviation,
            math.sqrt(theirs) * other.deviation,
            math.sqrt(mine * theirs) * gap,
        )
        return Moments(count, self.mean + theirs * gap, deviation)


def binary_unit(size: float) -> float:
    """A power of two near ``size``; dividing by it rounds nothing."""
    return math.ldexp(1.0, math.frexp(size)[1])


@dataclass(frozen=True)
class Tally:
    """One program's shots: their values, their weights and the sizes of their weights.

    ``largest_value`` bounds the observable, and is None where the value is the weight itself.
    """

    values: Moments
    weights: Moments
    sizes: Moments
    range: WeightRange
    largest_value: float | None

    def __add__(self, other: Tally) -> Tally:
        return replace(
            self,
            values=self.values + other.values,
            weights=self.weights + other.weights,
            sizes=self.sizes + other.sizes,
        )

    @property
    def rms_weight(self) -> float:
        return math.hypot(self.sizes.mean, self.sizes.deviation)

    @property
    def heavy_weight(self) -> float:
        """The weight of a typical shot, had one of its maps taken its heaviest leaf."""
        if not self.sizes.mean:
            return self.range.largest
        typical = self.rms_weight * (self.rms_weight / self.sizes.mean)
        return min(self.range.largest, typical * self.range.contrast)

    def weight_samples(self) -> _Samples:
        return self.weights, self.range.low, self.range.high

    def value_samples(self) -> _Samples:
        heavy = self.heavy_weight
        if self.largest_value is None:
            return self.values, max(self.range.low, -heavy), min(self.range.high, heavy)
        # One shot says nothing of what is typical.
        bound = self.largest_value * (heavy if round(self.values.count) > 1 else self.range.largest)
        return self.values, -bound, bound


# Samples, and the least and the most that one more could be.
_Samples = tuple[Moments, float, float]


@dataclass(frozen=True)
class Share:
    """What one program contributes; see ``Member`` for ``draws`` and ``pool``."""

    tally: Tally
    coefficient: float = 1.0
    draws: int = 0
    pool: int | None = None
    setting: int = 0


@dataclass(frozen=True)
class Total:
    """A sum over programs. ``step`` is how far one more shot or draw could move it."""

    value: float
    error: float
    step: float


@dataclass(frozen=True)
class Evidence:
    """All that an estimate was computed from. ``subject`` is equal for runs that may be pooled."""

    subject: object
    shares: tuple[Share, ...]
    constant: float
    trace_preserving: bool
    bias_bound: float

    def __add__(self, other: Evidence) -> Evidence:
        pairs = zip(self.shares, other.shares, strict=True)
        return replace(self, shares=tuple(replace(a, tally=a.tally + b.tally) for a, b in pairs))

    @property
    def bias(self) -> float:
        """A bound on what the error budget moves the value by."""
        sizes = (share.tally.largest_value for share in self.shares)
        return (
            self.bias_bound
            * len({share.setting for share in self.shares})
            * max(1 if s is None else s for s in sizes)
        )

    def value(self) -> Total:
        total = self._total(Tally.value_samples)
        return replace(total, value=self.constant + total.value)

    def weight(self) -> Total:
        return self._averaged()._total(Tally.weight_samples)

    def warn(self) -> None:
        """Warn of an estimate that should not be trusted."""
        weight = self.weight()
        allowed = math.hypot(ALARM_STANDARD_ERRORS * weight.error, ALARM_UNSEEN_SHOTS * weight.step)
        if self.trace_preserving and (
            abs(weight.value - 1) > allowed + self.bias_bound + WEIGHT_ROUNDING
        ):
            warn(
                f"the mean weight is {weight.value:.6g} with standard error {weight.error:.2g}, "
                "but must be 1 for maps that preserve the trace. Check the bit order (source) and "
                "that the manifest belongs to this program; otherwise the device is at fault"
            )
        carrying = self._averaged()._carrying_shots()
        draws = min((sum(s.draws for s in pool) for pool in self._pools()), default=FEWEST_SAMPLES)
        if round(carrying) < FEWEST_SAMPLES and self.value().step:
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

    def _averaged(self) -> Evidence:
        """Each setting estimates the mean weight, and counts by its share of the observable."""
        sizes = {share.setting: share.tally.largest_value or 1.0 for share in self.shares}
        total = sum(sizes.values())
        scaled = (
            replace(s, coefficient=s.coefficient * (sizes[s.setting] / total)) for s in self.shares
        )
        return replace(self, shares=tuple(scaled))

    def _carrying_shots(self) -> float:
        """The sum of the squared weights of all shots, in units of a heavy one."""
        scaled = [(abs(s.coefficient), s.tally, s.tally.sizes.count) for s in self.shares]
        heavy = max(size * tally.heavy_weight / count for size, tally, count in scaled)
        seen = math.hypot(*(size * t.rms_weight / math.sqrt(count) for size, t, count in scaled))
        return (seen / heavy) ** 2 if heavy else 0.0

    def _pools(self) -> list[list[Share]]:
        pools: dict[int, list[Share]] = {}
        for share in self.shares:
            if share.pool is not None:
                pools.setdefault(share.pool, []).append(share)
        return list(pools.values())

    def _total(self, samples: Callable[[Tally], _Samples]) -> Total:
        totals = [_alone(s.coefficient, samples(s.tally)) for s in self.shares if s.pool is None]
        totals += [_pooled(pool, samples) for pool in self._pools()]
        return Total(
            math.fsum(total.value for total in totals),
            math.hypot(*(total.error for total in totals)),
            max(total.step for total in totals),
        )


def _alone(coefficient: float, samples: _Samples) -> Total:
    moments, low, high = samples
    # One shot shows no spread, so it gets the largest that its range allows.
    several = round(moments.count) > 1
    error = moments.deviation / math.sqrt(moments.count - 1) if several else (high - low) / 2
    step = max(high - moments.mean, moments.mean - low) / moments.count if high > low else 0.0
    return Total(coefficient * moments.mean, abs(coefficient) * error, abs(coefficient) * step)


def _pooled(pool: list[Share], samples: Callable[[Tally], _Samples]) -> Total:
    draws = sum(share.draws for share in pool)
    value = math.fsum(share.coefficient * samples(share.tally)[0].mean for share in pool)
    errors, steps, largest = [], [], 0.0
    for share in pool:
        own = samples(share.tally)
        alone = _alone(share.coefficient, own)
        errors.append(math.sqrt(share.draws / draws) * (alone.value * draws / share.draws - value))
        errors.append(math.sqrt(draws * (share.draws - 1) / share.draws) * alone.error)
        steps.append(alone.step)
        largest = max(largest, abs(share.coefficient) / share.draws * max(-own[1], own[2]))
    error = math.hypot(*errors) / math.sqrt(draws - 1) if draws > 1 else largest
    return Total(value, error, max(*steps, largest + abs(value) / draws))

"""The mean and spread of samples, gathered a chunk at a time, with no square that overflows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hptp_qasm.runtime.arrays import Floats


class Moments(NamedTuple):
    """The number, mean and root-mean-square deviation of the samples of each of some programs."""

    shots: Floats
    mean: Floats
    deviation: Floats


def moments_of(samples: Floats, counts: Floats | None) -> Moments:
    """Of each row of ``samples``, where column k occurred ``counts[k]`` times."""
    count = float(samples.shape[1] if counts is None else counts.sum())
    low, high, shots = float(samples.min()), float(samples.max()), np.full(len(samples), count)
    if low == high or not count:
        return Moments(shots, np.full(len(samples), low), np.zeros(len(samples)))
    unit = binary_unit(max(-low, high))
    scaled = samples if unit == 1 else samples / unit
    mean = (scaled if counts is None else scaled * counts).sum(axis=1) / count
    scaled = scaled - mean[:, None]
    # A dot product would wake BLAS's threads for every chunk, at twice the processor time.
    squares = np.einsum("ri,ri->r", scaled, scaled if counts is None else scaled * counts)
    return Moments(shots, mean * unit, np.sqrt(squares / count) * unit)


def pool_moments(parts: Sequence[Moments]) -> Moments:
    """The moments of all the samples of the same programs."""
    if len(parts) == 1:
        return parts[0]
    shots, means, deviations = np.array(parts).swapaxes(0, 1)
    shares = shots / shots.sum(axis=0)
    mean = means[0] + (shares * (means - means[0])).sum(axis=0)
    spreads = np.sqrt(shares) * np.hypot(deviations, means - mean)
    return Moments(shots.sum(axis=0), mean, np.hypot.reduce(spreads))


def binary_unit(size: float) -> float:
    """A power of two near ``size``, which divides without rounding; 1 where squares are safe."""
    return 1.0 if 1e-50 < size < 1e50 else math.ldexp(1.0, math.frexp(size)[1])

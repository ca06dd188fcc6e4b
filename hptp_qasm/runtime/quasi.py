"""The estimator for each outcome at once: its observable is 1 there and 0 elsewhere."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from hptp_qasm.runtime.arrays import Bits, Floats, Shots
from hptp_qasm.runtime.covariance import Covariance
from hptp_qasm.runtime.estimator import Tally, tally_of, tally_terms
from hptp_qasm.runtime.manifest import Manifest
from hptp_qasm.runtime.moments import Moments, binary_unit
from hptp_qasm.runtime.weights import Weigher

# Undoing misreads gives weight to outcomes never read. Up to this many bits, all are listed.
MOST_BITS_LISTED = 10


def tally_outcomes(
    manifest: Manifest, table: Shots
) -> tuple[dict[str, Tally], Callable[[list[float], int], Covariance]]:
    """Each outcome's tally, and what gives their covariance from their errors and shots."""
    weigher = Weigher(manifest)
    (whole,), _ = tally_terms(weigher, table, [None])
    shots, unit = whole.weights.shots, binary_unit(float(whole.rms_weight[0]))
    # For each outcome as read, its part of the mean weight and of the mean square.
    parts: dict[str, Floats] = {}
    for bits, counts in table.chunks():
        digits = np.ascontiguousarray(bits[weigher.rows(manifest.outcome)].T + ord("0"))
        read, group = np.unique(digits.view(f"S{digits.shape[1]}").ravel(), return_inverse=True)
        weight = weigher.weights(bits) / unit
        counted = weight if counts is None else weight * counts
        sums = np.column_stack([np.bincount(group, counted), np.bincount(group, counted * weight)])
        for key, row in zip(read.astype(str).tolist(), sums / shots, strict=True):
            parts[key] = parts.get(key, 0) + row
    outcomes = _Outcomes(
        np.array([weigher.inverses.get(bit, np.eye(2)) for bit in manifest.outcome]),
        np.array([list(key.encode()) for key in parts], np.uint8).T - np.uint8(ord("0")),
        np.array([*parts.values()]),
    )
    if weigher.inverses.keys() & set(manifest.outcome):
        every = map("".join, product("01", repeat=len(manifest.outcome)))
        for key in list(every if len(manifest.outcome) <= MOST_BITS_LISTED else parts):
            worth = outcomes.worth(key)
            parts[key] = (np.column_stack([worth, worth * worth]) * outcomes.sums).sum(axis=0)
    largest, tallies = float(np.abs(outcomes.inverses).max(axis=(1, 2)).prod()), {}
    for key, (mean, square) in sorted(parts.items()):
        figures = np.array([[mean], [math.sqrt(max(square - mean * mean, 0))]]) * unit
        tallies[key] = tally_of(weigher, Moments(shots, *figures), *whole[1:3], largest)
    return tallies, partial(_OutcomeCovariance, outcomes, list(tallies), unit)


class _Outcomes(NamedTuple):
    """The inverse confusion matrix of each bit, the outcomes as read, and their two sums."""

    inverses: Floats
    bits: Bits
    sums: Floats

    def worth(self, key: str) -> Floats:
        """What each outcome as read counts for towards this true one."""
        factors = zip(self.inverses, key, self.bits, strict=True)
        return np.asarray(math.prod(inverse[int(true)].take(bit) for inverse, true, bit in factors))


class _OutcomeCovariance(Covariance):
    """There may be very many outcomes, so only the entries that are asked for are worked out."""

    def __init__(
        self, outcomes: _Outcomes, keys: list[str], unit: float, errors: list[float], shots: int
    ) -> None:
        super().__init__(errors, shots)
        self._outcomes, self._keys, self._unit = outcomes, keys, unit

    def _sample_matrix(self, indices: list[int]) -> Floats:
        worth = self._unit * np.array([self._outcomes.worth(self._keys[k]) for k in indices])
        means, squares = self._outcomes.sums.T
        products = (worth * squares) @ worth.T - np.outer(worth @ means, worth @ means)
        return np.asarray(products / max(self.shots - 1, 1))

"""The estimator for each outcome at once: its observable is 1 there and 0 elsewhere."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from hptp_qasm.runtime.estimator import tally_terms
from hptp_qasm.runtime.manifest import Manifest
from hptp_qasm.runtime.moments import Moments, binary_unit
from hptp_qasm.runtime.readers.forms import Floats
from hptp_qasm.runtime.readers.table import BitTable
from hptp_qasm.runtime.tally import Tally, tally_of
from hptp_qasm.runtime.weights import Weigher

# Undoing misreads gives weight to outcomes never read. Up to this many bits, all are listed.
MOST_BITS_LISTED = 10


def tally_outcomes(manifest: Manifest, table: BitTable) -> dict[str, Tally]:
    weigher = Weigher(manifest)
    (whole,) = tally_terms(weigher, table, [None])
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
    inverses = np.array([weigher.inverses.get(bit, np.eye(2)) for bit in manifest.outcome])
    if weigher.inverses.keys() & set(manifest.outcome):
        columns, sums = (
            np.array([list(map(int, key)) for key in parts]).T,
            np.array([*parts.values()]),
        )
        every = map("".join, product("01", repeat=len(inverses)))
        for key in list(every if len(inverses) <= MOST_BITS_LISTED else parts):
            factors = zip(inverses, key, columns, strict=True)
            worth = math.prod(inverse[int(true)].take(column) for inverse, true, column in factors)
            parts[key] = (np.column_stack([worth, worth * worth]) * sums).sum(axis=0)
    largest, tallies = float(np.abs(inverses).max(axis=(1, 2)).prod()), {}
    for key, (mean, square) in sorted(parts.items()):
        figures = np.array([[mean], [math.sqrt(max(square - mean * mean, 0))]]) * unit
        tallies[key] = tally_of(weigher, Moments(shots, *figures), *whole[1:3], largest)
    return tallies

"""The estimator of Cai et al. (arXiv:2602.05777), in one pass over the shots.

A shot that ends in leaf i of a tree has the weight gamma alpha(i), or 0 in the leaf that completes
the instrument. Its value is that weight times the measured observable. By Eqs. (2) and (4), the
mean of the values estimates Tr[N(rho) O]. Their variance is Eq. (5), and that of their mean is
Eq. (6).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from hptp_qasm.runtime.manifest import Term
from hptp_qasm.runtime.moments import Moments, moments_of, pooled
from hptp_qasm.runtime.readers.forms import Floats
from hptp_qasm.runtime.readers.table import BitTable
from hptp_qasm.runtime.tally import Tally, tally_of
from hptp_qasm.runtime.weights import Weigher, check_size


def tally_terms(
    weigher: Weigher, table: BitTable, sums: Sequence[Sequence[Term] | None], programs: int = 1
) -> list[Tally]:
    """Eq. (2): the mean of weight times observable, for each sum of terms; None stands for 1.

    The table may hold the shots of several ``programs``, equally many of each, in turn.
    """
    bounds = [np.nan if terms is None else weigher.largest_value(terms) for terms in sums]
    for bound in np.fmax(bounds, 0).tolist():
        check_size(bound * max(-weigher.low, weigher.high, 1), "gamma times the observable")
    chunks = table.chunks()
    if programs > 1:
        chunks = iter([(np.concatenate([bits for bits, _ in chunks], axis=1), None)])
    found = []
    for bits, counts in chunks:
        weight = weigher.weights(bits)
        values = (weight if each is None else weight * weigher.values(each, bits) for each in sums)
        samples = chain([weight, np.abs(weight)], values)
        found.append([moments_of(s.reshape(programs, -1), counts) for s in samples])
    weights, sizes, *moments = map(pooled, zip(*found, strict=True))
    pairs = zip(moments, bounds, strict=True)
    return [tally_of(weigher, each, weights, sizes, bound) for each, bound in pairs]


def standard_errors(moments: Moments, low: Floats, high: Floats) -> Floats:
    """Eq. (6). One shot shows no spread, so it gets the largest that its range allows."""
    several = moments.shots.round() > 1
    errors = moments.deviation / np.sqrt(np.where(several, moments.shots - 1, 1))
    return np.where(several, errors, (high - low) / 2)

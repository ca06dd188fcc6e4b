"""The estimator of Cai et al. (arXiv:2602.05777), in one pass over the shots.

A shot that ends in leaf i of a tree has the weight gamma alpha(i), or 0 in the leaf that completes
the instrument. Its value is that weight times the measured observable. By Eqs. (2) and (4), the
mean of the values estimates Tr[N(rho) O]. Their variance is Eq. (5), and that of their mean is
Eq. (6).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from hptp_qasm.runtime.arrays import Floats, Shots
from hptp_qasm.runtime.manifest import Term
from hptp_qasm.runtime.moments import Moments, moments_of, pool_moments
from hptp_qasm.runtime.weights import Weigher, check_size


class Tally(NamedTuple):
    """The shots of some programs: their values, their weights and the sizes of their weights.

    The other fields have an entry for each program: those of its `Weigher`, and a bound on its
    observable, which is NaN where the value is the weight itself.
    """

    values: Moments
    weights: Moments
    sizes: Moments
    low: Floats
    high: Floats
    contrast: Floats
    largest_value: Floats

    @property
    def rms_weight(self) -> Floats:
        return np.hypot(self.sizes.mean, self.sizes.deviation)

    @property
    def heavy_weight(self) -> Floats:
        """The weight of a typical shot, had one of its maps taken its heaviest leaf."""
        with np.errstate(all="ignore"):
            typical = self.rms_weight * (self.rms_weight / self.sizes.mean)
            return np.fmin(np.maximum(-self.low, self.high), typical * self.contrast)

    def value_range(self) -> tuple[Floats, Floats]:
        """The least and the most that one more value could be."""
        heavy, is_weight = self.heavy_weight, np.isnan(self.largest_value)
        # One shot says nothing of what is typical.
        size = np.where(self.values.shots.round() > 1, heavy, np.maximum(-self.low, self.high))
        low = np.where(is_weight, np.maximum(self.low, -heavy), -size * self.largest_value)
        return low, np.where(is_weight, np.minimum(self.high, heavy), size * self.largest_value)


def tally_terms(
    weigher: Weigher, table: Shots, sums: Sequence[Sequence[Term] | None], programs: int = 1
) -> tuple[list[Tally], Floats]:
    """Eq. (2): the mean of weight times observable, for each sum of terms; None stands for 1.

    The table may hold the shots of several ``programs``, equally many of each, in turn. With the
    tallies comes a matrix F for which F F^T is the correlation between the sums in one shot.
    """
    bounds = [np.nan if terms is None else weigher.largest_value(terms) for terms in sums]
    for bound in np.fmax(bounds, 0).tolist():
        check_size(bound * max(weigher.largest, 1), "gamma times the observable")
    chunks = table.chunks()
    if programs > 1:
        chunks = iter([(np.concatenate([bits for bits, _ in chunks], axis=1), None)])
    found, products = [], np.zeros([len(sums)] * 2)
    units = np.array([(size if size > 0 else 1) * (weigher.largest or 1) for size in bounds])
    for bits, counts in chunks:
        weight = weigher.weights(bits)
        values = [weight if each is None else weight * weigher.values(each, bits) for each in sums]
        if len(sums) > 1:
            scaled = np.array(values) / units[:, None]
            products += scaled @ (scaled if counts is None else scaled * counts).T
        samples = chain([weight, np.abs(weight)], values)
        found.append([moments_of(s.reshape(programs, -1), counts) for s in samples])
    weights, sizes, *moments = map(pool_moments, zip(*found, strict=True))
    pairs = zip(moments, bounds, strict=True)
    tallies = [tally_of(weigher, each, weights, sizes, bound) for each, bound in pairs]
    if len(sums) == 1:
        return tallies, np.ones((1, 1))
    means = np.array([each.mean.mean() for each in moments]) / units
    return tallies, _correlation_factor(products / weights.shots.sum() - np.outer(means, means))


def _correlation_factor(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    factor = vectors * np.sqrt(np.maximum(values, 0))
    sizes = np.linalg.norm(factor, axis=1, keepdims=True)
    return np.asarray(factor / np.where(sizes > 0, sizes, 1))


def standard_errors(moments: Moments, low: Floats, high: Floats) -> Floats:
    """Eq. (6). One shot shows no spread, so it gets the largest that its range allows."""
    several = moments.shots.round() > 1
    errors = moments.deviation / np.sqrt(np.where(several, moments.shots - 1, 1))
    return np.where(several, errors, (high - low) / 2)


def tally_of(
    weigher: Weigher, values: Moments, weights: Moments, sizes: Moments, largest_value: float
) -> Tally:
    figures = np.array([[weigher.low], [weigher.high], [weigher.contrast], [largest_value]])
    return Tally(values, weights, sizes, *figures.repeat(len(values.mean), axis=1))


def side_by_side(tallies: Sequence[Tally]) -> Tally:
    """One tally for the programs of all."""
    if len(tallies) == 1:
        return tallies[0]
    columns = [np.concatenate(column, axis=-1) for column in zip(*tallies, strict=True)]
    values, weights, sizes = (Moments(*column) for column in columns[:3])
    return Tally(values, weights, sizes, *columns[3:])

"""What is kept of some programs' shots once they have been read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hptp_qasm.runtime.moments import Moments
from hptp_qasm.runtime.readers.forms import Floats
from hptp_qasm.runtime.weights import Weigher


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

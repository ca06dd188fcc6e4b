"""How many corrections each row gets.

The inverse of generators of total rate R is a Poisson number K of corrections, with mean R. Most of
the spread between rows comes from K, whose probabilities are known exactly. So rows are drawn for
each K apart, in proportion to its probability times the spread that is left within it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from hptp_qasm.maps.linalg import Array
from hptp_qasm.sampling.drawing import apportion

# A stratum needs a few rows to show its spread.
FEWEST_ROWS = 4

# A guess at the spread of a value of size 1 between rows with corrections. It only shares out rows.
_TYPICAL_SPREAD = 0.6

# The twirl's spread is estimated from norms, and the true one is seldom over this part of that.
_TYPICAL_TWIRL_PART = 0.3

# Rows without corrections carry most of the weight, so they keep this share whatever their spread.
_UNCORRECTED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class CountStratum:
    """``rows`` rows, each with one of ``counts`` corrections."""

    counts: Array
    chances: Array
    rows: int

    @property
    def probability(self) -> float:
        return float(self.chances.sum())

    @property
    def is_uncorrected(self) -> bool:
        """Its rows differ by their twirl alone."""
        return not self.counts.any()

    def draw(self, generator: np.random.Generator) -> Array:
        return generator.choice(self.counts, self.rows, p=self.chances / self.probability)


def strata_for(
    rate: float, rows: int, shot_noise: float, twirl_spread: float, share: float = 1.0
) -> list[CountStratum]:
    """Strata with ``rows`` rows in all. The spreads are those of a row, for a term of size 1.

    ``share`` is the part of the corrections that falls in a typical term's light cone.
    """
    counts = np.arange(int(rate + 12 * math.sqrt(rate) + 30))
    chances = np.exp(xlogy(counts, rate) - rate - gammaln(counts + 1))
    counts, chances = counts[chances > 0], chances[chances > 0]
    of_twirl = min(_TYPICAL_TWIRL_PART * twirl_spread, _TYPICAL_SPREAD)
    untouched = (1 - share) ** counts
    spreads = np.sqrt(untouched * of_twirl**2 + (1 - untouched) * _TYPICAL_SPREAD**2)
    claims = chances * np.hypot(spreads, shot_noise)
    if counts[0] == 0:
        claims[0] = max(claims[0], _UNCORRECTED_SHARE * chances[0] * claims.sum())
    fair = rows * claims / claims.sum()

    alone = fair >= FEWEST_ROWS
    alone[0] |= chances[0] > 0.5
    groups = [counts == count for count in counts[alone]]
    # An odd count gives a row the other sign, so the rest is parted by that if it has the rows.
    halves = [~alone & (counts % 2 == parity) for parity in (0, 1)]
    groups += halves if min(fair[half].sum() for half in halves) >= FEWEST_ROWS else [~alone]
    groups = [group for group in groups if group.any()]
    if len(groups) * FEWEST_ROWS > rows:
        groups = [np.ones(len(counts), bool)]
    shares = apportion(
        rows, [claims[group].sum() for group in groups], [min(FEWEST_ROWS, rows)] * len(groups)
    )
    return [
        CountStratum(counts[g], chances[g], share) for g, share in zip(groups, shares, strict=True)
    ]


def variances(
    strata: list[CountStratum], twirl_spreads: Array, shares: Array
) -> tuple[Array, float]:
    """Bounds for terms of size 1: from the drawing of rows, and from one shot in each row.

    ``shares`` has the part of all corrections that falls in each term's cone. The rows with none
    there differ by their twirl alone.
    """
    between, single = np.zeros(len(shares)), 0.0
    for each in strata:
        untouched = (1 - shares[:, None]) ** each.counts @ each.chances / each.probability
        weight = each.probability**2 / each.rows
        between += weight * (1 - untouched * (1 - np.minimum(twirl_spreads, 1) ** 2))
        single += weight
    return between, single

"""The rows and shots of each setting, and the error that they will give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.mitigation.light_cone import LightCone, Selection
from hptp_qasm.mitigation.strata import FEWEST_ROWS, Stratum, strata_for, variances
from hptp_qasm.sampling.drawing import apportioned

# Fewer rows than this give a poor standard error, so even a small setting gets them if it can.
_FAIR_ROWS = 32

# Budgets tried for a wanted precision, as shares of it.
_BUDGET_SHARES = np.concatenate([[0], np.linspace(0.02, 0.9, 23)])

# More rows need fewer shots. In choosing between them, a row counts as this many shots.
_ROW_PRICE = 100

# So many shots that only the rows matter.
_ENDLESS = 10**15

# Beyond this the weights overflow long before any estimate is of use.
_MOST_LOG_GAMMA = 200


class Claim(NamedTuple):
    """One setting: its noise, and how far one of its shots and one of its rows may stray."""

    cone: LightCone
    shot_size: float
    row_size: float


class Need(NamedTuple):
    budget: float
    shots: int
    rows: int


@dataclass(frozen=True, eq=False)
class Costing:
    """``map_gamma`` is that of the user's own maps, which magnifies any bias."""

    claims: Sequence[Claim]
    map_gamma: float

    def selections(self, budget: float) -> list[Selection]:
        """What is left of the budget is shared by the settings' sizes."""
        spare = max(budget / self.map_gamma - sum(c.cone.least_bias for c in self.claims), 0)
        total = sum(claim.cone.size for claim in self.claims)
        found = [
            c.cone.within(c.cone.least_bias + spare * c.cone.size / total) for c in self.claims
        ]
        if (largest := max((each.log_gamma for each in found), default=0)) > _MOST_LOG_GAMMA:
            raise HptpError(
                f"undoing this noise takes a gamma of 10^{largest / math.log(10):.0f}, so no "
                "estimate can be made. Use a shorter circuit or a more local observable."
            )
        return found

    def bias(self, selections: Sequence[Selection]) -> float:
        return self.map_gamma * sum(each.bias for each in selections)

    def shared_out(
        self, selections: Sequence[Selection], shots: int, most_rows: int
    ) -> tuple[int, list[list[Stratum]]]:
        """The shots of every row, and each setting's strata. The total is at most ``shots``."""
        weights = np.array(
            [
                c.shot_size * math.exp(s.log_gamma)
                for c, s in zip(self.claims, selections, strict=True)
            ]
        )
        caps = np.clip(
            np.round(most_rows * weights / weights.max()), min(_FAIR_ROWS, most_rows), None
        ).astype(int)
        each = -(-shots // int(caps.sum()))
        floor = min(FEWEST_ROWS, most_rows)
        if shots // each < floor * len(caps):
            each = shots // int(caps.sum()) or 1
        rows = min(shots // each, int(caps.sum()))
        counts = np.minimum(
            apportioned(rows, caps.tolist(), [min(floor, rows // len(caps))] * len(caps)), caps
        )
        return each, [
            strata_for(s.total_rate, n, c.shot_size / c.row_size / each**0.5, s.cone.twirl_spread)
            for c, s, n in zip(self.claims, selections, counts.tolist(), strict=True)
        ]

    def need(self, precision: float, quantile: float, most_rows: int | None) -> Need:
        """The budget with the fewest shots for a bias plus an interval within ``precision``."""
        if not self.claims:
            return Need(0.0, 0, 0)
        options = []
        for budget in (precision * _BUDGET_SHARES).tolist():
            selections = self.selections(budget)
            if (room := precision - self.bias(selections)) > 0:
                variance = (room / quantile) ** 2
                shots = self._shots(selections, variance, most_rows)
                options.append((shots, budget, selections, variance))
        if not options:
            least = self.bias(self.selections(0))
            raise HptpError(
                f"noise that cannot be undone may move the value by {least:.2g}, so no run "
                f"can promise +/-{precision:g}. Ask for less, or give shots."
            )
        shots, budget, selections, variance = min(options, key=lambda each: each[0])
        if most_rows is None:
            return Need(budget, *self._cheapest(selections, variance))
        if math.isinf(shots):
            raise HptpError(
                f"{most_rows:,} rows differ too much for +/-{precision:g}, whatever their shots. "
                f"Set max_programs to about {self.need(precision, quantile, None).rows:,}."
            )
        return Need(budget, int(shots), most_rows)

    def _cheapest(self, selections: Sequence[Selection], variance: float) -> tuple[int, int]:
        """The shots, and the rows of a setting, that cost least together."""
        between, _ = self._variances(selections, _ENDLESS, 1000)
        rows = max(math.ceil(1000 * between / variance), _FAIR_ROWS)
        floor, least, best = self._shots(selections, variance, None), math.inf, (0, 0)
        while math.isinf(least) or floor + _ROW_PRICE * rows * len(selections) < least:
            shots = self._shots(selections, variance, rows)
            if (cost := shots + _ROW_PRICE * rows * len(selections)) < least:
                least, best = cost, (int(shots), rows)
            rows = math.ceil(1.25 * rows)
        return best

    def _shots(self, selections: Sequence[Selection], variance: float, rows: int | None) -> float:
        """Infinite if the rows are too few. With no ``rows``, the limit of very many."""
        if rows is None:
            pairs = zip(self.claims, selections, strict=True)
            return sum(c.shot_size * math.exp(s.log_gamma) for c, s in pairs) ** 2 / variance
        shots = _ENDLESS
        total = sum(s.rows for each in self.shared_out(selections, shots, rows)[1] for s in each)
        for _ in range(3):  # The strata depend a little on the shots.
            between, single = self._variances(selections, shots, rows)
            if between >= variance:
                return math.inf
            shots = total * math.ceil(single / (variance - between))
        return shots

    def _variances(
        self, selections: Sequence[Selection], shots: int, rows: int
    ) -> tuple[float, float]:
        """From the drawing of rows, and from one shot in each row."""
        between = single = 0.0
        _, strata = self.shared_out(selections, shots, rows)
        for claim, selection, own in zip(self.claims, selections, strata, strict=True):
            of_rows, of_shots = variances(own, selection.cone.twirl_spread)
            squared = math.exp(2 * selection.log_gamma)
            between += squared * claim.row_size**2 * of_rows
            single += squared * claim.shot_size**2 * of_shots
        return between, single

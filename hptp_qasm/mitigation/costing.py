"""The rows and shots of each setting, and the error that they will give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.measurement import MeasuredSetting, MeasurementPlan
from hptp_qasm.mitigation.model_error import ModelErrors, model_errors
from hptp_qasm.mitigation.selection import Selection
from hptp_qasm.mitigation.strata import FEWEST_ROWS, CountStratum, strata_for, variances
from hptp_qasm.sampling.drawing import apportion

# Fewer rows than this give a poor standard error, so even a small setting gets them if it can.
_FAIR_ROWS = 32
# Budgets tried for a wanted precision, as shares of it.
_BUDGET_SHARES = np.concatenate([[0], np.linspace(0.02, 0.9, 23)])
# More rows need fewer shots. In choosing between them, a row counts as this many shots.
_ROW_PRICE = 100
# So many shots that only the rows matter, and the most that are planned for.
_ENDLESS, _MOST_PLANNED = 10**15, 10**13
# Beyond this the weights overflow long before any estimate is of use.
_MOST_LOG_GAMMA = 200
# Overlaps between terms are found for this many at a time.
_TERMS_AT_ONCE = 512


class Need(NamedTuple):
    """The bias budget, the shots in all, and the most rows of a setting."""

    budget: float
    shots: int
    rows: int


class Costing:
    """Variances are bounds, which hold however the terms are correlated.

    Only terms whose light cones never share a qubit are taken to be independent. With
    ``independent`` all are, which is a fair guess for a run that can add shots later.
    """

    def __init__(self, plan: MeasurementPlan, *, independent: bool = False) -> None:
        self.plan, self._settings, self._independent = plan, plan.settings, independent
        # The user's own maps magnify every error.
        self._map_gamma = plan.noisy.maps.gamma

    @cached_property
    def model_errors(self) -> ModelErrors:
        return model_errors(self.plan)

    def selections(self, budget: float) -> list[Selection]:
        """What an observable has left of the budget is shared by the sizes of its terms."""
        least = self.plan.totals([each.selector.least_biases for each in self._settings])
        spare = np.maximum(budget / self._map_gamma - least, 0) / np.maximum(
            self.plan.sizes, 1e-300
        )
        found = []
        for each in self._settings:
            own, uses = np.full(len(each.norms), np.inf), each.sizes.tocoo()
            np.minimum.at(own, uses.col, spare[uses.row])
            found.append(each.selector.select(np.where(np.isinf(own), 0, own)))
        if (largest := largest_log_gamma(found)) > _MOST_LOG_GAMMA:
            raise HptpError(
                f"undoing this noise takes a gamma of 10^{largest / math.log(10):.0f}, so no "
                "estimate can be made. Use a shorter circuit or a more local observable."
            )
        return found

    def biases(self, selections: Sequence[Selection]) -> Array:
        """For each observable, a bound on the bias of known size."""
        of_maps = self.plan.noisy.maps.bias_bound
        of_noise = self._map_gamma * self.plan.totals([each.biases for each in selections])
        return np.asarray(of_noise + self.plan.sizes * (of_maps if math.isfinite(of_maps) else 0))

    def share_out(
        self, selections: Sequence[Selection], shots: int, most_rows: int
    ) -> tuple[int, list[list[CountStratum]]]:
        """The shots of every row, and each setting's strata. The total is at most ``shots``."""
        weights = np.sqrt(self._shot_variances(selections).max(axis=1))
        caps = np.clip(
            np.round(most_rows * weights / weights.max()), min(_FAIR_ROWS, most_rows), None
        ).astype(int)
        each = -(-shots // int(caps.sum()))
        floor = min(FEWEST_ROWS, most_rows)
        if shots // each < floor * len(caps):
            each = shots // int(caps.sum()) or 1
        rows = min(shots // each, int(caps.sum()))
        counts = np.minimum(
            apportion(rows, caps.tolist(), [min(floor, rows // len(caps))] * len(caps)), caps
        )
        strata = []
        for setting, selection, count in zip(self._settings, selections, counts, strict=True):
            claims = setting.sizes.sum(axis=0) + 1e-300
            figures = setting.amplifications, setting.cones.twirl_spreads, _shares(selection)
            wider, twirl, share = (float(np.average(x, weights=claims)) for x in figures)
            rate = selection.total_rate
            strata.append(strata_for(rate, int(count), wider / math.sqrt(each), twirl, share))
        return each, strata

    def need(self, precision: float, quantile: float, most_rows: int | None) -> Need:
        """The budget with the fewest shots for a bias plus an interval within ``precision``."""
        if not self._settings:
            return Need(0.0, 0, 0)
        options, model_errors = [], self.model_errors.totals
        # An error that is measured on few rows gives a wider interval, by this over their number.
        widening = 2 * quantile**2
        for budget in (precision * _BUDGET_SHARES).tolist():
            selections = self.selections(budget)
            room = np.maximum(precision - self.biases(selections), 0)
            if (variance := (room / quantile) ** 2 - model_errors**2).min() > 0:
                shots = self._shots(selections, variance, None)
                if most_rows is not None and shots < _MOST_PLANNED:
                    options.append(
                        (
                            self._shots(
                                selections, variance / (1 + widening / most_rows), most_rows
                            ),
                            shots,
                            budget,
                        )
                    )
                else:
                    options.append((shots, shots, budget))
        if not options:
            raise self._out_of_reach(precision, quantile)
        shots, least, budget = min(options)
        _check_shots(least, precision)
        if most_rows is None:
            selections = self.selections(budget)
            room = precision - self.biases(selections)
            variance = (room / quantile) ** 2 - model_errors**2
            return Need(budget, *self._cheapest(selections, variance, widening))
        if shots >= _ENDLESS:
            raise HptpError(
                f"{most_rows:,} rows differ too much for +/-{precision:g}, whatever their shots. "
                f"Set max_programs to about {self.need(precision, quantile, None).rows:,}."
            )
        return Need(budget, int(shots), most_rows)

    def need_for(self, variances: Array) -> Need:
        """The cheapest rows and shots that give the observables these variances, with no budget."""
        if not self._settings:
            return Need(0.0, 0, 0)
        selections = self.selections(0)
        _check_shots(self._shots(selections, variances, None), math.sqrt(variances.min()))
        return Need(0.0, *self._cheapest(selections, variances))

    def one_shot_variances(self) -> Array:
        """For each observable, its variance times the shots, with very many rows and no budget."""
        return self._ideal_variances(self.selections(0))

    def _out_of_reach(self, precision: float, quantile: float) -> HptpError:
        least = float(self.biases(self.selections(0)).max())
        if least >= precision:
            return HptpError(
                f"noise that cannot be undone may move the value by {least:.2g}, so no run "
                f"can promise +/-{precision:g}. Ask for less, or give shots."
            )
        error = float(self.model_errors.totals.max())
        return HptpError(
            f"the learned model alone leaves +/-{quantile * error:.2g}, so no run can promise "
            f"+/-{precision:g}. Learn it with "
            f"{2 * (quantile * error / (precision - least)) ** 2:.2g} times the shots, ask for "
            "less, or give shots."
        )

    def _cheapest(
        self, selections: Sequence[Selection], variance: Array, widening: float = 0.0
    ) -> tuple[int, int]:
        """The shots, and the rows of a setting, that cost least together."""
        between, _ = self._variances(selections, _ENDLESS, 1000)
        rows = max(math.ceil(1000 * (between / variance).max()), _FAIR_ROWS)
        floor, least, best = self._shots(selections, variance, None), math.inf, (0, 0)
        while math.isinf(least) or floor + _ROW_PRICE * rows * len(selections) < least:
            shots = self._shots(selections, variance / (1 + widening / rows), rows)
            if (cost := shots + _ROW_PRICE * rows * len(selections)) < least:
                least, best = cost, (int(shots), rows)
            rows = math.ceil(1.25 * rows)
        return best

    def _shots(self, selections: Sequence[Selection], variance: Array, rows: int | None) -> float:
        """Infinite if the rows are too few. With no ``rows``, the limit of very many."""
        if rows is None:
            return float((self._ideal_variances(selections) / variance).max())
        shots = _ENDLESS
        total = sum(s.rows for each in self.share_out(selections, shots, rows)[1] for s in each)
        for _ in range(3):  # The strata depend a little on the shots.
            between, single = self._variances(selections, shots, rows)
            if (between >= variance).any():
                return math.inf
            shots = min(total * math.ceil((single / (variance - between)).max()), _ENDLESS)
        return shots

    def _ideal_variances(self, selections: Sequence[Selection]) -> Array:
        own = self._shot_variances(selections)
        weights = np.sqrt(own.max(axis=1, keepdims=True))
        return np.asarray((own * weights.sum() / np.maximum(weights, 1e-300)).sum(axis=0))

    def _shot_variances(self, selections: Sequence[Selection]) -> Array:
        """For each setting and observable, that of one shot."""
        parts = zip(self._settings, self._spreads, selections, strict=True)
        return np.array(
            [spread @ (s.amplifications**2 * np.exp(2 * k.log_gammas)) for s, spread, k in parts]
        )

    def _variances(
        self, selections: Sequence[Selection], shots: int, rows: int
    ) -> tuple[Array, Array]:
        """For each observable: from the drawing of rows, and from one shot in each row."""
        between, single = np.zeros((2, self.plan.count))
        _, strata = self.share_out(selections, shots, rows)
        for setting, spread, selection, own in zip(
            self._settings, self._spreads, selections, strata, strict=True
        ):
            of_rows, of_shots = variances(own, setting.cones.twirl_spreads, _shares(selection))
            squared = np.exp(2 * selection.log_gammas)
            between += spread @ (squared * of_rows)
            single += spread @ (squared * setting.amplifications**2 * of_shots)
        return between, single

    @cached_property
    def _spreads(self) -> list[csr_array]:
        """For each setting, the matrix that takes its terms' variances to the observables'."""
        return [self._map_gamma**2 * self._spread(each) for each in self._settings]

    def _spread(self, setting: MeasuredSetting) -> csr_array:
        """A covariance is at most the mean of the two variances.

        So each term's variance counts with its size times the sizes of all that overlap with it.
        """
        sizes, near = setting.sizes, setting.sizes.copy()
        # A map's weight, or that of a repeated gate's wait, is common to all terms.
        is_common = bool(self.plan.noisy.maps.weights or setting.cones.gates)
        for start, stop in () if self._independent else pairwise(sizes.indptr.tolist()):
            own = sizes.data[start:stop]
            if is_common or len(own) == 1:
                near.data[start:stop] = own.sum()
                continue
            qubits = (
                setting.cones.footprints[sizes.indices[start:stop]].toarray().astype(np.float32)
            )
            for first in range(0, len(own), _TERMS_AT_ONCE):
                overlaps = qubits[first : first + _TERMS_AT_ONCE] @ qubits.T > 0
                near.data[start + first :][: len(overlaps)] = overlaps @ own
        return csr_array(sizes.multiply(near))


def _check_shots(shots: float, precision: float) -> None:
    if shots >= _MOST_PLANNED:
        raise HptpError(
            f"+/-{precision:g} would take about {shots:.1g} shots. Use a shorter circuit or a more "
            "local observable."
        )


def largest_log_gamma(selections: Sequence[Selection]) -> float:
    return max((float(each.log_gammas.max()) for each in selections), default=0.0)


def _shares(selection: Selection) -> Array:
    """The part of a row's corrections that falls in each term's cone."""
    return np.minimum(selection.term_rates / (selection.total_rate or 1), 1)

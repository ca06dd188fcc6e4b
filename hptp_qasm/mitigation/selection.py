"""Which generators are undone for each term, within its bias budget.

Rows draw corrections for every generator that some term undoes. A term that leaves such a generator
to its budget suffers it twice, as noise and as a correction, and is charged for both.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.light_cone import Corrections, LightCones
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.runtime.members import TermCone

# A term with this share of all corrections has no strata of its own, as the rows' already fit it.
_WHOLE = 0.999


class Selector:
    """The entries of the light cones, in each term's order of bias for cost.

    With ``rescales``, the Pauli noise just before the measurement needs no corrections. Every term
    is then a parity there, which that noise only multiplies by a known factor.
    """

    def __init__(self, cones: LightCones, last_layer: int, *, rescales: bool) -> None:
        self.cones, flips = cones, cones.flips
        self.count = flips.shape[0]
        self.terms = np.repeat(np.arange(self.count, dtype=np.int32), np.diff(flips.indptr))
        self.generators, self.rates = flips.indices, cones.rates[flips.indices]
        is_last = [rescales and group[:2] == (last_layer, Place.BEFORE) for group in cones.groups]
        self.is_rescaled = np.repeat(np.array(is_last, bool), np.diff(cones.starts))[flips.indices]
        self.least_biases = cones.least_biases

    def select(self, spare: Array) -> Selection:
        """The cheapest choice that adds at most ``spare`` to each term's least bias."""
        kept = np.ones(len(self.rates), bool)
        if not spare.any():
            return Selection(self, kept, self.least_biases)
        may_leave = self.rates > 0
        kept = ~self._leave(may_leave, self._costs(1), spare)
        is_drawn = self.drawn(kept)[self.generators]
        unused = ~kept & ~is_drawn
        rest = spare - self.sums(unused * self._costs(1))
        kept = ~(unused | self._leave(may_leave & is_drawn, self._costs(2), rest))
        costs = np.where(self.drawn(kept)[self.generators], self._costs(2), self._costs(1))
        return Selection(self, kept, self.least_biases + self.sums(~kept * costs))

    def drawn(self, kept: Array) -> Array:
        """For each generator, whether rows draw it."""
        found = np.zeros(len(self.cones.rates), bool)
        found[self.generators[kept & ~self.is_rescaled]] = True
        return found

    def sums(self, values: Array) -> Array:
        """The sum over each term's entries."""
        return np.bincount(self.terms, values, self.count).astype(float)

    def _costs(self, times: int) -> Array:
        return self._both_costs[times - 1]

    @cached_property
    def _both_costs(self) -> list[Array]:
        """The bias of leaving each entry's noise, if it acts once and if it acts twice."""
        parts = self.cones.flips.data * self.cones.growths[self.terms]
        return [-np.expm1(-2 * times * self.rates) * parts for times in (1, 2)]

    @cached_property
    def _order(self) -> Array:
        return np.lexsort((self.cones.flips.data, self.terms))

    def _leave(self, allowed: Array, costs: Array, spare: Array) -> Array:
        """Of the allowed entries, each term's first few whose costs fit what it has to spare."""
        totals = np.concatenate([[0], np.cumsum((allowed * costs)[self._order])])
        limits = totals[self.cones.flips.indptr[:-1]] + spare
        left = np.zeros(len(allowed), bool)
        left[self._order] = totals[1:] <= limits[self.terms]
        return left & allowed & (spare > 0)[self.terms]


@dataclass(frozen=True, eq=False)
class Selection:
    """``kept`` says for each entry of the light cones whether it is undone.

    The generators that rows draw are numbered in order. After them each gate that is not Clifford
    has two numbers: for a row of its decomposition that keeps the sign, and for one that turns it.
    """

    selector: Selector
    kept: Array
    biases: Array

    @property
    def cones(self) -> LightCones:
        return self.selector.cones

    @cached_property
    def rates(self) -> Array:
        """Those of the generators that rows draw."""
        return np.asarray(self.cones.rates[self._drawn])

    @property
    def groups(self) -> list[Corrections]:
        pairs = zip(self.cones.groups, np.split(self._drawn, self.cones.starts[1:]), strict=False)
        return [g._replace(generators=g.generators.only(k)) for g, k in pairs if k.any()]

    @cached_property
    def gate_rates(self) -> Array:
        """A gate runs its likeliest row unless an event at this rate replaces it."""
        found = (gate.decomposition for gate in self.cones.gates)
        return np.array([max(math.log(e.gamma / abs(e.terms[0].coefficient)), 0) for e in found])

    @cached_property
    def total_rate(self) -> float:
        """The mean number of corrections in a row."""
        return float(np.abs(self.rates).sum() + self.gate_rates.sum())

    @cached_property
    def term_rates(self) -> Array:
        """The mean number of those that count for each term."""
        selector = self.selector
        own = selector.sums((self.kept & ~selector.is_rescaled) * np.abs(selector.rates))
        return np.asarray(own + (self.cones.gate_parts > 0) @ self.gate_rates)

    @cached_property
    def log_gammas(self) -> Array:
        """The inverse of a generator with a negative rate is a channel, and costs nothing."""
        selector = self.selector
        rates = np.where(selector.is_rescaled, selector.rates, np.maximum(selector.rates, 0))
        of_gates = np.log([gate.decomposition.gamma for gate in self.cones.gates])
        return np.asarray(
            2 * selector.sums(self.kept * rates) + (self.cones.gate_parts > 0) @ of_gates
        )

    def term_cones(self, occurring: Array) -> list[TermCone]:
        """What the decoder needs. It lists only the ``occurring`` numbers, which some row drew."""
        selector, count = self.selector, len(self.rates)
        numbers = (np.cumsum(self._drawn) - 1)[selector.generators]
        occurs = np.zeros(count + 2 * len(self.cones.gates) + 1, bool)
        occurs[occurring] = True
        is_listed = self._drawn[selector.generators] & occurs[numbers]
        plain_signs = np.sign([g.decomposition.terms[0].coefficient for g in self.cones.gates])
        found = []
        for term, ends in enumerate(pairwise(self.cones.flips.indptr.tolist())):
            own, gates = slice(*ends), np.flatnonzero(self.cones.gate_parts[term])
            listed, kept, is_positive = is_listed[own], self.kept[own], selector.rates[own] > 0
            signed, unsigned = (
                np.concatenate([numbers[own][listed & kept & mask], more[occurs[more]]])
                for mask, more in (
                    (is_positive, count + 2 * gates + 1),
                    (~is_positive, count + 2 * gates),
                )
            )
            gamma = math.exp(self.log_gammas[term]) * float(plain_signs[gates].prod())
            rate = float(self.term_rates[term])
            own_rate = rate if 0 < rate < _WHOLE * self.total_rate else None
            found.append(TermCone(gamma, own_rate, signed, unsigned, numbers[own][listed & ~kept]))
        return found

    @cached_property
    def _drawn(self) -> Array:
        return self.selector.drawn(self.kept)

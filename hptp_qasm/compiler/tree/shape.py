"""The shape of a tree: which Kraus operators go to which side of each measurement.

A split is a *coin* if its two outcomes have the same probabilities for every input state. It needs
no two-qubit gate, so the search prefers it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import compress
from typing import TypeAlias

import numpy as np

from hptp_qasm.compiler.instrument.coins import with_coin
from hptp_qasm.compiler.instrument.instrument import WeightedOperator
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.maps.linalg import Array, effect, frozen

Split: TypeAlias = tuple[Sequence[WeightedOperator], Sequence[WeightedOperator]]

# Effects this close, relative to their size, are taken to agree. It only steers the shape:
# synthesis decides for itself what is exact.
_ALIKE = 1e-9

# A branch this likely is worth a round of its own, though that makes the tree deeper.
_DOMINANT = 0.6

# The search over splits of diagonal effects is cubic in their number.
_MOST_SEARCHED = 40


def rounds_for(branches: int) -> int:
    return (branches - 1).bit_length()


def balanced_tree(branches: Sequence[WeightedOperator]) -> Subtree:
    """The shallowest tree, with the branches in the order given."""
    if len(branches) == 1:
        return Leaf(branches[0].weight, frozen(branches[0].operator))
    half = len(branches) // 2
    return Node(balanced_tree(branches[:half]), balanced_tree(branches[half:]))


def cheapest_tree(branches: Sequence[WeightedOperator], rounds: int) -> Subtree:
    """A tree of at most this many rounds with few two-qubit gates a shot."""
    if len(branches) <= 2:
        return balanced_tree(branches)
    group = _Group(branches, rounds)
    if group.alone_a_coin.all():
        return balanced_tree(branches)
    left, right = next(group.splits())
    return Node(cheapest_tree(left, rounds - 1), cheapest_tree(right, rounds - 1))


class _Group:
    """The branches under one node."""

    def __init__(self, branches: Sequence[WeightedOperator], rounds: int) -> None:
        self.branches, self.rounds = branches, rounds
        self.weights = np.array([branch.weight for branch in branches])
        self.effects = np.array([effect(branch.operator) for branch in branches])
        self.total = self.effects.sum(axis=0)
        self.shares = np.trace(self.effects, axis1=1, axis2=2).real / np.trace(self.total).real
        self.alone_a_coin = self._are_coins(self.effects, self.shares)

    def splits(self) -> Iterator[Split]:
        """Ways to split, the most promising first. The last always fits."""
        count, one_qubit = len(self.branches), len(self.total) <= 2
        likeliest = np.arange(count) == self.shares.argmax()
        dominant = self.shares.max() >= _DOMINANT and self._fits(likeliest, self.rounds)
        diagonal = not one_qubit and self._all_diagonal()

        # A coin that is there already costs nothing, unless it adds a round for no gain.
        rounds = self.rounds if dominant or diagonal else rounds_for(count)
        for side in (self.alone_a_coin, self.weights > 0, self.weights < 0):
            if self._fits(side, rounds) and self._is_coin(side):
                yield self._split_at(side)
        # Mixing would make sparse operators dense, and only on one qubit is that free.
        if diagonal and count <= _MOST_SEARCHED:
            yield self._split_at(self._best_diagonal_side())
        if dominant and not one_qubit:
            yield self._split_at(likeliest)
        if not diagonal:
            for side in self._even_sides():
                if self._fits(side, self.rounds) and (coin := with_coin(*self._split_at(side))):
                    yield coin
        if dominant:
            yield self._split_at(likeliest)
        few = max(count - (1 << (rounds_for(count) - 1)), 1)
        yield self._split_at(_mask(count, self._by_share()[:few]))

    def _by_share(self) -> Array:
        """Likeliest first; ties keep their order, so that rounding does not decide."""
        return np.argsort(-self.shares.round(9), kind="stable")

    def _even_sides(self) -> Iterator[Array]:
        """Every other operator of each weight; the completion goes on either side."""
        order = self._by_share()
        order = order[np.argsort(-self.weights[order], kind="stable")]
        side = _mask(len(order), order[self.weights[order] != 0][::2])
        yield side
        if (self.weights == 0).any():
            yield side | (self.weights == 0)

    def _best_diagonal_side(self) -> Array:
        """The split with the least mean cost, where a round on m levels takes m - 1 CZs."""
        levels = np.diagonal(self.effects, axis1=1, axis2=2).real
        reached = levels > _ALIKE * levels.max(axis=1, keepdims=True)
        order = np.lexsort((-self.shares.round(9), -reached.sum(axis=1), self.weights != 0))

        @cache
        def own_cost(start: int, stop: int) -> float:
            span = order[start:stop]
            return float(self.shares[span].sum() * (reached[span].any(axis=0).sum() - 1))

        @cache
        def best(start: int, stop: int, rounds: int) -> tuple[float, int]:
            if stop - start == 1:
                return 0.0, start
            room = 1 << (rounds - 1)
            cost, cut = min(
                (round(best(start, cut, rounds - 1)[0] + best(cut, stop, rounds - 1)[0], 9), cut)
                for cut in range(max(start + 1, stop - room), min(stop - 1, start + room) + 1)
            )
            return cost + own_cost(start, stop), cut

        return _mask(len(order), order[: best(0, len(order), self.rounds)[1]])

    def _all_diagonal(self) -> bool:
        off = np.abs(self.effects * (1 - np.eye(len(self.total)))).max(axis=(1, 2))
        return bool((off <= _ALIKE * np.abs(self.effects).max(axis=(1, 2))).all())

    def _are_coins(self, effects: Array, shares: Array) -> Array:
        errors = np.abs(effects - shares[:, None, None] * self.total).max(axis=(1, 2))
        return np.asarray(
            errors <= _ALIKE * np.abs(self.total).max() * np.minimum(shares, 1 - shares) + 1e-15
        )

    def _is_coin(self, side: Array) -> bool:
        summed = self.effects[side].sum(axis=0, keepdims=True)
        return bool(self._are_coins(summed, self.shares[side].sum(keepdims=True))[0])

    def _fits(self, side: Array, rounds: int) -> bool:
        sizes = int(side.sum()), int((~side).sum())
        return min(sizes) > 0 and rounds_for(max(sizes)) < rounds

    def _split_at(self, side: Array) -> Split:
        return list(compress(self.branches, side)), list(compress(self.branches, ~side))


def _mask(count: int, chosen: Array) -> Array:
    mask = np.zeros(count, dtype=bool)
    mask[chosen] = True
    return mask

"""Which programs of a product of mixtures to run, and for how many shots.

Each position offers some options with known probabilities, and a program is one option at every
position. The likeliest programs are enumerated. The others are sorted by their sign and their
number of unlikely options, and then cut into strata of a few draws by which unlikely option they
take and where, since like errors in like places have like effects. Each stratum's probability is
known exactly and its programs are drawn independently, so the estimate stays unbiased.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.evidence import FEWEST_SAMPLES

# A variance needs two samples.
FEWEST_SHOTS = 2
# A stratum gets about this many draws. A kind of program stands alone if it is due twice as many.
FEWEST_DRAWS = 4
# A program's kind is twice its unlikely options, counted up to this, plus 1 if its sign is minus.
_MOST_COUNTED = 7
_KINDS = np.arange(2 * (_MOST_COUNTED + 1))


@dataclass(frozen=True)
class Pick:
    """A program that stands for ``share`` of the probability; ``draws`` is 0 if enumerated."""

    options: tuple[int, ...]
    share: float
    shots: int
    draws: int = 0
    stratum: int = 0


def picks(
    coefficients: Sequence[Array], shots: int, most: int, generator: np.random.Generator
) -> list[Pick]:
    """At most ``most`` distinct programs, whose shots add up to ``shots``.

    An option's probability is in proportion to the size of its coefficient.
    """
    most = max(min(most, shots // FEWEST_SHOTS), FEWEST_SHOTS)
    width = math.prod(map(len, coefficients))
    is_drawn = width > most
    if is_drawn:
        widest = _Beam(coefficients, most - FEWEST_SAMPLES if most >= FEWEST_SAMPLES else most // 3)
        # The variance from drawing goes as the square of the share left, over the draws left.
        left = np.cumsum([widest.kind_shares.sum(), *widest.shares[::-1]])[::-1]
        width = int(np.argmin(left**2 / (most - np.arange(len(left)))))
    beam = _Beam(coefficients, width)
    chosen = [
        Pick(beam.options(len(coefficients), k), share, FEWEST_SHOTS)
        for k, share in enumerate(beam.shares.tolist())
    ]
    if is_drawn:
        draws = min(max(round(beam.kind_shares.sum() * shots), FEWEST_SAMPLES), most - width)
        groups = _groups(beam.kind_shares, draws)
        strata = (each for group in groups for each in beam.strata(*group, generator))
        for number, (share, programs) in enumerate(strata):
            for options, times in Counter(programs).items():
                chosen.append(Pick(options, share * times / len(programs), times, times, number))
    counts = apportion(shots, [pick.share for pick in chosen], [pick.shots for pick in chosen])
    return [replace(pick, shots=count) for pick, count in zip(chosen, counts, strict=True)]


def _groups(shares: Array, draws: int) -> list[tuple[Array, int]]:
    """Sets of kinds and their draws. Rare kinds go together, by their sign if they can."""
    groups: list[Array] = []
    rest = shares > 0
    for kinds in (*np.eye(len(_KINDS), dtype=bool), _KINDS % 2 == 0, _KINDS % 2 == 1):
        room = draws >= FEWEST_DRAWS * (len(groups) + 2)
        if room and shares[kinds & rest].sum() * draws >= 2 * FEWEST_DRAWS * shares.sum() > 0:
            groups.append(kinds & rest)
            rest = rest & ~kinds
    groups += [rest] if rest.any() else []
    least = [min(FEWEST_DRAWS, draws)] * len(groups)
    counts = apportion(draws, [shares[kinds].sum() for kinds in groups], least) if groups else []
    return list(zip(groups, counts, strict=True))


def apportion(total: int, weights: Sequence[float], least: Sequence[int]) -> list[int]:
    """Whole numbers that add up to ``total``, in proportion to the weights above the minimums."""
    floor, shares = np.array(least), np.array(weights) / sum(weights)
    if floor.sum() > total:
        floor = np.ones_like(floor)
    wanted = np.maximum(shares * total - floor, 0)
    spare = total - int(floor.sum())
    if not spare:
        return list(floor.tolist())
    marks = np.round(np.cumsum(wanted) / wanted.sum() * spare).astype(int)
    return list((floor + np.diff(marks, prepend=0)).tolist())


class _Beam:
    """The ``width`` likeliest programs. Each prefix that drops out stands for all its endings.

    ``kind_shares`` is the probability of each kind among the programs that were not kept.
    """

    def __init__(self, coefficients: Sequence[Array], width: int) -> None:
        self._chances = [np.abs(each) / np.abs(each).sum() for each in coefficients]
        self._steps = [_next_kinds(each) for each in coefficients]
        self._kept: list[Array] = []
        # For each position, the prefixes that drop out there: their places, kinds and shares.
        self._dropped: list[tuple[Array, Array, Array]] = []
        self.shares: Array = np.ones(1)
        self.kind_shares: Array = np.zeros(len(_KINDS))
        kinds = np.zeros(1, int)
        for chances, steps in zip(self._chances, self._steps, strict=True):
            shares, kinds = np.outer(self.shares, chances).ravel(), steps[kinds].ravel()
            kept, dropped = np.split(np.argsort(-shares, kind="stable"), [width])
            self._kept.append(kept)
            self._dropped.append((dropped, kinds[dropped], shares[dropped]))
            ends = np.append(steps, kinds[dropped])
            moved = np.append(np.outer(self.kind_shares, chances), shares[dropped])
            self.kind_shares = np.bincount(ends, moved, len(_KINDS))
            self.shares, kinds = shares[kept], kinds[kept]

    def options(self, length: int, rank: int) -> tuple[int, ...]:
        """The kept prefix of this length and rank."""
        options = []
        for position in reversed(range(length)):
            rank, option = divmod(int(self._kept[position][rank]), len(self._chances[position]))
            options.append(option)
        return tuple(reversed(options))

    def strata(
        self, wanted: Array, count: int, generator: np.random.Generator
    ) -> list[tuple[float, list[tuple[int, ...]]]]:
        """The share and the draws of each stratum of the ``wanted`` kinds that were not kept."""
        # After each position, the chance that a prefix of each kind ends as a wanted one.
        ahead = [wanted.astype(float)]
        for chances, steps in zip(self._chances[:0:-1], self._steps[:0:-1], strict=True):
            ahead.append(ahead[-1][steps] @ chances)
        ahead.reverse()
        places, kinds, shares = map(np.concatenate, zip(*self._dropped, strict=True))
        positions = np.repeat(np.arange(len(ahead)), [len(each[0]) for each in self._dropped])
        ranks, options = np.divmod(places, np.array([*map(len, self._chances)])[positions])
        claims = shares * np.array(ahead)[positions, kinds]
        order = np.argsort(options, kind="stable")
        blocks = _blocks(order[claims[order] > 0], claims, max(count // FEWEST_DRAWS, 1))
        totals = [float(claims[block].sum()) for block in blocks]
        counts = apportion(count, totals, [FEWEST_SHOTS] * len(blocks))
        at = np.concatenate(
            [
                generator.choice(block, size, p=claims[block] / total)
                for block, size, total in zip(blocks, counts, totals, strict=True)
            ]
        )
        endings = self._endings(positions[at], kinds[at], ahead, generator)
        programs = (
            (*self.options(positions[k], ranks[k]), int(options[k]), *ending[positions[k] + 1 :])
            for k, ending in zip(at, endings.tolist(), strict=True)
        )
        return [(total, list(islice(programs, n))) for total, n in zip(totals, counts, strict=True)]

    def _endings(
        self, after: Array, kinds: Array, ahead: Sequence[Array], generator: np.random.Generator
    ) -> Array:
        """Options past each prefix's last position, given that it is to end as a wanted kind."""
        endings = np.zeros((len(after), len(ahead)), int)
        for position, (chances, steps) in enumerate(zip(self._chances, self._steps, strict=True)):
            on = after < position
            ladder = np.cumsum(chances * ahead[position][steps[kinds[on]]], axis=1)
            options = (ladder <= generator.random((len(ladder), 1)) * ladder[:, -1:]).sum(axis=1)
            endings[on, position], kinds[on] = options, steps[kinds[on], options]
        return endings


def _blocks(order: Array, claims: Array, count: int) -> list[Array]:
    """``order`` cut into at most ``count`` runs of about equal claim."""
    middles = np.cumsum(claims[order]) - claims[order] / 2
    numbers = np.minimum(middles / claims[order].sum() * count, count - 1).astype(int)
    return np.split(order, np.flatnonzero(np.diff(numbers)) + 1)


def _next_kinds(coefficients: Array) -> Array:
    """Entry [kind, option] is the kind of a prefix once it has taken the option."""
    is_unlikely = np.arange(len(coefficients)) != np.abs(coefficients).argmax()
    counted = np.minimum(_KINDS[:, None] // 2 + is_unlikely, _MOST_COUNTED)
    return np.asarray(2 * counted + (_KINDS[:, None] + (coefficients < 0)) % 2)

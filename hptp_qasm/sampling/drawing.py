"""Which programs of a product of mixtures to run, and for how many shots.

Each position offers some options with known probabilities, and a program is one option at every
position. The likeliest programs are enumerated. All the others form a pool, from which a fixed
number are drawn independently, so the estimate stays unbiased however many there are.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.evidence import FEWEST_SAMPLES

# A variance needs two samples.
FEWEST_SHOTS = 2


@dataclass(frozen=True)
class Pick:
    """A program that stands for ``share`` of the probability; ``draws`` is 0 if enumerated."""

    options: tuple[int, ...]
    share: float
    shots: int
    draws: int = 0


def picks(
    probabilities: Sequence[Array], shots: int, most: int, generator: np.random.Generator
) -> list[Pick]:
    """At most ``most`` distinct programs, whose shots add up to ``shots``."""
    most = max(min(most, shots // FEWEST_SHOTS), FEWEST_SHOTS)
    count = math.prod(map(len, probabilities))
    beam = _Beam(
        probabilities, count if count <= most else max(min(most // 2, most - FEWEST_SAMPLES), 0)
    )
    if count > most:
        # A program is left to the pool unless it would have a fair chance of being drawn anyway.
        left = 1 - np.cumsum(beam.shares) + beam.shares
        worthy = 4 * beam.shares * (most - np.arange(len(left))) >= left
        beam = _Beam(probabilities, int(np.cumprod(worthy).sum()))

    chosen = [
        (beam.options(len(probabilities), k), share, 0) for k, share in enumerate(beam.shares)
    ]
    least = [FEWEST_SHOTS] * len(chosen)
    if count > most:
        draws = min(max(round(beam.pool_share * shots), FEWEST_SAMPLES), most - len(chosen))
        for options, times in Counter(beam.drawn(draws, generator)).items():
            chosen.append((options, beam.pool_share * times / draws, times))
            least.append(times)
    counts = apportioned(shots, [share for _, share, _ in chosen], least)
    return [
        Pick(options, float(share), n, times)
        for (options, share, times), n in zip(chosen, counts, strict=True)
    ]


def apportioned(total: int, weights: Sequence[float], least: Sequence[int]) -> list[int]:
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
    """The ``width`` likeliest programs. Each prefix that drops out stands for all its endings."""

    def __init__(self, probabilities: Sequence[Array], width: int) -> None:
        self._probabilities = probabilities
        self._kept: list[Array] = []
        self._dropped: list[tuple[int, int]] = []
        dropped_logs: list[float] = []
        logs = np.zeros(1)
        for position, options in enumerate(probabilities):
            longer = np.add.outer(logs, np.log(options)).ravel()
            order = np.argsort(-longer, kind="stable")
            self._kept.append(order[:width])
            self._dropped += [(position, k) for k in order[width:].tolist()]
            dropped_logs += longer[order[width:]].tolist()
            logs = longer[order[:width]]
        self.shares: Array = np.exp(logs)
        self._dropped_shares = np.exp(dropped_logs)
        self.pool_share = float(self._dropped_shares.sum())

    def options(self, length: int, rank: int) -> tuple[int, ...]:
        """The kept prefix of this length and rank."""
        options = []
        for position in reversed(range(length)):
            rank, option = divmod(
                int(self._kept[position][rank]), len(self._probabilities[position])
            )
            options.append(option)
        return tuple(reversed(options))

    def drawn(self, count: int, generator: np.random.Generator) -> list[tuple[int, ...]]:
        """Independent draws from the programs that were not kept."""
        endings = np.array([generator.choice(len(p), size=count, p=p) for p in self._probabilities])
        chances = self._dropped_shares / self.pool_share
        programs = []
        for draw, k in enumerate(generator.choice(len(chances), size=count, p=chances)):
            position, index = self._dropped[k]
            rank, option = divmod(index, len(self._probabilities[position]))
            ending = endings[position + 1 :, draw].tolist()
            programs.append((*self.options(position, rank), option, *ending))
        return programs

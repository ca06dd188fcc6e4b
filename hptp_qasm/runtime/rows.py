"""The estimator for twirled rows, in which each term has a weight of its own.

A correction outside a term's light cone cannot change that term. So its weight in a row is the
gamma of its own cone, with a sign for each correction that the row drew there. One set of rows
then serves every local term at that term's own cost.

On a wide circuit every row has some correction, so strata by their total number do not help. The
number in one term's cone is Poisson with a known mean, and the rows are post-stratified by it. The
mean of each class comes from one half of the rows and corrects the other, which adds no bias.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hptp_qasm.runtime.arrays import Bits, Floats, Indices
from hptp_qasm.runtime.estimator import Tally
from hptp_qasm.runtime.manifest import Bit, Manifest, Term
from hptp_qasm.runtime.members import Member, TermCone
from hptp_qasm.runtime.moments import Moments
from hptp_qasm.runtime.strata import chance_agreement
from hptp_qasm.runtime.weights import Weigher, check_size

# The places of some of a setting's terms, each with its factor.
TermSum: TypeAlias = Sequence[tuple[int, float]]

# Shots are weighed in blocks of about this many, or this many bits, which stay in the cache.
_BLOCK_SHOTS, _BLOCK_BITS = 2**15, 2**22
# No correction, one, an even number from two, and an odd number from three.
_CLASSES = 4


class RowShots(NamedTuple):
    """Some shots of one row, as `Shots.chunks` gives them."""

    row: int
    bits: Bits
    counts: Floats | None


class RowSum(NamedTuple):
    """One sum of terms on a setting's rows.

    Its value is ``constant`` plus each row's coefficient times its mean in ``tally``.
    ``unseen_error`` is what rows of a kind too rare to have been drawn could add.
    """

    tally: Tally
    constant: float
    unseen_error: float = 0.0


def flip_term(term: Term, flipped: Iterable[Bit]) -> Term:
    """The same term, for a row that flips these bits before it measures them."""
    chosen = set(flipped)
    axes = tuple(k for k, bit in enumerate(term.bits) if bit in chosen)
    if term.values is None:
        return replace(term, coefficient=term.coefficient * (-1) ** len(axes))
    table = np.flip(np.reshape(term.values, (2,) * len(term.bits)), axes)
    return replace(term, values=tuple(table.ravel().tolist()))


class SettingRows:
    """The rows of one setting's templates, numbered through them in order."""

    def __init__(
        self, members: Sequence[Member], cones: Sequence[TermCone], sums: Sequence[TermSum]
    ) -> None:
        rows = [member.rows for member in members if member.rows]
        starts = np.cumsum([0, *map(len, rows)])[:-1]
        self._manifest, self._terms = members[0].manifest, members[0].terms or ()
        self._cones, self._sums = cones, sums
        self._coefficients = np.concatenate(
            [m.coefficient * r.coefficients for m, r in zip(members, rows, strict=True)]
        )
        self._strata = np.concatenate([each.strata for each in rows])
        self._flips = np.concatenate([np.asarray(each.flips) for each in rows])
        shape = len(self._terms), len(self._strata)
        self._weights, self._plain_weights = np.ones(shape), np.zeros(shape)
        self._counts = np.zeros(shape, np.int32)
        self._predicts = rows[0].predicted is not None
        if self._predicts:
            for start, each in zip(starts, rows, strict=True):
                row, term, mean = np.asarray(each.predicted).T
                self._plain_weights[term.astype(int), start + row.astype(int)] = 1 / mean
        else:
            drawn = [np.add(np.asarray(r.drawn), [s, 0]) for s, r in zip(starts, rows, strict=True)]
            self._weigh_terms(*np.concatenate(drawn).T)
        self._chosen = self._plain_weights != 0
        self._shares = self._chosen @ self._coefficients
        self._plain_weights /= np.where(self._shares, self._shares, 1)[:, None]

    def read(self, shots: Iterable[RowShots]) -> None:
        """Take in the shots of every row."""
        plain = replace(self._manifest, misreads=())
        self._plain = _Sums(plain, self._terms, self._sums, self._plain_weights, self._flips)
        self._corrected = self._plain
        if not self._predicts:
            self._corrected = _Sums(
                self._manifest, self._terms, self._sums, self._weights, self._flips
            )
        for block in _blocks(shots):
            for sums in {self._plain, self._corrected}:
                sums.add(block)

    def corrected(self) -> list[RowSum]:
        """Each sum, with the noise undone."""
        values = self._corrected.term_means * self._weights
        offsets, constants, unseen = np.zeros(values.shape), *np.zeros((2, len(values)))
        if (halves := _halves(self._strata)) is not None:
            for k, cone in enumerate(self._cones):
                if cone.rate is not None:
                    found = self._post_stratify(values[k], self._counts[k], cone.rate, halves)
                    offsets[k], constants[k], unseen[k] = found
        return [
            self._corrected.total(k, offsets, constants, unseen) for k in range(len(self._sums))
        ]

    def plain(self) -> list[RowSum | None]:
        """Each sum on the bits as they were read, from the rows that are fit for each term.

        Those are the rows with no correction in its cone. In known-answer rows they are those that
        predict it, and the term is divided by that prediction.
        """
        means = (self._plain.term_means * self._plain_weights) @ self._coefficients
        offsets = self._chosen * (means / np.where(self._shares, self._shares, 1))[:, None]
        # Rows lie closer to their own mean than to the true one.
        values, counts = self._plain.term_means * self._plain_weights, self._chosen.sum(axis=1)
        offsets = values - (values - offsets) * np.sqrt(counts / np.maximum(counts - 1, 1))[:, None]
        has_rows = (counts > 1) & (self._shares > 0)
        return [
            self._plain.total(k, offsets, means, np.zeros(len(means)), self._least_variance(terms))
            if all(has_rows[place] for place, _ in terms)
            else None
            for k, terms in enumerate(self._sums)
        ]

    def _least_variance(self, terms: TermSum) -> Floats | float:
        """That of one shot of each row if the predictions hold, which few shots may not show."""
        if not self._predicts:
            return 0.0
        places, factors = map(list, zip(*terms, strict=True))
        sizes = np.multiply(factors, [self._terms[place].coefficient for place in places])
        own = (
            self._plain_weights[places] ** 2
            - self._chosen[places] / self._shares[places, None] ** 2
        )
        return np.asarray(sizes**2 @ np.maximum(own, 0))

    def _weigh_terms(self, rows: Indices, generators: Indices) -> None:
        order = np.argsort(generators, kind="stable")
        rows, generators = rows[order], generators[order]

        def count(chosen: Indices) -> NDArray[np.intp]:
            low, high = (np.searchsorted(generators, chosen, side) for side in ("left", "right"))
            sizes = high - low
            events = np.repeat(high - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
            return np.bincount(rows[events], minlength=len(self._strata))

        for k, cone in enumerate(self._cones):
            signed = count(cone.signed)
            self._counts[k] = signed + count(cone.unsigned)
            self._weights[k] = cone.gamma * (1 - 2 * (signed % 2))
            self._plain_weights[k] = self._counts[k] + count(cone.left) == 0

    def _post_stratify(
        self, values: Floats, counts: NDArray[np.int32], rate: float, halves: Floats
    ) -> tuple[Floats, float, float]:
        """What to take from each row's value, what to add to their sum, and the error unseen."""
        classes = np.where(counts < 2, counts, 2 + counts % 2)
        none, odd = math.exp(-rate), -math.expm1(-2 * rate) / 2
        chances = np.array([none, rate * none, 1 - odd - none, odd - rate * none])
        sizes, totals = (
            np.array([np.bincount(classes, (half > 0) * x, _CLASSES) for half in halves])
            for x in (1, values)
        )
        value = 0.0
        for half, means in zip(halves, (totals / np.maximum(sizes, 1))[::-1], strict=True):
            value += (means @ chances + (half * self._coefficients) @ (values - means[classes])) / 2
        # The spread is measured from each class's other rows, so that a lone row shows one too.
        size, total = sizes.sum(axis=0), totals.sum(axis=0)
        offsets = (total[classes] - values) / np.maximum(size[classes] - 1, 1)
        constant = value - self._coefficients @ (values - offsets)
        unseen, _ = chance_agreement((1 - none) * np.abs(values).mean(), size[1:].sum())
        return offsets, float(constant), unseen


def _halves(strata: NDArray[np.int64]) -> Floats | None:
    """For two halves of every stratum, the factor that lets each row stand for both."""
    halves, generator = np.zeros((2, len(strata))), np.random.default_rng(0)
    for number in np.unique(strata):
        rows = generator.permutation(np.flatnonzero(strata == number))
        if len(rows) < 2:
            return None
        for half, own in zip(halves, (rows[::2], rows[1::2]), strict=True):
            half[own] = len(rows) / len(own)
    return halves


class _Block(NamedTuple):
    """Runs of shots side by side. Run k is of ``rows[k]`` and has ``sizes[k]`` columns."""

    rows: Indices
    sizes: Indices
    bits: Bits
    counts: Floats | None


def _blocks(shots: Iterable[RowShots]) -> Iterator[_Block]:
    def join(parts: list[RowShots]) -> _Block:
        rows, sizes = np.array([(each.row, each.bits.shape[1]) for each in parts]).T
        counts = None
        if any(each.counts is not None for each in parts):
            pairs = zip(parts, sizes, strict=True)
            counts = np.concatenate(
                [np.ones(n) if p.counts is None else p.counts for p, n in pairs]
            )
        return _Block(rows, sizes, np.concatenate([each.bits for each in parts], axis=1), counts)

    waiting: list[RowShots] = []
    columns = 0
    for each in shots:
        waiting.append(each)
        columns += each.bits.shape[1]
        if columns >= _BLOCK_SHOTS or columns * len(each.bits) >= _BLOCK_BITS:
            yield join(waiting)
            waiting, columns = [], 0
    if waiting:
        yield join(waiting)


class _Sums:
    """Running sums over each row's shots: of each term, and of each weighted sum of terms."""

    def __init__(
        self,
        manifest: Manifest,
        terms: Sequence[Term],
        sums: Sequence[TermSum],
        weights: Floats,
        flips: Bits,
    ) -> None:
        self._weigher, self._outcome = Weigher(manifest), manifest.outcome
        self._terms, self._sums, self._weights, self._flips = terms, sums, weights, flips
        self._places = {bit: k for k, bit in enumerate(manifest.outcome)}
        self._sizes = np.array([self._weigher.largest_value([term]) for term in terms])
        # Rows for the shots, the trees' weight, its size and its square.
        self._of_weights = np.zeros((4, len(flips)))
        self._of_terms = np.zeros(weights.shape)
        self._of_squares = np.zeros((len(sums), len(flips)))

    @property
    def term_means(self) -> Floats:
        return np.asarray(self._of_terms / self._of_weights[0])

    def add(self, block: _Block) -> None:
        starts = np.cumsum(block.sizes) - block.sizes

        def add_to(totals: Floats, samples: Floats) -> None:
            counted = samples if block.counts is None else samples * block.counts
            np.add.at(totals, block.rows, np.add.reduceat(counted, starts))

        weight = self._weigher.weights(block.bits)
        powers = np.ones(len(weight)), weight, np.abs(weight), weight * weight
        for totals, samples in zip(self._of_weights, powers, strict=True):
            add_to(totals, samples)
        seen = set()
        for squares, terms in zip(self._of_squares, self._sums, strict=True):
            total = np.zeros(len(weight))
            for place, factor in terms:
                values = self._values(self._terms[place], block, starts) * weight
                if place not in seen:
                    seen.add(place)
                    add_to(self._of_terms[place], values)
                total += values * np.repeat(factor * self._weights[place, block.rows], block.sizes)
            add_to(squares, total * total)

    def total(
        self,
        number: int,
        offsets: Floats,
        constants: Floats,
        unseen: Floats,
        least_variance: Floats | float = 0.0,
    ) -> RowSum:
        """One of the sums, less each term's offset in each row, and plus each term's constant."""
        places = [place for place, _ in self._sums[number]]
        factors = np.array([factor for _, factor in self._sums[number]])
        shots, weigher = self._of_weights[0], self._weigher
        mean = factors @ (self._of_terms[places] * self._weights[places]) / shots
        largest = np.abs(factors * self._sizes[places]) @ np.abs(self._weights[places])
        check_size(float(largest.max() * weigher.largest) ** 2, "gamma squared")
        _, of_weight, of_size, of_square = self._of_weights / shots

        def moments(first: Floats, second: Floats) -> Moments:
            return Moments(shots, first, np.sqrt(np.maximum(second - first * first, 0)))

        low, high, contrast = np.outer(
            [weigher.low, weigher.high, weigher.contrast], np.ones(len(shots))
        )
        values = moments(mean, self._of_squares[number] / shots)
        tally = Tally(
            Moments(
                shots,
                mean - factors @ offsets[places],
                np.fmax(values.deviation, np.sqrt(least_variance)),
            ),
            moments(of_weight, of_square),
            moments(of_size, of_square),
            low,
            high,
            contrast,
            largest,
        )
        return RowSum(
            tally, float(factors @ constants[places]), float(abs(factors) @ unseen[places])
        )

    def _values(self, term: Term, block: _Block, starts: Indices) -> Floats:
        """Misreads are undone on the bits as they were read, and then the row's flips."""
        flips = self._flips[block.rows]
        if term.values is None:
            own = [self._places[bit] for bit in term.bits if bit in self._places]
            signs = 1.0 - 2 * (flips[:, own].sum(axis=1) % 2)
            return np.asarray(self._weigher.values([term], block.bits) * signs.repeat(block.sizes))
        pieces = []
        for row_flips, bits in zip(flips, np.split(block.bits, starts[1:], axis=1), strict=True):
            flipped = (self._outcome[k] for k in np.flatnonzero(row_flips))
            pieces.append(self._weigher.values([flip_term(term, flipped)], bits))
        return np.concatenate(pieces)

"""The weight and the observable's value of each shot, computed on many shots at once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.arrays import Bits, Floats
from hptp_qasm.runtime.manifest import Bit, Manifest, MapWeights, Misread, Term, first_bits

# Leaves room below the largest float for the sums and differences of the estimator.
MAX_VALUE = 1e300
# This many rounds are looked up at once, as one byte; deeper trees go on bit by bit.
_LOOKUP_ROUNDS = 8
# Maps are weighed in groups of about this many (map, shot) pairs, which stay in the cache.
_SLAB_ENTRIES = 2**15

_SIGNS = np.array([1.0, -1.0])


def check_size(size: float, what: str) -> float:
    if not size <= MAX_VALUE:
        raise HptpError(
            f"{what} is beyond what floating point can average ({MAX_VALUE:g}), and no number "
            "of shots would give an estimate; use fewer or weaker maps"
        )
    return size


class Weigher:
    """Weighs shots. Each map's weights are divided by its gamma, so no product overflows.

    Weights lie from ``low`` to ``high``, and have at most the size ``largest``. ``contrast`` is the
    largest ratio of two weights, other than 0, within one map.
    """

    def __init__(self, manifest: Manifest) -> None:
        gamma = check_size(manifest.gamma, "the total gamma of the program")
        self._factor = math.copysign(gamma, manifest.scale)
        self._starts = first_bits(manifest)
        self.inverses = {each.bit: _inverse_confusion(each) for each in manifest.misreads}
        self._lookups = cache(self._lookups_of)
        by_depth: dict[int, list[MapWeights]] = {}
        low, high, contrast = self._factor, self._factor, 1.0
        for each in manifest.maps:
            by_depth.setdefault(each.depth, []).append(each)
            weights = [weight / (each.gamma or 1) for weight in each.leaves.values()]
            ends = [end * weight for end in (low, high) for weight in (min(weights), max(weights))]
            low, high = min(ends), max(ends)
            sizes = [abs(weight) for weight in weights if weight] or [1]
            contrast = max(contrast, max(sizes) / min(sizes))
        self.low, self.high, self.contrast = low, high, contrast
        self.largest = max(-low, high)
        self._forests = [_Forest(maps, depth, self._starts) for depth, maps in by_depth.items()]

    def weights(self, bits: Bits) -> Floats:
        """The weight of each column of ``bits``."""
        product = np.full(bits.shape[1], self._factor)
        for forest in self._forests:
            forest.multiply(product, bits)
        return product

    def rows(self, bits: Sequence[Bit]) -> list[int]:
        return [self._starts[bit.register] + bit.index for bit in bits]

    def values(self, terms: Sequence[Term], bits: Bits) -> Floats:
        """The sum of ``terms`` for each column of ``bits``, with misreads undone."""
        total = np.zeros(bits.shape[1])
        for term in terms:
            first, *others = (t.take(index(bits[rows])) for t, rows, index in self._lookups(term))
            total += math.prod(others, start=first)
        return total

    def largest_value(self, terms: Sequence[Term]) -> float:
        """A bound on the size of ``values``."""
        return sum(math.prod(float(abs(t).max()) for t, *_ in self._lookups(x)) for x in terms)

    def _lookups_of(self, term: Term) -> list[tuple[Floats, list[int], Callable[[Bits], Any]]]:
        """Tables, each with its rows of bits and how they index it.

        Their product has, on bits as they are read, the mean that the term has on the true bits.
        """
        inverses = self.inverses
        if term.values is None:
            odd = [bit for bit, times in Counter(term.bits).items() if times % 2]
            parts = [(term.coefficient * _SIGNS, [bit for bit in odd if bit not in inverses])]
            parts += [(_SIGNS @ inverses[bit], [bit]) for bit in odd if bit in inverses]
            return [(table, self.rows(bits), np.bitwise_xor.reduce) for table, bits in parts]
        distinct = list(dict.fromkeys(term.bits))
        table = term.coefficient * np.reshape(term.values, (2,) * len(term.bits))
        table = np.einsum(table, [distinct.index(bit) for bit in term.bits], range(len(distinct)))
        for axis, bit in enumerate(distinct):
            if bit in inverses:
                table = np.moveaxis(np.moveaxis(table, axis, -1) @ inverses[bit], -1, axis)
        return [(table.ravel(), self.rows(distinct), _as_numbers)]


def _as_numbers(rows: Bits) -> NDArray[Any]:
    return reduce(lambda number, row: 2 * number + row, rows, np.zeros(rows.shape[1], np.intp))


def largest_true_value(terms: Sequence[Term] | None) -> float:
    """A bound on the sum of ``terms`` on true bits. None stands for the weight alone."""
    if terms is None:
        return 1.0
    return sum(abs(term.coefficient) * max(map(abs, term.values or [1])) for term in terms)


def _inverse_confusion(misread: Misread) -> Floats:
    """Entry [true, read] is what a reading counts for towards a true value."""
    up, down = misread.one_for_zero, misread.zero_for_one
    return np.divide([[1 - down, -down], [-up, 1 - up]], 1 - up - down)


class _Forest:
    """Trees of one depth, as arrays over their nodes. A leaf is both of its own children."""

    def __init__(self, maps: list[MapWeights], depth: int, starts: Mapping[str, int]) -> None:
        self._depth = depth
        self._first_rows = np.array([starts[each.register] for each in maps])
        children: list[int] = []
        weights: list[float] = []
        roots: dict[object, tuple[int, int]] = {}
        trees = []
        for each in maps:
            key = (each.gamma, *each.leaves.items())
            if key not in roots:
                roots[key] = len(roots), len(weights)
                paths = [""]
                root = len(weights)
                for path in paths:
                    if path in each.leaves:
                        children += [len(weights)] * 2
                    else:
                        children += [root + len(paths), root + len(paths) + 1]
                        paths += [path + "0", path + "1"]
                    weights.append(each.leaves.get(path, 0.0) / (each.gamma or 1))
            trees.append(roots[key][0])
        self._children = np.array(children).reshape(-1, 2)
        self._weights = np.array(weights)
        self._nodes = np.array([root for _, root in roots.values()])
        for _ in range(min(depth, _LOOKUP_ROUNDS)):
            self._nodes = self._children[self._nodes].ravel()
        self._node_weights = self._weights[self._nodes]
        self._offsets = np.array(trees)[:, None] << min(depth, _LOOKUP_ROUNDS)

    def multiply(self, product: Floats, bits: Bits) -> None:
        step = max(1, _SLAB_ENTRIES // bits.shape[1])
        for start in range(0, len(self._first_rows), step):
            rows = self._first_rows[start : start + step]
            path: NDArray[Any] = bits[rows] if self._depth else np.zeros_like(bits[rows])
            for level in range(1, min(self._depth, _LOOKUP_ROUNDS)):
                path += path
                path += bits[rows + level]
            path = path + self._offsets[start : start + step]
            if self._depth <= _LOOKUP_ROUNDS:
                weights = self._node_weights.take(path)
            else:
                nodes = self._nodes.take(path)
                for level in range(_LOOKUP_ROUNDS, self._depth):
                    nodes = self._children.take(2 * nodes + bits[rows + level])
                weights = self._weights.take(nodes)
            product *= weights[0] if len(rows) == 1 else weights.prod(axis=0)

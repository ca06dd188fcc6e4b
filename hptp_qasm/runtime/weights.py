"""The weight and the observable's value of each shot, computed on many shots at once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import Bit, Manifest, MapWeights, Term, first_bits
from hptp_qasm.runtime.readers.forms import Bits, Floats

# Leaves room below the largest float for the sums and differences of the estimator.
MAX_VALUE = 1e300
# This many rounds are looked up at once, as one byte; deeper trees go on bit by bit.
_LOOKUP_ROUNDS = 8
# Maps are weighed in groups of about this many (map, shot) pairs, which stay in the cache.
_SLAB_ENTRIES = 2**15


@dataclass(frozen=True)
class WeightRange:
    """The weights that a manifest allows.

    ``contrast`` is the largest ratio of two weights, other than 0, within one map.
    """

    low: float
    high: float
    contrast: float

    @property
    def largest(self) -> float:
        return max(abs(self.low), abs(self.high))


def check_size(size: float, what: str) -> float:
    if not size <= MAX_VALUE:
        raise HptpError(
            f"{what} is beyond what floating point can average ({MAX_VALUE:g}), and no number "
            "of shots would give an estimate; use fewer or weaker maps"
        )
    return size


class Weigher:
    """Weighs shots. Each map's weights are divided by its gamma, so no product overflows."""

    def __init__(self, manifest: Manifest) -> None:
        gamma = check_size(manifest.gamma, "the total gamma of the program")
        self._factor = math.copysign(gamma, manifest.scale)
        self._starts = first_bits(manifest)
        by_depth: dict[int, list[MapWeights]] = {}
        low, high, contrast = self._factor, self._factor, 1.0
        for each in manifest.maps:
            by_depth.setdefault(each.depth, []).append(each)
            weights = [weight / (each.gamma or 1) for weight in each.leaves.values()]
            ends = [end * weight for end in (low, high) for weight in (min(weights), max(weights))]
            low, high = min(ends), max(ends)
            sizes = [abs(weight) for weight in weights if weight] or [1]
            contrast = max(contrast, max(sizes) / min(sizes))
        self.range = WeightRange(low, high, contrast)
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
        """The sum of ``terms`` for each column of ``bits``."""
        total = np.zeros(bits.shape[1])
        for term in terms:
            rows = bits[self.rows(term.bits)]
            if term.values is None:
                table, index = np.array([1.0, -1.0]), np.bitwise_xor.reduce(rows, axis=0)
            else:
                table, index = np.array(term.values), np.zeros(bits.shape[1], np.intp)
                for row in rows:
                    index = 2 * index + row
            total += (term.coefficient * table).take(index)
        return total


def largest_value(terms: Sequence[Term]) -> float:
    """A bound on the size of the sum of ``terms``."""
    return sum(abs(term.coefficient) * max(map(abs, term.values or [1])) for term in terms)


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

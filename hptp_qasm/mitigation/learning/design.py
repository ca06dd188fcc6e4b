"""The sequences of layers, and the bases, from which their noise can be learned.

The empty sequence and each layer alone determine all that can be determined (Chen, Zhang, Jiang and
Flammia, arXiv:2410.03906). The others make it precise: a layer that runs many times amplifies its
noise over that of preparation and readout. Every Pauli string that a sequence needs is local, so
strings far apart share a setting, and the number of settings does not grow with the width.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.cliffords import NormalLayer, X, Y, Z
from hptp_qasm.mitigation.learning.paulis import PauliStrings
from hptp_qasm.noise.learned_model import local_strings

# A long sequence has twice the circuit's uses of its layer, within these bounds, and a short one
# a quarter of that. The short one still has a signal where the long one has decayed.
LEAST_DEPTH, _MOST_DEPTH = 24, 96


@dataclass(frozen=True, eq=False)
class LayerSequence:
    """The layers of ``cycle`` in turn, ``depth`` in all, in several settings.

    Attributes:
        phased: Each layer is followed by S or its inverse on every qubit, in turn.
        prepared: For each setting, the letter whose eigenstate each qubit starts in.
        measured: The same for the letter that is measured.
    """

    cycle: tuple[int, ...]
    depth: int
    phased: bool
    prepared: Array
    measured: Array

    @property
    def order(self) -> list[int]:
        """The layer at each depth."""
        return [self.cycle[k % len(self.cycle)] for k in range(self.depth)]


@dataclass(frozen=True, eq=False)
class Design:
    """An experiment on qubits 0 to ``width`` - 1. ``uses`` counts each layer in the circuit."""

    width: int
    couplers: Array
    layers: Sequence[NormalLayer]
    uses: Sequence[int]
    sequences: Sequence[LayerSequence]

    @property
    def settings(self) -> int:
        return sum(len(each.measured) for each in self.sequences)


def design_for(
    width: int, couplers: Array, layers: Sequence[NormalLayer], order: Sequence[int]
) -> Design:
    """The design for a circuit that runs the layers in this order."""
    uses = np.bincount(np.array(order, np.intp), minlength=len(layers)).tolist()
    depths = [min(max(8 * -(-count // 4), LEAST_DEPTH), _MOST_DEPTH) for count in uses]
    ranks = _breadth_first_ranks(width, couplers)
    local = _strings_in_order(couplers, ranks)
    every_pair = _pack(local, local)

    # A qubit's preparation and readout count in every sequence, so they get several settings.
    uniform = _uniform_bases([X, Y, Z] * 2, width)
    sequences = [LayerSequence((), 0, False, uniform, uniform)]
    for number, (layer, depth) in enumerate(zip(layers, depths, strict=True)):
        sequences += [
            LayerSequence((number,), 1, False, *_pack(local.through(layer), local)),
            LayerSequence((number,), depth // 4, False, *every_pair),
            LayerSequence((number,), depth, False, *every_pair),
        ]
        if len(layer.cz):
            # CZ exchanges XX and YY, whose noise is then told apart by exchanging X and Y again.
            bases = _uniform_bases([X, X, Y, Y], width)
            bases[:, layer.cz[:, 1]] = np.array([[X], [Y], [X], [Y]])
            sequences.append(LayerSequence((number,), depth, True, bases, bases))
    for pair in _alternating_pairs(layers, order):
        bases = _uniform_bases([X, Y] * 2, width)
        sequences.append(LayerSequence(pair, min(depths[k] for k in pair), False, bases, bases))
    return Design(width, couplers, layers, uses, sequences)


def bridged_pairs(first: NormalLayer, second: NormalLayer, width: int) -> Array:
    """The pairs of qubits that have a CZ with the same third qubit, one in each layer."""
    partners = np.full((2, width), -1)
    for row, layer in zip(partners, (first, second), strict=True):
        row[layer.cz] = layer.cz[:, ::-1]
    return np.asarray(partners.T[(partners.min(axis=0) >= 0) & (partners[0] != partners[1])])


def _alternating_pairs(
    layers: Sequence[NormalLayer], order: Sequence[int]
) -> Iterator[tuple[int, int]]:
    """Each layer with the one that first precedes it, if their gates commute and share a qubit.

    One layer spreads a string onto a qubit and the other takes it off again. Only that amplifies
    the difference of their noise there, and it shows whether they are the same among other layers.
    """
    seen = set(order[:1])
    for pair in pairwise(order):
        first, second = (layers[k] for k in pair)
        commute = not (len(first.swaps) or len(second.swaps))
        if pair[1] not in seen and commute and np.isin(first.cz, second.cz).any():
            yield pair
        seen.add(pair[1])


def _uniform_bases(letters: Sequence[int], width: int) -> Array:
    return np.repeat(np.array(letters, np.uint8)[:, None], width, axis=1)


def _breadth_first_ranks(width: int, couplers: Array) -> Array:
    graph = sparse.csr_array((np.ones(len(couplers)), (*couplers.T,)), (width, width))
    return np.argsort(reverse_cuthill_mckee(graph)[::-1])


def _strings_in_order(couplers: Array, ranks: Array) -> PauliStrings:
    """The local strings, in an order in which `_pack` needs only nine settings on a lattice."""
    ranked = np.sort(ranks[couplers], axis=1)
    pairs = np.argsort(ranks)[ranked[np.lexsort(ranked.T[::-1])]]
    qubits, letters = local_strings(len(ranks), pairs)
    pairs_first = np.argsort(letters[:, 1] == 0, kind="stable")
    return PauliStrings.listed(qubits[pairs_first], letters[pairs_first], len(ranks))


def _pack(starts: PauliStrings, ends: PauliStrings) -> tuple[Array, Array]:
    """Bases to prepare and to measure, with each start and its end in the first that has room."""
    width = starts.width
    needs = sparse.csr_array(sparse.hstack([starts.letters(), ends.letters()]))
    # For each letter and each place, a bit for every setting that has that letter there.
    taken = [[0] * (2 * width) for _ in range(4)]
    others = [(), *([taken[k] for k in (X, Y, Z) if k != letter] for letter in (X, Y, Z))]
    entries = list(zip(needs.indices.tolist(), needs.data.tolist(), strict=True))
    for start, stop in pairwise(needs.indptr.tolist()):
        full = 0
        for place, letter in entries[start:stop]:
            one, other = others[letter]
            full |= one[place] | other[place]
        first_free = ~full & (full + 1)
        for place, letter in entries[start:stop]:
            taken[letter][place] |= first_free
    count = max(map(max, taken)).bit_length()
    bases = np.full((count, 2 * width), Z, np.uint8)
    for letter in (X, Y):
        has_letter = [[mask >> setting & 1 for mask in taken[letter]] for setting in range(count)]
        bases[np.array(has_letter, bool)] = letter
    return bases[:, :width], bases[:, width:]

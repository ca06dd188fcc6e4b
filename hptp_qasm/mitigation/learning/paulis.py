"""Many Pauli strings of low weight as the rows of one sparse matrix over the field of two.

Columns 2q and 2q + 1 hold the two bits of the letter on qubit q, so a product is an exclusive or
and a Clifford layer is a linear map. The work grows with the number of strings, not with the width.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.cliffords import NormalLayer, Y


@dataclass(frozen=True, eq=False)
class PauliStrings:
    bits: sparse.csr_array

    @staticmethod
    def listed(qubits: Array, letters: Array, width: int) -> PauliStrings:
        """From a row of qubits and a row of letters for each string."""
        rows, places, bits = np.nonzero(letters[..., None] >> np.arange(2) & 1)
        return PauliStrings(_ones(rows, 2 * qubits[rows, places] + bits, (len(letters), 2 * width)))

    @property
    def width(self) -> int:
        return self.bits.shape[1] // 2

    def through(self, layer: NormalLayer) -> PauliStrings:
        """The strings on the layer's other side, without their signs."""
        size = 2 * self.width
        moved = np.arange(self.width)
        moved[layer.swaps] = layer.swaps[:, ::-1]
        # X and Y, which are one bit each, both bring a Z onto the other qubit of a CZ.
        sources = 2 * layer.cz.reshape(-1, 1) + [0, 0, 1, 1]
        targets = 2 * moved[layer.cz[:, ::-1]].reshape(-1, 1) + [0, 1, 0, 1]
        rows = np.concatenate([np.arange(size), sources.ravel()])
        columns = np.concatenate([(2 * moved[:, None] + [0, 1]).ravel(), targets.ravel()])
        return PauliStrings(_odd(self.bits @ _ones(rows, columns, (size, size))))

    def signs_through(self, layer: NormalLayer) -> Array:
        """The signs that `through` leaves out: a CZ turns XY into -YX."""
        letters = self.letters()
        # Only the letters X and Y together multiply to the number of Y.
        is_mixed = letters[:, layer.cz[:, 0]].multiply(letters[:, layer.cz[:, 1]]) == Y
        return np.asarray(1 - 2 * (is_mixed.sum(axis=1) % 2))

    def exchanged(self) -> PauliStrings:
        """With X and Y exchanged, as by an S gate on every qubit."""
        bits = self.bits
        return PauliStrings(
            sparse.csr_array((bits.data, bits.indices ^ 1, bits.indptr), bits.shape)
        )

    def anticommuting(self, others: PauliStrings) -> sparse.csr_array:
        """A 1 for each of these strings and each of the others that anticommute."""
        return _odd(self.bits @ others.exchanged().bits.T)

    def letters(self) -> sparse.csr_array:
        """The letter of each string on each qubit."""
        bits = self.bits.tocoo()
        rows, columns = bits.row, bits.col
        return sparse.csr_array(
            (1 + columns % 2, (rows, columns // 2)), (bits.shape[0], self.width)
        )

    def padded(self) -> tuple[Array, Array]:
        """The inverse of `listed`, with rows that are filled up with I."""
        found = self.letters()
        weights = np.diff(found.indptr)
        is_used = np.arange(weights.max(initial=1)) < weights[:, None]
        qubits, letters = np.zeros((2, *is_used.shape), np.intp)
        qubits[is_used], letters[is_used] = found.indices, found.data
        return qubits, letters


def _ones(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape)


def _odd(counts: sparse.csr_array) -> sparse.csr_array:
    counts.data &= 1
    counts.eliminate_zeros()
    return counts

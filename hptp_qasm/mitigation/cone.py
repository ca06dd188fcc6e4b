"""How much of an observable's terms each piece of noise can reach.

Going backwards through the circuit, ``weights[qubit, letter]`` bounds the operator norm of the
part of a term that has that letter on that qubit (the speed limit of Eddins et al.,
arXiv:2409.04401). A part with given letters on two qubits is no larger than either bound. For a
Clifford circuit every weight is 0 or 1, so the cone is exact.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.lindblad import PauliLindblad

_Z = 3
COMMUTES = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]], float)


class ConeBounds:
    """The weights of some terms of norm 1, each in a column, from just before they are measured.

    A term is its qubits, and whether it is their parity or another function of their bits. None
    stands for any observable. Only the qubits that some term has reached are worked on.
    """

    def __init__(self, terms: Sequence[tuple[Sequence[int], bool] | None], qubits: int) -> None:
        self._weights = np.zeros((qubits, 4, len(terms)))
        self._weights[:, 0] = 1
        for column, term in enumerate(terms):
            if term is None:
                self._weights[..., column] = 1
            else:
                self._weights[list(term[0]), 0, column] = not term[1]
                self._weights[list(term[0]), _Z, column] = 1
        # For each qubit and term, whether the term was ever on it; and whether any term was.
        self.footprints = np.asarray(self._weights[:, 1:].any(axis=1))
        self._reached = np.asarray(self.footprints.any(axis=1))

    def near(self, generators: PauliLindblad) -> Array:
        """The places of the generators that act on a qubit which some term has reached."""
        return np.flatnonzero(
            np.any(self._reached[generators.qubits] & (generators.letters > 0), 1)
        )

    def anticommuting(self, generators: PauliLindblad) -> Array:
        """For each generator and term, a bound on the part of the term that it flips."""
        qubits, places = np.unique(generators.qubits, return_inverse=True)
        weights = self._weights[qubits]
        same, other = (np.minimum(m @ weights, 1) for m in (COMMUTES, 1 - COMMUTES))
        same[:, 0] = 1
        pairs = zip(places.reshape(generators.qubits.shape).T, generators.letters.T, strict=True)
        first = next(pairs)
        even, odd = same[first], other[first]
        for pair in pairs:
            kept, flipped = same[pair], other[pair]
            even, odd = (
                np.minimum(even, kept) + np.minimum(odd, flipped),
                np.minimum(odd, kept) + np.minimum(even, flipped),
            )
        return np.asarray(np.minimum(odd, 1))

    def touching(self, qubits: Array | Sequence[Sequence[int]]) -> Array:
        """For each row of qubits and each term, a bound on what any operation there could flip."""
        weights = self._weights[np.array(qubits, np.intp), 1:]
        return np.asarray(np.minimum(weights.sum(axis=(1, 2)), 1))

    def undo_singles(self, qubits: Array, transfers: Array) -> None:
        """Step back over one-qubit channels."""
        qubits, transfers = qubits[self._reached[qubits]], transfers[self._reached[qubits]]
        moved = np.abs(transfers).swapaxes(1, 2) @ self._weights[qubits]
        self._weights[qubits] = np.minimum(moved, 1)

    def undo_pairs(self, pairs: Array, transfers: Array) -> None:
        if not (near := self._reached[pairs].any(axis=1)).any():
            return
        first, second = pairs[near].T
        joint = np.minimum(self._weights[first][:, :, None], self._weights[second][:, None])
        moved = np.abs(transfers[near]).swapaxes(1, 2) @ joint.reshape(len(first), 16, -1)
        moved = moved.reshape(joint.shape)
        self._weights[first] = np.minimum(moved.sum(axis=2), 1)
        self._weights[second] = np.minimum(moved.sum(axis=1), 1)
        self._note(pairs[near].ravel())

    def undo_unknown(self, qubits: Sequence[int], *, always: bool) -> None:
        """Step back over any operation; ``always`` if it matters even where nothing is observed."""
        self._weights[list(qubits), 1:] = 1 if always else self.touching([qubits])[0]
        self._weights[list(qubits), 0] = 1
        self._note(np.array(qubits, np.intp))

    def _note(self, qubits: Array) -> None:
        self.footprints[qubits] |= self._weights[qubits, 1:].any(axis=1)
        self._reached[qubits] = self.footprints[qubits].any(axis=1)

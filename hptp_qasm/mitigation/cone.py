"""How much of an observable each piece of noise can reach.

Going backwards through the circuit, ``weights[qubit, letter]`` bounds the operator norm of the
part of the observable that has that letter on that qubit (the speed limit of Eddins et al.,
arXiv:2409.04401). A part with given letters on two qubits is no larger than either bound. For a
Clifford circuit every weight is 0 or 1, so the cone is exact.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hptp_qasm.circuit.observables import Setting
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.lindblad import PauliLindblad

# Further terms share a column with their neighbours, which loosens the bounds but keeps them true.
_MOST_COLUMNS = 64

_Z = 3
_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]], float)


class Cone:
    """The terms of one setting, each in a column of its own, just before they are measured.

    With no setting it stands for any observable of norm 1.
    """

    def __init__(self, setting: Setting | None, qubits: int) -> None:
        if setting is None:
            self._weights, self._sizes = np.ones((qubits, 4, 1)), np.ones(1)
            return
        terms = sorted(setting.terms, key=lambda term: term[1])
        columns = min(len(terms), _MOST_COLUMNS)
        self._weights = np.zeros((qubits, 4, columns))
        self._sizes = np.zeros(columns)
        for k, (coefficient, places, table) in enumerate(terms):
            column, own = k * columns // len(terms), np.zeros((qubits, 4))
            own[:, 0] = 1
            for place in places:
                own[setting.qubits[place], 0] = table is not None
                own[setting.qubits[place], _Z] = 1
            self._weights[..., column] = np.maximum(self._weights[..., column], own)
            self._sizes[column] += abs(coefficient) * max(map(abs, table or [1]))

    @property
    def size(self) -> float:
        """A bound on the observable's norm."""
        return float(self._sizes.sum())

    def anticommuting(self, generators: PauliLindblad) -> Array:
        """For each generator, a bound on the part of the observable that it flips."""
        same, other = (np.minimum(m @ self._weights, 1) for m in (_COMMUTES, 1 - _COMMUTES))
        same[:, 0] = 1
        pairs = zip(generators.qubits.T, generators.letters.T, strict=True)
        first = next(pairs)
        even, odd = same[first], other[first]
        for pair in pairs:
            kept, flipped = same[pair], other[pair]
            even, odd = (
                np.minimum(even, kept) + np.minimum(odd, flipped),
                np.minimum(odd, kept) + np.minimum(even, flipped),
            )
        return np.asarray(np.minimum(odd, 1) @ self._sizes)

    def touching(self, qubits: Array | Sequence[Sequence[int]]) -> Array:
        """For each row of qubits, a bound on what any operation on them could flip."""
        return np.asarray(self._present(qubits) @ self._sizes)

    def undo_singles(self, qubits: Array | slice, transfers: Array) -> None:
        """Step back over one-qubit channels."""
        moved = np.abs(transfers).swapaxes(1, 2) @ self._weights[qubits]
        self._weights[qubits] = np.minimum(moved, 1)

    def undo_pairs(self, pairs: Array, transfers: Array) -> None:
        first, second = pairs.T
        joint = np.minimum(self._weights[first][:, :, None], self._weights[second][:, None])
        moved = np.abs(transfers).swapaxes(1, 2) @ joint.reshape(len(pairs), 16, -1)
        moved = moved.reshape(joint.shape)
        self._weights[first] = np.minimum(moved.sum(axis=2), 1)
        self._weights[second] = np.minimum(moved.sum(axis=1), 1)

    def undo_unknown(self, qubits: Sequence[int], *, always: bool) -> None:
        """Step back over any operation; ``always`` if it matters even where nothing is observed."""
        self._weights[list(qubits), 1:] = 1 if always else self._present([qubits])[0]
        self._weights[list(qubits), 0] = 1

    def _present(self, qubits: Array | Sequence[Sequence[int]]) -> Array:
        return np.asarray(np.minimum(self._weights[np.array(qubits), 1:].sum(axis=(1, 2)), 1))

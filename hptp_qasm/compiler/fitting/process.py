"""The map that each leaf of a noisy tree runs, and its exact derivatives by the angles.

Everything is a real Pauli transfer matrix. A state has an axis for the paths so far, one for each
qubit, and one for the inputs, so every step acts on all the nodes of a round at once. One pass
forwards gives the leaves' maps. One pass backwards gives, at each gate, what the rest of the tree
does with its output; the derivative is then backward x changed gate x forward.
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from hptp_qasm.maps.linalg import Array

# Rz(t) is _STILL + cos(t) _PLANE + sin(t) _SPIN, and its derivative is _SPIN Rz(t).
_STILL, _PLANE = np.diag([1.0, 0, 0, 1]), np.diag([0.0, 1, 1, 0])
_SPIN = np.array([[0.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])


class Turns(NamedTuple):
    """A free one-qubit gate on each path: these rows of the table of angles."""

    qubit: int
    rows: slice


class Fixed(NamedTuple):
    """A matrix for each path, or one for all, on qubits in rising order."""

    qubits: tuple[int, ...]
    matrices: Array


class Split(NamedTuple):
    """A measurement: a matrix for each bit read, with one row if the qubit is done with."""

    qubit: int
    matrices: Array


Action: TypeAlias = Turns | Fixed | Split


@dataclass(frozen=True, eq=False)
class Process:
    """Turn k is ``between[k, 3] Rz between[k, 2] Rz between[k, 1] Rz between[k, 0]``.

    Only turns that are ``free`` have angles; the others stand on paths that skip the gate.
    """

    start: Array
    actions: tuple[Action, ...]
    between: Array
    free: Array
    # Room for the state before each turn. Asking the system for it anew took a third of the time.
    _states: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    @property
    def turns(self) -> int:
        return int(self.free.sum())

    @property
    def paths(self) -> int:
        return 1 << sum(isinstance(action, Split) for action in self.actions)

    @property
    def key(self) -> bytes:
        """Equal for equal processes, on whatever qubits."""
        digest = hashlib.sha256(self.between.tobytes() + repr(self.start.shape).encode())
        for where, what in self.actions:
            digest.update(
                repr(where).encode() + (b"" if isinstance(what, slice) else what.tobytes())
            )
        return digest.digest()

    def leaves(self, angles: Array) -> Array:
        """The map of each leaf, flattened, in the order of the paths read as numbers."""
        turns, state = self._turns(self._rotations(angles))[-1], self.start
        for action in self.actions:
            state = _forwards(action, turns, state)
        return state.reshape(len(state), -1)

    def derivatives(self, angles: Array, weights: Array) -> tuple[Array, Array]:
        """The leaves' maps, and the derivative of their weighted sum by each angle."""
        rotations = self._rotations(angles)
        *partial, turns = self._turns(rotations)
        changes = self._changes(partial, rotations)
        end = self.start
        for k, action in enumerate(self.actions):
            if isinstance(action, Turns):
                if k not in self._states:
                    self._states[k] = np.empty(end.shape)
                self._states[k][...] = end
                end = self._states[k]
            end = _forwards(action, turns, end)
        inputs = end.shape[-1]
        outputs = end[0].size // inputs
        back = (weights[:, None, None] * np.eye(outputs)).reshape(*end.shape[:-1], outputs)
        found = np.empty((len(turns), 3, outputs, inputs))
        for k, action in reversed(list(enumerate(self.actions))):
            if isinstance(action, Turns):
                paths = len(state := self._states[k])
                changed = changes[action.rows, :, None] @ _around(state, action.qubit)[:, None]
                rest = back.reshape(paths, 1, -1, outputs).swapaxes(2, 3)
                found[action.rows] = rest @ changed.reshape(paths, 3, -1, inputs)
            back = _backwards(action, turns, back)
        return end.reshape(len(end), -1), found[self.free].reshape(-1, outputs * inputs)

    def _rotations(self, angles: Array) -> Array:
        table = np.zeros((len(self.free), 3, 1, 1))
        table[self.free] = angles.reshape(-1, 3, 1, 1)
        return np.asarray(_STILL + np.cos(table) * _PLANE + np.sin(table) * _SPIN)

    def _turns(self, rotations: Array) -> list[Array]:
        """Each turn up to each of its rotations, and then whole."""
        products = [self.between[:, 0]]
        partial = []
        for k in range(3):
            partial.append(rotations[:, k] @ products[-1])
            products.append(self.between[:, k + 1] @ partial[-1])
        return [*partial, products[-1]]

    def _changes(self, partial: list[Array], rotations: Array) -> Array:
        later = self.between[:, 3]
        changes = np.empty((len(self.free), 3, 4, 4))
        for k in (2, 1, 0):
            changes[:, k] = later @ (_SPIN @ partial[k])
            later = later @ rotations[:, k] @ self.between[:, k]
        return changes


def _forwards(action: Action, turns: Array, state: Array) -> Array:
    if isinstance(action, Turns):
        return _applied(turns[action.rows], state, (action.qubit,))
    if isinstance(action, Fixed):
        return _applied(action.matrices, state, action.qubits)
    both = action.matrices[:, None] @ _around(state, action.qubit)[:, None]
    return both.reshape(_resized(state, 2 * len(state), action.qubit))


def _backwards(action: Action, turns: Array, back: Array) -> Array:
    if isinstance(action, Turns):
        return _applied(turns[action.rows].swapaxes(1, 2), back, (action.qubit,))
    if isinstance(action, Fixed):
        return _applied(action.matrices.swapaxes(1, 2), back, action.qubits)
    flat = _around(back, action.qubit)
    both = action.matrices.swapaxes(1, 2)[:, None] @ flat.reshape(-1, 2, *flat.shape[1:])
    return np.asarray(both.sum(axis=1).reshape(_resized(back, len(back) // 2, action.qubit)))


def _applied(matrices: Array, state: Array, qubits: tuple[int, ...]) -> Array:
    first, count = qubits[0], len(qubits)
    if qubits[-1] - first >= count:
        apart, together = [q + 1 for q in qubits], range(first + 1, first + count + 1)
        moved = np.moveaxis(state, apart, together)
        done = _applied(matrices, moved, tuple(range(first, first + count)))
        return np.moveaxis(done, together, apart)
    done = matrices[:, None] @ _around(state, first, count)
    return done.reshape(state.shape if count > 1 else _resized(state, len(state), first))


def _around(state: Array, qubit: int, count: int = 1) -> Array:
    """The state as (paths, earlier qubits, these qubits, the rest)."""
    shape = state.shape
    earlier, these = shape[1 : qubit + 1], shape[qubit + 1 : qubit + count + 1]
    return state.reshape(shape[0], math.prod(earlier), math.prod(these), -1)


def _resized(state: Array, paths: int, qubit: int) -> tuple[int, ...]:
    return paths, *state.shape[1 : qubit + 1], -1, *state.shape[qubit + 2 :]

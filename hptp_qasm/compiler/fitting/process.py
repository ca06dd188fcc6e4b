"""The differentiable simulator: the map of each leaf of a noisy tree, and its derivatives.

Everything is a real Pauli transfer matrix. A state has an axis for the paths so far, one for each
qubit, and one for the inputs, so every block acts on all the nodes of a round at once. One pass
forwards gives the leaves' maps. One pass backwards gives, at each block, what the rest of the tree
does with its output; the derivative is then backward x changed block x forward.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hptp_qasm.maps.linalg import Array

# Rz(t) is _STILL + cos(t) _PLANE + sin(t) _SPIN, and its derivative is _SPIN Rz(t).
_STILL, _PLANE = np.diag([1.0, 0, 0, 1]), np.diag([0.0, 1, 1, 0])
_SPIN = np.array([[0.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])

# The entries of A and of B whose product is each entry of kron(A, B).
_OF_FIRST = np.kron(np.arange(16).reshape(4, 4), np.ones((4, 4), int))
_OF_SECOND = np.kron(np.ones((4, 4), int), np.arange(16).reshape(4, 4))


class Block(NamedTuple):
    """A free rotation of some of its qubits, and then a fixed gate or measurement with its noise.

    Attributes:
        rotations: For each qubit, the rows of the table of rotations that its paths run, or None.
            A block on more than two qubits has none.
        matrices: One for each path, or one for all. Those of a measurement hold the rows for the
            bit 0 and then those for 1; a qubit that is done with keeps only its trace.
    """

    qubits: tuple[int, ...]
    rotations: tuple[slice | None, ...]
    matrices: Array
    measures: bool = False


class _Layout(NamedTuple):
    """How a state's axes are reordered to put a block's qubits first, and its shapes then.

    ``rotations`` has the place of each rotated qubit, its rows, and how many of its angles move.
    """

    order: tuple[int, ...]
    inverse: tuple[int, ...]
    before: tuple[int, ...]
    after: tuple[int, ...]
    rotations: list[tuple[int, slice, int]]


class _Pass(NamedTuple):
    """Each rotation up to each of its Rz, and each block's matrices and the state before it."""

    angles: Array
    partial: list[Array]
    matrices: list[Array]
    states: list[Array]
    end: Array


@dataclass(frozen=True, eq=False)
class Process:
    """Rotation k is ``between[k, m] Rz ... between[k, 1] Rz between[k, 0]``.

    Its m angles about Z are its three free angles times ``mixing``. Only rotations that are
    ``free`` have angles; the others stand on paths that skip the gate. ``moving`` says which
    of each rotation's angles are worth changing: an Rz beside a CZ or a measurement is not.
    """

    start: Array
    blocks: tuple[Block, ...]
    between: Array
    free: Array
    moving: Array
    mixing: Array
    _passes: dict[object, _Pass] = field(default_factory=dict, init=False, repr=False)

    @property
    def rotations(self) -> int:
        return int(self.free.sum())

    @property
    def paths(self) -> int:
        return 1 << sum(block.measures for block in self.blocks)

    @property
    def key(self) -> bytes:
        """Equal for equal processes, on whatever qubits."""
        digest = hashlib.sha256(self.between.tobytes() + repr(self.start.shape).encode())
        for block in self.blocks:
            digest.update(repr(block.qubits).encode() + block.matrices.tobytes())
        return digest.digest()

    def leaves(self, angles: Array, precision: DTypeLike = np.float64) -> Array:
        """The map of each leaf, flattened, in the order of the paths read as numbers."""
        end = self._run(angles, precision).end
        return end.reshape(len(end), -1)

    def derivatives(
        self, angles: Array, weights: Array, precision: DTypeLike = np.float64
    ) -> Array:
        """The derivative of the leaves' weighted sum by each angle that is ``moving``."""
        run = self._run(angles, precision)
        generators = self._generators(run).astype(precision, copy=False)
        inputs = run.end.shape[-1]
        outputs = run.end[0].size // inputs
        back = (weights[:, None, None] * np.eye(outputs)).astype(precision)
        back = back.reshape(*run.end.shape[:-1], outputs).transpose(self._layouts[-1].inverse)
        found = np.empty((len(generators), 3, outputs, inputs), precision)
        for k in reversed(range(len(self.blocks))):
            layout, matrices, state = self._layouts[k], run.matrices[k], run.states[k]
            paths = len(state)
            back = matrices.swapaxes(1, 2) @ back.reshape(paths, matrices.shape[1], -1)
            rest = back.reshape(paths, 1, -1, outputs).swapaxes(2, 3)
            for place, rows, count in layout.rotations:
                changed = generators[rows, :count, None] @ state.reshape(paths, 1, 4**place, 4, -1)
                found[rows, :count] = rest @ changed.reshape(paths, count, -1, inputs)
            back = back.reshape(*layout.before, outputs).transpose(layout.inverse)
        return found[self.moving].reshape(-1, outputs * inputs)

    def _run(self, angles: Array, precision: DTypeLike) -> _Pass:
        """The last pass is kept: the solver asks for derivatives where it last asked for leaves."""
        last = self._passes.get(precision)
        if last is not None and np.array_equal(last.angles, angles):
            return last
        table = np.zeros((len(self.free), self.mixing.shape[1], 1, 1))
        table[self.free, :, 0, 0] = angles.reshape(-1, 3) @ self.mixing
        z_rotations = _STILL + np.cos(table) * _PLANE + np.sin(table) * _SPIN
        whole, partial = self.between[:, 0], []
        for k in range(self.mixing.shape[1]):
            partial.append(z_rotations[:, k] @ whole)
            whole = self.between[:, k + 1] @ partial[-1]

        rotations, state = whole.astype(precision, copy=False), self.start
        matrices = [_matrices(block, rotations) for block in self.blocks]
        # Asking the system for new room in each pass would take a third of the time.
        shapes = ((*layout.before, state.shape[-1]) for layout in self._layouts[:-1])
        states = last.states if last else [np.empty(shape, precision) for shape in shapes]
        for layout, matrix, kept in zip(self._layouts, matrices, states, strict=False):
            kept[...] = state.transpose(layout.order)
            state = matrix @ kept.reshape(len(kept), matrix.shape[-1], -1)
            state = state.reshape(*layout.after, -1)
        end = state.transpose(self._layouts[-1].order)
        self._passes[precision] = _Pass(angles.copy(), partial, matrices, states, end)
        return self._passes[precision]

    def _generators(self, run: _Pass) -> Array:
        """For each rotation R and each of its angles, the G for which R G is the derivative."""
        partial = np.stack(run.partial, axis=1)
        try:
            by_z = np.linalg.solve(partial, _SPIN @ partial)
        except np.linalg.LinAlgError:  # Some noise leaves nothing of the state.
            by_z = np.linalg.pinv(partial) @ _SPIN @ partial
        return np.asarray(self.mixing @ by_z.reshape(len(by_z), -1, 16)).reshape(-1, 3, 4, 4)

    @cached_property
    def _layouts(self) -> list[_Layout]:
        """One for each block, and a last one that puts the qubits back in order."""
        paths, *sizes, _ = self.start.shape
        axes = list(range(len(sizes)))
        layouts = []
        for block in (*self.blocks, Block(tuple(axes), (), np.empty(0))):
            new_axes = [*block.qubits, *(qubit for qubit in axes if qubit not in block.qubits)]
            order = (0, *(1 + axes.index(qubit) for qubit in new_axes), len(axes) + 1)
            before = (paths, *(sizes[qubit] for qubit in new_axes))
            if block.measures:
                paths, sizes[block.qubits[0]] = 2 * paths, block.matrices.shape[1] // 2
            after = (paths, *(sizes[qubit] for qubit in new_axes))
            rotations = [
                (place, rows, 3 if self.moving[rows, 2].any() else 2)
                for place, rows in enumerate(block.rotations)
                if rows is not None
            ]
            inverse = tuple(np.argsort(order).tolist())
            layouts.append(_Layout(order, inverse, before, after, rotations))
            axes = new_axes
        return layouts


def _matrices(block: Block, rotations: Array) -> Array:
    """The whole block on each path."""
    fixed = block.matrices.astype(rotations.dtype, copy=False)
    if not any(block.rotations):
        return fixed
    first, *others = (
        np.eye(4, dtype=rotations.dtype) if rows is None else rotations[rows]
        for rows in block.rotations
    )
    if others:
        first = _spread(first, _OF_FIRST) * _spread(others[0], _OF_SECOND)
    return np.asarray(fixed @ first)


def _spread(matrices: Array, entries: Array) -> Array:
    """A factor of a Kronecker product, at full size. This is several times faster than np.kron."""
    return np.asarray(matrices.reshape(*matrices.shape[:-2], 16).take(entries, axis=-1))

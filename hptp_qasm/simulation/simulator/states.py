"""The states of many branches in one array, so that a gate acts on all of them at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hptp_qasm.maps.linalg import Array
from hptp_qasm.simulation.simulator.steps import Wire

Rows: TypeAlias = NDArray[Any]


class States(NamedTuple):
    """``tensor`` has an axis for each of ``wires``, and a last one over the branches.

    Where ``mixed``, the states are density matrices: the axis of a wire runs over its row and
    column together, in the real basis of `to_real`, and matrices are as `superoperator` gives them.
    """

    tensor: Array
    wires: tuple[Wire, ...]
    mixed: bool

    @property
    def entries(self) -> int:
        """The size of one state."""
        return math.prod(self.tensor.shape[:-1])

    def take(self, rows: Rows) -> States:
        return States(self.tensor[..., rows], self.wires, self.mixed)

    def with_wire(self, wire: Wire) -> States:
        tensor = np.zeros((wire.dim ** (1 + self.mixed), *self.tensor.shape), self.tensor.dtype)
        tensor[0] = self.tensor
        return States(tensor, (wire, *self.wires), self.mixed)

    def leading(self, wires: tuple[Wire, ...]) -> States:
        """The same states with these wires on the first axes."""
        if self.wires[: len(wires)] == wires:
            return self
        order = (*wires, *(wire for wire in self.wires if wire not in wires))
        return States(self.tensor.transpose(*map(self.wires.index, order), -1), order, self.mixed)

    def times(self, matrix: Array, wires: tuple[Wire, ...]) -> States:
        tensor, order, mixed = self.leading(wires)
        product = matrix @ tensor.reshape(len(matrix), -1)
        return States(product.reshape(tensor.shape), order, mixed)

    def at_level(self, wire: Wire, level: int) -> States:
        """What is left, not normalised, when the wire is found at this level."""
        tensor, order, mixed = self.leading((wire,))
        return States(tensor[level * (wire.dim + 1) if mixed else level], order[1:], mixed)

    def trace_out(self, wire: Wire) -> States:
        """For mixed states only."""
        tensor, order, mixed = self.leading((wire,))
        return States(tensor[:: wire.dim + 1].sum(axis=0), order[1:], mixed)

    def norms(self) -> NDArray[np.float64]:
        """The trace, or the squared length, of each state."""
        flat = self.tensor.reshape(-1, self.tensor.shape[-1])
        if self.mixed:
            return np.asarray(flat[_diagonal(tuple(w.dim for w in self.wires))].sum(axis=0))
        return np.asarray((flat.real**2 + flat.imag**2).sum(axis=0))

    def normalise(self, norms: NDArray[np.float64]) -> States:
        return self._replace(tensor=self.tensor / (norms if self.mixed else np.sqrt(norms)))


def join(parts: Sequence[States]) -> States:
    wires = parts[0].wires
    tensor = np.concatenate([part.leading(wires).tensor for part in parts], axis=-1)
    return parts[0]._replace(tensor=tensor)


def superoperator(operators: Array, wires: tuple[Wire, ...]) -> Array:
    """The channel as a matrix on the axes of mixed `States`."""
    flat = operators.reshape(len(operators), -1)
    count = len(wires)
    order = [side + k + bra for side in (0, count) for k in range(count) for bra in (0, 2 * count)]
    choi = (flat.T @ flat.conj()).reshape([wire.dim for wire in wires] * 4)
    basis = to_real(tuple(wire.dim for wire in wires))
    matrix = basis @ choi.transpose(order).reshape(flat.shape[1], -1) @ basis.conj().T
    return np.ascontiguousarray(matrix.real)


@lru_cache(maxsize=16)
def to_real(dims: tuple[int, ...]) -> Array:
    """The unitary that makes a density matrix real, which saves three quarters of the work.

    On each wire it replaces an entry by the sum of its real and imaginary parts, and so leaves the
    diagonal as it is.
    """
    basis = np.ones((1, 1), dtype=complex)
    for dim in dims:
        same = np.eye(dim**2)
        transposed = same.reshape(dim, dim, -1).swapaxes(0, 1).reshape(same.shape)
        basis = np.kron(basis, ((1 - 1j) * same + (1 + 1j) * transposed) / 2)
    return basis


@lru_cache(maxsize=256)
def _diagonal(dims: tuple[int, ...]) -> Rows:
    index = np.zeros(1, dtype=np.intp)
    for dim in dims:
        index = (index[:, None] * dim**2 + np.arange(dim) * (dim + 1)).ravel()
    return index

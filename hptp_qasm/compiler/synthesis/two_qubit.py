"""Two-qubit unitaries with the fewest CZs, a whole stack at a time.

Any U is (A x B) exp(i(a XX + b YY + c ZZ)) (C x D). It takes three CZs, two where a coordinate is
0, one for (pi/4, 0, 0) and none for (0, 0, 0). A diagonal gate can always make one coordinate 0
(Shende, Bullock and Markov, quant-ph/0406176).
"""

from __future__ import annotations

import math

import numpy as np

from hptp_qasm.circuit.gates.two_by_two import Matrix, rz, times
from hptp_qasm.compiler.synthesis.ops import SNAP, Cz, Local, Op
from hptp_qasm.maps.linalg import PAULIS, Array, dagger

# In this basis one-qubit gates are real and XX, YY and ZZ are diagonal.
_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
_AXES = np.array([np.diag(dagger(_MAGIC) @ np.kron(p, p) @ _MAGIC).real for p in PAULIS[1:]])
_ZZ = np.array([1, -1, -1, 1])

# Powers of the gate that turns X into Y into Z.
_CYCLE = (PAULIS[0] - 1j * PAULIS[1:].sum(axis=0)) / 2
_CYCLES = np.array([PAULIS[0], _CYCLE, _CYCLE @ _CYCLE])

_HADAMARD: Matrix = (math.sqrt(0.5), math.sqrt(0.5), math.sqrt(0.5), -math.sqrt(0.5))
_CX: list[Op] = [Local(1, _HADAMARD), Cz(0, 1), Local(1, _HADAMARD)]

# Directions along which a complex spectrum is made real. Six pairs of eigenvalues can each spoil
# one direction, so one of seven is good.
_DIRECTIONS = np.exp(1j * (0.37 + np.pi * np.array([0, 3, 6, 2, 5, 1, 4]) / 7))
_DIAGONAL_ENOUGH = 2e-14


def kak(unitaries: Array) -> tuple[Array, Array, Array]:
    """For each unitary of the stack: (C, D), which act first, then (a, b, c), then (A, B)."""
    magic = _in_magic_basis(unitaries)
    right, squares = _real_eigenvectors(magic.swapaxes(1, 2) @ magic)
    right[:, :, 0] *= np.sign(np.linalg.det(right))[:, None]
    phases = np.angle(squares) / 2
    phases[:, 0] = -phases[:, 1:].sum(axis=1)

    # Multiples of pi/2 about XX, YY or ZZ are one-qubit gates; they stay in the left factor.
    coordinates = phases @ _AXES.T / 4
    coordinates -= np.round(coordinates / (np.pi / 2)) * (np.pi / 2)
    left = (magic @ right) * np.exp(-1j * coordinates @ _AXES)[:, None, :]

    # Cycle the axes so that a lone coordinate stands at ZZ, and otherwise the smallest at YY.
    sizes = np.abs(coordinates)
    lone = (sizes > SNAP).sum(axis=1) == 1
    shifts = np.where(lone, sizes.argmax(axis=1) - 2, sizes.argmin(axis=1) - 1) % 3
    coordinates = np.take_along_axis(coordinates, (np.arange(3) + shifts[:, None]) % 3, axis=1)
    cycle = _CYCLES[shifts][:, None]
    first = dagger(cycle) @ _halves(right.swapaxes(1, 2))
    return first, coordinates, _halves(left) @ cycle


def two_qubit_ops(unitaries: Array) -> list[list[Op]]:
    """A circuit for each unitary of the stack, up to a phase."""
    first, coordinates, last = kak(unitaries)
    ends = np.concatenate([first, last], axis=1).reshape(-1, 4, 4).tolist()
    return [
        [
            Local(0, tuple(a)),
            Local(1, tuple(b)),
            *_interaction(*xyz),
            Local(0, tuple(c)),
            Local(1, tuple(d)),
        ]
        for (a, b, c, d), xyz in zip(ends, coordinates.tolist(), strict=True)
    ]


def cheapening_diagonals(unitaries: Array) -> Array:
    """For each U the diagonal of a gate D such that DU takes at most two CZs."""
    magic = _in_magic_basis(unitaries)
    square = magic @ magic.swapaxes(1, 2)
    pair = np.stack([square, 1j * _AXES[2][:, None] * square])
    # The imaginary part of the trace must vanish. As a product of sines it keeps its relative
    # accuracy near the identity, where the plain sum is all rounding.
    angles = np.angle(np.linalg.eigvals(pair))[..., :3]
    sines = np.sin((angles + angles[..., [1, 2, 0]]) / 2)
    plain, rotated = sines.prod(axis=-1)
    angle = np.arctan2(-plain, rotated)
    # Where every diagonal will do, take the one that comes nearest to needing no CZ.
    free = (np.abs(sines).min(axis=-1) < SNAP / 10).all(axis=0)
    plain, rotated = np.trace(pair, axis1=-2, axis2=-1).real
    angle = np.where(
        free, np.where(np.hypot(plain, rotated) > 1, np.arctan2(rotated, plain), 0), angle
    )
    diagonals: Array = np.exp(0.5j * angle[:, None] * _ZZ)
    return diagonals


def _in_magic_basis(unitaries: Array) -> Array:
    special = unitaries / (np.linalg.det(unitaries).astype(complex) ** 0.25)[:, None, None]
    magic: Array = dagger(_MAGIC) @ special @ _MAGIC
    return magic


def _real_eigenvectors(symmetric: Array) -> tuple[Array, Array]:
    """Real orthonormal eigenvectors and the eigenvalues of symmetric unitaries."""
    vectors = np.zeros(symmetric.shape)
    values = np.zeros(symmetric.shape[:2], dtype=complex)
    errors = np.full(len(symmetric), np.inf)
    for direction in _DIRECTIONS:
        todo = np.flatnonzero(errors > _DIAGONAL_ENOUGH)
        if not len(todo):
            break
        _, found = np.linalg.eigh((direction * symmetric[todo]).real)
        rotated = found.swapaxes(1, 2) @ symmetric[todo] @ found
        error = np.abs(rotated * (1 - np.eye(4))).max(axis=(1, 2))
        better = error < errors[todo]
        chosen = todo[better]
        vectors[chosen], errors[chosen] = found[better], error[better]
        values[chosen] = np.diagonal(rotated, axis1=1, axis2=2)[better]
    return vectors, values


def _halves(rotations: Array) -> Array:
    """A and B, stacked on axis 1, of each A x B given in the magic basis."""
    products = _MAGIC @ rotations @ dagger(_MAGIC)
    outer = products.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
    row, column = np.divmod(np.abs(outer).reshape(-1, 16).argmax(axis=1), 4)
    each = np.arange(len(outer))
    halves: Array = np.stack([outer[each, :, column], outer[each, row, :]], axis=1)
    halves *= math.sqrt(2) / np.linalg.norm(halves, axis=2, keepdims=True)
    return halves.reshape(-1, 2, 2, 2)


def _interaction(xx: float, yy: float, zz: float) -> list[Op]:
    """exp(i(xx XX + yy YY + zz ZZ))."""
    if abs(xx) <= SNAP and abs(yy) <= SNAP:
        if abs(zz) <= SNAP:
            return []
        if abs(abs(zz) - math.pi / 4) <= SNAP:
            return [Cz(0, 1), Local(0, rz(-2 * zz)), Local(1, rz(-2 * zz))]
    # A CX turns XX into X on the first qubit, ZZ into Z on the second, and YY into -XZ.
    tail = [Local(0, _exp_ix(xx)), Local(1, rz(-2 * zz)), *_CX]
    if abs(yy) <= SNAP:
        return [*_CX, *tail]
    quarter = rz(math.pi / 2)
    return [
        Local(1, rz(-math.pi / 2)),
        *_CX,
        Local(0, times(_exp_ix(-yy), quarter)),
        Local(1, quarter),
        Cz(0, 1),
        *tail,
    ]


def _exp_ix(angle: float) -> Matrix:
    cos, sin = math.cos(angle), 1j * math.sin(angle)
    return (cos, sin, sin, cos)

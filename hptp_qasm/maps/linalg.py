"""Array types and small matrix helpers. In a stack, the last two axes are the matrix."""

from __future__ import annotations

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

PAULIS: Array = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
)


def frozen(values: ArrayLike, dtype: type = complex) -> Array:
    """A read-only copy."""
    array: Array = np.array(values, dtype=dtype, order="C")
    array.setflags(write=False)
    return array


def dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def effect(operators: Array) -> Array:
    """The sum of K†K over a stack of operators."""
    rows = operators.reshape(-1, operators.shape[-1])
    total: Array = dagger(rows) @ rows
    return total


def polar(matrices: Array) -> tuple[Array, Array]:
    """The isometry Q and the positive R of M = QR. M may be tall or singular."""
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right, (dagger(right) * values[..., None, :]) @ right


def qubits_for(dimension: int) -> int:
    """The fewest qubits that hold this many levels."""
    return (dimension - 1).bit_length()


@cache
def pauli_basis(qubits: int) -> Array:
    """Every Pauli string in the order I, X, Y, Z, with qubit 0 varying slowest."""
    if qubits == 0:
        return frozen(np.ones((1, 1, 1)))
    strings = np.einsum("aij,bkl->abikjl", pauli_basis(qubits - 1), PAULIS)
    return frozen(strings.reshape(4**qubits, 2**qubits, 2**qubits))


def hermitian_power(matrix: Array, exponent: float) -> Array:
    """A power of one positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    power: Array = (vectors * values**exponent) @ dagger(vectors)
    return power


def complete_unitary(isometry: Array, columns: Array) -> Array:
    """A unitary that has the isometry's columns in these places."""
    size, count = isometry.shape
    if size == count:
        return isometry
    unitary = np.zeros((size, size), dtype=complex)
    unitary[:, columns] = isometry
    unitary[:, np.delete(np.arange(size), columns)] = np.linalg.qr(isometry, "complete")[0][
        :, count:
    ]
    return unitary

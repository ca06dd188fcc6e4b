"""Factors that are sums of Pauli conjugations, made and read with no diagonalisation."""

from __future__ import annotations

from functools import cache

import numpy as np

from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.factor import Factor, TrimmedFactor
from hptp_qasm.maps.linalg import Array, frozen, pauli_basis

# An operator with no more than this share in any other Pauli string is one string, rounded.
_STRAY_SHARE = 1e-15


def pauli_index(letters: str) -> int:
    """The place of a string in `pauli_basis`."""
    return int(letters.translate(str.maketrans("IXYZ", "0123")), 4)


def pauli_factor(weights: Array, wires: Dims) -> Factor:
    """The map sum(weight * P rho P), with the operators that `signed_kraus` would give it."""
    used = np.flatnonzero(weights)
    operators = _real_paulis(len(wires))[used] * np.sqrt(np.abs(weights[used]))[:, None, None]
    dims = (2,) * len(wires)
    return Factor(frozen(operators), frozen(np.sign(weights[used]), float), dims, dims, wires)


def pauli_weights(factor: Factor) -> Array | None:
    """The weight of each Pauli string, or None if the factor is not a Pauli map."""
    qubits = len(factor.wires)
    if isinstance(factor, TrimmedFactor) or {*factor.input_dims, *factor.output_dims} != {2}:
        return None
    rows = factor.operators.reshape(len(factor.signs), -1)
    parts = np.abs(rows @ _real_paulis(qubits).reshape(4**qubits, -1).T) / 2**qubits
    largest = parts.max(axis=1)
    if np.count_nonzero(parts > _STRAY_SHARE * largest[:, None]) > len(parts):
        return None
    return np.bincount(parts.argmax(axis=1), factor.signs * largest**2, minlength=4**qubits)


@cache
def commutation_signs(qubits: int) -> Array:
    """+1 where two strings commute, else -1. It takes weights to a transfer matrix's diagonal."""
    if qubits == 0:
        return frozen([[1]], float)
    one = [[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]
    return frozen(np.kron(commutation_signs(qubits - 1), one), float)


@cache
def _real_paulis(qubits: int) -> Array:
    """The Pauli strings, each with the phase that makes its first entry 1."""
    paulis = pauli_basis(qubits)
    return frozen((paulis / paulis[:, 0].sum(axis=1)[:, None, None]).real, float)

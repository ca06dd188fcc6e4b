"""The measurement setting that reads an observable which is given as a matrix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.observables import ROUNDING, PauliSum, Setting, pauli_settings, pauli_string
from hptp_qasm.compiler.synthesis.unitary import gates_up_to_diagonal
from hptp_qasm.maps.linalg import Array, dagger, pauli_basis, qubits_for

# A matrix that is not diagonal is read through its eigenbasis, which is synthesised.
MOST_MATRIX_QUBITS = 6


def matrix_settings(
    matrix: Array, qubits: Sequence[int], *, eigenbasis: bool = True
) -> list[Setting]:
    """The one setting, if any, that reads a traceless Hermitian matrix on these qubits.

    Without ``eigenbasis``, whose gates entangle, it is those of its Pauli strings.
    """
    small = ROUNDING * np.abs(matrix).max()
    everything = tuple(range(len(qubits)))
    if not matrix.any():
        return []
    if np.abs(matrix - np.diag(matrix.diagonal())).max() <= small:
        table = tuple(matrix.diagonal().real.tolist())
        return [Setting(tuple(qubits), (), ((1.0, everything, table),), "Z" * len(qubits))]
    if len(qubits) > MOST_MATRIX_QUBITS:
        raise HptpError(
            f"a matrix observable on {len(qubits)} qubits must be diagonal; the limit for others "
            f"is {MOST_MATRIX_QUBITS} qubits. Give it as a sum of Pauli strings."
        )
    if len(settings := pauli_settings(pauli_terms(matrix, qubits))) == 1 or not eigenbasis:
        return settings
    values, vectors = np.linalg.eigh(matrix)
    gates = gates_up_to_diagonal(dagger(vectors))
    return [Setting(tuple(qubits), gates, ((1.0, everything, tuple(values.tolist())),))]


def pauli_terms(matrix: Array, qubits: Sequence[int]) -> PauliSum:
    """A Hermitian matrix on these qubits, the first of them leftmost, as a sum of Pauli strings."""
    count, small = qubits_for(len(matrix)), ROUNDING * np.abs(matrix).max()
    tensor = matrix.reshape((2,) * 2 * count)
    for remaining in range(count, 0, -1):
        tensor = np.tensordot(tensor, pauli_basis(1) / 2, axes=([0, remaining], [2, 1]))
    return {
        pauli_string(zip(qubits, ("IXYZ"[k] for k in index), strict=True)): float(value.real)
        for index, value in np.ndenumerate(tensor)
        if abs(value) > small
    }

"""Pauli transfer matrices as bare arrays: order I, X, Y, Z, first qubit leftmost."""

from __future__ import annotations

import numpy as np

from hptp_qasm.maps.linalg import Array, pauli_basis, qubits_for


def transfer_of(operators: Array, signs: Array | None = None) -> Array:
    """The transfer matrix of a stack of Kraus operators, or of each of several such stacks."""
    *kept, _, rows, columns = operators.shape
    signed = operators if signs is None else operators * signs[:, None, None]
    action = np.einsum("...kab,...kcd->...acbd", signed, operators.conj())
    outputs, inputs = (pauli_basis(qubits_for(d)).reshape(d**2, -1) for d in (rows, columns))
    images = action.reshape(*kept, rows**2, columns**2) @ inputs.T
    return np.asarray((outputs.conj() @ images).real / columns)


def choi_of_transfer(transfer: Array) -> Array:
    """The Choi matrix of a transfer matrix, with the output's index first."""
    outputs, inputs = (pauli_basis(qubits_for(size) // 2) for size in transfer.shape)
    choi = np.tensordot(outputs, np.tensordot(transfer, inputs.conj(), axes=1), axes=(0, 0))
    size = outputs.shape[1] * inputs.shape[1]
    return np.asarray(choi.transpose(0, 2, 1, 3).reshape(size, size) / outputs.shape[1])

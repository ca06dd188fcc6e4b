"""Run a device's noise on a density matrix, with no code of the product but its gate table."""

import itertools
from functools import reduce

import cirq
import numpy as np

from hptp_qasm.circuit.gates.table import NATIVE

LETTERS = [np.eye(2), *(cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z))]


def final_state(device, moments, qubits):
    """First qubit leftmost. A measurement does nothing here."""

    def paulis(on):
        for letters in itertools.product(LETTERS, repeat=len(on)):
            yield reduce(np.kron, letters)

    def wide(matrix, on):
        order = [*on, *(qubit for qubit in qubits if qubit not in on)]
        axes = [order.index(qubit) for qubit in qubits]
        whole = np.kron(matrix, np.eye(2 ** (len(qubits) - len(on))))
        tensor = whole.reshape((2,) * 2 * len(qubits))
        return tensor.transpose(*axes, *(k + len(qubits) for k in axes)).reshape(whole.shape)

    def through(channels, rho):
        for on, transfer in channels:
            # rho is the sum over P of P (x) its part, and the channel mixes the parts.
            basis = np.array([wide(pauli, on) for pauli in paulis(on)])
            parts = np.einsum("pab,qbc,pcd->qad", basis, basis @ rho, basis, optimize=True)
            rho = np.einsum("ij,iab,jbc->ac", transfer, basis, parts, optimize=True) / len(basis)
        return rho

    rho = np.zeros((2 ** len(qubits),) * 2, complex)
    rho[0, 0] = 1
    for moment, noise in zip(moments, device.noise_in(moments, qubits), strict=True):
        rho = through(noise.before, rho)
        for name, on, params, _ in moment:
            kraus = [NATIVE[name].matrix(*params)] if name in NATIVE else [np.eye(2 ** len(on))]
            kraus = cirq.kraus(cirq.ResetChannel()) if name == "reset" else kraus
            rho = sum(wide(k, on) @ rho @ wide(k, on).conj().T for k in kraus)
        rho = through(noise.after, rho)
    return rho


def read_chances(device, rho, qubits):
    confusions = ([[1 - a, b], [a, 1 - b]] for a, b in map(device.misreads, qubits))
    return reduce(np.kron, confusions) @ np.diag(rho).real

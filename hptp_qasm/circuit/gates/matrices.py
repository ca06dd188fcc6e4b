"""The matrix of standard gates, without Cirq, which takes seconds to import."""

from __future__ import annotations

import cmath
import math

import numpy as np

from hptp_qasm.circuit.gates.gate import Gates
from hptp_qasm.circuit.gates.native import NATIVE
from hptp_qasm.maps.linalg import Array

_PHASES = {"s": math.pi / 2, "sdg": -math.pi / 2, "t": math.pi / 4, "tdg": -math.pi / 4}


def matrix_of(gates: Gates, num_qubits: int) -> Array:
    """The unitary, qubit 0 leftmost, with the phases that ``stdgates.inc`` gives the gates."""
    product = np.eye(2**num_qubits, dtype=complex).reshape(*[2] * num_qubits, -1)
    for name, on, angle in gates:
        front = np.moveaxis(product, on, range(len(on)))
        turned = _gate_matrix(name, angle) @ front.reshape(2 ** len(on), -1)
        product = np.moveaxis(turned.reshape(front.shape), range(len(on)), on)
    return product.reshape(2**num_qubits, -1)


def _gate_matrix(name: str, angle: float | None) -> Array:
    if name.startswith("c"):
        inner = _gate_matrix(name[1:], angle)
        matrix = np.eye(2 * len(inner), dtype=complex)
        matrix[len(inner) :, len(inner) :] = inner
        return matrix
    if name == "p" or name in _PHASES:
        return np.diag([1, cmath.exp(1j * _PHASES.get(name, angle or 0))])
    if name == "sx":
        return np.array([[0.5 + 0.5j, 0.5 - 0.5j], [0.5 - 0.5j, 0.5 + 0.5j]])
    return NATIVE[name].matrix(*[angle][: angle is not None])

"""The matrices of a tree's one-qubit gates, as plain tuples."""

from __future__ import annotations

import cmath
import math
from typing import TypeAlias

from hptp_qasm.circuit.gates.gate import Gate

# A 2x2 matrix by rows. Python's own numbers are several times faster than NumPy at this size.
Matrix: TypeAlias = tuple[complex, complex, complex, complex]

IDENTITY: Matrix = (1, 0, 0, 1)
PAULI_MATRICES: dict[str, Matrix] = {"x": (0, 1, 1, 0), "y": (0, -1j, 1j, 0), "z": (1, 0, 0, -1)}


def ry(angle: float) -> Matrix:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return (cos, -sin, sin, cos)


def rz(angle: float) -> Matrix:
    phase = cmath.exp(0.5j * angle)
    return (phase.conjugate(), 0, 0, phase)


def times(later: Matrix, earlier: Matrix) -> Matrix:
    a, b, c, d = later
    e, f, g, h = earlier
    return (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)


def matrix_of(gate: Gate) -> Matrix:
    """The matrix of a one-qubit gate."""
    if gate.angle is None:
        return PAULI_MATRICES[gate.name]
    return ry(gate.angle) if gate.name == "ry" else rz(gate.angle)

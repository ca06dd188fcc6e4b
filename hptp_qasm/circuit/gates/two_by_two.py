"""One-qubit unitaries as plain tuples, and their Euler angles."""

from __future__ import annotations

import cmath
import math
from typing import Any, TypeAlias

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation

# A 2x2 matrix by rows. Python's own numbers are several times faster than NumPy at this size.
Matrix: TypeAlias = tuple[complex, complex, complex, complex]

IDENTITY: Matrix = (1, 0, 0, 1)
PAULI_MATRICES: dict[str, Matrix] = {"x": (0, 1, 1, 0), "y": (0, -1j, 1j, 0), "z": (1, 0, 0, -1)}

_FOR_NUMBERS: Any = cmath.sqrt, cmath.phase, math.atan2
_FOR_ARRAYS: Any = np.sqrt, np.angle, np.arctan2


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


def matrix_of(gate: Operation) -> Matrix:
    """The matrix of a one-qubit gate of a tree."""
    if not gate.params:
        return PAULI_MATRICES[gate.name]
    angle: Any = gate.params[0]
    return ry(angle) if gate.name == "ry" else rz(angle)


def euler_angles(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any]:
    """The angles of rz(first), ry(tilt), rz(last), which in this order make [[a, b], [c, d]].

    The entries are numbers, or complex arrays with an element for each of many unitaries.

    >>> [round(angle, 9) for angle in euler_angles(*times(ry(0.5), rz(0.2)))[:2]]
    [0.2, 0.5]
    """
    sqrt, phase, atan2 = _FOR_ARRAYS if type(a) is np.ndarray else _FOR_NUMBERS
    # Through the determinant, so that the noisy phase of a tiny entry cancels in the large ones.
    root = sqrt(a * d - b * c)
    half_sum, half_difference = phase(d / root), phase(c / root)
    return half_sum - half_difference, 2 * atan2(abs(c), abs(a)), half_sum + half_difference

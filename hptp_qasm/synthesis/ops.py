"""Circuits while they are being built: one-qubit matrices and CZs, not yet merged into gates."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from hptp_qasm.gates.gate import Gate
from hptp_qasm.maps.linalg import Array

# An angle or matrix entry this close to a special value is taken to be that value. It is far
# above rounding, and a hundred such steps on one path stay within the promised 1e-9.
SNAP = 5e-12

# A 2x2 matrix by rows. Python's own numbers are several times faster than NumPy at this size.
Matrix: TypeAlias = tuple[complex, complex, complex, complex]

IDENTITY: Matrix = (1, 0, 0, 1)
PAULI_MATRICES: dict[str, Matrix] = {"x": (0, 1, 1, 0), "y": (0, -1j, 1j, 0), "z": (1, 0, 0, -1)}


class Local(NamedTuple):
    qubit: int
    matrix: Matrix


class Cz(NamedTuple):
    first: int
    second: int


Op: TypeAlias = Local | Cz


def local(qubit: int, matrix: Array) -> Local:
    a, b, c, d = matrix.ravel().tolist()
    return Local(qubit, (a, b, c, d))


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


def cz_count(ops: Iterable[Op]) -> int:
    return sum(isinstance(op, Cz) for op in ops)


def inverted(ops: Sequence[Op]) -> list[Op]:
    result: list[Op] = []
    for op in reversed(ops):
        if isinstance(op, Local):
            a, b, c, d = (entry.conjugate() for entry in op.matrix)
            result.append(Local(op.qubit, (a, c, b, d)))
        else:
            result.append(op)
    return result


def placed(ops: Iterable[Op], qubits: Sequence[int]) -> list[Op]:
    """The same circuit with qubit k replaced by ``qubits[k]``."""
    return [
        Local(qubits[op.qubit], op.matrix)
        if isinstance(op, Local)
        else Cz(qubits[op.first], qubits[op.second])
        for op in ops
    ]

"""Circuits while they are being built: one-qubit matrices and CZs, not yet merged into gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from hptp_qasm.circuit.gates.two_by_two import Matrix
from hptp_qasm.maps.linalg import Array

# An angle or matrix entry this close to a special value is taken to be that value. It is far
# above rounding, and a hundred such steps on one path stay within the promised 1e-9.
SNAP = 5e-12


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


def cz_count(ops: Iterable[Op]) -> int:
    return sum(isinstance(op, Cz) for op in ops)


def invert_ops(ops: Sequence[Op]) -> list[Op]:
    result: list[Op] = []
    for op in reversed(ops):
        if isinstance(op, Local):
            a, b, c, d = (entry.conjugate() for entry in op.matrix)
            result.append(Local(op.qubit, (a, c, b, d)))
        else:
            result.append(op)
    return result


def place_ops(ops: Iterable[Op], qubits: Sequence[int]) -> list[Op]:
    """The same circuit with qubit k replaced by ``qubits[k]``."""
    return [
        Local(qubits[op.qubit], op.matrix)
        if isinstance(op, Local)
        else Cz(qubits[op.first], qubits[op.second])
        for op in ops
    ]

"""Cirq's unitary gates as standard OpenQASM gates."""

from __future__ import annotations

import math
from typing import NamedTuple

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Gates, Operation, on_qubits, two_qubit_count
from hptp_qasm.circuit.gates.table import NATIVE, TREE_GATES, decompose, matrix_of
from hptp_qasm.compiler.synthesis import unitary_gates
from hptp_qasm.interop.cirq.foreign import CirqHandle
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.cirq.operations import cirq_gate, operation_of

# The widest matrix that synthesis takes; a wider gate must know its own decomposition.
MAX_MATRIX_QUBITS = 5
# Cirq's decompositions drop angles below about 1e-8; ours must be good to rounding.
_DECOMPOSITION_TOLERANCE = 1e-11

_FIXED: dict[str, cirq.Gate] = {
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "tdg": cirq.T**-1,
    "sx": cirq.X**0.5,
    "cx": cirq.CNOT,
    "cy": cirq.Y.controlled(),
    "cz": cirq.CZ,
    "ch": cirq.H.controlled(),
    "swap": cirq.SWAP,
    "ccx": cirq.TOFFOLI,
    "cswap": cirq.CSWAP,
}
# By exact type: a subclass may have another matrix.
ROTATION_NAMES: dict[type, str] = {
    **dict.fromkeys((cirq.XPowGate, cirq.Rx), "rx"),
    **dict.fromkeys((cirq.YPowGate, cirq.Ry), "ry"),
    **dict.fromkeys((cirq.ZPowGate, cirq.Rz), "rz"),
    cirq.CZPowGate: "cp",
}


class CirqGate(NamedTuple):
    """A gate of a circuit that is already on a device.

    Attributes:
        asked: What the device and its noise are asked about, with a number for any parameter.
        unitary: Its matrix, unless it has none, has parameters or is too wide.
        plain: One `Operation` that other writers get in its place, if there is one.
        is_stock: Cirq's writer makes just this gate of ``plain``, so nothing else need be kept.
    """

    asked: Operation
    unitary: Array | None
    plain: Operation | None
    is_stock: bool


def read_gate(operation: cirq.Operation, any_angle: float) -> CirqGate:
    gate, unitary = operation.gate, CirqHandle(operation).unitary()
    values: cirq.ParamDictType = dict.fromkeys(cirq.parameter_names(operation), any_angle)
    asked = operation_of(cirq.resolve_parameters(operation, values))
    qubits = tuple(range(len(operation.qubits)))
    plain, is_stock = None, False
    if unitary is not None and asked.name in NATIVE:
        plain, stock = (
            Operation(asked.name, qubits, asked.params),
            cirq_gate(asked.name, asked.params),
        )
        is_stock = type(stock) is type(gate) and stock == gate and not operation.tags
    elif unitary is not None and len(qubits) > 1:
        if standard := _as_standard_gate(gate, len(qubits)):
            [plain] = standard
        elif len(qubits) == 2:  # A wider one is cheaper by its own decomposition.
            plain = Operation(asked.name, qubits, (), unitary)
    return CirqGate(asked, unitary, plain, is_stock)


def gates_of(operation: cirq.Operation) -> Gates:
    """A unitary operation on qubits 0, 1, ..., exact up to a global phase."""
    size = len(operation.qubits)
    if size == 0 or isinstance(operation.gate, cirq.IdentityGate | cirq.WaitGate):
        return ()
    if (named := _as_standard_gate(operation.gate, size)) is not None:
        return named
    parts = _decompose_once(operation) if size > 2 else None
    if size > MAX_MATRIX_QUBITS:
        if parts is None:
            raise too_wide(operation)
        return parts
    matrix = cirq.unitary(operation)
    synthesised = unitary_gates(matrix)
    if parts is not None and _cost(parts) <= _cost(synthesised):
        found = matrix_of(parts, size)
        overlap = np.vdot(found, matrix) / len(matrix)
        if np.abs(found * overlap - matrix).max() < _DECOMPOSITION_TOLERANCE:
            return parts
    return synthesised


def too_wide(operation: cirq.Operation) -> HptpError:
    return HptpError(
        f"{operation!s:.80} acts on {len(operation.qubits)} qubits and has no decomposition on "
        f"them. A matrix becomes gates on up to {MAX_MATRIX_QUBITS} qubits: split it into smaller "
        "gates."
    )


def _as_standard_gate(gate: cirq.Gate | None, size: int) -> Gates | None:
    qubits = tuple(range(size))
    for name, known in _FIXED.items():
        if known == gate:
            return (Operation(name, qubits),)
    if isinstance(gate, cirq.EigenGate) and type(gate) in ROTATION_NAMES:
        angle = _angle(float(gate.exponent))
        return (Operation(ROTATION_NAMES[type(gate)], qubits, (angle,)),) if angle else ()
    return None


def _angle(exponent: float) -> float:
    """The angle, as the short decimal that the user typed if that gives the same gate."""
    angle = exponent * math.pi
    short = float(f"{angle:.14g}")
    return short if short / math.pi == exponent else angle


def _decompose_once(operation: cirq.Operation) -> Gates | None:
    numbers = {qubit: k for k, qubit in enumerate(operation.qubits)}
    parts = cirq.decompose_once(operation, None)
    if parts is None or not all(
        cirq.has_unitary(part) and numbers.keys() >= set(part.qubits) for part in parts
    ):
        return None
    return tuple(
        gate
        for part in parts
        for gate in on_qubits(gates_of(part), [numbers[q] for q in part.qubits])
    )


def _cost(gates: Gates) -> int:
    return two_qubit_count(decompose(gates, TREE_GATES))

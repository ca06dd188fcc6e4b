"""The modifiers ``ctrl @`` and ``pow(1/2) @``, under which a gate's global phase matters."""

from __future__ import annotations

import cmath
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.gates.table import STANDARD, matrix_of
from hptp_qasm.interop.cirq.gates import MAX_MATRIX_QUBITS, gates_of
from hptp_qasm.interop.openqasm.reading.syntax import Unitary, Untranslatable

# An eigenvalue this near to -1 has the angle +pi, on whichever side rounding left it.
_BRANCH_CUT = 1e-12


def add_controls(unitary: Unitary, values: Sequence[int]) -> Unitary:
    """The gate, run only where the control qubits before its own have these values."""
    count, size = len(values), len(values) + unitary.size
    if unitary.size == 0:
        # A controlled phase is a phase gate on the last control.
        angle = cmath.phase(_matrix(unitary)[0, 0])
        gate = Operation("p", (0,), (angle if values[-1] else -angle,))
        base = Unitary((gate,), 1, 0.0 if values[-1] else angle)
        return add_controls(base, values[:-1]) if count > 1 else base
    flips = tuple(Operation("x", (k,)) for k, value in enumerate(values) if not value)
    if len(unitary.gates) == 1 and unitary.phase == 0:
        name, qubits, angles, _ = unitary.gates[0]
        if (name := "c" * count + name) in STANDARD:
            gate = Operation(name, (*range(count), *(count + k for k in qubits)), angles)
            return Unitary((*flips, gate, *flips), size)
    if size > MAX_MATRIX_QUBITS and unitary.size > 1:
        raise Untranslatable(f"a controlled gate on more than {MAX_MATRIX_QUBITS} qubits")
    matrix = _matrix(unitary)
    base_gate = cirq.X if np.array_equal(matrix, [[0, 1], [1, 0]]) else cirq.MatrixGate(matrix)
    gates, _, phase = _synthesise(cirq.ControlledGate(base_gate, count))
    return Unitary((*flips, *gates, *flips), size, phase)


def fractional_power(unitary: Unitary, exponent: float) -> Unitary:
    """The principal power: each eigenvalue's angle, in (-pi, pi], is multiplied."""
    if unitary.size > MAX_MATRIX_QUBITS:
        raise Untranslatable(f"a root of a gate on more than {MAX_MATRIX_QUBITS} qubits")
    diagonal, vectors = scipy.linalg.schur(_matrix(unitary), output="complex")
    angles = np.angle(np.diag(diagonal))
    angles[angles < _BRANCH_CUT - np.pi] = np.pi
    if unitary.size == 0:
        return Unitary((), 0, float(angles[0] * exponent))
    return _synthesise(cirq.MatrixGate(vectors * np.exp(1j * exponent * angles) @ vectors.conj().T))


def _matrix(unitary: Unitary) -> np.ndarray:
    if unitary.phase is None:
        raise Untranslatable("a control or a root of U, u2 or u3, on whose phase readers differ")
    return np.asarray(
        matrix_of(unitary.without_barriers, unitary.size) * cmath.exp(1j * unitary.phase)
    )


def _synthesise(gate: cirq.Gate) -> Unitary:
    size = cirq.num_qubits(gate)
    gates: Gates = gates_of(gate.on(*cirq.LineQubit.range(size)))
    if size > MAX_MATRIX_QUBITS:
        return Unitary(gates, size, None)
    return Unitary(gates, size, cmath.phase(np.vdot(matrix_of(gates, size), cirq.unitary(gate))))

"""Cirq's gates with SymPy angles as native gates with symbols."""

from __future__ import annotations

from typing import Any

import cirq
import sympy

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.interop.cirq.gates import ROTATION_NAMES
from hptp_qasm.interop.sympy_angles import from_sympy

_ROTATIONS = {**ROTATION_NAMES, cirq.XXPowGate: "rxx", cirq.YYPowGate: "ryy", cirq.ZZPowGate: "rzz"}


def symbolic_gate(gate: cirq.Gate | None, qubits: tuple[int, ...]) -> Operation | None:
    """The gate up to a global phase, or None if it must be decomposed first."""
    angles: tuple[Any, ...]
    if isinstance(gate, cirq.EigenGate) and type(gate) in _ROTATIONS:
        name, angles = _ROTATIONS[type(gate)], (sympy.pi * gate.exponent,)
    elif type(gate) is cirq.PhasedXZGate:
        name, angles = "phxz", (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    elif type(gate) is cirq.FSimGate:
        name, angles = "fsim", (gate.theta, gate.phi)
    elif (
        type(gate) is cirq.ControlledGate
        and isinstance(rotation := gate.sub_gate, cirq.EigenGate)
        and type(rotation) in (cirq.Rx, cirq.Ry, cirq.Rz)
        and list(gate.control_values.expand()) == [(1,)]
    ):
        name, angles = f"c{_ROTATIONS[type(rotation)]}", (sympy.pi * rotation.exponent,)
    else:
        return None
    return Operation(name, qubits, tuple(map(from_sympy, angles)))

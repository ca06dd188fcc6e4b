"""Cirq's gates with SymPy angles as native gates with symbols."""

from __future__ import annotations

from typing import Any

import cirq
import sympy

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Operation, Symbol
from hptp_qasm.circuit.gates.symbols import FUNCTIONS, number_text
from hptp_qasm.interop.cirq.gates import ROTATION_NAMES

_ROTATIONS = {**ROTATION_NAMES, cirq.XXPowGate: "rxx", cirq.YYPowGate: "ryy", cirq.ZZPowGate: "rzz"}
# Qiskit's reader has no powers, so those up to this one are written as products.
_MOST_FACTORS = 8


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
    return Operation(name, qubits, tuple(map(_angle, angles)))


def _angle(value: Any) -> Angle:
    names = tuple(sorted(cirq.parameter_names(value)))
    if not names:
        return float(value)
    return Symbol(_text(value), () if value.is_Symbol else names, value)


def _text(value: sympy.Expr) -> str:
    """Numbers are floats, as OpenQASM would take 1/2 for 0."""
    if value.is_Symbol:
        return str(value.name)
    if value.is_number and value.is_real:
        return number_text(float(value))
    parts = [_text(part) for part in value.args]
    if value.is_Add:
        return f"({' + '.join(parts)})"
    if value.is_Mul:
        return f"({' * '.join(parts)})"
    if value.is_Pow and value.exp.is_Integer and abs(value.exp) <= _MOST_FACTORS:
        product = f"({' * '.join(parts[:1] * abs(int(value.exp)))})"
        return product if value.exp > 0 else f"(1.0 / {product})"
    if value.is_Pow:
        return f"(({parts[0]}) ** ({parts[1]}))"
    name = type(value).__name__
    name = {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}.get(name, name)
    if name not in FUNCTIONS:
        raise HptpError(
            f"{value!s:.80} is no angle that OpenQASM or Qiskit can hold. Give its parameters "
            "values with cirq.resolve_parameters before you build the circuit, or use to_cirq()."
        )
    return f"{name}({parts[0]})"

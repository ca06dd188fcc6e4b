"""Conversions between a device's qubits and operations, and Cirq's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import cirq
import sympy

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Operation, PhysicalQubit, Symbol
from hptp_qasm.circuit.gates.symbols import evaluate_symbol
from hptp_qasm.circuit.gates.table import NATIVE


def _pair_rotation(kind: Callable[..., cirq.Gate]) -> Callable[[Any], cirq.Gate]:
    return lambda angle: kind(exponent=angle / math.pi, global_shift=-0.5)


_FIXED: dict[str, cirq.Gate] = {
    **{"id": cirq.I, "x": cirq.X, "y": cirq.Y, "z": cirq.Z, "h": cirq.H, "sx": cirq.X**0.5},
    **{"cz": cirq.CZ, "cx": cirq.CNOT, "swap": cirq.SWAP, "iswap": cirq.ISWAP},
    **{"sqrt_iswap": cirq.SQRT_ISWAP, "sqrt_iswap_inv": cirq.SQRT_ISWAP_INV},
    "reset": cirq.ResetChannel(),
    "sycamore": cirq.FSimGate(math.pi / 2, math.pi / 6),
    "ecr": cirq.MatrixGate(NATIVE["ecr"].matrix(), name="ecr"),
}
_WITH_ANGLES: dict[str, Callable[..., cirq.Gate]] = {
    **{"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "fsim": cirq.FSimGate},
    "rxx": _pair_rotation(cirq.XXPowGate),
    "ryy": _pair_rotation(cirq.YYPowGate),
    "rzz": _pair_rotation(cirq.ZZPowGate),
    "r": lambda theta, phi: cirq.PhasedXPowGate(
        phase_exponent=phi / math.pi, exponent=theta / math.pi, global_shift=-0.5
    ),
    "phxz": lambda x, z, a: cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a),
}
_ROTATIONS: dict[type[cirq.EigenGate], str] = {
    **{cirq.XPowGate: "rx", cirq.YPowGate: "ry", cirq.ZPowGate: "rz"},
    **{cirq.XXPowGate: "rxx", cirq.YYPowGate: "ryy", cirq.ZZPowGate: "rzz"},
}


def qid_of(qubit: PhysicalQubit) -> cirq.Qid:
    if isinstance(qubit, tuple):
        return cirq.GridQubit(*qubit)
    return cirq.NamedQubit(qubit) if isinstance(qubit, str) else cirq.LineQubit(qubit)


def physical_qubit_of(qid: cirq.Qid) -> PhysicalQubit:
    if qid.dimension != 2:
        raise HptpError(f"a device has qubits only, and {qid} has {qid.dimension} levels")
    if isinstance(qid, cirq.GridQubit | cirq.GridQid):
        return qid.row, qid.col
    if isinstance(qid, cirq.NamedQubit | cirq.NamedQid):
        return qid.name
    return qid.x if isinstance(qid, cirq.LineQubit | cirq.LineQid) else repr(qid)


def cirq_operation(operation: Operation, key: str = "m") -> cirq.Operation:
    """The user's own Cirq gate or operation, or else the stock one. ``key`` is a measurement's."""
    name, qubits, params, original = operation
    qids = [qid_of(qubit) for qubit in qubits]
    if isinstance(original, cirq.Operation):
        return original.with_qubits(*qids)
    if isinstance(original, cirq.Gate):
        return original.on(*qids)
    if name == "measure":
        return cirq.measure(*qids, key=key)
    if name == "delay":
        return cirq.wait(*qids, nanos=round(_sympy_angle(params[0]) * 1e9, 6))
    return cirq_gate(name, params, original).on(*qids)


def cirq_gate(name: str, params: Sequence[Angle], matrix: Any = None) -> cirq.Gate:
    """The stock gate of this name, or else that of the matrix."""
    if name in _WITH_ANGLES:
        return _WITH_ANGLES[name](*map(_sympy_angle, params))
    if name in _FIXED:
        return _sycamore() if name == "sycamore" else _FIXED[name]
    if matrix is None:
        raise HptpError(f"Cirq has no gate {name}; give the circuit in Cirq's gates")
    return cirq.MatrixGate(matrix, name=name)


def operation_of(operation: cirq.Operation) -> Operation:
    """Its ``original`` is the gate, or the whole operation if that has tags or conditions.

    A gate that `NATIVE` lacks is named after its class.
    """
    gate = operation.without_classical_controls().gate
    original = operation if operation.tags or operation.classical_controls or not gate else gate
    name, params = _name_and_angles(gate) if gate else ("subcircuit", ())
    return Operation(name, tuple(map(physical_qubit_of, operation.qubits)), params, original)


def _name_and_angles(gate: cirq.Gate) -> tuple[str, tuple[Angle, ...]]:
    if isinstance(gate, cirq.MeasurementGate):
        return "measure", ()
    if cirq.is_parameterized(gate):  # Its symbols stay in the original.
        return type(gate).__name__, ()
    if isinstance(gate, cirq.WaitGate):
        return "delay", (float(gate.duration.total_nanos()) * 1e-9,)
    if isinstance(gate, cirq.PhasedXZGate):
        return "phxz", (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    for name, fixed in () if isinstance(gate, cirq.Rx | cirq.Ry | cirq.Rz) else _FIXED.items():
        if gate == fixed:
            return name, ()
    if isinstance(gate, cirq.PhasedXPowGate):
        return "r", (math.pi * float(gate.exponent), math.pi * float(gate.phase_exponent))
    if isinstance(gate, cirq.FSimGate):
        return "fsim", (float(gate.theta), float(gate.phi))
    for kind, name in _ROTATIONS.items():
        if isinstance(gate, kind):
            return name, (math.pi * float(gate.exponent),)
    return type(gate).__name__, ()


@cache
def _sycamore() -> cirq.Gate:
    """Google's noise models know this gate only by Google's own class."""
    if find_spec("cirq_google") is None:
        return _FIXED["sycamore"]
    from cirq_google import SYC

    return SYC


def _sympy_angle(angle: Angle) -> Any:
    if not isinstance(angle, Symbol):
        return angle
    if isinstance(angle.original, sympy.Basic):
        return angle.original
    symbols = {name: sympy.Symbol(name) for name in angle.free_names}
    return evaluate_symbol(
        angle, symbols, lambda f, value: getattr(sympy, f.replace("arc", "a"))(value)
    )

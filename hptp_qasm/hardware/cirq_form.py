"""A device's qubits and operations as Cirq's."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import cirq
import sympy

from hptp_qasm.gates.native import NATIVE, Angle, Operation, Site, Symbol
from hptp_qasm.gates.symbols import evaluated


def _pair_turn(kind: Callable[..., cirq.Gate]) -> Callable[[Any], cirq.Gate]:
    return lambda angle: kind(exponent=angle / math.pi, global_shift=-0.5)


_FIXED: dict[str, cirq.Gate] = {
    **{"id": cirq.I, "x": cirq.X, "y": cirq.Y, "z": cirq.Z, "h": cirq.H, "sx": cirq.X**0.5},
    **{"cz": cirq.CZ, "cx": cirq.CNOT, "swap": cirq.SWAP, "iswap": cirq.ISWAP},
    **{"sqrt_iswap": cirq.SQRT_ISWAP, "sqrt_iswap_inv": cirq.SQRT_ISWAP_INV},
    "sycamore": cirq.FSimGate(math.pi / 2, math.pi / 6),
    "ecr": cirq.MatrixGate(NATIVE["ecr"].matrix(), name="ecr"),
}
_WITH_ANGLES: dict[str, Callable[..., cirq.Gate]] = {
    **{"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "fsim": cirq.FSimGate},
    "rxx": _pair_turn(cirq.XXPowGate),
    "ryy": _pair_turn(cirq.YYPowGate),
    "rzz": _pair_turn(cirq.ZZPowGate),
    "phxz": lambda x, z, a: cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a),
}


def qid_of(site: Site) -> cirq.Qid:
    if isinstance(site, tuple):
        return cirq.GridQubit(*site)
    return cirq.NamedQubit(site) if isinstance(site, str) else cirq.LineQubit(site)


def cirq_operation(operation: Operation) -> cirq.Operation:
    """A gate of `NATIVE` as the user's own Cirq gate, or else as the stock one."""
    name, sites, params, gate = operation
    if not isinstance(gate, cirq.Gate):
        gate = _WITH_ANGLES[name](*map(_sympy_angle, params)) if params else _FIXED[name]
    return gate.on(*map(qid_of, sites))


def _sympy_angle(angle: Angle) -> Any:
    if not isinstance(angle, Symbol):
        return angle
    if isinstance(angle.original, sympy.Basic):
        return angle.original
    symbols = {name: sympy.Symbol(name) for name in angle.free_names}
    return evaluated(angle, symbols, lambda f, value: getattr(sympy, f.replace("arc", "a"))(value))

"""The gates of ``stdgates.inc`` that take at most one angle, and how each reduces to others.

Reductions are exact up to a global phase, and end in rz, ry, x, y, z and one of cz and cx.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from math import pi

from hptp_qasm.circuit.gates.gate import GATE_QUBITS, Gate, Gates, moved


def _on(qubit: int, name: str, angle: float | None = None) -> Gate:
    return Gate(name, (qubit,), angle)


def _cx(control: int = 0, target: int = 1) -> Gate:
    return Gate("cx", (control, target))


_CZ = Gate("cz", (0, 1))
_TOFFOLI = (
    *(_on(2, "h"), _cx(1, 2), _on(2, "tdg"), _cx(0, 2), _on(2, "t"), _cx(1, 2), _on(2, "tdg")),
    *(_cx(0, 2), _on(1, "t"), _on(2, "t"), _on(2, "h")),
    *(_cx(), _on(0, "t"), _on(1, "tdg"), _cx()),
)
_FIXED: dict[str, Gates] = {
    "h": (_on(0, "z"), _on(0, "ry", pi / 2)),
    "s": (_on(0, "rz", pi / 2),),
    "sdg": (_on(0, "rz", -pi / 2),),
    "t": (_on(0, "rz", pi / 4),),
    "tdg": (_on(0, "rz", -pi / 4),),
    "sx": (_on(0, "rx", pi / 2),),
    "cx": (_on(1, "ry", -pi / 2), _CZ, _on(1, "ry", pi / 2)),
    "cz": (_on(1, "ry", pi / 2), _cx(), _on(1, "ry", -pi / 2)),
    "cy": (_on(1, "sdg"), _cx(), _on(1, "s")),
    "ch": (_on(1, "ry", -pi / 4), _CZ, _on(1, "ry", pi / 4)),
    "swap": (_cx(), _cx(1, 0), _cx()),
    "ccx": _TOFFOLI,
    "cswap": (_cx(2, 1), Gate("ccx", (0, 1, 2)), _cx(2, 1)),
}
_ROTATIONS: dict[str, Callable[[float], Gates]] = {
    "rx": lambda a: (_on(0, "rz", pi / 2), _on(0, "ry", a), _on(0, "rz", -pi / 2)),
    "p": lambda a: (_on(0, "rz", a),),
    "crx": lambda a: (_on(1, "rx", a / 2), _CZ, _on(1, "rx", -a / 2), _CZ),
    "cry": lambda a: (_on(1, "ry", a / 2), _CZ, _on(1, "ry", -a / 2), _CZ),
    "crz": lambda a: (_on(1, "rz", a / 2), _cx(), _on(1, "rz", -a / 2), _cx()),
    "cp": lambda a: (_on(0, "rz", a / 2), Gate("crz", (0, 1), a)),
}

QUBITS = {
    **GATE_QUBITS,
    **dict.fromkeys(("h", "s", "sdg", "t", "tdg", "sx", "rx", "p"), 1),
    **dict.fromkeys(("cy", "ch", "swap", "crx", "cry", "crz", "cp"), 2),
    **dict.fromkeys(("ccx", "cswap"), 3),
}
WITH_ANGLE = frozenset({"rz", "ry", *_ROTATIONS})
_INVERSE_NAMES = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t"}


def reduced(gates: Iterable[Gate], available: Container[str]) -> Gates:
    """The same operation in the ``available`` gates."""
    result: list[Gate] = []
    for gate in gates:
        if gate.name in available:
            result.append(gate)
        else:
            parts = _FIXED[gate.name] if gate.angle is None else _ROTATIONS[gate.name](gate.angle)
            result += reduced(moved(parts, gate.qubits), available)
    return tuple(result)


def inverse(gates: Gates) -> Gates:
    """The exact inverse, phase included."""
    result: list[Gate] = []
    for name, qubits, angle in reversed(gates):
        if name == "sx":
            result += [Gate("sx", qubits), Gate("x", qubits)]
        else:
            opposite = None if angle is None else -angle
            result.append(Gate(_INVERSE_NAMES.get(name, name), qubits, opposite))
    return tuple(result)

"""Devices' gates in terms of standard ones, for any angles, symbolic ones too.

Each is exact up to a global phase.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from math import pi
from typing import NamedTuple

from hptp_qasm.circuit.gates.gate import Gate
from hptp_qasm.circuit.gates.native import Angle, Symbol
from hptp_qasm.circuit.gates.standard import QUBITS, reduced
from hptp_qasm.circuit.gates.symbols import linear


class GateCall(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    params: tuple[Angle, ...] = ()


def _one(name: str, qubit: int, *params: Angle) -> GateCall:
    return GateCall(name, (qubit,), params)


def _two(name: str, *params: Angle) -> GateCall:
    return GateCall(name, (0, 1), params)


def _around(name: str, angle: float, qubits: Sequence[int], *inner: GateCall) -> list[GateCall]:
    before, after = ([_one(name, k, turn) for k in qubits] for turn in (angle, -angle))
    return [*before, *inner, *after]


def _euler(first: Angle, middle: str, angle: Angle, last: Angle) -> list[GateCall]:
    return [_one("rz", 0, first), _one(middle, 0, angle), _one("rz", 0, last)]


def _swapping(angle: Angle) -> list[GateCall]:
    """exp(-i angle (XX + YY) / 2), with two CXs."""
    turns = _one("rx", 0, angle), _one("rz", 1, angle)
    return _around("rx", pi / 2, (0, 1), _two("cx"), *turns, _two("cx"))


def _halves(angle: Angle) -> tuple[Angle, Angle]:
    return linear((0.5, angle)), linear((-0.5, angle))


def _controlled(axis: str, flip: str) -> Callable[[Angle], list[GateCall]]:
    return lambda a: [call for half in _halves(a) for call in (_one(axis, 1, half), _two(flip))]


_DEFINITIONS: dict[str, Callable[..., list[GateCall]]] = {
    "id": lambda: [],
    "sxdg": lambda: [_one("rx", 0, -pi / 2)],
    "u": lambda theta, phi, lam: _euler(lam, "ry", theta, phi),
    "u1": lambda lam: [_one("rz", 0, lam)],
    "u2": lambda phi, lam: _euler(lam, "ry", pi / 2, phi),
    "u3": lambda theta, phi, lam: _euler(lam, "ry", theta, phi),
    "r": lambda theta, phi: _euler(linear((-1, phi)), "rx", theta, phi),
    "phxz": lambda x, z, axis: _euler(
        linear((-pi, axis)), "rx", linear((pi, x)), linear((pi, z), (pi, axis))
    ),
    "ecr": lambda: [_one("s", 0), _one("sx", 1), _two("cx"), _one("x", 0)],
    "rzz": lambda a: [_two("cx"), _one("rz", 1, a), _two("cx")],
    "rxx": lambda a: [_two("cx"), _one("rx", 0, a), _two("cx")],
    "ryy": lambda a: _around("rx", pi / 2, (0, 1), _two("rzz", a)),
    "rzx": lambda a: [_two("cz"), _one("rx", 1, a), _two("cz")],
    "iswap": lambda: _swapping(-pi / 2),
    "sqrt_iswap": lambda: _swapping(-pi / 4),
    "sqrt_iswap_inv": lambda: _swapping(pi / 4),
    "fsim": lambda theta, phi: [*_swapping(theta), _two("cp", linear((-1, phi)))],
    "sycamore": lambda: [_two("swap"), _one("sdg", 0), _one("sdg", 1), _two("cp", 5 * pi / 6)],
    # `standard.reduced` does the same for numbers.
    "p": lambda a: [_one("rz", 0, a)],
    "rx": lambda a: _euler(pi / 2, "ry", a, -pi / 2),
    "crx": _controlled("rx", "cz"),
    "cry": _controlled("ry", "cz"),
    "crz": _controlled("rz", "cx"),
    "cp": lambda a: [_one("rz", 0, _halves(a)[0]), _two("crz", a)],
}


def is_defined(name: str) -> bool:
    return name in _DEFINITIONS or name in QUBITS


def translated(call: GateCall, available: Container[str]) -> Iterator[GateCall]:
    """The same operation in the ``available`` gates, which are as for `standard.reduced`."""
    if call.name in available:
        yield call
    elif call.name in _DEFINITIONS:
        for name, on, params in _DEFINITIONS[call.name](*call.params):
            part = GateCall(name, tuple(call.qubits[k] for k in on), params)
            yield from translated(part, available)
    else:
        for name, on, angle in reduced([Gate(call.name, call.qubits)], available):
            yield GateCall(name, on, () if angle is None else (angle,))


def definition(name: str, qubits: int, params: int) -> list[GateCall]:
    """A gate in standard ones, on qubits 0, 1, ... and the angles ``p0``, ``p1``, ..."""
    angles = tuple(Symbol(f"p{k}") for k in range(params))
    return list(translated(GateCall(name, tuple(range(qubits)), angles), QUBITS))

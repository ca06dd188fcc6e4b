"""The fixed sequences of native gates in which devices run any one-qubit gate.

Each has three free angles, so twirled circuits can share one template and differ only in those.

In the form rz(a) sx rz(b) sx rz(c), noise acts between the angles. Two things reach it there. The
mirror image (a + pi, -b, c + pi) is the same gate, but twirls the first pulse's noise by Y and the
second's by Z. And a Pauli after either pulse is pi added to the angles around it.

In the form r(a, b) r(pi, c), the second pulse is X and then a Z rotation. Noise between the pulses
that commutes with Z rotations is therefore the same in every row, and can be undone after both.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any, Literal, TypeAlias

import numpy as np

from hptp_qasm.circuit.gates.operation import Angle, Operation, PhysicalQubit
from hptp_qasm.circuit.gates.symbols import linear
from hptp_qasm.circuit.gates.two_by_two import euler_angles
from hptp_qasm.maps.linalg import Array

FormName: TypeAlias = Literal["zsx", "phxz", "r"]
_Calls: TypeAlias = list[tuple[str, tuple[Angle, ...]]]

# For the letters I, X, Y and Z after a fixed pulse: which of the two angles around it gain pi.
HALF_TURNS = np.array([0b00, 0b11, 0b01, 0b10])

# An angle this close to a special value has that value.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class OneQubitForm:
    """One entry of `FORMS`.

    Attributes:
        gates: Gives the name and the parameters of each gate, for the three free angles.
        free_angles: Gives the three free angles of rz(first), ry(tilt), rz(last).
        z_gates: Gives the gates of a Z rotation, whose angle may be a symbol.
        shortcut: Gives fewer gates for Euler angles that allow it, and None for others.
        period: The free angles are kept within half of this from 0.
        has_fixed_pulses: The free angles are Z rotations around two sx pulses.
    """

    gates: Callable[[Any, Any, Any], _Calls]
    free_angles: Callable[[Any, Any, Any], tuple[Any, Any, Any]]
    z_gates: Callable[[Angle], _Calls] = lambda angle: [("rz", (angle,))]
    shortcut: Callable[[float, float, float], _Calls | None] = lambda *_: None
    period: float = math.tau
    has_fixed_pulses: bool = False

    def operations(
        self, qubit: PhysicalQubit, angles: Sequence[Angle] = (0.3, 0.7, 0.2)
    ) -> list[Operation]:
        """The whole sequence with these free angles. The default ones are nothing special."""
        return _on(qubit, self.gates(*angles))

    def angles(self, unitaries: Array, mirrored: Array | int = 0, halves: Array | int = 0) -> Array:
        """The three free angles for each unitary.

        With fixed pulses, ``mirrored`` chooses between the two mirror images, and bit k of
        ``halves`` adds pi to angle k.
        """
        (a, b), (c, d) = np.moveaxis(np.asarray(unitaries, complex), (-2, -1), (0, 1))
        first, tilt, last = euler_angles(a, b, c, d)
        # With a tilt of 0 or pi, rounding errors decide how the other two angles share their sum
        # or difference. A Clifford gate should get Clifford angles, as stabilizer simulators need.
        shift = (np.rint(first / (pi / 2)) * (pi / 2) - first) * (abs(a * c) < _ROUNDING)
        first, middle, last = self.free_angles(
            first + shift, tilt, last + np.where(abs(a) < abs(c), shift, -shift)
        )
        if self.has_fixed_pulses:
            first = first + pi * (1 + mirrored + (halves & 1))
            middle = (2 * mirrored - 1) * middle + pi * (halves >> 1 & 1)
            last = last + pi * (1 + mirrored + (halves >> 2 & 1))
        half = self.period / 2
        return np.asarray((np.stack([first, middle, last], axis=-1) + half) % self.period - half)

    def rotation(
        self, qubit: PhysicalQubit, first: float, tilt: float, last: float
    ) -> list[Operation]:
        """The whole sequence for rz(first), ry(tilt), rz(last)."""
        angles = self.free_angles(first, tilt, last)
        return self.operations(qubit, [math.remainder(angle, self.period) for angle in angles])

    def shortest(self, qubit: PhysicalQubit, unitary: Array) -> list[Operation]:
        """A 2 x 2 unitary with as few pulses as it needs."""
        first, tilt, last = euler_angles(*unitary.ravel().tolist())
        if _is_zero(tilt) and _is_zero(first + last):
            return []
        calls = self.shortcut(first, tilt, last)
        return self.rotation(qubit, first, tilt, last) if calls is None else _on(qubit, calls)

    def z_rotation(self, qubit: PhysicalQubit, angle: Angle) -> list[Operation]:
        return _on(qubit, self.z_gates(angle))


def _on(qubit: PhysicalQubit, calls: _Calls) -> list[Operation]:
    return [Operation(name, (qubit,), params) for name, params in calls]


def _is_zero(angle: float) -> bool:
    return abs(math.remainder(angle, math.tau)) < _ROUNDING


def _rz(angle: float) -> _Calls:
    return [] if _is_zero(angle) else [("rz", (math.remainder(angle, math.tau),))]


def _fewer_sx(first: float, tilt: float, last: float) -> _Calls | None:
    if _is_zero(tilt):
        return _rz(first + last)
    if _is_zero(tilt - pi / 2):
        return [*_rz(first - pi / 2), ("sx", ()), *_rz(last + pi / 2)]
    return None


def _one_r(first: float, tilt: float, last: float) -> _Calls | None:
    if _is_zero(tilt - pi):
        return [("r", (pi, math.remainder((last - first + pi) / 2, math.tau)))]
    if _is_zero(first + last):
        return [("r", (tilt, math.remainder(pi / 2 - first, math.tau)))]
    return None


FORMS: dict[str, OneQubitForm] = {
    # IBM's devices
    "zsx": OneQubitForm(
        lambda a, b, c: [("rz", (a,)), ("sx", ()), ("rz", (b,)), ("sx", ()), ("rz", (c,))],
        lambda first, tilt, last: (first - pi, pi - tilt, last),
        shortcut=_fewer_sx,
        has_fixed_pulses=True,
    ),
    # Google's
    "phxz": OneQubitForm(
        lambda x, z, axis: [("phxz", (x, z, axis))],
        lambda first, tilt, last: (tilt / pi, (first + last) / pi, 0.5 - first / pi),
        period=2,
    ),
    # IQM's, which have no rz
    "r": OneQubitForm(
        lambda a, b, c: [("r", (a, b)), ("r", (pi, c))],
        lambda first, tilt, last: (tilt - pi, pi / 2 - first, (last - first + pi) / 2),
        z_gates=lambda angle: [("r", (pi, 0.0)), ("r", (pi, linear((0.5, angle))))],
        shortcut=_one_r,
    ),
}

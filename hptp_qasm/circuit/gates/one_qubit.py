"""A one-qubit gate in a fixed form, so that only its three angles differ from row to row.

In the form rz(a) sx rz(b) sx rz(c), noise strikes between the angles. Two things reach it there.
The mirror image (a + pi, -b, c + pi) is the same gate, but twirls the first pulse's noise by Y and
the second's by Z. And a Pauli after either pulse is a half turn added to the angles around it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hptp_qasm.circuit.gates.native import Operation, PhysicalQubit
from hptp_qasm.maps.linalg import Array

# For the letters I, X, Y and Z after a pulse: half turns for the angles before and after it.
HALF_TURNS = np.array([0b00, 0b11, 0b01, 0b10])


@dataclass(frozen=True)
class OneQubitForm:
    """``gates`` has each gate's name and which of the three angles it takes."""

    gates: Sequence[tuple[str, tuple[int, ...]]]

    @property
    def has_pulses(self) -> bool:
        return len(self.gates) > 1

    def operations(
        self, qubit: PhysicalQubit, angles: Sequence[float] = (0.3, 0.7, 0.2)
    ) -> list[Operation]:
        return [Operation(name, (qubit,), tuple(angles[k] for k in at)) for name, at in self.gates]

    def angles(self, unitaries: Array, mirrored: Array | int = 0, halves: Array | int = 0) -> Array:
        """Three angles for each unitary. Bit k of ``halves`` adds a half turn to angle k."""
        first, tilt, last = _euler(unitaries)
        if not self.has_pulses:
            found = np.stack([tilt, first + last, np.pi / 2 - first], axis=-1) / np.pi
            return np.asarray((found + 1) % 2 - 1)
        turns = (
            first + np.pi * (mirrored + (halves & 1)),
            (1 - 2 * mirrored) * tilt + np.pi * (1 + (halves >> 1 & 1)),
            last + np.pi * (1 + mirrored + (halves >> 2 & 1)),
        )
        return np.asarray((np.stack(turns, axis=-1) + np.pi) % (2 * np.pi) - np.pi)


FORMS = {
    "phxz": OneQubitForm([("phxz", (0, 1, 2))]),
    "zsx": OneQubitForm([("rz", (0,)), ("sx", ()), ("rz", (1,)), ("sx", ()), ("rz", (2,))]),
}


def _euler(unitaries: Array) -> tuple[Array, Array, Array]:
    """The angles of rz(first), ry(tilt), rz(last), in the order in which they run."""
    (a, b), (c, d) = np.moveaxis(unitaries, (-2, -1), (0, 1))
    phase = np.sqrt(a * d - b * c).conj()
    half_sum, half_difference = np.angle(d * phase), np.angle(c * phase)
    return half_sum - half_difference, 2 * np.arctan2(abs(c), abs(d)), half_sum + half_difference

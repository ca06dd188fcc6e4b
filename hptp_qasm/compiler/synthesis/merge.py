"""One-qubit matrices merged into as few rotations as they need.

Each run between two-qubit gates is Rz(after) Ry(tilt) Rz(before). The last Rz commutes with a CZ,
so it joins the next run: at most two rotations stand between CZs, and three at the very end.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.gates.two_by_two import (
    IDENTITY,
    Matrix,
    euler_angles,
    matrix_of,
    ry,
    rz,
    times,
)
from hptp_qasm.compiler.synthesis.ops import SNAP, Cz, Op

_HALF_PI = math.pi / 2


class Merger:
    """Turns ops into gates, holding back on each qubit what may still merge with later ones."""

    def __init__(self, pending: dict[int, Matrix] | None = None, in_zero: Iterable[int] = ()):
        self.gates: list[Operation] = []
        self.pending = dict(pending or {})
        self._in_zero = set(in_zero)

    def add(self, ops: Iterable[Op]) -> None:
        pending = self.pending
        for op in ops:
            if isinstance(op, Cz):
                self.flush_up_to_phase(op.first)
                self.flush_up_to_phase(op.second)
                self.gates.append(Operation("cz", (op.first, op.second)))
            else:
                held = pending.get(op.qubit)
                pending[op.qubit] = op.matrix if held is None else times(op.matrix, held)

    def flush_up_to_phase(self, qubit: int) -> None:
        """Write out all but a final Rz, which a CZ or a measurement does not see."""
        held = self.pending.get(qubit)
        if held is None:
            return
        before, tilt, after = _tidy_angles(held)
        if tilt:
            if before and qubit not in self._in_zero:
                self.gates.append(Operation("rz", (qubit,), (before,)))
            self.gates.append(Operation("ry", (qubit,), (tilt,)))
            self._in_zero.discard(qubit)
            self.pending[qubit] = rz(after)

    def flush(self, qubit: int) -> None:
        before, tilt, after = _tidy_angles(self.pending.pop(qubit, IDENTITY))
        if qubit in self._in_zero:
            before, after = 0.0, (after if tilt else 0.0)
            self._in_zero.discard(qubit)
        pauli = _PAULI_ANGLES.get((before, abs(tilt), abs(after)))
        if pauli:
            self.gates.append(Operation(pauli, (qubit,)))
            return
        for name, angle in (("rz", before), ("ry", tilt), ("rz", after)):
            if angle:
                self.gates.append(Operation(name, (qubit,), (angle,)))

    def finish(self) -> Gates:
        for qubit in sorted(self.pending):
            self.flush(qubit)
        return tuple(self.gates)


_PAULI_ANGLES = {(0.0, math.pi, math.pi): "x", (0.0, math.pi, 0.0): "y", (0.0, 0.0, math.pi): "z"}


def merge_into_gates(ops: Iterable[Op]) -> Gates:
    merger = Merger()
    merger.add(ops)
    return merger.finish()


def with_cx(gates: Gates) -> Gates:
    """The same unitary with each cz turned into a cx on the same qubits."""
    merger = Merger()
    pending = merger.pending
    for gate in gates:
        target = gate.qubits[-1]
        held = pending.get(target, IDENTITY)
        if len(gate.qubits) == 1:
            pending[target] = times(matrix_of(gate), held)
            continue
        angle = _HALF_PI if gate.name == "cz" else 0.0
        pending[target] = times(ry(angle), held)
        merger.flush_up_to_phase(gate.qubits[0])
        merger.flush(target)
        merger.gates.append(Operation("cx", gate.qubits))
        pending[target] = ry(-angle)
    return merger.finish()


def _tidy_angles(matrix: Matrix) -> tuple[float, float, float]:
    """The Euler angles, with the first and then the last made 0 where that is possible."""
    a, b, c, d = matrix
    before, tilt, after = euler_angles(a, b, c, d)
    tilt = _tidy(tilt)
    if not tilt:
        return 0.0, 0.0, _tidy(cmath.phase(d / a))
    if tilt == math.pi:
        return 0.0, tilt, _tidy(cmath.phase(-c / b))
    before, after = _tidy(before), _tidy(after)
    if abs(before) == math.pi or (before and abs(after) == math.pi):
        return _tidy(before + math.pi), -tilt, _tidy(after + math.pi)
    return before, tilt, after


def _tidy(angle: float) -> float:
    """The angle between -pi and pi, and exactly a multiple of pi/2 where it nearly is one."""
    angle = math.remainder(angle, math.tau)
    quarters = round(angle / _HALF_PI)
    if abs(angle - quarters * _HALF_PI) < SNAP:
        return math.pi if quarters == -2 else quarters * _HALF_PI
    return angle

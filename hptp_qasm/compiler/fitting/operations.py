"""A pattern and its angles as a device's own operations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.native import Operation, PhysicalQubit
from hptp_qasm.compiler.fitting.patterns import Pattern, Wiring
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device

Moment: TypeAlias = list[Operation]

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Timing:
    """How the data wait, in seconds: while used ancillas are reset, and then in each round."""

    before: float = 0.0
    rounds: tuple[float, ...] = ()
    resets: tuple[PhysicalQubit, ...] = ()


def is_accepted(device: Device, operation: Operation) -> bool:
    try:
        device.check([operation])
    except HptpError:
        return False
    return True


def turn(device: Device, qubit: PhysicalQubit, angles: Array) -> list[Operation]:
    """rz(a) sx rz(b) sx rz(c), in the order applied."""
    a, b, c = (math.remainder(angle, math.tau) for angle in angles.tolist())
    on = (qubit,)
    if device.one_qubit_form == "phxz":
        axis = -0.5 - a / math.pi
        return [Operation("phxz", on, (1 - b / math.pi, 0.5 + c / math.pi - axis, axis))]
    first, second, third = (Operation("rz", on, (angle,)) for angle in (a, b, c))
    return [first, Operation("sx", on), second, Operation("sx", on), third]


def shortest_turn(device: Device, qubit: PhysicalQubit, unitary: Array) -> list[Operation]:
    """A 2 x 2 unitary, Rz(last) Ry(tilt) Rz(first), with as few pulses as it needs."""
    top, bottom = unitary[:, 0] / np.sqrt(complex(np.linalg.det(unitary)))
    first, last = -np.angle(top) - np.angle(bottom), np.angle(bottom) - np.angle(top)
    tilt = 2 * math.atan2(abs(bottom), abs(top))

    def rz(angle: float) -> list[Operation]:
        angle = math.remainder(angle, math.tau)
        return [Operation("rz", (qubit,), (angle,))] if abs(angle) > _ROUNDING else []

    if tilt < _ROUNDING and (device.one_qubit_form == "zsx" or not rz(first + last)):
        return rz(first + last)
    if abs(tilt - math.pi / 2) < _ROUNDING and device.one_qubit_form == "zsx":
        return [*rz(first - math.pi / 2), Operation("sx", (qubit,)), *rz(last + math.pi / 2)]
    return turn(device, qubit, np.array([first - math.pi, math.pi - tilt, last]))


def waits(qubits: tuple[PhysicalQubit, ...], seconds: float) -> Moment:
    return [Operation("delay", (qubit,), (seconds,)) for qubit in qubits if seconds]


def gates_by_path(
    pattern: Pattern, wiring: Wiring, angles: Array, device: Device
) -> Iterator[list[list[Moment]]]:
    """For each level, the moments of each path. A path that skips a layer has empty ones."""
    rows = iter(angles)
    for level in pattern:
        paths: list[list[Moment]] = [[] for _ in level.layers[0][0].paths]
        for layer in level.layers:
            length = 5 if len(layer[0].qubits) == 1 and device.one_qubit_form == "zsx" else 1
            for moments in paths:
                moments += ([] for _ in range(length))
            for qubits, runs in layer:
                for moments in (each for each, does in zip(paths, runs, strict=True) if does):
                    if len(qubits) == 1:
                        operations = turn(device, wiring.physical_qubits[qubits[0]], next(rows))
                    else:
                        operations = [wiring.gates[qubits[0], qubits[1]]]
                    for moment, operation in zip(moments[-length:], operations, strict=True):
                        moment.append(operation)
        yield paths

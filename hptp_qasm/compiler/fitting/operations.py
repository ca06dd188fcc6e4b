"""A pattern and its angles as a device's own operations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.one_qubit import FORMS
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.compiler.fitting.patterns import Pattern, Wiring
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device

Moment: TypeAlias = list[Operation]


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


def rotation_gates(device: Device, qubit: PhysicalQubit, angles: Array) -> list[Operation]:
    """The unitary of rz(a) sx rz(b) sx rz(c), applied in that order, in the device's own form."""
    a, b, c = angles.tolist()
    return FORMS[device.one_qubit_form].rotation(qubit, a + math.pi, math.pi - b, c)


def waits(qubits: tuple[PhysicalQubit, ...], seconds: float) -> Moment:
    return [Operation("delay", (qubit,), (seconds,)) for qubit in qubits if seconds]


def gates_by_path(
    pattern: Pattern, wiring: Wiring, angles: Array, device: Device
) -> Iterator[list[list[Moment]]]:
    """For each level, the moments of each path. A path that skips a layer has empty ones."""
    rows = iter(angles)
    form_length = len(FORMS[device.one_qubit_form].operations(0))
    for level in pattern:
        paths: list[list[Moment]] = [[] for _ in level.layers[0][0].paths]
        for layer in level.layers:
            length = form_length if len(layer[0].qubits) == 1 else 1
            for moments in paths:
                moments += ([] for _ in range(length))
            for qubits, runs in layer:
                for moments in (each for each, does in zip(paths, runs, strict=True) if does):
                    if len(qubits) == 1:
                        operations = rotation_gates(
                            device, wiring.physical_qubits[qubits[0]], next(rows)
                        )
                    else:
                        operations = [wiring.couplers[qubits[0], qubits[1]]]
                    for moment, operation in zip(moments[-length:], operations, strict=True):
                        moment.append(operation)
        yield paths

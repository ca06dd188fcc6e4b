"""Circuits that are already on a device: its qubits, its names for gates, and its delays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.gates.table import GATES
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Barrier,
    Branch,
    Circuit,
    Delay,
    Foreign,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.statements import Body, branch, not_finite, walk
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Manifest, Register

# Exporters round the angles of a definition to ten digits or more.
_SAME_GATE = 1e-9
# Angles at which no two gates agree by accident.
GENERIC_ANGLES = (0.37, 0.91, 1.53)
# A gate on more qubits gets no matrix. No device has one, so it is refused later, by its name.
MAX_DEVICE_GATE_QUBITS = 3
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def delay_of(qubits: tuple[int, ...], duration: float, unit: str) -> Delay:
    if not math.isfinite(duration):
        raise not_finite("a delay")
    if unit == "dt":
        return Delay(qubits, 0.0, duration)
    return Delay(qubits, duration * _SECONDS[unit])


def operations_of(
    statement: Statement, physical_qubits: Sequence[PhysicalQubit]
) -> list[Operation]:
    """What a device is asked to do by a plain statement, or by both sides of a branch."""
    match statement:
        case Operation(name, qubits, params, original):
            return [Operation(name, tuple([physical_qubits[k] for k in qubits]), params, original)]
        case Measure(qubit):
            return [Operation(statement.name, (physical_qubits[qubit],))]
        case Reset(qubit):
            return [Operation("reset", (physical_qubits[qubit],))]
        case Delay(qubits, seconds):
            return [Operation("delay", (physical_qubits[k],), (seconds,)) for k in qubits]
        case Foreign(_, handle):
            return [handle.on_device()]
        case Branch(_, zero, one):
            return [each for part in (*zero, *one) for each in operations_of(part, physical_qubits)]
    return []


def in_seconds(delay: Delay, dt: float | None) -> Delay:
    """The delay without steps of dt. ``dt`` is the device's time step, if it has one."""
    if delay.steps and not dt:
        raise HptpError(
            "the circuit has a delay in units of dt, and the length of dt is not known. Give a "
            "device that has one, or write the delay in ns or us."
        )
    return Delay(delay.qubits, delay.seconds + delay.steps * (dt or 0))


def is_gate(name: str, matrix: Array | None, angles: Sequence[float]) -> bool:
    """Whether the matrix is that of our gate of this name, up to a global phase."""
    gate = GATES.get(name)
    if (
        gate is None
        or matrix is None
        or (len(matrix), len(angles)) != (2**gate.qubits, gate.params)
    ):
        return False
    return equal_up_to_phase(gate.matrix(*angles), matrix)


def equal_up_to_phase(first: Array, second: Array) -> bool:
    return bool(np.abs(first * np.vdot(first, second) / len(first) - second).max() < _SAME_GATE)


def native_name(name: str, matrix: Array | None, angles: Sequence[float]) -> str:
    """The name for a gate of the user's own, which must not pass for a different one of ours."""
    return name if name not in GATES or is_gate(name, matrix, angles) else f"redefined_{name}"


def physical_circuit(
    body: Sequence[Statement],
    registers: Sequence[Register],
    device_size: int,
    keep: Iterable[int],
    dt: float | None,
    *,
    keep_steps: bool = False,
) -> Circuit:
    """A circuit on just the qubits that these statements use, given by the device's numbers.

    A qubit with only barriers and delays is left out, unless it is among ``keep``. Delays in steps
    of dt are turned into seconds, unless ``keep_steps`` leaves that until a device is known.
    """
    used = set(keep)
    for statement in walk(body):
        if isinstance(statement, Operation | ApplyMap):
            used.update(statement.qubits)
        elif isinstance(statement, Measure | Reset):
            used.add(statement.qubit)
    if not used:
        raise HptpError("the circuit has no gate and no measurement. Is this the right circuit?")
    qubits = tuple(sorted(used))
    return Circuit(
        (Register("q", len(qubits)),),
        renumber(body, {qubit: k for k, qubit in enumerate(qubits)}, dt, keep_steps),
        Manifest(tuple(registers), ()),
        physical_qubits=qubits,
        device_size=device_size,
    )


def renumber(
    body: Iterable[Statement], place: Mapping[int, int], dt: float | None, keep_steps: bool = False
) -> Body:
    """Move qubit k to ``place[k]``. Barriers and delays lose the qubits that have no place."""
    result: list[Statement] = []
    for each in body:
        if isinstance(each, Operation):
            qubits = tuple([place[qubit] for qubit in each.qubits])
            same = qubits == each.qubits
            result.append(each if same else each._replace(qubits=qubits))
        elif isinstance(each, Measure | Reset):
            result.append(replace(each, qubit=place[each.qubit]))
        elif isinstance(each, Branch):
            zero, one = (renumber(side, place, dt, keep_steps) for side in (each.zero, each.one))
            result += branch(each.bit, zero, one, each.line)
        elif not isinstance(each, Apply | ApplyMap | Barrier | Delay | Foreign):
            result.append(each)
        elif qubits := tuple([place[qubit] for qubit in each.qubits if qubit in place]):
            each = replace(each, qubits=qubits)
            result.append(
                in_seconds(each, dt) if isinstance(each, Delay) and not keep_steps else each
            )
    return tuple(result)

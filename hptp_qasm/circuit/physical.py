"""Statements on a device's qubit numbers, as a listing of the qubits that they use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.gates.table import NATIVE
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
from hptp_qasm.circuit.statements import Body, branch, walk
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Manifest, Register

# Exporters round the angles of a definition to ten digits or more.
_SAME_GATE = 1e-9
# Angles at which no two gates agree by accident.
TRIAL_ANGLES = (0.37, 0.91, 1.53)
# A device's gates act on one or two qubits; a wider one is refused later, by its name.
MAX_ORIGINAL_QUBITS = 3
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def delay_of(qubits: tuple[int, ...], duration: float, unit: str) -> Delay:
    return (
        Delay(qubits, 0.0, duration) if unit == "dt" else Delay(qubits, duration * _SECONDS[unit])
    )


def in_seconds(delay: Delay, dt: float | None) -> Delay:
    """``dt`` is the device's time step, if it has one."""
    if delay.steps and not dt:
        raise HptpError(
            "the circuit has a delay in units of dt, and the length of dt is not known. Give a "
            "device that has one, or write the delay in ns or us."
        )
    return Delay(delay.qubits, delay.seconds + delay.steps * (dt or 0))


def native_name(name: str, matrix: Array | None, angles: Sequence[float]) -> str:
    """The name for a gate of the user's own, which must not pass for a different native one."""
    gate = NATIVE.get(name)
    if gate is None:
        return name
    if matrix is not None and (len(matrix), len(angles)) == (2**gate.qubits, gate.params):
        known = gate.matrix(*angles)
        if np.abs(known * np.vdot(known, matrix) / len(matrix) - matrix).max() < _SAME_GATE:
            return name
    return f"redefined_{name}"


def physical_circuit(
    body: Sequence[Statement],
    registers: Sequence[Register],
    device_size: int,
    keep: Iterable[int],
    dt: float | None,
) -> Circuit:
    """A qubit with only barriers and delays is left out, unless it is among ``keep``."""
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
        renumbered(body, {qubit: k for k, qubit in enumerate(qubits)}, dt),
        Manifest(tuple(registers), ()),
        physical_qubits=qubits,
        device_size=device_size,
    )


def renumbered(body: Iterable[Statement], place: Mapping[int, int], dt: float | None) -> Body:
    result: list[Statement] = []
    for each in body:
        if isinstance(each, Operation):
            qubits = tuple([place[qubit] for qubit in each.qubits])
            same = qubits == each.qubits
            result.append(each if same else each._replace(qubits=qubits))
        elif isinstance(each, Measure | Reset):
            result.append(replace(each, qubit=place[each.qubit]))
        elif isinstance(each, Branch):
            sides = renumbered(each.zero, place, dt), renumbered(each.one, place, dt)
            result += branch(each.bit, *sides, each.line)
        elif not isinstance(each, Apply | ApplyMap | Barrier | Delay | Foreign):
            result.append(each)
        elif qubits := tuple([place[qubit] for qubit in each.qubits if qubit in place]):
            each = replace(each, qubits=qubits)
            result.append(in_seconds(each, dt) if isinstance(each, Delay) else each)
    return tuple(result)

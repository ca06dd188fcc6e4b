"""Operations put on wires. What no measurement can notice is left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array
from hptp_qasm.simulation.simulator.operations import (
    Clearing,
    Flattener,
    KrausOperation,
    Operation,
    Reading,
)
from hptp_qasm.simulation.simulator.steps import End, Loop, Step, Steps, Transform, Wire


def steps_of(
    operations: Iterable[cirq.Operation], kept: Mapping[cirq.Qid, Wire] | None = None
) -> Steps:
    """``kept`` has the last wire of each qubit whose state is wanted at the end."""
    flattener = Flattener()
    return Steps(_wire(list(flattener.flatten(operations)), dict(kept or {})), flattener.shapes)


def _wire(operations: Sequence[Operation], needed: dict[cirq.Qid, Wire]) -> list[Step]:
    """Works from the end, with ``needed`` holding the qubits that something later depends on."""

    def wires(qubits: Iterable[cirq.Qid]) -> tuple[Wire, ...]:
        return tuple(needed.get(q) or needed.setdefault(q, Wire(q.dimension)) for q in qubits)

    backwards: list[Step] = []
    for operation in reversed(operations):
        if isinstance(operation, Clearing):
            needed.pop(operation.qubit, None)
        elif isinstance(operation, Reading):
            survives = [qubit in needed for qubit in operation.qubits]
            backwards += reversed(_readout(operation.gate, wires(operation.qubits), survives))
        elif not isinstance(operation, KrausOperation):
            held = wires(operation.qubits)
            backwards.append(Loop(held, tuple(_wire(operation.body, needed)), operation.until))
        elif operation.key is not None:
            pointer = Wire(len(operation.operators))
            backwards.append(End(pointer, (operation.key, 0)))
            backwards.append(_pointing(operation.operators, wires(operation.qubits), pointer))
        elif any(qubit in needed for qubit in operation.qubits):
            backwards.append(
                Transform(wires(operation.qubits), operation.operators, operation.conditions)
            )
    return backwards[::-1]


def _pointing(operators: Array, wires: tuple[Wire, ...], pointer: Wire) -> Transform:
    """The isometry sum of |k> (x) K_k, which writes on a new wire which operator acted."""
    count, size, _ = operators.shape
    matrix = np.zeros((1, count * size, count * size), dtype=complex)
    matrix[0, :, :size] = operators.reshape(-1, size)
    return Transform((pointer, *wires), matrix)


def _readout(
    gate: cirq.MeasurementGate, wires: tuple[Wire, ...], survives: list[bool]
) -> list[Step]:
    """Measuring ends a wire, so one that is needed afterwards is read through a copy."""
    steps: list[Step] = []
    confused = [index for indices in gate.confusion_map for index in indices]
    if len(set(confused)) < len(confused):
        raise HptpError(
            f"The confusion matrices of {gate.key!r} must act on different qubits, found "
            f"{list(gate.confusion_map)}. Join those that overlap into one."
        )
    groups = [*gate.confusion_map, *((k,) for k in range(len(wires)) if k not in confused)]
    inverted = gate.full_invert_mask()
    for group in groups:
        read = tuple(Wire(wires[k].dim) if survives[k] else wires[k] for k in group)
        for k, wire in zip(group, read, strict=True):
            if survives[k]:
                projectors = np.array([np.diag(row) for row in np.eye(wire.dim, dtype=complex)])
                steps.append(_pointing(projectors, (wires[k],), wire))
        if group in gate.confusion_map:
            steps.append(Transform(read, _misreading(np.asarray(gate.confusion_map[group]))))
        for k, wire in zip(group, read, strict=True):
            if inverted[k]:
                flip = np.eye(wire.dim, dtype=complex)[[1, 0, *range(2, wire.dim)]]
                steps.append(Transform((wire,), flip[None]))
            steps.append(End(wire, (gate.key, k)))
    return steps


def _misreading(confusion: Array) -> Array:
    """Kraus operators that turn level t into r with the probability ``confusion[t, r]``."""
    true, reported = np.nonzero(confusion)
    operators = np.zeros((len(true), *confusion.shape), dtype=complex)
    operators[np.arange(len(true)), reported, true] = np.sqrt(confusion[true, reported])
    return operators

"""A program as a Cirq circuit with a device's noise written in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby
from typing import cast

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, on_qubits
from hptp_qasm.circuit.ir import (
    Apply,
    Branch,
    Circuit,
    Delay,
    Foreign,
    Measure,
    ReadoutRotation,
    Reset,
    Statement,
)
from hptp_qasm.circuit.statements import qubits_of
from hptp_qasm.interop.cirq.foreign import CirqHandle, from_foreign, qids_of, to_foreign
from hptp_qasm.interop.cirq.writer import require_cirq_form, to_cirq
from hptp_qasm.noise.channel import Channel, transfer_kraus
from hptp_qasm.noise.cirq.operations import operation_of, physical_qubit_of, qid_of
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.waits import with_full_waits

_AS_IT_IS = object()


def noisy_circuit(circuit: Circuit, device: Device) -> cirq.Circuit:
    """Every operation gets the noise that the device has for it.

    But if the program is on no device's qubits, the device's typical values go on its trees alone.
    """
    require_cirq_form(circuit)
    if device.noise_by_layer:
        raise HptpError(
            "this device has noise for whole layers, which noisy_circuit cannot put on single "
            "gates. Simulate with the device or the noise model that it was learned from."
        )
    if circuit.physical_qubits and device.needs_delays:
        circuit = with_full_waits(circuit, device)
    if circuit.physical_qubits or not device.has_typical_values:
        return _on_device(_with_own_marked(circuit, device), device)
    rounds = _PlainRounds(circuit, Device(**device.typical._asdict()))
    return to_cirq(replace(circuit, body=tuple(rounds.with_noise(circuit.body))))


def _with_own_marked(circuit: Circuit, device: Device) -> Circuit:
    """A fitted program keeps as Cirq's the user's noise and, under typed values, their gates."""
    body = (
        replace(each, handle=CirqHandle(from_foreign(each).with_tags(_AS_IT_IS)))
        if isinstance(each, Foreign) and circuit.physical_qubits and not device.takes_cirq_gates
        else each
        for each in circuit.body
    )
    return replace(circuit, body=tuple(body))


class _PlainRounds:
    """It asks the device about the gates of trees that are not fitted, and about their waits."""

    def __init__(self, circuit: Circuit, device: Device) -> None:
        self._ir, self._device = circuit, device
        self._qids = qids_of(circuit)
        self._foreign = partial(to_foreign, numbers={qid: k for k, qid in enumerate(self._qids)})
        self._tree_registers = {weights.register for weights in circuit.manifest.maps}

    def with_noise(self, body: Iterable[Statement]) -> Iterator[Statement]:
        # Measurements that stand together happen together.
        for is_measurement, run in groupby(body, key=lambda s: isinstance(s, Measure)):
            if is_measurement:
                yield from self._measurements([s for s in run if isinstance(s, Measure)])
            else:
                yield from self._between_measurements(run)

    def _measurements(self, measured: Sequence[Measure]) -> Iterator[Statement]:
        qids, device = self._qids, self._device
        ancillas = [qids[s.qubit] for s in measured if s.bit.register in self._tree_registers]
        if device.misread:
            yield from map(self._foreign, cirq.bit_flip(device.misread).on_each(ancillas))
        if len(ancillas) == len(measured) and self._ir.dynamic:
            yield from self._wait(device.measurement_time)
        yield from measured

    def _between_measurements(self, run: Iterable[Statement]) -> Iterator[Statement]:
        # A reset happens together with the one before it, unless its qubit was busy in between.
        busy: set[int] | None = None
        for statement in run:
            if isinstance(statement, Branch):
                zero, one = (tuple(self.with_noise(arm)) for arm in (statement.zero, statement.one))
                yield replace(statement, zero=zero, one=one)
            elif isinstance(statement, Apply) and not isinstance(statement, ReadoutRotation):
                yield from self._gates(statement)
            else:
                yield statement
            if isinstance(statement, Reset) and (busy is None or statement.qubit in busy):
                yield from self._wait(self._device.reset_time)
                busy = set()
            if busy is not None:
                busy.update(self._acted_on(statement))

    def _acted_on(self, statement: Statement) -> Iterable[int]:
        return () if isinstance(statement, Delay) else qubits_of([statement])

    def _gates(self, statement: Apply) -> Iterator[Statement]:
        for gate in statement.gates:
            yield Apply((gate,), statement.qubits)
            yield from self._noise_of(*on_qubits([gate], statement.qubits))

    def _wait(self, seconds: float) -> Iterator[Statement]:
        data = tuple(range(self._ir.qubit_registers[0].size))
        return self._noise_of(Operation("delay", data, (seconds,)))

    def _noise_of(self, operation: Operation) -> Iterator[Statement]:
        [noise] = self._device.noise_in([[operation]], operation.qubits)
        for qubits, transfer in noise.after:
            on = (self._qids[qubit] for qubit in cast(tuple[int, ...], qubits))
            yield self._foreign(_kraus_channel(transfer.tobytes()).on(*on))


def _on_device(ir: Circuit, device: Device) -> cirq.Circuit:
    circuit = to_cirq(ir)
    if device.noise_by_moment:
        return cirq.Circuit(noisy_moments(circuit.moments, device, ir, conditional=False))
    operations = list(circuit.all_operations())
    judged = (operation_of(each) for each in operations if _AS_IT_IS not in each.tags)
    device.check(each for each in judged if each.name != "id")
    alone = list(map(cirq.Moment, operations))
    return cirq.Circuit(noisy_moments(alone, device, ir, conditional=True))


def noisy_moments(
    moments: Sequence[cirq.Moment], device: Device, circuit: Circuit, *, conditional: bool
) -> list[list[cirq.Operation]]:
    """The operations of each moment of a program, between their noise.

    With ``conditional`` those of a moment share their conditions, and so does its noise.
    """
    qids = {
        physical_qubit_of(qid): qid
        for qid in sorted({q for moment in moments for q in moment.qubits})
    }
    measures = (each for each in circuit.body if isinstance(each, Measure))
    names = {f"{each.bit.register}_{each.bit.index}": each.name for each in measures}

    def kraus(channels: Iterable[Channel], moment: cirq.Moment) -> Iterator[cirq.Operation]:
        conditions = moment.operations[0].classical_controls if conditional else ()
        for qubits, transfer in channels:
            on = (qids.get(qubit) or qid_of(qubit) for qubit in qubits)
            yield _kraus_channel(transfer.tobytes()).on(*on).with_classical_controls(*conditions)

    def shown(operation: cirq.Operation) -> cirq.Operation:
        return operation.without_classical_controls() if conditional else operation

    asked = [[operation_of(shown(op)) for op in m if _AS_IT_IS not in op.tags] for m in moments]
    return [
        [
            *kraus(noise.before, moment),
            *(_misread(_remove_mark(operation), device, names) for operation in moment),
            *kraus(noise.after, moment),
        ]
        for moment, noise in zip(moments, device.noise_in(asked, list(qids)), strict=True)
    ]


@lru_cache(maxsize=2**12)
def _kraus_channel(transfer: bytes) -> cirq.Gate:
    entries = np.frombuffer(transfer)
    return cirq.KrausChannel(transfer_kraus(entries.reshape(math.isqrt(len(entries)), -1)))


def _remove_mark(operation: cirq.Operation) -> cirq.Operation:
    tags = [tag for tag in operation.tags if tag is not _AS_IT_IS]
    return operation if len(tags) == len(operation.tags) else operation.untagged.with_tags(*tags)


def _misread(operation: cirq.Operation, device: Device, names: Mapping[str, str]) -> cirq.Operation:
    """``names`` has the device's measurement for a key, as its faster one has other errors."""
    gate = operation.gate
    if not isinstance(gate, cirq.MeasurementGate) or gate.confusion_map:
        return operation
    name = names.get(gate.key, "measure")
    chances = (device.misreads(physical_qubit_of(qid), name) for qid in operation.qubits)
    confusion: dict[tuple[int, ...], np.ndarray] = {
        (k,): np.array([[1 - a, a], [b, 1 - b]]) for k, (a, b) in enumerate(chances) if a or b
    }
    return cirq.measure(
        *operation.qubits, key=gate.mkey, invert_mask=gate.invert_mask, confusion_map=confusion
    )

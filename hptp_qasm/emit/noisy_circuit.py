"""A listing as a Cirq circuit with a device's noise in it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import cirq
import numpy as np

from hptp_qasm.circuit.listing import (
    Apply,
    Branch,
    CirqOperation,
    Listing,
    Measure,
    ReadoutRotation,
    Reset,
    Statement,
)
from hptp_qasm.circuit.statements import qubits_of
from hptp_qasm.emit.cirq_circuit import require_cirq_form, to_cirq
from hptp_qasm.hardware.channel import Channel, transfer_kraus
from hptp_qasm.hardware.cirq_form import operation_of, qid_of, site_of
from hptp_qasm.hardware.device import Device
from hptp_qasm.hardware.source import VIRTUAL_GATES

_AS_IT_IS = object()


def noisy_circuit(listing: Listing, device: Device) -> cirq.Circuit:
    """Typical figures go on the trees of a program that is on no device's qubits.

    Otherwise every operation gets the noise that the device has for it.
    """
    require_cirq_form(listing)
    if listing.sites or not device.has_figures:
        return _on_device(to_cirq(_with_own_marked(listing, device)), device)
    return to_cirq(replace(listing, body=tuple(_TreeNoise(listing, device).added(listing.body))))


def _with_own_marked(listing: Listing, device: Device) -> Listing:
    """A fitted program keeps as Cirq's the user's noise and, under typed figures, their gates."""
    body = (
        CirqOperation(each.operation.with_tags(_AS_IT_IS))
        if isinstance(each, CirqOperation) and listing.sites and device.idles_by_delay
        else each
        for each in listing.body
    )
    return replace(listing, body=tuple(body))


class _TreeNoise:
    def __init__(self, listing: Listing, device: Device) -> None:
        self._listing, self._device = listing, device
        self._tree_registers = {weights.register for weights in listing.manifest.maps}

    def added(self, body: Iterable[Statement]) -> Iterator[Statement]:
        # Measurements that stand together happen together.
        for is_measurement, run in groupby(body, key=lambda s: isinstance(s, Measure)):
            if is_measurement:
                yield from self._measurements([s for s in run if isinstance(s, Measure)])
            else:
                yield from self._between_measurements(run)

    def _measurements(self, measured: Sequence[Measure]) -> Iterator[Statement]:
        qids, device = self._listing.qids, self._device
        ancillas = [qids[s.qubit] for s in measured if s.bit.register in self._tree_registers]
        if device.misread:
            yield from map(CirqOperation, cirq.bit_flip(device.misread).on_each(ancillas))
        if len(ancillas) == len(measured) and self._listing.dynamic:
            yield from self._relaxation(device.measurement_time)
        yield from measured

    def _between_measurements(self, run: Iterable[Statement]) -> Iterator[Statement]:
        # A reset happens together with the one before it, unless its qubit was busy in between.
        busy: set[int] | None = None
        for statement in run:
            if isinstance(statement, Branch):
                zero, one = (tuple(self.added(arm)) for arm in (statement.zero, statement.one))
                yield replace(statement, zero=zero, one=one)
            elif isinstance(statement, Apply) and not isinstance(statement, ReadoutRotation):
                yield from self._gates(statement)
            else:
                yield statement
            if isinstance(statement, Reset) and (busy is None or statement.qubit in busy):
                yield from self._relaxation(self._device.reset_time)
                busy = set()
            if busy is not None:
                busy.update(self._acted_on(statement))

    def _acted_on(self, statement: Statement) -> Iterable[int]:
        if isinstance(statement, CirqOperation):
            return map(self._listing.qids.index, statement.operation.qubits)
        return qubits_of([statement]) if isinstance(statement, Apply | Branch | Reset) else ()

    def _gates(self, statement: Apply) -> Iterator[Statement]:
        device = self._device
        for gate in statement.gates:
            yield Apply((gate,), statement.qubits)
            qids = [self._listing.qids[statement.qubits[k]] for k in gate.qubits]
            p = device.one_qubit_error if len(qids) == 1 else device.two_qubit_error
            if p and gate.name not in VIRTUAL_GATES:
                # Cirq's parameter is the chance of a Pauli other than the identity.
                channel = cirq.depolarize(p * (1 - 4 ** -len(qids)), n_qubits=len(qids))
                yield CirqOperation(channel.on(*qids))

    def _relaxation(self, time: float) -> Iterator[Statement]:
        t1, t2 = self._device.t1, self._device.t2
        data = self._listing.qids[: self._listing.qubit_registers[0].size]
        dephasing_rate = 0.0 if t2 is None else max(1 / t2 - 0.5 / t1, 0)
        decay, flip = -math.expm1(-time / t1), -math.expm1(-time * dephasing_rate) / 2
        for channel, p in ((cirq.amplitude_damp(decay), decay), (cirq.phase_flip(flip), flip)):
            if p:
                yield from map(CirqOperation, channel.on_each(data))


def _on_device(circuit: cirq.Circuit, device: Device) -> cirq.Circuit:
    qids = {site_of(qid): qid for qid in sorted(circuit.all_qubits())}

    def kraus(channels: Iterable[Channel], cause: cirq.Operation | None) -> list[cirq.Operation]:
        conditions = () if cause is None else cause.classical_controls
        return [
            cirq.KrausChannel(transfer_kraus(transfer))
            .on(*(qids.get(site) or qid_of(site) for site in sites))
            .with_classical_controls(*conditions)
            for sites, transfer in channels
        ]

    # Where each operation brings its own noise, that of a conditional gate is conditional too.
    groups = circuit.moments
    if device.idles_by_delay:
        groups = [cirq.Moment(operation) for operation in circuit.all_operations()]
    moments = [
        [operation_of(operation) for operation in group if _AS_IT_IS not in operation.tags]
        for group in groups
    ]
    if device.idles_by_delay:
        device.check(each for moment in moments for each in moment if each.name != "id")
    noisy: list[cirq.Operation] = []
    for group, noise in zip(groups, device.noise_in(moments, list(qids)), strict=True):
        cause = group.operations[0] if device.idles_by_delay else None
        misread = (_misread(_unmarked(operation), device) for operation in group)
        noisy += [*kraus(noise.before, cause), *misread, *kraus(noise.after, cause)]
    return cirq.Circuit(noisy)


def _unmarked(operation: cirq.Operation) -> cirq.Operation:
    tags = [tag for tag in operation.tags if tag is not _AS_IT_IS]
    return operation if len(tags) == len(operation.tags) else operation.untagged.with_tags(*tags)


def _misread(operation: cirq.Operation, device: Device) -> cirq.Operation:
    gate = operation.gate
    if not isinstance(gate, cirq.MeasurementGate) or gate.confusion_map:
        return operation
    chances = (device.misreads(site_of(qid)) for qid in operation.qubits)
    confusion: dict[tuple[int, ...], np.ndarray] = {
        (k,): np.array([[1 - a, a], [b, 1 - b]]) for k, (a, b) in enumerate(chances) if a or b
    }
    return cirq.measure(
        *operation.qubits, key=gate.mkey, invert_mask=gate.invert_mask, confusion_map=confusion
    )

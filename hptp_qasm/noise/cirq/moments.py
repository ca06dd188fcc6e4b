"""The reader of Cirq noise models: what a model adds to a circuit, sorted by moment.

A model returns the circuit's operations and its noise mixed together. Here that output is cut into
a *run* for each moment, and whatever in a run is not one of the moment's own operations is noise.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps import Map
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import (
    MOST_CHANNEL_QUBITS,
    Channel,
    MomentNoise,
    compose,
    intern_transfer,
    is_identity,
    kraus_transfer,
)
from hptp_qasm.noise.cirq.operations import physical_qubit_of
from hptp_qasm.noise.operations import Misreads, name_qubits

_Run: TypeAlias = list[cirq.Operation]
# The circuit's operation on each of its qubits, until the model's output comes to it.
_Pending: TypeAlias = dict[cirq.Qid, cirq.Operation]


class NoiseMap(NamedTuple):
    """Noise as a map on Cirq's qubits or qudits. ``gate`` is its own Cirq form, if it has one."""

    map: Map
    qubits: tuple[cirq.Qid, ...]
    gate: cirq.Gate | None = None


def with_model(circuit: cirq.AbstractCircuit, model: cirq.NoiseModel) -> list[cirq.Operation]:
    """The operations of ``circuit.with_noise(model)``."""
    trees = _apply(model, circuit.moments, sorted(circuit.all_qubits()))
    return [operation for tree in trees for operation in tree]


def with_noise_maps(
    circuit: cirq.AbstractCircuit, model: cirq.NoiseModel
) -> list[cirq.Operation | NoiseMap]:
    """The circuit's own operations, with what the model adds among them."""
    steps: list[cirq.Operation | NoiseMap] = []
    maps: dict[int, Map] = {}
    moments, qids = circuit.moments, sorted(circuit.all_qubits())
    try:
        runs = _runs(model, moments, qids)
    except HptpError:
        moments = list(separate_measurements(moments))
        runs = _runs(model, moments, qids)
    for moment, run in zip(moments, runs, strict=True):
        untagged = {operation.untagged for operation in run if _is_measurement(operation)}
        changed = [op for op in moment if _is_measurement(op) and op.untagged not in untagged]
        if replaced := [*_missing(moment, run).values(), *changed]:
            raise HptpError(
                f"the noise model replaces {replaced[0]} rather than adding noise to it, so its "
                "noise cannot be undone by trees. Give Device.from_cirq(model) as the noise, and "
                "use plan.batch."
            )
        pending = _pending(moment)
        steps += (operation for operation in moment if not operation.qubits)
        for operation in filter(lambda each: each.qubits, run):
            own = pending.get(operation.qubits[0], operation)
            if _take(pending, operation):
                steps.append(own)
                continue
            if (key := id(operation.gate or operation)) not in maps:
                maps[key] = Map.from_cirq(operation.untagged)
            steps.append(NoiseMap(maps[key], operation.qubits, operation.gate))
    return steps


def separate_measurements(moments: Iterable[cirq.Moment]) -> Iterator[cirq.Moment]:
    """Several of Cirq's noise models refuse a moment that holds measurements and gates."""
    for moment in moments:
        measurements = [op for op in moment if _is_measurement(op)]
        if 0 < len(measurements) < len(moment):
            yield cirq.Moment(op for op in moment if not _is_measurement(op))
            yield cirq.Moment(measurements)
        else:
            yield moment


def added_noise(
    model: cirq.NoiseModel, moments: Sequence[cirq.Moment], qids: Sequence[cirq.Qid]
) -> tuple[list[MomentNoise], list[tuple[PhysicalQubit, Misreads]]]:
    """The noise of each moment, and how each measured qubit is misread."""
    idle = set(qids).difference(*(moment.qubits for moment in moments))
    # This kind of model takes the qubits from the circuit, and not from what it is told.
    is_padded = bool(idle) and isinstance(model, cirq.NoiseModelFromNoiseProperties)
    asked = [*moments, cirq.Moment(cirq.I.on_each(sorted(idle)))] if is_padded else moments
    runs = _runs(model, asked, qids)[: len(moments)]
    noise = [_moment_noise(moment, run) for moment, run in zip(moments, runs, strict=True)]
    misread = [
        found
        for moment, run in zip(moments, runs, strict=True)
        for operation in run
        if _is_measurement(operation)
        for found in _misreads(operation, moment)
    ]
    return _within(noise, {physical_qubit_of(qid) for qid in qids}), misread


def misreads_in(model: cirq.NoiseModel, qid: cirq.Qid) -> Misreads:
    """The confusion that the model gives to a measurement of this qubit alone."""
    moment = cirq.Moment(cirq.measure(qid, key="m"))
    output = (each for tree in _apply(model, [moment], [qid]) for each in tree)
    found = [pair for each in filter(_is_measurement, output) for pair in _misreads(each, moment)]
    return found[0][1] if found else (0.0, 0.0)


def _apply(
    model: cirq.NoiseModel, moments: Sequence[cirq.Moment], qids: Sequence[cirq.Qid]
) -> list[_Run]:
    try:
        trees = model.noisy_moments(cirq.Circuit.from_moments(*moments), qids)
        return [list(cirq.flatten_to_ops(tree)) for tree in trees]
    except (KeyError, ValueError) as error:
        raise HptpError(
            f"the noise model cannot be applied ({type(error).__name__}: {error!s:.160}). If it "
            "knows only some qubits or gates, put the circuit on those. Where there are maps, name "
            "others with ancillas= (and, in a forecast, with qubits=)."
        ) from error


def _runs(
    model: cirq.NoiseModel, moments: Sequence[cirq.Moment], qids: Sequence[cirq.Qid]
) -> list[_Run]:
    """The model's output for the whole circuit, cut into the part for each moment."""
    if not moments:
        return []
    trees = _apply(model, moments, qids)
    is_aligned = len(trees) == len(moments)
    if is_aligned and not any(map(_missing, moments, trees)):
        return trees
    output = [operation for tree in trees for operation in tree]
    if runs := _cut_at_own_operations(output, moments):
        for earlier, k in pairwise(k for k, moment in enumerate(moments) if moment):
            if any(map(_is_measurement, moments[k])):
                _claim_readout_noise(model, moments[k], runs[earlier], runs[k])
        return runs
    if is_aligned:
        return trees
    runs = [[each for tree in _apply(model, [m], qids) for each in tree] for m in moments]
    if cirq.Circuit(output) != cirq.Circuit(runs):
        raise HptpError(
            "the noise model rearranges the circuit, so its noise cannot be told apart. Let its "
            "noisy_moments give one tree of operations for each moment."
        )
    return runs


def _cut_at_own_operations(output: _Run, moments: Sequence[cirq.Moment]) -> list[_Run] | None:
    """Noise goes with the moment before it. None unless all operations are there, in order."""
    runs: list[_Run] = [[] for _ in moments]
    coming = [(k, _pending(moment)) for k, moment in enumerate(moments) if moment][::-1]
    current = coming[-1][0] if coming else 0
    for operation in output:
        if coming and _take(coming[-1][1], operation):
            current = coming[-1][0]
            if not coming[-1][1]:
                coming.pop()
        runs[current].append(operation)
    return None if coming else runs


def _claim_readout_noise(
    model: cirq.NoiseModel, moment: cirq.Moment, earlier: _Run, run: _Run
) -> None:
    """Move to a moment's run what the model puts ahead of that moment when it stands alone."""
    alone = [each for tree in _apply(model, [moment], sorted(moment.qubits)) for each in tree]
    pending = _pending(moment)
    count = next((k for k, each in enumerate(alone) if _take(pending, each)), 0)
    if count and earlier[-count:] == alone[:count]:
        run[:0] = earlier[-count:]
        del earlier[-count:]


def _pending(moment: cirq.Moment) -> _Pending:
    return {qid: operation for operation in moment for qid in operation.qubits}


def _take(pending: _Pending, operation: cirq.Operation) -> bool:
    """Whether the operation is one of the circuit's own, which is then pending no more."""
    own = [pending.get(qid) for qid in operation.qubits]
    if _is_measurement(operation):  # A model may split these, or give them a confusion map.
        is_own = all(each is not None and _is_measurement(each) for each in own)
    else:
        is_own = bool(own) and own[0] is not None and own[0].untagged == operation.untagged
    for qid in operation.qubits if is_own else ():
        del pending[qid]
    return is_own


def _missing(moment: cirq.Moment, run: _Run) -> _Pending:
    """The moment's operations that the model left out or replaced."""
    pending = _pending(moment)
    for operation in run:
        _take(pending, operation)
    return pending


def _is_measurement(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.MeasurementGate)


def _moment_noise(moment: cirq.Moment, run: _Run) -> MomentNoise:
    pending = _pending(moment)
    before: list[Channel] = []
    # A gate that the model replaced counts as run and undone, and what replaced it is noise.
    replaced = list(dict.fromkeys(_missing(moment, run).values()))
    after = [Channel(qubits, forward.T) for qubits, forward in map(_gate_channel, replaced)]
    undone = {qubit: k for k, channel in enumerate(after) for qubit in channel.qubits}
    passed = {qid for operation in replaced for qid in operation.qubits}
    pending = {qid: operation for qid, operation in pending.items() if qid not in passed}
    for operation in run:
        if _take(pending, operation):
            passed.update(operation.qubits)
            continue
        for qids, transfer in _transfers(operation):
            channel = Channel(tuple(map(physical_qubit_of, qids)), transfer)
            waiting = list(dict.fromkeys(pending[qid] for qid in qids if qid in pending))
            if passed.isdisjoint(qids) and (waiting or (moment and not passed)):
                before.append(channel)
                continue
            passed.update(qids, *(each.qubits for each in waiting))
            channel = _moved_past(channel, waiting)
            places = {undone.get(qubit) for qubit in channel.qubits}
            if len(places) == 1 and (place := places.pop()) is not None:
                qubits = after[place].qubits
                after[place] = Channel(
                    qubits, intern_transfer(compose([after[place], channel], qubits))
                )
            else:
                undone = {qubit: k for qubit, k in undone.items() if qubit not in channel.qubits}
                after.append(channel)
    return MomentNoise(tuple(before), tuple(after))


def _moved_past(channel: Channel, gates: Sequence[cirq.Operation]) -> Channel:
    """Noise that comes ahead of some of a moment's gates, as it acts after them."""
    if not gates:
        return channel
    forward = [_gate_channel(gate) for gate in gates]
    qubits = tuple(dict.fromkeys(qubit for each in (channel, *forward) for qubit in each.qubits))
    _check_width(len(qubits), gates[0])
    backward = [Channel(each.qubits, each.transfer.T) for each in forward]
    return Channel(qubits, intern_transfer(compose([*backward, channel, *forward], qubits)))


def _gate_channel(operation: cirq.Operation) -> Channel:
    if not cirq.has_unitary(operation):
        raise HptpError(
            f"the noise model replaces {operation}, or puts it in the midst of noise on other "
            "qubits. Let the model keep it, with the noise before or after its whole moment."
        )
    _check_width(len(operation.qubits), operation)
    return Channel(
        tuple(map(physical_qubit_of, operation.qubits)), kraus_transfer([cirq.unitary(operation)])
    )


def _transfers(operation: cirq.Operation) -> Iterator[tuple[tuple[cirq.Qid, ...], Array]]:
    """The transfer matrices of one piece of noise, which is decomposed if it has to be."""
    gate, qids = operation.gate, operation.qubits
    is_whole = gate is not None and not isinstance(gate, cirq.ParallelGate)
    transfer = None
    if gate is not None and is_whole and 0 < len(qids) <= MOST_CHANNEL_QUBITS:
        try:
            transfer = _known_transfer(gate)
        except TypeError:  # Not every gate has a hash.
            transfer = _gate_transfer(gate)
    if transfer is not None:
        yield from [] if is_identity(transfer) else [(qids, transfer)]
    elif qids:
        is_classical = cirq.control_keys(operation) or _is_measurement(operation)
        parts = None if is_classical else cirq.decompose_once(operation, None)
        if parts is None:
            _check_width(len(qids), operation)
            raise HptpError(
                f"the noise model adds {operation!s:.80}, which is not a channel on qubits with "
                "known Kraus operators. Let it add only such channels, with no free symbol."
            )
        yield from (found for part in parts for found in _transfers(part))


def _gate_transfer(gate: cirq.Gate) -> Array | None:
    if isinstance(gate, cirq.MeasurementGate) or set(cirq.qid_shape(gate)) != {2}:
        return None
    operators = None if cirq.is_parameterized(gate) else cirq.kraus(gate, None)
    return (
        None
        if operators is None
        else _kraus_transfer(np.asarray(operators, complex).tobytes(), len(operators))
    )


_known_transfer = lru_cache(maxsize=2**12)(_gate_transfer)


@lru_cache(maxsize=2**12)
def _kraus_transfer(entries: bytes, count: int) -> Array:
    flat = np.frombuffer(entries, complex).reshape(count, -1)
    return kraus_transfer(flat.reshape(count, round(flat.shape[1] ** 0.5), -1))


def _check_width(count: int, operation: cirq.Operation) -> None:
    if count > MOST_CHANNEL_QUBITS:
        raise HptpError(
            f"the noise at {operation!s:.80} acts on {count} qubits at once, and the limit is "
            f"{MOST_CHANNEL_QUBITS}. Give it as smaller channels, or as Pauli-Lindblad rates."
        )


def _misreads(
    operation: cirq.Operation, moment: cirq.Moment
) -> Iterator[tuple[PhysicalQubit, Misreads]]:
    """Nothing is said of a measurement that came with a confusion map of the user's."""
    gate = operation.gate
    assert isinstance(gate, cirq.MeasurementGate)
    for k, qid in enumerate(operation.qubits):
        own = moment.operation_at(qid)
        if own is None or not isinstance(own.gate, cirq.MeasurementGate) or own.gate.confusion_map:
            continue
        if any(len(indices) > 1 for indices in gate.confusion_map):
            raise HptpError(
                "the noise model misreads "
                f"{name_qubits([*map(physical_qubit_of, operation.qubits)])} jointly, and a Device "
                "holds a confusion matrix for each qubit. Give each its own."
            )
        matrix = np.asarray(gate.confusion_map.get((k,), np.eye(2)), float)
        if gate.full_invert_mask()[k] != own.gate.full_invert_mask()[own.qubits.index(qid)]:
            matrix = matrix[:, ::-1]
        yield physical_qubit_of(qid), (float(matrix[0, 1]), float(matrix[1, 0]))


def _within(noise: list[MomentNoise], qubits: set[PhysicalQubit]) -> list[MomentNoise]:
    """Noise on other qubits alone is dropped. Noise that joins them to ours has a memory."""

    def kept(channels: Iterable[Channel]) -> Iterator[Channel]:
        for channel in channels:
            if qubits.issuperset(channel.qubits):
                yield channel
            elif not qubits.isdisjoint(channel.qubits):
                others = [qubit for qubit in channel.qubits if qubit not in qubits]
                raise HptpError(
                    f"the noise model couples the circuit to {name_qubits(others)}, which it does "
                    "not use. Add a cirq.I there, so that this noise can be undone too."
                )

    return [MomentNoise(tuple(kept(before)), tuple(kept(after))) for before, after in noise]

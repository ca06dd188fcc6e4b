"""Where a description of noise puts it in a circuit."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm.importers.cirq.user_circuit import has_fixed_length, inner_operations, unrolled
from hptp_qasm.maps import Map


class Noise(NamedTuple):
    """``gate`` is the user's own Cirq form of the map, if there is one."""

    map: Map
    qubits: tuple[cirq.Qid, ...]
    gate: cirq.Gate | None = None


NoisyStep: TypeAlias = cirq.Operation | Noise


def with_model(circuit: cirq.AbstractCircuit, model: cirq.NoiseModel) -> list[cirq.Operation]:
    """The operations of ``circuit.with_noise(model)``."""
    try:
        return list(cirq.flatten_to_ops(model.noisy_moments(circuit, sorted(circuit.all_qubits()))))
    except (KeyError, ValueError) as error:
        raise HptpError(
            f"the noise model cannot be applied ({type(error).__name__}: {error!s:.120}). If it "
            "knows only some qubits, use those, and name some of them with ancillas= (and with "
            "qubits= in a forecast)."
        ) from error


def noisy_steps(circuit: cirq.AbstractCircuit, noise: Any) -> list[NoisyStep]:
    """The circuit's operations, subcircuits unrolled, with the noise among them."""
    if isinstance(noise, Mapping):
        return list(_after_gates(circuit, noise))
    if isinstance(noise, Map) and len(noise.input_dims) == 1:
        qubits = sorted(circuit.all_qubits())
        layer = _pieces(Noise(noise, ()), qubits, each=True)
        return [step for moment in _unrolled(circuit) for step in (*moment, *layer)]
    try:
        model = cirq.NoiseModel.from_noise_model_like(noise)
    except (TypeError, ValueError):
        raise HptpError(
            "noise must be a cirq.NoiseModel, a one-qubit channel or Map, or a dict from gates to "
            f"channels, not {noise!r:.80}"
        ) from None
    return list(_from_model(_unrolled(circuit), model))


def _unrolled(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Subcircuits of a known length are written out side by side; other moments are kept."""

    def written_out(operation: cirq.Operation) -> cirq.Circuit:
        plain = operation.untagged
        if isinstance(plain, cirq.CircuitOperation) and has_fixed_length(plain):
            return _unrolled(unrolled(plain))
        return cirq.Circuit(operation)

    moments: list[cirq.Moment] = []
    for moment in circuit:
        is_flat = not any(isinstance(op.untagged, cirq.CircuitOperation) for op in moment)
        moments += [moment] if is_flat else cirq.Circuit.zip(*map(written_out, moment)).moments
    return cirq.Circuit.from_moments(*moments)


def _after_gates(circuit: cirq.AbstractCircuit, noise: Mapping[Any, Any]) -> Iterator[NoisyStep]:
    try:
        families = [k if isinstance(k, cirq.GateFamily) else cirq.GateFamily(k) for k in noise]
    except (ValueError, TypeError):
        raise HptpError(
            "the keys of noise must be Cirq gates, gate types or gate families, such as cirq.CZ "
            f"or cirq.XPowGate; found {list(noise)!r:.120}"
        ) from None
    channels = [
        Noise(value, ()) if isinstance(value, Map) else Noise(Map.from_cirq(value), (), value)
        for value in noise.values()
    ]

    def channel_for(operation: cirq.Operation) -> Noise | None:
        pairs = zip(families, channels, strict=True)
        return next((channel for family, channel in pairs if operation in family), None)

    def steps(operation: cirq.Operation) -> Iterator[NoisyStep]:
        channel = channel_for(operation)
        if channel is not None:
            each = channel.map.input_dims != cirq.qid_shape(operation)
            found: list[NoisyStep] = [*_pieces(channel, list(operation.qubits), each=each)]
            # Readout noise is of use only before the measurement.
            found.insert(len(found) if cirq.is_measurement(operation) else 0, operation)
            yield from found
        elif isinstance(operation.gate, cirq.ParallelGate):
            yield from (step for part in cirq.decompose_once(operation) for step in steps(part))
        elif hidden := [inner for inner in inner_operations(operation) if channel_for(inner)]:
            raise HptpError(
                f"{hidden[0]} is under a condition or in a loop of unknown length, and so is its "
                "noise, but a map must run in every shot. Leave that gate out of the dict, or use "
                "a cirq.NoiseModel that adds the noise to the whole moment."
            )
        else:
            yield operation

    for operation in _unrolled(circuit).all_operations():
        yield from steps(operation)


def _pieces(channel: Noise, qubits: list[cirq.Qid], *, each: bool) -> list[Noise]:
    if not each:
        return [channel._replace(qubits=tuple(qubits))]
    if any(channel.map.input_dims != (qid.dimension,) for qid in qubits):
        raise HptpError(
            f"the noise for {qubits} acts on dimensions {channel.map.input_dims}, but must act on "
            "all of that gate's qubits or on one"
        )
    return [channel._replace(qubits=(qid,)) for qid in qubits]


def _from_model(circuit: cirq.AbstractCircuit, model: cirq.NoiseModel) -> Iterator[NoisyStep]:
    """What is not the next of the user's operations on its qubits is noise."""
    waiting: dict[tuple[cirq.Qid, ...], deque[cirq.Operation]] = defaultdict(deque)
    for operation in circuit.all_operations():
        waiting[operation.qubits].append(operation)
    maps: dict[int, tuple[object, Map]] = {}
    for operation in with_model(circuit, model):
        queue = waiting[operation.qubits]
        if queue and queue[0].untagged == operation.untagged:
            yield queue.popleft()
            continue
        source = operation.gate or operation
        if id(source) not in maps:
            maps[id(source)] = source, Map.from_cirq(operation.untagged)
        yield Noise(maps[id(source)][1], operation.qubits, operation.gate)
    if missing := [queue[0] for queue in waiting.values() if queue]:
        raise HptpError(
            f"the noise model replaces {missing[0]} rather than adding noise to it, so its noise "
            "cannot be told apart. Give a dict from gates to the channels that follow them."
        )

"""Where a description of noise puts it in a circuit."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm.interop.cirq.user_circuit import has_fixed_length, inner_operations, unrolled
from hptp_qasm.maps import Map
from hptp_qasm.noise.cirq.model import refuse_bare_properties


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
            "knows only some qubits, put the circuit on those. Where there are maps, name "
            "others with ancillas= (and, in a forecast, with qubits=)."
        ) from error


def noisy_steps(circuit: cirq.AbstractCircuit, noise: Any) -> list[NoisyStep]:
    """The circuit's operations, subcircuits unrolled, with the noise among them."""
    if isinstance(noise, Mapping):
        return list(_after_gates(circuit, NoiseDict(noise)))
    if isinstance(noise, Map) and len(noise.input_dims) == 1:
        qubits = sorted(circuit.all_qubits())
        layer = _pieces(Noise(noise, ()), qubits, each=True)
        return [step for moment in flattened(circuit) for step in (*moment, *layer)]
    refuse_bare_properties(noise)
    try:
        model = cirq.NoiseModel.from_noise_model_like(noise)
    except (TypeError, ValueError):
        raise HptpError(
            "noise must be a cirq.NoiseModel, a one-qubit channel or Map, or a dict from gates to "
            f"channels, not {noise!r:.80}"
        ) from None
    return list(_from_model(flattened(circuit), model))


def flattened(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Subcircuits of a known length are written out side by side; other moments are kept."""

    def written_out(operation: cirq.Operation) -> cirq.Circuit:
        plain = operation.untagged
        if isinstance(plain, cirq.CircuitOperation) and has_fixed_length(plain):
            return flattened(unrolled(plain))
        return cirq.Circuit(operation)

    moments: list[cirq.Moment] = []
    for moment in circuit:
        is_flat = not any(isinstance(op.untagged, cirq.CircuitOperation) for op in moment)
        moments += [moment] if is_flat else cirq.Circuit.zip(*map(written_out, moment)).moments
    return cirq.Circuit.from_moments(*moments)


class NoiseDict:
    """A dict of noise, keyed by moments, operations, gates, gate types or gate families."""

    def __init__(self, noise: Mapping[Any, Any]) -> None:
        self.by_moment = {k: _noise_of(v) for k, v in noise.items() if isinstance(k, cirq.Moment)}
        self._by_operation = {
            k.untagged: _noise_of(v) for k, v in noise.items() if isinstance(k, cirq.Operation)
        }
        gates = [k for k in noise if not isinstance(k, cirq.Moment | cirq.Operation)]
        try:
            families = [k if isinstance(k, cirq.GateFamily) else cirq.GateFamily(k) for k in gates]
        except (ValueError, TypeError):
            raise HptpError(
                "the keys of noise must be Cirq moments, operations, gates, gate types or gate "
                f"families, such as cirq.CZ or cirq.XPowGate; found {gates!r:.120}. For "
                "Qiskit's gates, give an Aer NoiseModel or the backend."
            ) from None
        self._by_family = [(f, _noise_of(noise[k])) for f, k in zip(families, gates, strict=True)]
        self.has_gates = len(self.by_moment) < len(noise)
        probe = cirq.measure(cirq.LineQubit(0))
        self.has_measurements = any(probe in family for family in families) or any(
            map(cirq.is_measurement, self._by_operation)
        )

    def of_operation(self, operation: cirq.Operation) -> list[Noise]:
        """An operation's own entry counts, or else the first family that has it."""
        channel = self._by_operation.get(operation.untagged) if self._by_operation else None
        if channel is None:
            channel = next((c for family, c in self._by_family if operation in family), None)
            if channel and not set(channel.qubits) <= set(operation.qubits):
                raise HptpError(
                    f"the noise for {operation} is an operation on {list(channel.qubits)}, which "
                    "are not its qubits. Give the bare channel, or key the dict by operations."
                )
        if channel is None:
            return []
        each = channel.map.input_dims != cirq.qid_shape(operation)
        return [channel] if channel.qubits else _pieces(channel, list(operation.qubits), each=each)

    def of_moment(self, moment: Any, qubits: Sequence[cirq.Qid]) -> list[Noise]:
        channel = self.by_moment.get(moment) if self.by_moment else None
        if channel is None or channel.qubits:
            return [channel] if channel else []
        if len(channel.map.input_dims) not in (1, len(qubits)):
            raise HptpError(
                f"the noise of a moment acts on all {len(qubits)} qubits of the circuit, in sorted "
                f"order, but this one has {len(channel.map.input_dims)}: {moment!r:.120}"
            )
        return _pieces(channel, list(qubits), each=len(channel.map.input_dims) < len(qubits))


def _noise_of(value: Any) -> Noise:
    """Noise that is given on qubits keeps them."""
    if isinstance(value, Map):
        return Noise(value, ())
    if isinstance(value, cirq.Operation):
        return Noise(Map.from_cirq(value), value.qubits, value.gate)
    if isinstance(value, cirq.Moment | cirq.AbstractCircuit):
        return Noise(Map.from_cirq(value), tuple(sorted(cirq.Circuit(value).all_qubits())))
    return Noise(Map.from_cirq(value), (), value)


def _after_gates(circuit: cirq.AbstractCircuit, noise: NoiseDict) -> Iterator[NoisyStep]:
    def steps(operation: cirq.Operation) -> Iterator[NoisyStep]:
        found: list[NoisyStep] = [*noise.of_operation(operation)]
        if found:
            # Readout noise is of use only before the measurement.
            found.insert(len(found) if cirq.is_measurement(operation) else 0, operation)
            yield from found
        elif isinstance(operation.gate, cirq.ParallelGate):
            yield from (step for part in cirq.decompose_once(operation) for step in steps(part))
        elif hidden := [
            inner for inner in inner_operations(operation) if noise.of_operation(inner)
        ]:
            raise HptpError(
                f"{hidden[0]} is under a condition or in a loop of unknown length, and so is its "
                "noise, but a map must run in every shot. Leave that gate out of the dict, or use "
                "a cirq.NoiseModel that adds the noise to the whole moment."
            )
        else:
            yield operation

    qubits = sorted(circuit.all_qubits())
    for moment in flattened(circuit):
        yield from (step for operation in moment for step in steps(operation))
        yield from noise.of_moment(moment, qubits)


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
            "cannot be undone by trees. Give Device.from_cirq(model) as the noise, and use "
            "plan.batch."
        )

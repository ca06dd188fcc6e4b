"""Noise that is given as a dict from Cirq's gates, operations or moments to channels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.statements import MAX_DENSE_QUBITS
from hptp_qasm.maps import Map
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.pauli import commutation_signs, pauli_weights
from hptp_qasm.noise.channel import Channel, MomentNoise
from hptp_qasm.noise.cirq.moments import NoiseMap
from hptp_qasm.noise.cirq.operations import cirq_operation, physical_qubit_of, qid_of
from hptp_qasm.noise.layered import missing_model
from hptp_qasm.noise.lindblad import PauliLindblad
from hptp_qasm.noise.model import NO_READOUT, CircuitLayer, LayerNoise, NoiseModel, Overlay
from hptp_qasm.noise.operations import Moments


class NoiseDict(Overlay):
    """A dict of noise, keyed by moments, operations, gates, gate types or gate families."""

    origin = "a dict of noise"

    def __init__(
        self,
        noise: Mapping[Any, Any],
        base: NoiseModel | None = None,
        default_form: FormName = "phxz",
    ) -> None:
        super().__init__(base, default_form)
        self._transfers: dict[Factor, Array] = {}
        self._by_moment = {k: _noise_of(v) for k, v in noise.items() if isinstance(k, cirq.Moment)}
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
        self._has_gates = len(self._by_moment) < len(noise)
        probe = cirq.measure(cirq.LineQubit(0))
        self._has_measurements = any(probe in family for family in families) or any(
            map(cirq.is_measurement, self._by_operation)
        )

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        noise = []
        for moment in moments:
            before: list[Channel] = []
            after: list[Channel] = []
            for operation in map(cirq_operation, moment if self._has_gates else ()):
                side = before if cirq.is_measurement(operation) else after
                side += self._channels(self.of_operation(operation))
            noise.append(MomentNoise(tuple(before), tuple(after)))
        return noise

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        of_key = cache(lambda moment: self._of_layer(moment, qubits))
        found = []
        for layer in layers:
            if layer.key is not None:
                found.append(of_key(layer.key))
            elif layer.entangling_gates and not self._has_gates:
                raise missing_model(layer, "Add its moment to the dict, with all of its gates.")
            else:
                knows_readout = self._knows_readout or self._has_measurements
                unknown = NO_READOUT if layer.kind == "readout" and not knows_readout else ""
                found.append(LayerNoise(is_complete=not self._has_gates, unknown=unknown))
        return found

    def names_moment(self, moment: Any) -> bool:
        return bool(self._by_moment) and moment in self._by_moment

    def of_operation(self, operation: cirq.Operation) -> list[NoiseMap]:
        """An operation's own entry counts, or else the first family that has it."""
        channel = self._by_operation.get(operation.untagged) if self._by_operation else None
        if channel is None:
            channel = next((c for family, c in self._by_family if _is_in(operation, family)), None)
            if channel and not set(channel.qubits) <= set(operation.qubits):
                raise HptpError(
                    f"the noise for {operation} is an operation on {list(channel.qubits)}, which "
                    "are not its qubits. Give the bare channel, or key the dict by operations."
                )
        if channel is None:
            return []
        each = channel.map.input_dims != cirq.qid_shape(operation)
        return [channel] if channel.qubits else place_on(channel, list(operation.qubits), each=each)

    def of_moment(self, moment: Any, qubits: Sequence[cirq.Qid]) -> list[NoiseMap]:
        channel = self._by_moment.get(moment) if self._by_moment else None
        if channel is None or channel.qubits:
            return [channel] if channel else []
        if len(channel.map.input_dims) not in (1, len(qubits)):
            raise HptpError(
                f"the noise of a moment acts on all {len(qubits)} qubits of the circuit, in sorted "
                f"order, but this one has {len(channel.map.input_dims)}: {moment!r:.120}"
            )
        return place_on(channel, list(qubits), each=len(channel.map.input_dims) < len(qubits))

    def _of_layer(self, moment: cirq.Moment, qubits: Sequence[PhysicalQubit]) -> LayerNoise:
        found = self.of_moment(moment, [qid_of(qubit) for qubit in qubits])
        if not self._has_gates and (paulis := _as_pauli_noise(found, qubits)) is not None:
            return LayerNoise(after=paulis, is_complete=True)
        return LayerNoise(channels=tuple(self._channels(found)), is_complete=not self._has_gates)

    def _channels(self, found: Sequence[NoiseMap]) -> Iterator[Channel]:
        for noise in found:
            for factor in noise.map.factors:
                if factor not in self._transfers:
                    dims, wires = factor.input_dims, tuple(range(len(factor.wires)))
                    alone = Factor(factor.operators, factor.signs, dims, dims, wires)
                    self._transfers[factor] = Map((alone,), dims, dims).to_ptm()
                on = tuple(physical_qubit_of(noise.qubits[wire]) for wire in factor.wires)
                yield Channel(on, self._transfers[factor])


def _is_in(operation: cirq.Operation, family: cirq.GateFamily) -> bool:
    """Cirq compares a gate with a family's instance by their matrices, however wide they are."""
    if len(operation.qubits) > MAX_DENSE_QUBITS and isinstance(family.gate, cirq.Gate):
        return bool(operation.gate == family.gate)
    return operation in family


def _as_pauli_noise(
    found: Sequence[NoiseMap], qubits: Sequence[PhysicalQubit]
) -> PauliLindblad | None:
    """A product of Pauli channels needs no transfer matrices, however wide it is."""
    numbers = {qubit: k for k, qubit in enumerate(qubits)}
    parts = [PauliLindblad.listed([], [])]
    for noise in found:
        on = [numbers.get(physical_qubit_of(qid), -1) for qid in noise.qubits]
        for factor in noise.map.factors:
            if -1 in on or (weights := pauli_weights(factor)) is None:
                return None
            fidelities = commutation_signs(len(factor.wires)) @ weights
            parts.append(PauliLindblad.of_fidelities(fidelities).on([on[w] for w in factor.wires]))
    return PauliLindblad.joined(parts)


def _noise_of(value: Any) -> NoiseMap:
    """Noise that is given on qubits keeps them."""
    if isinstance(value, Map):
        return NoiseMap(value, ())
    if isinstance(value, cirq.Operation):
        return NoiseMap(Map.from_cirq(value), value.qubits, value.gate)
    if isinstance(value, cirq.Moment | cirq.AbstractCircuit):
        return NoiseMap(Map.from_cirq(value), tuple(sorted(cirq.Circuit(value).all_qubits())))
    return NoiseMap(Map.from_cirq(value), (), value)


def place_on(channel: NoiseMap, qubits: list[cirq.Qid], *, each: bool) -> list[NoiseMap]:
    """The noise on all of these qubits together, or else a copy of it on each."""
    if not each:
        return [channel._replace(qubits=tuple(qubits))]
    if any(channel.map.input_dims != (qid.dimension,) for qid in qubits):
        raise HptpError(
            f"the noise for {qubits} acts on dimensions {channel.map.input_dims}, but must act on "
            "all of that gate's qubits or on one"
        )
    return [channel._replace(qubits=(qid,)) for qid in qubits]

"""Every description of noise that `mitigate` takes, behind the few questions that a plan asks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.one_qubit import FORMS
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.maps import Map
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.pauli import commutation_signs, pauli_weights
from hptp_qasm.mitigation.cirq_noise import Noise, NoiseDict
from hptp_qasm.mitigation.layers import Layer
from hptp_qasm.mitigation.matching import LearnedLayers, no_model
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.noise.channel import Channel, MomentNoise
from hptp_qasm.noise.cirq.operations import cirq_operation, physical_qubit_of, qid_of
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.lindblad import PauliLindblad
from hptp_qasm.noise.qiskit.learned import is_learned
from hptp_qasm.noise.source import Moments

_NO_READOUT = "readout errors, of which this noise says nothing"


class PlanNoise:
    """A device's own noise. The other kinds take only their gates and readout from a device.

    Attributes:
        per_operation: Noise comes with each operation, and not with its moment.
        writes_waits: A qubit that does nothing has no noise, unless its wait is written as a delay.
    """

    def __init__(self, device: Device | None, default_form: str) -> None:
        self.device = device
        self.form = FORMS[device.one_qubit_form if device else default_form]
        self.per_operation = device is not None and device.idles_by_delay
        self.writes_waits = self.per_operation

    def noise_in(
        self, moments: Moments, qubits: Sequence[PhysicalQubit]
    ) -> list[MomentNoise] | None:
        """None where all noise belongs to whole layers."""
        return self.device.noise_in(moments, qubits) if self.device else None

    def of_layer(
        self, layer: Layer, qubits: Sequence[PhysicalQubit]
    ) -> tuple[dict[Place, PauliLindblad], list[Channel]]:
        """What follows a layer as a whole: Pauli generators, and other channels."""
        return {}, []

    def is_key(self, moment: cirq.Moment) -> bool:
        return False

    def readout_left(self) -> str:
        """The readout errors of which this noise says nothing."""
        return ""

    def is_noisy(self, operations: Sequence[Operation]) -> bool:
        qubits = sorted({qubit for each in operations for qubit in each.qubits}, key=qid_of)
        noise = self.noise_in([[each] for each in operations], qubits)
        return any(before or after for before, after in noise or ())


class _EveryMoment(PlanNoise):
    def __init__(self, noise: Map, device: Device | None, default_form: str) -> None:
        super().__init__(device, default_form)
        self._transfer = noise.to_ptm()
        self.per_operation = self.writes_waits = False

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        after = tuple(Channel((qubit,), self._transfer) for qubit in qubits)
        return [MomentNoise((), after)] * len(moments)


class _FromDict(PlanNoise):
    def __init__(self, noise: Mapping[Any, Any], device: Device | None, default_form: str) -> None:
        super().__init__(device, default_form)
        self._noise = NoiseDict(noise)
        self._transfers: dict[Factor, Any] = {}
        self._layers: dict[tuple[Map, tuple[cirq.Qid, ...]], PauliLindblad | None] = {}
        self.per_operation, self.writes_waits = True, False

    def readout_left(self) -> str:
        return "" if self.device or self._noise.has_measurements else _NO_READOUT

    def noise_in(
        self, moments: Moments, qubits: Sequence[PhysicalQubit]
    ) -> list[MomentNoise] | None:
        if not self._noise.has_gates:
            return None
        noise = []
        for moment in moments:
            sides: tuple[list[Channel], list[Channel]] = [], []
            for operation in map(cirq_operation, moment):
                found = self._noise.of_operation(operation)
                sides[not cirq.is_measurement(operation)].extend(self._channels(found))
            noise.append(MomentNoise(*map(tuple, sides)))
        return noise

    def of_layer(
        self, layer: Layer, qubits: Sequence[PhysicalQubit]
    ) -> tuple[dict[Place, PauliLindblad], list[Channel]]:
        if layer.key is None:
            if not self._noise.has_gates and layer.couplings:
                raise no_model(layer, "Add its moment to the dict, with all of its gates.")
            return {}, []
        found = self._noise.of_moment(layer.key, [qid_of(qubit) for qubit in qubits])
        parts = [None] if self._noise.has_gates else [self._paulis(n, qubits) for n in found]
        paulis = [part for part in parts if part is not None]
        if len(paulis) < len(parts):
            return {}, self._channels(found)
        return {Place.AFTER: PauliLindblad.joined(paulis)}, []

    def is_key(self, moment: cirq.Moment) -> bool:
        return bool(self._noise.by_moment) and moment in self._noise.by_moment

    def _channels(self, found: Sequence[Noise]) -> list[Channel]:
        channels = []
        for noise in found:
            for factor in noise.map.factors:
                if factor not in self._transfers:
                    dims, wires = factor.input_dims, tuple(range(len(factor.wires)))
                    alone = Factor(factor.operators, factor.signs, dims, dims, wires)
                    self._transfers[factor] = Map((alone,), dims, dims).to_ptm()
                on = tuple(physical_qubit_of(noise.qubits[wire]) for wire in factor.wires)
                channels.append(Channel(on, self._transfers[factor]))
        return channels

    def _paulis(self, noise: Noise, qubits: Sequence[PhysicalQubit]) -> PauliLindblad | None:
        """A product of Pauli channels needs no transfer matrices, however wide it is."""
        key = noise.map, noise.qubits
        if key not in self._layers:
            numbers = {qubit: k for k, qubit in enumerate(qubits)}
            on = [numbers[physical_qubit_of(qid)] for qid in noise.qubits]
            parts = []
            for factor in noise.map.factors:
                if (weights := pauli_weights(factor)) is None:
                    return None
                fidelities = commutation_signs(len(factor.wires)) @ weights
                parts.append(
                    PauliLindblad.of_fidelities(fidelities).on([on[w] for w in factor.wires])
                )
            self._layers[key] = PauliLindblad.joined(parts)
        return self._layers[key]


class _Learned(PlanNoise):
    def __init__(self, noise: Any, circuit: Any, device: Device | None, default_form: str) -> None:
        super().__init__(device, default_form)
        self._layers = LearnedLayers(noise, circuit, readout=device is None)
        self.per_operation = self.writes_waits = False

    def readout_left(self) -> str:
        if self._layers.has_readout:
            return "the difference between misreading 0 and 1, which learned rates lack"
        return "" if self.device else _NO_READOUT

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> None:
        return None

    def of_layer(
        self, layer: Layer, qubits: Sequence[PhysicalQubit]
    ) -> tuple[dict[Place, PauliLindblad], list[Channel]]:
        return self._layers.generators(layer, qubits), []


def plan_noise(noise: Any, circuit: Any, device: Device | None, default_form: str) -> PlanNoise:
    """``default_form`` is that of one-qubit gates where no device says."""
    if not isinstance(device, Device | None):
        raise HptpError(
            f"device must be a Device, such as Device.from_qiskit(backend); found {device!r:.60}"
        )
    if is_learned(noise):
        return _Learned(noise, circuit, device, default_form)
    if isinstance(noise, Mapping):
        return _FromDict(noise, device, default_form)
    if isinstance(noise, Map) and noise.input_dims == (2,):
        return _EveryMoment(noise, device, default_form)
    if device is not None:
        raise HptpError(
            "device= adds gates and readout errors to learned noise or a dict, and this noise has "
            "its own. Join a model to its device with Device.from_cirq or Device.from_qiskit."
        )
    return PlanNoise(_device_of(noise), default_form)


def is_from_qiskit(noise: Any) -> bool:
    return is_a(noise, "NoiseModel", package="qiskit_aer") or is_a(
        noise, "BackendV2", package="qiskit"
    )


def _device_of(noise: Any) -> Device:
    if isinstance(noise, Device):
        return noise
    if is_from_qiskit(noise):
        return (
            Device.from_qiskit(noise)
            if hasattr(noise, "target")
            else Device.from_qiskit(None, noise)
        )
    if not isinstance(noise, cirq.NoiseModel | cirq.Gate):
        raise HptpError(
            "noise must be a Device, a Cirq or Aer noise model, learned layers, a one-qubit "
            f"channel or Map, or a dict of channels, not {noise!r:.80}"
        )
    return Device.from_cirq(noise)

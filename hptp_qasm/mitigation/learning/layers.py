"""The distinct Clifford layers of a user's circuit, exactly as `mitigate` will run them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.layers import Layer, LayerStep
from hptp_qasm.mitigation.locating import Locator
from hptp_qasm.mitigation.reading import is_native, read_layers
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.given import as_device, is_from_qiskit
from hptp_qasm.noise.layered import LayeredNoise, LearnedLayer, NamedGate, timed_key
from hptp_qasm.noise.learned_model import RateLayout
from hptp_qasm.noise.lindblad import PauliLindblad

# A larger device that couples every pair, as an ion trap does, has no neighbours to speak of.
_MOST_FULLY_COUPLED = 4


class CircuitLayers:
    """A circuit, read as it will be under the model that is learned for it.

    Attributes:
        device: The device below that model, if any.
        layers: One of each layer that can be learned, with its waits, by its `timed_key`.
        order: The number of each such layer, whenever the circuit runs it.
    """

    def __init__(self, circuit: Any, device: Any) -> None:
        self._form: FormName = "zsx" if is_native(circuit) else "phxz"
        self.device = _base_device(device, circuit, self._form)
        noise = self._blank_model((), ())
        self.form, self._form = noise.form, noise.one_qubit_form
        self.circuit = read_layers(circuit, noise)
        qubits = self.circuit.physical_qubits
        locator = Locator(qubits, noise)
        timed = locator.add_waits([_without_parameters(each) for each in self.circuit.layers])
        described = locator.describe(timed)

        self.layers: dict[frozenset[NamedGate], Layer] = {}
        keys = []
        for layer, about in zip(timed, described, strict=True):
            has_reset = any(each.name == "reset" for each in about.operations)
            if about.kind == "gate" and about.is_clifford and not has_reset:
                keys.append(timed_key(about.operations))
                self.layers.setdefault(keys[-1], layer)
        numbers = {key: k for k, key in enumerate(self.layers)}
        self.order = [numbers[key] for key in keys]
        # A layer that can be neither learned nor taken from the device is refused before any shot.
        self._blank_model(qubits, tuple(self.layers)).noise_of_layers(described, qubits)

    def layout(self) -> RateLayout:
        qubits = self.circuit.physical_qubits
        return RateLayout(qubits, self._couplers(), tuple(self.layers), self._form)

    def _couplers(self) -> Array:
        """Those that the circuit uses, and all others of the device between its qubits."""
        numbers = {qubit: k for k, qubit in enumerate(self.circuit.physical_qubits)}
        gates = (step for step in self.circuit.steps if step.kind == "gate")
        used = {frozenset(step.qubits) for step in gates if len(step.qubits) == 2}
        others = {
            frozenset((number, numbers[neighbour]))
            for qubit, number in numbers.items()
            for neighbour in (self.device and self.device.neighbours(qubit)) or ()
            if neighbour in numbers
        }
        width = len(numbers)
        if width > _MOST_FULLY_COUPLED and 2 * len(others) == width * (width - 1):
            others = set()
        return np.array(sorted(map(sorted, used | others)), np.intp).reshape(-1, 2)

    def _blank_model(
        self, qubits: tuple[PhysicalQubit, ...], keys: tuple[frozenset[NamedGate], ...]
    ) -> Device:
        nothing = LearnedLayer(None, qubits, PauliLindblad.listed([], []))
        layers = (replace(nothing, gates=key) for key in keys)
        base = self.device.model if self.device else None
        return Device.of(LayeredNoise(base, layers, nothing, nothing, self._form))


def layers_key(circuit: Any, device: Any = None) -> Hashable:
    """Equal for circuits that one learned model serves: those with the same qubits and layers."""
    found = CircuitLayers(circuit, device)
    return found.circuit.physical_qubits, frozenset(found.layers)


def _base_device(given: Any, circuit: Any, form: FormName) -> Device | None:
    if given is None:
        return None
    if is_a(given, "Device", package="cirq"):
        return Device.from_cirq(None, given)
    is_model = is_from_qiskit(given) or is_a(given, "NoiseModel", package="cirq")
    if not (is_model or isinstance(given, Device)):
        need = "a Device, a Qiskit back end, a cirq.Device, or a noise model of Cirq or Aer"
        fields.refuse("device", need, given)
    device = as_device(given, circuit, None, form)
    if isinstance(device.model, LayeredNoise):  # Learning again replaces all that was learned.
        return Device.of(device.model.base, device.typical) if device.model.base else None
    return device


def _without_parameters(layer: Layer) -> Layer:
    """A single-qubit gate with an unbound angle stands among a layer's gates, and is left out."""

    def has_parameter(step: LayerStep) -> bool:
        is_gate = step.kind == "gate" and step.operations[0].name != "reset"
        return is_gate and len(step.qubits) == 1 and step.unitary is None

    return replace(layer, steps=[step for step in layer.steps if not has_parameter(step)])

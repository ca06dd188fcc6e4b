"""Learned noise matched to a circuit's layers, by their gates and qubits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.mitigation.layers import Layer
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.noise.lindblad import LETTERS, PauliLindblad
from hptp_qasm.noise.qiskit.learned import LayerNoise, layer_key, learned_layers
from hptp_qasm.noise.qiskit.learned_keys import NamedGate


def no_model(layer: Layer, advice: str) -> HptpError:
    gates = (f"{each.name}{each.qubits}" for each in layer.couplings)
    return HptpError(f"the noise has no model for the layer {fields.comma_list(gates)}. {advice}")


class LearnedLayers:
    """``readout`` says whether a learned layer of measurements is to be used for the last ones."""

    def __init__(self, noise: Any, circuit: Any, *, readout: bool) -> None:
        self._noise, self._circuit, self._readout = noise, circuit, readout
        self._models: dict[frozenset[NamedGate] | None, LayerNoise] = {}
        self._generators: dict[LayerNoise, PauliLindblad] = {}
        self.has_readout = False

    def generators(
        self, layer: Layer, qubits: Sequence[PhysicalQubit]
    ) -> dict[Place, PauliLindblad]:
        if not self._models:
            self._models = {m.gates: m for m in learned_layers(self._noise, self._circuit, qubits)}
        if (model := self._model(layer, qubits)) is None:
            return {}
        if model not in self._generators:
            self._generators[model] = _generators(model, qubits)
        return {Place.BEFORE if model.before else Place.AFTER: self._generators[model]}

    def _model(self, layer: Layer, qubits: Sequence[PhysicalQubit]) -> LayerNoise | None:
        if layer.kind == "measurement" and not layer.steps:
            read = layer_key([("measure", qubits)])
            overlaps = {model: len(read & gates) for gates, model in self._models.items() if gates}
            self.has_readout = self._readout and any(overlaps.values())
            return max(overlaps, key=overlaps.__getitem__) if self.has_readout else None
        if layer.kind == "measurement":
            return self._models.get(layer_key(o for step in layer.steps for o in step.operations))
        if not layer.couplings:
            return None
        model = self._models.get(layer_key(layer.couplings), self._models.get(None))
        if model is None:
            raise no_model(
                layer,
                "Learn that layer too, or put barriers so that the circuit's layers are those that "
                "were learned.",
            )
        return model


def _generators(model: LayerNoise, qubits: Sequence[PhysicalQubit]) -> PauliLindblad:
    """Letters on qubits that the circuit does not use change nothing."""
    numbers = {qubit: k for k, qubit in enumerate(qubits)}
    strings = [
        [(numbers[qubit], LETTERS.index(letter)) for qubit, letter in each if qubit in numbers]
        for each in model.generators
    ]
    found = PauliLindblad.listed(strings, model.rates, model.rate_errors)
    return found.only(found.letters.max(axis=1) > 0)

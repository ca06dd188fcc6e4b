"""The models of IBM's noise learners, matched to a circuit's layers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.noise.layered import LearnedLayer, layer_key, missing_model
from hptp_qasm.noise.model import NO_READOUT, CircuitLayer, LayerNoise, NoiseModel, Overlay
from hptp_qasm.noise.qiskit.learned import learned_layers

_SYMMETRIC_READOUT = (
    "the difference between misreading 0 and 1, which learned rates lack (see device=)"
)


class MatchedNoise(Overlay):
    """Only the readout errors of ``base`` count, and they take the place of learned ones."""

    noise_by_layer = True
    origin = "learned layers"

    def __init__(
        self, noise: Any, circuit: Any, base: NoiseModel | None, default_form: FormName
    ) -> None:
        super().__init__(base, default_form)
        self._noise, self._circuit = list(noise) if isinstance(noise, zip) else noise, circuit

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        models = {m.gates: m for m in learned_layers(self._noise, self._circuit, qubits)}
        placed = cache(lambda model: model.in_circuit(qubits))
        found = []
        for layer in layers[:-1]:
            model: LearnedLayer | None = None
            if layer.kind == "measurement":
                model = models.get(layer_key(layer.operations))
            elif layer.entangling_gates:
                model = models.get(layer_key(layer.entangling_gates), models.get(None))
                if model is None:
                    raise missing_model(
                        layer,
                        "Learn that layer too, or put barriers so that the circuit's layers are "
                        "those that were learned.",
                    )
            found.append(placed(model) if model else LayerNoise(is_complete=True))
        read = layer_key([("measure", qubits)])
        overlaps = {model: len(read & gates) for gates, model in models.items() if gates}
        if self.base is None and any(overlaps.values()):
            last = placed(max(overlaps, key=overlaps.__getitem__))
            return [*found, last._replace(unknown=_SYMMETRIC_READOUT)]
        return [*found, LayerNoise(is_complete=True, unknown="" if self.base else NO_READOUT)]

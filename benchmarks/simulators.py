"""Vendors' own simulators with their own noise models, cut down to a few qubits for speed."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cache
from typing import Any

import cirq
import cirq_google
import numpy as np

import hptp_qasm as hq


@cache
def google_properties(name: str) -> Any:
    return cirq_google.engine.load_device_noise_properties(name)


@cache
def google_device(name: str) -> hq.Device:
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(google_properties(name))
    return hq.Device.from_cirq(model, cirq_google.engine.create_device_from_processor_id(name))


def google_model(name: str, qubits: Sequence[cirq.Qid]) -> cirq.NoiseModel:
    """The same noise on these qubits. Cirq tries every entry of a model on every operation."""
    whole = google_properties(name)
    kept = {
        field: {
            key: value
            for key, value in getattr(whole, field).items()
            if set(getattr(key, "qubits", [key])) <= set(qubits)
        }
        for field in ("t1_ns", "tphi_ns", "readout_errors", "gate_pauli_errors", "fsim_errors")
    }
    return cirq_google.NoiseModelFromGoogleNoiseProperties(dataclasses.replace(whole, **kept))


class NoisySampler(cirq.Sampler):
    """Cirq's density-matrix simulator. The model is applied once to a template, not to each row."""

    def __init__(self, model: cirq.NoiseModel, seed: int) -> None:
        self._model = model
        self._simulator = cirq.DensityMatrixSimulator(seed=seed, split_untangled_states=False)

    def run_sweep(self, program: Any, params: Any, repetitions: int = 1) -> Sequence[cirq.Result]:
        return self._simulator.run_sweep(program.with_noise(self._model), params, repetitions)


@cache
def ibm_backend(name: str) -> tuple[Any, Any]:
    from qiskit_aer.noise import NoiseModel
    from qiskit_ibm_runtime import fake_provider

    backend = getattr(fake_provider, name)()
    return backend, NoiseModel.from_backend(backend)


def aer_sampler(name: str, seed: int) -> Any:
    from qiskit_aer.primitives import SamplerV2

    options = {"noise_model": ibm_backend(name)[1], "method": "density_matrix"}
    return SamplerV2(seed=seed, options={"backend_options": options})


class AerChannels(cirq.NoiseModel):
    """The channels that Aer makes of a back end's figures, for the same circuit on LineQubits."""

    def __init__(self, backend: Any) -> None:
        from qiskit_aer.noise import device

        self._target = target = backend.target
        found = device.basic_device_gate_errors(target=target)
        self._errors = {(name, tuple(on)): error for name, on, error in found}
        found = device.basic_device_readout_errors(target=target)
        self._misreads = {on[0]: np.fliplr(error.probabilities).diagonal() for on, error in found}
        self._channel = cache(self._find_channel)

    def noisy_operation(self, operation: cirq.Operation) -> cirq.OP_TREE:
        if cirq.is_measurement(operation):
            chances = {qubit: self._misreads[qubit.x] for qubit in operation.qubits}
            return [
                cirq.generalized_amplitude_damp(down / (up + down), up + down).on(qubit)
                for qubit, (up, down) in chances.items()
            ], operation
        return (
            operation if cirq.is_parameterized(operation) else (operation, self._channel(operation))
        )

    def _find_channel(self, operation: cirq.Operation) -> cirq.Operation:
        from qiskit.quantum_info import Kraus
        from qiskit_aer.noise import thermal_relaxation_error

        on = tuple(qubit.x for qubit in operation.qubits)
        if isinstance(operation.gate, cirq.WaitGate):
            times = self._target.qubit_properties[on[0]]
            seconds = operation.gate.duration.total_nanos() * 1e-9
            error = thermal_relaxation_error(times.t1, min(times.t2, 2 * times.t1), seconds)
        else:
            error = self._errors[{cirq.CZ: "cz", cirq.X**0.5: "sx"}[operation.gate], on]
        return cirq.KrausChannel(Kraus(error.to_quantumchannel()).data).on(*operation.qubits[::-1])

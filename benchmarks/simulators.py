"""Vendors' own simulators with their own noise models, cut down to a few qubits for speed."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cache
from typing import Any

import cirq
import cirq_google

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

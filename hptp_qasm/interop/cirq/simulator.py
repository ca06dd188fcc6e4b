"""Cirq's density matrix simulator, made to apply its noise model as ``with_noise`` does.

Left to itself, that simulator cuts a circuit at each qubit's first measurement and asks its model
about the two parts apart. It also lets the noise that follows a last measurement act before it,
unless that noise is on exactly the measurement's qubits. Neither is the noise that was planned for.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import cirq

from hptp_qasm._support.foreign import private
from hptp_qasm.noise.cirq.moments import with_model


def with_noise_as_modelled(sampler: cirq.Sampler) -> cirq.Sampler:
    """The sampler itself, unless it is a density matrix simulator with a noise model."""
    if isinstance(sampler, cirq.DensityMatrixSimulator) and sampler.noise != cirq.NO_NOISE:
        return _NoiseWrittenIn(sampler)
    return sampler


class _NoiseWrittenIn(cirq.Sampler):
    def __init__(self, simulator: cirq.DensityMatrixSimulator) -> None:
        self._model = private(simulator, "_noise")
        # The copy shares the simulator's options and its random numbers.
        self._noiseless = copy.copy(simulator)
        self._noiseless._noise = cirq.NO_NOISE

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        results = []
        for row in cirq.to_resolvers(params):
            noisy = with_model(cirq.resolve_parameters(program, row), self._model)
            records = self._noiseless.run(_without_tail(noisy), repetitions=repetitions).records
            results.append(cirq.ResultDict(params=row, records=records))
        return results


def _without_tail(operations: Sequence[cirq.Operation]) -> cirq.Circuit:
    """What no measurement follows changes no result, but would make Cirq go shot by shot."""
    kept = []
    needed: set[cirq.Qid] = set()
    for operation in reversed(operations):
        if not needed.isdisjoint(operation.qubits) or cirq.is_measurement(operation):
            kept.append(operation)
            needed.update(operation.qubits)
    return cirq.Circuit(reversed(kept))

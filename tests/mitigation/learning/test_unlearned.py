"""Layers that cannot be learned keep the given device's noise."""

import cirq
import pytest
import sympy

import hptp_qasm as hq
from benchmarks.fast_samplers import DensitySampler
from tests.mitigation.exact import assert_near, ideal

A, B = cirq.LineQubit.range(2)


class GateNoise(cirq.NoiseModel):
    def __init__(self, of_cz, of_others):
        self.chances = of_others, of_cz

    def noisy_operation(self, operation):
        if len(operation.qubits) < 2 or cirq.is_measurement(operation):
            return operation
        return operation, cirq.depolarize(self.chances[operation.gate == cirq.CZ], 2).on(A, B)


def test_a_gate_that_is_not_clifford_keeps_the_published_noise():
    circuit = cirq.Circuit(cirq.X(A), cirq.CZ(A, B), cirq.ISWAP(A, B) ** 0.25, cirq.CZ(A, B))
    sampler = DensitySampler(GateNoise(0.04, 0.1), 0)
    learned = hq.learn(circuit, GateNoise(0, 0.1), shots=200_000, seed=0).run(sampler)
    plan = hq.mitigate(circuit, learned)
    assert "cannot be learned" in plan.report(cirq.Z(A))
    work = plan.batch(cirq.Z(A), shots=200_000, seed=0)
    assert_near(work.run(sampler, check=False), ideal(circuit, cirq.Z(A)), 0.01)


@pytest.mark.parametrize(
    "operation", [cirq.SQRT_ISWAP(A, B), cirq.measure(A, key="m"), cirq.reset(A)], ids=str
)
def test_with_no_noise_for_it_that_is_an_error_before_any_shot(operation):
    circuit = cirq.Circuit(cirq.CZ(A, B), operation, cirq.CZ(A, B))
    with pytest.raises(hq.HptpError, match="cannot be learned, and no other noise is known"):
        hq.learn(circuit, shots=10_000)
    work = hq.learn(circuit, hq.Device(misread=0.01, two_qubit_error=0.01), shots=10_000, seed=0)
    assert "1 layer on 2 qubits" in repr(work)


def test_a_model_learned_with_unbound_angles_serves_the_bound_circuit():
    circuit = cirq.Circuit(cirq.rx(sympy.Symbol("t")).on(A), cirq.CZ(A, B))
    sampler = DensitySampler(GateNoise(0.04, 0), 0)
    learned = hq.learn(circuit, shots=200_000, seed=0).run(sampler)
    assert "with parameters" in hq.mitigate(circuit, learned).report(cirq.Z(A))
    bound = cirq.resolve_parameters(circuit, {"t": 0.4})
    work = hq.mitigate(bound, learned).batch(cirq.Z(A), shots=200_000, seed=0)
    assert_near(work.run(sampler), ideal(bound, cirq.Z(A)), 0.005)

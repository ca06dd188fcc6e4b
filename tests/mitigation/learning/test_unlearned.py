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


def test_a_cirq_device_alone_has_no_noise_to_keep():
    pair = cirq.GridQubit.rect(1, 2)
    gates = cirq.Gateset(cirq.PhasedXZGate, cirq.CZ, cirq.SQRT_ISWAP, cirq.MeasurementGate)

    class Grid(cirq.Device):
        metadata = cirq.GridDeviceMetadata([pair], gates)

    circuit = cirq.Circuit(cirq.CZ(*pair), cirq.SQRT_ISWAP(*pair))
    saved = hq.Device.from_dict(hq.Device.from_cirq(cirq.NO_NOISE, Grid()).to_dict())
    for device in (Grid(), saved):
        with pytest.raises(hq.HptpError, match="no other noise is known"):
            hq.learn(circuit, device, shots=10_000)


def test_a_measurement_in_mid_circuit_keeps_the_published_noise():
    """The published model knows that A may flip while B is measured, and not the CZ's noise."""

    class WithFlips(GateNoise):
        def noisy_moment(self, moment, qubits):
            is_midway = moment.qubits == {B} and cirq.is_measurement(moment)
            noisy = [self.noisy_operation(each) for each in moment]
            return [noisy, [cirq.bit_flip(0.1).on(A)] * is_midway]

    circuit = cirq.Circuit(cirq.CZ(A, B), cirq.measure(B, key="m"), cirq.CZ(A, B))
    real = WithFlips(0.04, 0)
    learned = hq.learn(circuit, WithFlips(0, 0), shots=400_000, seed=0).run(DensitySampler(real, 0))
    plan = hq.mitigate(circuit, learned)
    assert "layers with measure, which cannot be learned" in plan.report(cirq.Z(A))
    work = plan.batch(cirq.Z(A), shots=100_000, max_programs=100, seed=0)
    found = work.run(hq.BranchSampler(real, seed=0))
    assert found.unmitigated.value < 0.8
    assert_near(found, 1, 0.015)


def test_a_model_learned_with_unbound_angles_serves_the_bound_circuit():
    circuit = cirq.Circuit(cirq.rx(sympy.Symbol("t")).on(A), cirq.CZ(A, B))
    sampler = DensitySampler(GateNoise(0.04, 0), 0)
    learned = hq.learn(circuit, shots=200_000, seed=0).run(sampler)
    assert "with parameters" in hq.mitigate(circuit, learned).report(cirq.Z(A))
    bound = cirq.resolve_parameters(circuit, {"t": 0.4})
    work = hq.mitigate(bound, learned).batch(cirq.Z(A), shots=200_000, seed=0)
    assert_near(work.run(sampler), ideal(bound, cirq.Z(A)), 0.005)

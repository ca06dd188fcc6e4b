import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from tests.cases import exact_estimate

a, b = cirq.LineQubit.range(2)
CIRCUIT = cirq.Circuit(cirq.ry(1.0)(a), cirq.CNOT(a, b))
DAMP = cirq.amplitude_damp(0.1)


class TwoKinds(cirq.NoiseModel):
    """Noise before and after each gate; the two after it do not commute."""

    def noisy_operation(self, operation):
        first = operation.qubits[0]
        return [cirq.bit_flip(0.02)(first), operation, DAMP(first), cirq.rx(0.3)(first)]


@pytest.mark.parametrize(
    ("noise", "gamma"),
    [
        (DAMP, (1.1 / 0.9) ** 4),
        (cirq.ConstantQubitNoiseModel(DAMP, prepend=True), (1.1 / 0.9) ** 4),
        (TwoKinds(), None),
        ({cirq.CNOT: cirq.depolarize(15 / 160, 2)}, (1 + 0.0875) / 0.9),
        ({cirq.CNOT: DAMP, cirq.YPowGate: hq.catalogue.dephasing(0.1)}, (1.1 / 0.9) ** 2 / 0.8),
    ],
)
def test_the_ideal_values_come_back(noise, gamma):
    plan = hq.mitigate(CIRCUIT, noise)
    noisy = plan.noisy_circuit
    found = exact_estimate(hq.batch(noisy, "XX + 2*IZ", shots=10**6))
    assert found.value == pytest.approx(np.sin(1) + 2 * np.cos(1))
    assert plan.gamma == pytest.approx(gamma or hq.build(plan.circuit).manifest.gamma)
    unmitigated = cirq.Circuit(
        op for op in noisy.all_operations() if not isinstance(op.gate, hq.MapGate)
    )
    assert abs(exact_estimate(hq.build(unmitigated, "XX")).value - np.sin(1)) > 0.01
    assert hq.build(plan.circuit, "XX").to_qasm().startswith("OPENQASM 3.0;")


def test_equal_noise_is_compiled_once():
    plan = hq.mitigate(CIRCUIT, DAMP)
    gates = [op.gate for op in plan.circuit.all_operations() if isinstance(op.gate, hq.MapGate)]
    assert (len(gates), len({id(gate.tree) for gate in gates})) == (4, 1)


def test_noise_after_the_last_measurement_is_not_paid_for():
    plan = hq.mitigate(cirq.Circuit(cirq.X(a), cirq.measure(a)), DAMP)
    assert plan.gamma == pytest.approx(1.1 / 0.9)


def test_noise_that_is_not_physical_can_be_undone_but_not_simulated():
    plan = hq.mitigate(CIRCUIT, {cirq.CNOT: hq.catalogue.transpose()})
    assert plan.gamma == pytest.approx(4)
    with pytest.raises(hq.HptpError, match="not completely positive"):
        _ = plan.noisy_circuit


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (0.1, "noise must be"),
        ({"cx": DAMP}, "keys of noise"),
        ({cirq.YPowGate: cirq.depolarize(0.1, 2)}, "all of that gate's qubits"),
        (cirq.devices.noise_model.GateSubstitutionNoiseModel(lambda op: op**0.9), "replaces"),
        (cirq.amplitude_damp(1), "singular"),
    ],
)
def test_refusals(noise, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.mitigate(CIRCUIT, noise)

import cirq
import numpy as np
import pytest
from cirq.contrib.noise_models import ReadoutNoiseModel
from cirq.devices import InsertionNoiseModel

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
        (hq.catalogue.amplitude_damping(0.1), (1.1 / 0.9) ** 4),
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


def inside(*operations, **options):
    return cirq.CircuitOperation(cirq.FrozenCircuit(operations), **options)


@pytest.mark.parametrize(
    ("operations", "observable", "value"),
    [
        ([inside(cirq.measure(b, key="m"), cirq.X(a))], "ZI", -1),
        (
            [
                cirq.H(a),
                cirq.CNOT(a, b),
                cirq.measure_single_paulistring(cirq.Z(a) * cirq.Z(b), "s"),
            ],
            "XX",
            1,
        ),
        ([cirq.X(a), cirq.measure(a, key="m")], "Z", -1),
    ],
)
def test_noise_after_a_measurement_never_reaches_the_observable(operations, observable, value):
    noisy = hq.mitigate(cirq.Circuit(cirq.I(a), operations), DAMP).noisy_circuit
    assert exact_estimate(hq.build(noisy, observable)).value == pytest.approx(value)


@pytest.mark.parametrize(
    "noise", [ReadoutNoiseModel(0.1), {cirq.MeasurementGate: cirq.bit_flip(0.1)}]
)
def test_readout_noise_is_undone_before_the_circuit_s_own_measurement(noise):
    plan = hq.mitigate(cirq.Circuit(cirq.X(a), cirq.measure(a)), noise)
    assert plan.gamma == pytest.approx(1.25)
    assert exact_estimate(hq.build(plan.noisy_circuit, "Z")).value == pytest.approx(-1)
    assert hq.build(plan.circuit, "Z").to_qasm().count("measure q[0]") == 1
    with pytest.warns(hq.HptpWarning, match="readout errors"):
        hq.mitigate(cirq.Circuit(cirq.X(a)), noise)


@pytest.mark.parametrize(
    "noise",
    [
        {cirq.X: DAMP},
        InsertionNoiseModel(
            {cirq.OpIdentifier(cirq.XPowGate, a): DAMP(a)}, require_physical_tag=False
        ),
    ],
)
def test_gates_inside_subcircuits_are_found(noise):
    circuit = cirq.Circuit(inside(inside(cirq.X(a), repetitions=2), cirq.H(b)), cirq.X(a))
    assert hq.mitigate(circuit, noise).gamma == pytest.approx((1.1 / 0.9) ** 3)


def test_parallel_gates_are_found_and_loops_are_kept_or_refused():
    until = cirq.KeyCondition(cirq.MeasurementKey("m"))
    loop = inside(cirq.H(a), cirq.measure(a, key="m"), use_repetition_ids=False, repeat_until=until)
    circuit = cirq.Circuit(loop, cirq.ParallelGate(cirq.X, 2)(a, b))
    plan = hq.mitigate(circuit, {cirq.X: DAMP})
    assert (plan.gamma, loop in plan.circuit.all_operations()) == (
        pytest.approx((1.1 / 0.9) ** 2),
        True,
    )
    with pytest.raises(hq.HptpError, match="loop of unknown length"):
        hq.mitigate(circuit, {cirq.H: DAMP})


def test_noise_that_acts_nowhere_warns():
    with pytest.warns(hq.HptpWarning, match="acts nowhere"):
        hq.mitigate(CIRCUIT, {cirq.SWAP: DAMP})


def test_noise_that_is_not_physical_can_be_undone_but_not_simulated():
    plan = hq.mitigate(CIRCUIT, {cirq.CNOT: hq.catalogue.transpose()})
    assert plan.gamma == pytest.approx(4)
    with pytest.raises(hq.HptpError, match="not completely positive"):
        _ = plan.noisy_circuit


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (0.1, "noise must be"),
        ({"cx": DAMP}, "keys of noise.*Aer NoiseModel"),
        ({cirq.YPowGate: cirq.depolarize(0.1, 2)}, "all of that gate's qubits"),
        (cirq.devices.noise_model.GateSubstitutionNoiseModel(lambda op: op**0.9), "replaces"),
        (cirq.amplitude_damp(1), "singular"),
    ],
)
def test_refusals(noise, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.mitigate(CIRCUIT, noise)

"""`plan.batch` under each way of describing noise."""

import cirq
import numpy as np
import pytest
import sympy
from cirq.contrib.noise_models import ReadoutNoiseModel

import hptp_qasm as hq
from tests.mitigation.exact import MANY, assert_near, exactly, ideal, random_layers, under_cirq

a, b, c = QUBITS = cirq.LineQubit.range(3)
CIRCUIT = cirq.Circuit.from_moments(
    [cirq.ry(1.0)(a), cirq.T(b), cirq.H(c)],
    cirq.CNOT(a, b),
    cirq.H(a),
    cirq.CZ(b, c),
    cirq.rx(0.5)(b),
)
OBSERVABLE = cirq.Z(a) * cirq.Z(c) + cirq.X(a) * cirq.Z(b) - 2 * cirq.Y(b) * cirq.X(a)
DAMP = cirq.amplitude_damp(0.04)


class Around(cirq.NoiseModel):
    def noisy_operation(self, operation):
        first = operation.qubits[0]
        return [cirq.bit_flip(0.02)(first), operation, DAMP(first), cirq.rx(0.2)(first)]


class Crosstalk(cirq.NoiseModel):
    def noisy_moment(self, moment, qubits):
        is_wide = any(len(op.qubits) == 2 and cirq.has_unitary(op) for op in moment)
        return [moment, [cirq.ZZ(a, c) ** 0.03, cirq.depolarize(0.02, 2)(c, a)] if is_wide else []]


class Confused(cirq.NoiseModel):
    def noisy_operation(self, operation):
        if not cirq.is_measurement(operation):
            return operation
        wrong = {(k,): np.array([[0.95, 0.05], [0.2, 0.8]]) for k in range(len(operation.qubits))}
        return cirq.measure(*operation.qubits, key=operation.gate.key, confusion_map=wrong)


def after(noise_of):
    def noisy(circuit):
        return cirq.Circuit.from_moments(*(m for each in circuit for m in (each, noise_of(each))))

    return noisy


def each(gate, noise):
    return after(lambda moment: [noise(op) for op in moment if op in cirq.GateFamily(gate)])


@pytest.mark.parametrize(
    ("noise", "applied"),
    [
        (DAMP, cirq.ConstantQubitNoiseModel(DAMP)),
        (hq.catalogue.amplitude_damping(0.04), cirq.ConstantQubitNoiseModel(DAMP)),
        (
            cirq.ConstantQubitNoiseModel(cirq.generalized_amplitude_damp(0.6, 0.04), prepend=True),
            None,
        ),
        (Around(), None),
        (Crosstalk(), None),
        (ReadoutNoiseModel(0.1), None),
        (
            {cirq.CZ: cirq.depolarize(0.1, 2)},
            each(cirq.CZ, lambda op: cirq.depolarize(0.1, 2)(b, c)),
        ),
        (
            {cirq.YPowGate: cirq.amplitude_damp(0.2)},
            each(cirq.YPowGate, lambda op: cirq.amplitude_damp(0.2)(a)),
        ),
        (
            {cirq.H(a): cirq.amplitude_damp(0.2)},
            after(lambda m: [cirq.amplitude_damp(0.2)(a)] * (cirq.H(a) in m.operations)),
        ),
        (
            {cirq.CNOT: cirq.amplitude_damp(0.2)(b)},
            each(cirq.CNOT, lambda op: cirq.amplitude_damp(0.2)(b)),
        ),
        (
            {cirq.CNOT(a, b): cirq.phase_flip(0.1)(c)},
            each(cirq.CNOT, lambda op: cirq.phase_flip(0.1)(c)),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:this noise includes readout")
def test_the_ideal_value_comes_back(noise, applied):
    work = hq.mitigate(CIRCUIT, noise).batch(OBSERVABLE, shots=MANY, max_programs=400, seed=1)
    found = exactly(work, under_cirq(applied or noise))
    assert_near(found, ideal(CIRCUIT, OBSERVABLE), 0.06 * work.gamma)
    assert work.bias_bound < 0.01


def test_a_confusion_matrix_is_undone_in_the_decoder():
    work = hq.mitigate(CIRCUIT, hq.Device.from_cirq(Confused())).batch(
        OBSERVABLE, shots=MANY, max_programs=32
    )
    assert work.gamma == 1
    assert exactly(work, under_cirq(Confused())).value == pytest.approx(ideal(CIRCUIT, OBSERVABLE))


def test_a_moment_s_map_acts_on_all_qubits_in_order():
    on_all = hq.catalogue.amplitude_damping(0.1).tensor(hq.Map.from_cirq(cirq.depolarize(0.05, 2)))
    noise = {
        CIRCUIT[1]: on_all,
        CIRCUIT[3]: hq.catalogue.pauli_lindblad(["XIZ", "IYI"], [0.05, 0.02]),
    }
    flips = [(1 - np.exp(-2 * rate)) / 2 for rate in (0.05, 0.02)]
    channels = {
        CIRCUIT[1]: [cirq.amplitude_damp(0.1)(a), cirq.depolarize(0.05, 2)(b, c)],
        CIRCUIT[3]: [
            cirq.DensePauliString("XZ").with_probability(flips[0])(a, c),
            cirq.Y.with_probability(flips[1])(b),
        ],
    }
    plan = hq.mitigate(CIRCUIT, noise)
    work = plan.batch(OBSERVABLE, shots=MANY, max_programs=400, seed=1)
    found = exactly(work, under_cirq(after(lambda moment: channels.get(moment, []))))
    assert_near(found, ideal(CIRCUIT, OBSERVABLE), 0.04)
    with pytest.raises(hq.HptpError, match=r"no model for the layer cz\(1, 2\)"):
        hq.mitigate(CIRCUIT, {CIRCUIT[1]: on_all})


def test_noise_on_named_qubits_stays_on_them():
    noise = {cirq.CNOT: cirq.amplitude_damp(0.2)(b)}
    assert hq.mitigate(cirq.Circuit(cirq.CNOT(a, b)), noise).gamma == pytest.approx(1.5)
    with pytest.raises(hq.HptpError, match="not its qubits"):
        hq.mitigate(cirq.Circuit(cirq.CNOT(a, b), cirq.CNOT(a, c)), noise)


def test_matrices_are_observables_too():
    matrix = np.random.default_rng(1).normal(size=(4, 4))
    state = CIRCUIT.final_state_vector(dtype=np.complex128)
    model = cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.01))
    for each in (matrix + matrix.T, np.diag([3.0, 0, -1, 1])):
        work = hq.mitigate(CIRCUIT, model).batch(
            (each, [a, b]), shots=MANY, max_programs=200, seed=2
        )
        expected = np.vdot(state, np.kron(each, np.eye(2)) @ state).real
        assert_near(exactly(work, under_cirq(model)), expected, 0.02)


def test_no_twirl_crosses_a_parameter_or_a_measurement():
    angle = sympy.Symbol("a0")
    circuit = cirq.Circuit(
        cirq.ry(angle)(a),
        cirq.CNOT(a, b),
        cirq.measure(b, key="result"),
        cirq.X(c).with_classical_controls("result"),
    )
    model = cirq.ConstantQubitNoiseModel(cirq.depolarize(0.01))
    work = hq.mitigate(circuit, model).batch("IIZ", shots=10**6, max_programs=200, seed=0)
    assert work.bias_bound == 0
    found = work.run(hq.BranchSampler(noise=model, seed=1), parameters={angle: 0.5})
    assert_near(found, np.cos(0.5), 0.015)


def test_noise_that_no_twirl_reaches_is_reported_and_bounded():
    circuit = cirq.Circuit(cirq.ry(sympy.Symbol("t"))(a))
    plan = hq.mitigate(circuit, DAMP)
    assert "non-Pauli noise beside an unbound parameter" in str(plan)
    work = plan.batch("Z", shots=10**7, max_programs=200, seed=0)
    found = work.run(hq.BranchSampler(noise=DAMP, seed=1), parameters={"t": 2.0})
    assert 5 * found.standard_error < abs(found.value - np.cos(2)) < work.bias_bound < 0.2


def test_noise_that_depends_on_the_angles_is_refused():
    overshoot = cirq.devices.noise_model.GateSubstitutionNoiseModel(
        lambda op: (
            op.gate.with_z_exponent(op.gate.z_exponent * 1.02)(*op.qubits)
            if isinstance(op.gate, cirq.PhasedXZGate)
            else op
        )
    )
    with pytest.raises(hq.HptpError, match="depends on its angles"):
        hq.mitigate(CIRCUIT, hq.Device.from_cirq(overshoot))


def test_a_device_of_typed_figures():
    device = hq.Device(two_qubit_error=0.04, misread=0.05)
    work = hq.mitigate(random_layers([a, b], 3, seed=0, clifford=True), device).batch(
        "ZZ", shots=100
    )
    assert work.gamma == pytest.approx(0.96**-3)
    assert [each.one_for_zero for each in work.sweeps[0].program.manifest.misreads] == [
        pytest.approx(0.05)
    ] * 2

"""Plain Cirq noise on Cirq's own density matrix simulator."""

import cirq
import pytest
from cirq.contrib.noise_models import DepolarizingNoiseModel

import hptp_qasm as hq
from tests.mitigation.exact import assert_near

A, B = cirq.LineQubit.range(2)
BELL = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))
NOISE = cirq.amplitude_damp(0.08)


def simulator(noise=NOISE):
    return cirq.DensityMatrixSimulator(noise=noise, seed=1)


class AfterEach(cirq.NoiseModel):
    """It pays no heed to Cirq's virtual tag."""

    def noisy_moment(self, moment, system_qubits):
        return [moment, cirq.Moment(NOISE.on_each(system_qubits))]


@pytest.mark.parametrize(
    ("noise", "keys"), [(NOISE, ["result"]), (AfterEach(), ["result_0", "result_1"])]
)
def test_rows_are_right_even_if_the_user_runs_them(noise, keys):
    work = hq.mitigate(BELL, noise).batch("ZZ", shots=60_000, max_programs=200, seed=1)
    sampler = simulator(noise)
    pairs = zip(work.programs, work.shots, strict=True)
    results = [sampler.run(program.to_cirq(), repetitions=shots) for program, shots in pairs]
    assert sorted(results[0].measurements) == keys
    assert_near(work.decode(results), 1, 0.02)


def test_so_is_a_fitted_program():
    noise = cirq.depolarize(0.01)
    undo = hq.MapGate(hq.compile(hq.catalogue.dephasing(0.05).inverse()))
    circuit, device = cirq.Circuit(BELL, undo(A)), hq.Device.from_cirq(noise)
    program = hq.build(circuit, "ZZ", device=device)
    outcomes = hq.BranchSampler().probabilities(program.to_cirq().with_noise(noise))
    result = simulator(noise).run(program.to_cirq(), repetitions=10**5)
    assert_near(program.decode(result), program.decode(outcomes, shots=10**6).value, 0.006)
    assert result.measurements["result"].shape == (10**5, 2)


def test_the_key_stays_whole_wherever_that_is_right():
    programs = (
        hq.build(BELL, "ZZ"),
        hq.mitigate(BELL, {cirq.CNOT: NOISE}).batch("ZZ", shots=999).programs[0],
        hq.mitigate(BELL, DepolarizingNoiseModel(0.01)).batch("ZZ", shots=999).programs[0],
        hq.mitigate(BELL, NOISE).batch("ZI", shots=999).programs[0],
    )
    assert [cirq.measurement_key_names(each.to_cirq()) for each in programs] == [{"result"}] * 4


def test_run_keeps_the_noise_after_the_user_s_own_measurement_out_of_it():
    circuit = cirq.Circuit(cirq.X.on_each(A, B), cirq.measure(A, B, key="mine"))
    work = hq.batch(circuit, "ZZ", shots=20_000)
    assert_near(work.run(simulator()), (2 * 0.08 - 1) ** 2, 0.01)


def test_run_asks_the_model_about_the_whole_circuit():
    """The simulator would cut the rows at the measurement, and give B a moment twice."""
    circuit = cirq.Circuit.from_moments(cirq.X.on_each(A, B), cirq.measure(A, key="m"), cirq.X(A))
    noise = DepolarizingNoiseModel(0.25)
    plan = hq.mitigate(circuit, noise)
    assert "DensityMatrixSimulator" in plan.report()
    work = plan.batch(cirq.Z(B), shots=1200, max_programs=100, seed=1)
    assert_near(work.run(simulator(noise)), -1, 0.1)


class Preparation(cirq.NoiseModel):
    def noisy_moments(self, moments, system_qubits):
        return [cirq.Moment(cirq.bit_flip(0.1).on_each(system_qubits)), *moments]


@pytest.mark.parametrize("observable", ["ZZ", "XX"])
def test_errors_of_preparation_act_once_and_are_undone(observable):
    plan = hq.mitigate(BELL, Preparation())
    work = plan.batch(observable, shots=30_000, max_programs=30, seed=1)
    assert_near(work.run(simulator(Preparation())), 1, 0.02)
    assert plan.gamma == pytest.approx(1 / 0.8**2)

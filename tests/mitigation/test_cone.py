"""The light cone against exact density matrices, and the rates' doubt against a scaled model."""

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm.mitigation.costing import Costing
from hptp_qasm.mitigation.twirl import Place
from tests.mitigation.exact import MANY, assert_near, exactly, ideal, random_layers, under_cirq

QUBITS = cirq.LineQubit.range(4)


def random_noise(circuit, seed, size=0.004):
    """For each layer of pairs, generators of weight up to three."""
    generator = np.random.default_rng(seed)
    noise = {}
    for moment in circuit[1::2]:
        strings = [
            "".join(generator.permutation([*generator.choice([*"IXYZ"], 3), "I"]))
            for _ in range(12)
        ]
        noise[moment] = {s: generator.uniform(0, size) for s in strings if s != "IIII"}
    return noise


def as_maps(noise):
    return {
        m: hq.catalogue.pauli_lindblad(list(rates), list(rates.values()))
        for m, rates in noise.items()
    }


def value_with(circuit, observable, rates_of):
    state = np.diag(np.eye(16)[0]).astype(complex)
    for place, moment in enumerate(circuit):
        unitary = cirq.Circuit(moment).unitary(qubit_order=QUBITS)
        state = unitary @ state @ unitary.conj().T
        for string, rate in rates_of(place, moment).items():
            pauli, flip = cirq.unitary(cirq.DensePauliString(string)), (1 - np.exp(-2 * rate)) / 2
            state = (1 - flip) * state + flip * pauli @ state @ pauli
    return np.trace(state @ observable.matrix(QUBITS)).real


def left_by(plan, observable, budget, noise):
    """The rates that remain after each moment once the chosen generators are undone."""
    [selection] = Costing(plan._measure(observable)).selections(budget)
    undone = {}
    for layer, place, found in selection.groups:
        assert place == Place.AFTER
        for qubits, letters, rate in zip(found.qubits, found.letters, found.rates, strict=True):
            on = {q: "IXYZ"[k] for q, k in zip(qubits, letters, strict=True) if k}
            undone[2 * layer + 1, "".join(on.get(q, "I") for q in range(4))] = rate
    return lambda k, moment: {
        s: r - undone.get((k, s), 0) for s, r in noise.get(moment, {}).items()
    }


def small_turns(seed, gate):
    generator = np.random.default_rng(seed)
    circuit = random_layers(QUBITS, 5, seed, gate)
    for k in range(0, len(circuit), 2):
        axes = generator.choice([cirq.rx, cirq.ry], 4)
        circuit[k] = cirq.Moment(
            axis(generator.normal(0, 0.25))(q) for axis, q in zip(axes, QUBITS, strict=True)
        )
    return circuit


@pytest.mark.parametrize("gate", [cirq.CZ, cirq.CNOT, cirq.ISWAP**0.3])
@pytest.mark.parametrize("seed", range(6))
def test_the_true_bias_is_within_the_bound(gate, seed):
    circuit = small_turns(seed, gate)
    noise = random_noise(circuit, seed)
    plan = hq.mitigate(circuit, as_maps(noise))
    observable = cirq.Z(QUBITS[seed % 4]) - 0.5 * cirq.Z(QUBITS[0]) * cirq.Z(QUBITS[1]) * (seed > 2)
    gammas = []
    for budget in (0, 0.002, 0.02):
        work = plan.batch(observable, shots=100, bias_budget=budget)
        bias = value_with(circuit, observable, left_by(plan, observable, budget, noise)) - ideal(
            circuit, observable
        )
        assert abs(bias) <= work.bias_bound + 1e-12 <= budget + 1e-12
        gammas.append(work.gamma)
    assert plan.gamma + 1e-9 > gammas[0] >= gammas[1] > gammas[2]


@pytest.mark.parametrize("seed", range(4))
def test_a_clifford_circuit_s_cone_is_exact(seed):
    circuit = random_layers(QUBITS, 5, seed, clifford=True)
    observable = cirq.Z(QUBITS[1]).conjugated_by(cirq.inverse(list(circuit.all_operations())))
    noise = random_noise(circuit, seed)
    decay = value_with(circuit, observable, lambda _, moment: noise.get(moment, {}))
    work = hq.mitigate(circuit, as_maps(noise)).batch(observable, shots=100)
    assert work.gamma == pytest.approx(1 / decay)


def test_the_emitted_rows_leave_the_bias_that_was_bounded():
    circuit = small_turns(1, cirq.CZ)
    noise, observable = random_noise(circuit, 1), cirq.Z(QUBITS[1])

    def noisy(emitted):
        return cirq.Circuit(
            [
                m,
                [
                    cirq.DensePauliString(s.replace("I", "")).with_probability(
                        (1 - np.exp(-2 * r)) / 2
                    )(*(q for q, p in zip(QUBITS, s, strict=True) if p != "I"))
                    for s, r in noise.get(m, {}).items()
                ],
            ]
            for m in emitted
        )

    plan = hq.mitigate(circuit, as_maps(noise))
    work = plan.batch(observable, shots=MANY, max_programs=600, seed=1, bias_budget=0.1)
    found = exactly(work, under_cirq(noisy))
    expected = value_with(circuit, observable, left_by(plan, observable, 0.1, noise))
    assert abs(found.value - expected) < 4 * found.standard_error
    assert 4 * found.standard_error < abs(expected - ideal(circuit, observable)) < work.bias_bound
    assert "bias" in str(found)


def test_each_of_many_terms_costs_only_its_own_cone():
    line = cirq.LineQubit.range(80)
    circuit = cirq.Circuit(cirq.CZ(a, b) for a, b in zip(line[::2], line[1::2], strict=True))
    work = hq.mitigate(circuit, {cirq.CZ: cirq.bit_flip(0.001)}).batch(
        sum(map(cirq.Z, line)), shots=100
    )
    assert work.gamma == pytest.approx(1 / 0.998)


def test_a_precision_takes_the_budget_with_the_fewest_shots():
    circuit = small_turns(0, cirq.CZ)
    plan = hq.mitigate(circuit, as_maps(random_noise(circuit, 0, size=0.03)))
    work = plan.batch("IZII", precision=0.1, seed=0)
    assert 0 < work.bias_bound < 0.1
    assert sum(work.shots) < 0.95 * unbiased_shots(plan, 0.1)
    with pytest.raises(hq.HptpError, match=r"Set max_programs to about [\d,]+") as refusal:
        plan.batch("IZII", precision=0.01, max_programs=10)
    advised = int(str(refusal.value).split()[-1].strip(".").replace(",", ""))
    assert len(plan.batch("IZII", precision=0.01, max_programs=advised).programs) <= advised


def unbiased_shots(plan, precision):
    costing = Costing(plan._measure("IZII"))
    return costing.need_for(np.array([(precision / 1.96) ** 2])).shots


class Scaled(cirq.NoiseModel):
    def __init__(self, factor):
        self.factor = factor

    def noisy_operation(self, operation):
        damping = cirq.amplitude_damp(0.02 * self.factor).on_each(operation.qubits)
        if cirq.is_measurement(operation):
            return [damping, operation]
        return [operation, damping] if len(operation.qubits) == 2 else operation


def test_the_drift_covers_a_model_whose_rates_are_a_tenth_off():
    half = random_layers(QUBITS[:3], 3, seed=0)
    plan = hq.mitigate(half + cirq.inverse(half), hq.Device.from_cirq(Scaled(1)))
    work = plan.batch("ZZZ", shots=MANY, max_programs=600, seed=1)
    lower, right, higher = (exactly(work, under_cirq(Scaled(factor))) for factor in (0.9, 1, 1.1))
    assert_near(right, 1, 0.008)
    assert lower.value - work.drift / 8 > right.value > higher.value + work.drift / 8
    assert max(abs(lower.value - 1), abs(higher.value - 1)) < work.drift

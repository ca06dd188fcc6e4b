"""The error that learning leaves, against a dense simulation of the learned model's own errors."""

from functools import cache

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from benchmarks.fast_samplers import DensitySampler
from hptp_qasm.mitigation import model_error
from tests.mitigation.exact import random_layers

LINE = cirq.LineQubit.range(3)
NOISE = cirq.ConstantQubitNoiseModel(cirq.depolarize(0.004))
HALF = random_layers(LINE, 2, seed=1)
CIRCUITS = {"echo": HALF + cirq.inverse(HALF), "plain": random_layers(LINE, 4, seed=2)}
PAULIS = [cirq.unitary(each) for each in (cirq.I, cirq.X, cirq.Y, cirq.Z)]
OBSERVABLES = {
    "ZZZ": np.diag([1, -1, -1, 1, -1, 1, 1, -1]),
    "-2*1IZ": -2 * np.diag([0, 0, 0, 0, 1, -1, 1, -1]),
}


@cache
def learned():
    return hq.learn(HALF, shots=100_000, max_programs=12, seed=1).run(DensitySampler(NOISE, 1))


def shifts_by_simulation(plan, matrix):
    """The value's change when every rate is off by a little of each of the model's errors."""
    factor, step = learned().model.factor.astype(float), 1e-6
    states = np.zeros((factor.shape[1] + 1, 8, 8), complex)
    states[:, 0, 0] = 1

    def suffer(states, generators):
        for qubits, letters, index in zip(
            generators.qubits, generators.letters, generators.indices, strict=True
        ):
            string = {q: PAULIS[k] for q, k in zip(qubits, letters, strict=True) if k}
            pauli = cirq.kron(*(string.get(q, PAULIS[0]) for q in range(3)))
            rates = step * np.append(factor[index], 0)[:, None, None]
            states = states + rates * (states - pauli @ states @ pauli)
        return states

    for each in plan._noisy.layers:
        gates = cirq.Circuit(cirq.CZ(*(LINE[q] for q in s.qubits)) for s in each.layer.steps)
        for place, unitary in ((2, cirq.kron(*each.layer.rotations)), (3, gates.unitary(LINE))):
            states = unitary @ states @ unitary.conj().T
            states = suffer(states, each.generators[place]) if place in each.generators else states
    values = np.einsum("kab,ba->k", states, matrix).real
    return (values[:-1] - values[-1]) / step


def run(plan, observables):
    work = plan.batch(observables, shots=20_000, max_programs=40, seed=1)
    return work.run(DensitySampler(NOISE, 2))


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_stated_error_is_that_of_the_exact_derivative(name):
    plan = hq.mitigate(CIRCUITS[name], learned())
    first, second = (shifts_by_simulation(plan, matrix) for matrix in OBSERVABLES.values())
    found = run(plan, list(OBSERVABLES))
    assert [each.model_error for each in found] == pytest.approx(
        np.linalg.norm([first, second], axis=1), rel=1e-3
    )
    assert all(each.model_error < each.standard_error for each in found)
    # Another batch on the same model shares its errors, though not its shots.
    total = hq.derive(lambda a, b: a + b, found[0], run(plan, "-2*1IZ"))
    assert total.model_error == pytest.approx(np.linalg.norm(first + second), rel=1e-3)
    assert (found[0] + found[0]).model_error == found[0].model_error


@pytest.mark.parametrize(("work", "strings"), [(0, 256), (10**9, 6)])
def test_what_is_not_followed_exactly_counts_as_random_paths(work, strings, monkeypatch):
    plan = hq.mitigate(CIRCUITS["echo"], learned())
    exact = run(plan, "ZZZ").model_error
    monkeypatch.setattr(model_error, "_MOST_WORK", work)
    monkeypatch.setattr(model_error, "_FEWEST_STRINGS", strings)
    monkeypatch.setattr(model_error, "_MOST_STRINGS", strings)
    assert exact < run(plan, "ZZZ").model_error < 4 * exact


def test_the_report_says_where_more_shots_should_go():
    plan = hq.mitigate(CIRCUITS["echo"], learned())
    error = run(plan, "ZZZ").model_error
    assert f"{error:.2g}, from " in plan.report("ZZZ")
    assert "should go to the circuit" in plan.report("ZZZ", precision=20 * error)
    assert "should go to learning" in plan.report("ZZZ", precision=2.1 * error)
    assert "the learned model alone leaves" in plan.report("ZZZ", precision=error)

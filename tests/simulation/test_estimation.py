import math

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.simulation import shots_for, variance
from tests.simulation.cases import a, b, damped, two_maps, undone

SUM, SUM_VALUE = "ZI - 2*XX + 1", math.cos(0.8) - 2 * math.sin(0.8) + 1


class Counting(hq.BranchSampler):
    shots = 0

    def run_sweep(self, program, params, repetitions=1):
        self.shots += repetitions
        return super().run_sweep(program, params, repetitions)


def half_width(estimate, confidence=0.95):
    return estimate.interval(confidence)[1] - estimate.value


@pytest.mark.parametrize("coins", ["circuit", "classical"])
@pytest.mark.parametrize("dynamic", [True, False])
def test_every_way_of_running_finds_the_ideal_value(dynamic, coins):
    found = hq.estimate(two_maps(), SUM, shots=400_000, seed=0, dynamic=dynamic, coins=coins)
    assert found.shots == 400_000
    assert abs(found.value - SUM_VALUE) < 4 * found.standard_error < 0.04


def test_any_sampler_will_do_and_a_seed_repeats():
    found = hq.estimate(damped(), "Z", shots=400, sampler=cirq.DensityMatrixSimulator(seed=0))
    assert abs(found.value + 1) < 4 * found.standard_error < 0.3
    runs = [hq.estimate(damped(), "Z", shots=1000, seed=seed) for seed in (0, 0, 1)]
    assert runs[0] == runs[1] != runs[2]
    assert hq.estimate(damped(), "3", precision=0.1).value == 3


@pytest.mark.parametrize("how", [{"shots": 1000}, {"precision": 0.04}])
def test_intervals_of_95_percent_cover_95_percent(how):
    circuit, runs = cirq.Circuit(cirq.ry(2)(a), undone(cirq.amplitude_damp(0.2), a)), 400
    intervals = np.array([hq.estimate(circuit, "Z", seed=k, **how).interval() for k in range(runs)])
    covered = np.mean((intervals[:, 0] < math.cos(2)) & (math.cos(2) < intervals[:, 1]))
    assert covered == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / runs))


def test_too_few_shots_with_weight_warn():
    with pytest.warns(hq.HptpWarning, match="too few shots"):
        hq.estimate(damped(0.8, times=2), "Z", shots=200, seed=0)


@pytest.mark.parametrize("confidence", [0.9, 0.999])
def test_a_precision_takes_little_more_than_the_planned_shots(confidence):
    sampler = Counting(seed=0)
    found = hq.estimate(two_maps(), SUM, precision=0.02, confidence=confidence, sampler=sampler)
    assert half_width(found, confidence) <= 0.02
    assert found.shots == sampler.shots
    assert 0.97 < found.shots / shots_for(variance(two_maps(), SUM), 0.02, confidence) < 1.2


def test_a_precision_with_drawn_programs_draws_more():
    circuit = cirq.Circuit(cirq.H(a), undone(cirq.phase_flip(0.1), a) * 9)
    found = hq.estimate(circuit, "X", precision=0.15, coins="classical", seed=0)
    assert half_width(found) <= 0.15
    assert found.shots > 1000
    assert abs(found.value - 1) < 4 * found.standard_error


def test_the_budget_is_never_passed():
    sampler = Counting(seed=0)
    with pytest.raises(hq.HptpError, match=r"needs about [34].\de\+08 shots.*So far"):
        hq.estimate(damped(), "Z", precision=1e-4, sampler=sampler)
    assert sampler.shots == 1000
    sampler, budget = Counting(seed=0), int(0.96 * shots_for(1.1, 0.01))
    with pytest.warns(hq.HptpWarning, match="falls short"):
        found = hq.estimate(damped(), "Z", precision=0.01, max_shots=budget, sampler=sampler)
    assert found.shots == sampler.shots == budget


def test_a_precision_below_the_bias_is_refused():
    tree = hq.compile(catalogue.dephasing(0.001).inverse(), error_budget=0.01)
    with pytest.raises(hq.HptpError, match="smaller error_budget"):
        hq.estimate(cirq.Circuit(cirq.H(a), hq.MapGate(tree)(a)), "X", precision=1e-4)


def test_a_layer_of_maps_on_many_qubits():
    qubits = cirq.LineQubit.range(100)
    noise, gate = undone(cirq.amplitude_damp(0.005), b)
    layers = [each.on_each(qubits) for each in (cirq.X, noise.gate, gate.gate)]
    found = hq.estimate(cirq.Circuit(layers), "Z" * 100, shots=20_000, seed=0)
    assert abs(found.value - 1) < 4 * found.standard_error < 0.1


@pytest.mark.parametrize("coins", ["circuit", "classical"])
def test_a_program_that_measures_nothing_is_not_run(coins):
    doubling = hq.compile(hq.Map.from_kraus([2 * np.eye(2)], trace_preserving=False))
    found = hq.estimate(cirq.Circuit(hq.MapGate(doubling)(a)), "I", shots=100, coins=coins)
    assert (found.value, found.standard_error) == pytest.approx((4, 0))


def test_an_unbuilt_map_says_what_to_call():
    with pytest.raises(hq.HptpError, match="build"):
        hq.BranchSampler().run(damped() + cirq.measure(a))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "neither"),
        ({"shots": 10, "precision": 0.1}, "both"),
        ({"shots": 1e4}, "shots must"),
        ({"precision": -1}, "precision must"),
        ({"precision": 0.1, "confidence": 95}, "confidence must"),
        ({"precision": 0.1, "max_shots": 0}, "max_shots must"),
        ({"shots": 100, "sampler": cirq.Simulator}, "sampler must"),
        ({"shots": 100, "seed": "a"}, "seed must"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.estimate(damped(), "Z", **arguments)

"""Results that teach nothing are refused by cause and qubit, and each way out leads out."""

import contextlib
import warnings

import cirq
import pytest

import hptp_qasm as hq
from benchmarks.circuits import clifford_echo, cluster
from benchmarks.fast_samplers import DensitySampler, StimSampler
from tests.advice import assert_advice_works
from tests.mitigation.learning.cases import (
    learned_on,
    on_stim,
    one_gate,
    results_of,
    with_generator,
    with_misreads,
)

CIRCUIT, NOISE = on_stim()
DEEP = clifford_echo([[(0, 1)]], 300, 0)


def learning(noise, circuit=CIRCUIT, shots=40_000):
    return lambda: learned_on(circuit, noise, shots=shots)


def elsewhere(noise):
    """On qubits 0 and 1 alone."""
    layers = lambda gates: [each for each in noise.layers(gates) if max(each[1]) < 2]  # noqa: E731
    return learning(noise._replace(layers=layers), one_gate())


def decoding(seed, change=lambda results: results):
    work = hq.learn(CIRCUIT, shots=20_000, seed=0)
    ran = hq.learn(CIRCUIT, shots=20_000, seed=seed)
    return work.decode(change(results_of(ran, NOISE)))


def backwards(results):
    return [{"result": each["result"][:, ::-1]} for each in results]


STUCK, RANDOM = (with_misreads(NOISE, 2, chances) for chances in ([0, 1], [0.5, 0.5]))
DEAD, WEAK = (with_generator(NOISE, "YY", (2, 3), rate) for rate in (5, 0.1))
BLURRED = with_misreads(NOISE, 1, [0.3, 0.3])
ADVICE = {
    "too few for the settings": (
        lambda: hq.learn(one_gate(), shots=1000),
        "at least shots=1776",
        lambda: hq.learn(one_gate(), shots=1776),
    ),
    "too few for the signal": (
        learning(BLURRED, shots=5000),
        "too few shots to tell the signal of qubits 0, 1, 2 from nothing. Learn again with more",
        learning(BLURRED, shots=400_000),
    ),
    "too few for the depth": (
        learning(on_stim([[(0, 1)]])[1], DEEP, 2000),
        "too few shots for a circuit of this depth: the rates of qubit",
        learning(on_stim([[(0, 1)]])[1], DEEP, 400_000),
    ),
    "stuck qubit": (learning(STUCK), "from qubit 2 does not depend on what", elsewhere(STUCK)),
    "random qubit": (learning(RANDOM), "dead qubit. Put the circuit on other", elsewhere(RANDOM)),
    "dead coupler": (learning(DEAD), "2, 3 has decayed to nothing after a single", elsewhere(DEAD)),
    "weak coupler": (learning(WEAK), "2, 3 has decayed to nothing in the longest", elsewhere(WEAK)),
    "other experiment": (lambda: decoding(1), "of another experiment", lambda: decoding(0)),
    "other bit order": (
        lambda: decoding(0, backwards),
        "order of rows or bits",
        lambda: decoding(0),
    ),
    "no device": (
        lambda: hq.learn(one_gate(), "willow", shots=10**4),
        "a Device, a Qiskit back end, a cirq.Device",
        lambda: hq.learn(one_gate(), cirq.UNCONSTRAINED_DEVICE, shots=10**4),
    ),
}


@pytest.mark.parametrize("name", ADVICE)
def test_advice(name):
    assert assert_advice_works(*ADVICE[name])


def test_two_qubits_in_each_other_s_place_are_not_taken_for_dead():
    with pytest.raises(hq.HptpError, match="do not follow its rows on qubits 1, 2, so"):
        decoding(0, lambda rows: [{"result": each["result"][:, [0, 2, 1, 3]]} for each in rows])


def test_two_sweeps_in_each_other_s_place_are_refused():
    def exchange(rows):
        """The last two sweeps have 32 rows each."""
        return [*rows[:-64], *rows[-32:], *rows[-64:-32]]

    with pytest.raises(hq.HptpError, match="results of program8 do not follow its rows"):
        decoding(0, exchange)


def test_noise_that_is_not_local_is_a_bad_fit():
    circuit, noise = on_stim([[(0, 1), (2, 3), (4, 5)], [(1, 2), (3, 4)]])
    with pytest.warns(hq.HptpWarning, match="does not fit the results of qubits? [0-3]"):
        learned = learned_on(circuit, with_generator(noise, "ZZ", (1, 3), 0.005), shots=10**6)
    assert "bad on" in str(learned)


def test_a_weak_error_on_two_distant_qubits_is_found_there():
    """The local model fits all else, and would count that error twice."""
    with pytest.warns(hq.HptpWarning, match="does not fit the results of qubits 0, 3\\. "):
        learned = learned_on(CIRCUIT, with_generator(NOISE, "ZZ", (0, 3), 4e-4), shots=10**6)
    assert not learned.model.goodness.is_significant


class Drifting(StimSampler):
    """The noise grows once, after a few sweeps."""

    def sample(self, circuit, table, shots):
        self.sweeps = getattr(self, "sweeps", 0) + 1
        if self.sweeps == 4:
            self.__init__(with_generator(NOISE, "X", (3,), 0.01), 1)
        return super().sample(circuit, table, shots)


def test_noise_that_changes_during_the_experiment_is_a_bad_fit():
    with pytest.warns(hq.HptpWarning, match=r"does not fit the results of qubits? [\d, ]*3\. "):
        hq.learn(CIRCUIT, shots=10**6, max_programs=8, seed=0).run(Drifting(NOISE, 0))


@pytest.mark.parametrize(("noise", "kind"), [(STUCK, hq.RunError), (WEAK, hq.HptpWarning)])
def test_the_shots_outlive_the_error(noise, kind, recwarn):
    work, sampler = hq.learn(CIRCUIT, shots=20_000, seed=0), StimSampler(noise, 0)
    with pytest.raises(kind) as stopped, warnings.catch_warnings(action="error"):
        work.run(sampler)
    spent = sampler.seconds
    with contextlib.suppress(hq.RunError):
        work.run(sampler, resume=stopped.value)
    assert sampler.seconds == spent
    if kind is hq.RunError:
        pieces = [piece for piece, _ in stopped.value.results]
        assert sum((p.stop - p.start) * p.shots for p in pieces) == sum(work.shots)


def test_a_stopped_run_resumes():
    class Failing(DensitySampler):
        calls = 0

        def run_sweep(self, *arguments):
            self.calls += 1
            if self.calls == 3:
                raise ConnectionError("the queue is closed")
            return super().run_sweep(*arguments)

    work = hq.learn(cluster(cirq.LineQubit.range(2)), shots=20_000, seed=0)
    sampler = Failing(cirq.ConstantQubitNoiseModel(cirq.depolarize(0.002)), 0)
    with pytest.raises(hq.RunError, match="the queue is closed") as stopped:
        work.run(sampler)
    assert work.run(sampler, resume=stopped.value).model.shots == sum(work.shots)
    assert sampler.calls == len(work.sweeps) + 1

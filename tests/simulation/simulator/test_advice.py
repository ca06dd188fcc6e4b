"""Each way out that a message of the simulator or the planning names is followed."""

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.simulation.experiment import MapExperiment
from tests.advice import assert_advice_works

a, b = cirq.LineQubit.range(2)
SAMPLER = hq.BranchSampler(seed=1)
UNDO = hq.compile(catalogue.amplitude_damping(0.2).inverse())
GATE = cirq.Circuit(hq.MapGate(UNDO)(a))
READ, FLIP = cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m")
WIDE = cirq.LineQubit.range(26)
TANGLED = cirq.Circuit(
    cirq.H.on_each(WIDE), [*map(cirq.CZ, WIDE, WIDE[1:] + WIDE[:1])] * 2, cirq.measure(*WIDE)
)
COINS = cirq.Circuit(cirq.H.on_each(WIDE), cirq.measure(*WIDE))
NOISY = np.array([[0.9, 0.1], [0.1, 0.9]])


def run(*operations, repetitions=2):
    return SAMPLER.run(cirq.Circuit(*operations), repetitions=repetitions)


def loop(gate, **how):
    return run(cirq.CircuitOperation(cirq.FrozenCircuit(gate(a), READ), **how))


def reads(index):
    condition = cirq.KeyCondition(cirq.MeasurementKey("m"), index)
    return run(READ, cirq.X(b).with_classical_controls(condition), cirq.measure(b))


def kraus(*operators):
    return run(cirq.KrausChannel(list(operators))(a), READ)


def power(count):
    map = whole = catalogue.amplitude_damping(0.2).inverse()
    for _ in range(count - 1):
        whole = whole.tensor(map)
    return whole


def compare(map, noise=None, state=None, **options):
    experiment = MapExperiment(hq.compile(map), noise=noise, state=state)
    return experiment.compare(map, shots=2000, seed=1, **options)


def of_many(call):
    tree, qubits = hq.compile(power(11)), WIDE[:11]
    return call(tree, cirq.Circuit(hq.MapGate(tree)(*qubits)), "Z" * 11)


UNTIL_ONE = cirq.KeyCondition(cirq.MeasurementKey("m"))
CASES = {
    "pass program.to_cirq()": (
        lambda: SAMPLER.run(hq.build(GATE, "Z")),
        lambda: SAMPLER.run(hq.build(GATE, "Z").to_cirq()),
    ),
    "build it with an observable": (
        lambda: run(cirq.X(a)),
        lambda: SAMPLER.run(hq.build(cirq.Circuit(cirq.X(a)), "Z").to_cirq()),
    ),
    "Run fewer at a time": (lambda: run(READ, repetitions=2**33), lambda: run(READ)),
    "Sample it with run()": (lambda: SAMPLER.probabilities(COINS), lambda: SAMPLER.run(COINS)),
    "cirq.CliffordSimulator": (lambda: run(TANGLED), lambda: cirq.CliffordSimulator().run(TANGLED)),
    "Put the measurement first": (
        lambda: run(cirq.Moment(FLIP), cirq.Moment(READ)),
        lambda: run(READ, FLIP),
    ),
    "change the index": (lambda: reads(1), lambda: reads(0)),
    "different keys": (
        lambda: run(READ, cirq.measure(a, b, key="m")),
        lambda: run(READ, cirq.measure(a, b, key="n")),
    ),
    "Join those that overlap": (
        lambda: run(cirq.measure(a, b, confusion_map={(0,): NOISY, (0, 1): np.eye(4)})),
        lambda: run(cirq.measure(a, b, confusion_map={(0, 1): np.kron(NOISY, np.eye(2))})),
    ),
    "Complete its Kraus operators": (
        lambda: kraus(np.diag([1.0, 0])),
        lambda: kraus(np.diag([1.0, 0]), np.diag([0, 1.0])),
    ),
    "a condition that it can meet": (
        lambda: loop(cirq.Z, repeat_until=UNTIL_ONE, use_repetition_ids=False),
        lambda: loop(cirq.H, repeat_until=UNTIL_ONE, use_repetition_ids=False),
    ),
    "Use worst_variance()": (
        lambda: of_many(lambda tree, *_: hq.simulation.haar_variance(tree)),
        lambda: of_many(lambda _, *given: hq.simulation.worst_variance(*given)),
    ),
    "of your own with estimate()": (
        lambda: compare(power(11)),
        lambda: of_many(lambda _, *given: hq.estimate(*given, shots=20_000, seed=1)),
    ),
    "such as '+'": (lambda: compare(power(1), state="x"), lambda: compare(power(1), state="+")),
    "put a 0 on one of them": (
        lambda: compare(catalogue.photon_loss(0.2, 3), state="11"),
        lambda: compare(catalogue.photon_loss(0.2, 3), state="10"),
    ),
    "Try another state, or leave out the device": (
        lambda: compare(catalogue.transpose(), power(1), "1", device=hq.Device()),
        lambda: compare(catalogue.transpose(), power(1), "0", device=hq.Device()),
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_advice(advice, monkeypatch):
    monkeypatch.setattr("hptp_qasm.simulation.simulator.branching.MAX_REPEATS", 100)
    provoke, follow = CASES[advice]
    assert_advice_works(provoke, advice, follow)

"""Tuned trees on a device that differs from its model, judged by their exact bias there."""

import json
from dataclasses import replace
from functools import cache

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.advice import assert_advice_works
from tests.compiler.fitting.judges import KINGSTON
from tests.sampling.tuning.stranger import QuickStranger, Stranger, faithful

UNDO, TRANSPOSE = catalogue.amplitude_damping(0.05).inverse(), catalogue.transpose()
TREE = hq.compile(UNDO)
a, b, c, d = cirq.LineQubit.range(4)
SHOTS = 2_000_000


def tune(tree=TREE, device=None, **options):
    options = {"qubits": [a], "shots": SHOTS, "seed": 1} | options
    return hq.tune(tree, KINGSTON, device or QuickStranger(), **options)


@cache
def tuned(dynamic=True):
    return tune(dynamic=dynamic)


def on_a(*gates):
    return cirq.Circuit(each(a) for each in gates)


def gates_of(tree, **options):
    circuit = hq.build(on_a(hq.MapGate(tree)), device=KINGSTON, **options).to_qiskit()
    return circuit.count_ops(), circuit.depth()


@pytest.mark.parametrize("dynamic", [True, False])
def test_the_bias_falls_and_the_uncertainty_covers_the_rest(dynamic):
    device, tree = Stranger(), tuned(dynamic)
    before, after = device.bias(TREE, UNDO, [a], dynamic=dynamic), device.bias(tree, UNDO, [a])
    assert after < before / 8
    assert after < tree.tuning.uncertainty < before / 3
    assert tree.tuning.bias_before == pytest.approx(before, abs=0.03)
    assert gates_of(tree) == gates_of(TREE, dynamic=dynamic)


def test_it_keeps_within_its_shots_on_a_sampler_that_runs_whole_circuits():
    device = Stranger(seed=2)
    tree = tune(device=device, shots=300_000)
    assert 299_000 < tree.tuning.shots == device.shots <= 300_000
    assert device.bias(tree, UNDO, [a]) < tree.tuning.uncertainty


def test_errors_of_preparation_and_readout_are_not_tuned_into_the_tree():
    """The transpose is unital, so that the two need not be told apart."""
    device = QuickStranger(flip=0.06, decay=0.1)
    tree = tune(hq.compile(TRANSPOSE), device)
    assert device.bias(tree, TRANSPOSE, [a]) < tree.tuning.uncertainty < 0.06


def test_a_device_that_follows_its_model_keeps_the_fitted_angles():
    device = faithful(kind=QuickStranger)
    tree = tune(device=device)
    assert device.bias(tree, UNDO, [a]) < 1e-9 < tree.tuning.uncertainty < 0.02


@pytest.mark.parametrize(
    ("wanted", "fall"),
    [
        pytest.param(UNDO.tensor(TRANSPOSE), 4, id="product"),
        pytest.param(catalogue.broadcasting(), 2, id="one qubit to two"),
    ],
)
def test_maps_on_two_qubits(wanted, fall):
    device, plain = QuickStranger(flip=0), hq.compile(wanted)
    tree = tune(plain, device, qubits=[b, a])
    after = device.bias(tree, wanted, [b, a])
    assert after < min(device.bias(plain, wanted, [b, a]) / fall, tree.tuning.uncertainty)
    if wanted.input_dims != wanted.output_dims:
        assert_advice_works(
            lambda: build(cirq.Circuit(cirq.X(a), hq.MapGate(tree)(b, a))),
            "Let no gate act on those before it",
            lambda: build(cirq.Circuit(cirq.X(b), hq.MapGate(tree)(b, a))),
        )


def test_the_uncertainty_enters_the_error_bars_of_every_route():
    tree, sampler = tuned(), faithful()
    circuit, error = on_a(cirq.X, hq.MapGate(tree)), tree.tuning.uncertainty
    host = (
        'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; bit[1] c; x q[0]; c[0] = measure q[0];'
    )
    options = {"shots": 20_000, "seed": 1}
    batches = [
        hq.batch(circuit, "2*Z", device=KINGSTON, coins="classical", **options),
        hq.mitigate(circuit, KINGSTON).batch("2*Z", max_programs=24, **options),
    ]
    for work in batches:
        found = work.run(Stranger(flip=0, decay=0), check=False)
        assert found.standard_error > found.model_error == pytest.approx(2 * error)
    spliced = hq.splice(host, tree, observable="c[0]", device=KINGSTON)
    assert spliced.manifest.maps == batches[0].programs[0].manifest.maps
    result = sampler.run(spliced.to_cirq(), repetitions=100)
    assert spliced.decode(result).model_error == pytest.approx(error)


def test_a_qubit_that_waits_gets_a_tree_and_leaves_the_tuned_one_its_ancilla():
    tree = tune(qubits=[c], shots=300_000)
    circuit = cirq.Circuit(cirq.H(a), hq.MapGate(tree)(c))
    program = hq.build(circuit, "XZ", device=KINGSTON)
    assert len(program.manifest.maps) == 2
    assert program.manifest.maps[0].gamma == tree.gamma


def test_it_is_saved_in_version_two_and_runs_the_same_program(tmp_path):
    tree, path = tuned(), tmp_path / "tree.json"
    tree.save(path)
    loaded = hq.Tree.load(path)
    texts = [hq.build(on_a(hq.MapGate(t)), "X", device=KINGSTON).to_qasm() for t in (tree, loaded)]
    assert (texts[0], str(tree)) == (texts[1], str(loaded))
    assert f"uncertainty {tree.tuning.uncertainty:.2g}" in str(loaded)
    data = json.loads(path.read_text())
    assert data["version"] == 2

    data["tuning"]["factors"][0]["angles"]["real"][4] += 1e-6
    path.write_text(json.dumps(data))
    with pytest.raises(hq.HptpError, match="does not match its checksum"):
        hq.Tree.load(path)
    TREE.save(path)
    assert json.loads(path.read_text())["version"] == 1


def test_a_failed_job_keeps_the_finished_ones():
    class Flaky(QuickStranger):
        jobs = 0

        def run_sweep(self, *arguments):
            self.jobs += 1
            if self.jobs == 4:
                raise ConnectionError("lost")
            return super().run_sweep(*arguments)

    device = Flaky()
    with pytest.raises(hq.RunError, match=r"step 2 of 3.*tune\(\.\.\., resume=error\)") as failure:
        tune(device=device)
    assert len(failure.value.results) == 1
    with pytest.raises(hq.HptpError, match="another tuning"):
        tune(device=device, resume=failure.value, shots=10**6)
    resumed = tune(device=device, resume=failure.value)
    assert device.shots == resumed.tuning.shots
    np.testing.assert_equal(resumed.gamma, tuned().gamma)


@pytest.mark.parametrize(
    ("device", "shots", "words"),
    [
        (QuickStranger(), 1000, "too few to measure"),
        (faithful(kind=QuickStranger), 80_000, "too few to show any bias"),
        (QuickStranger(flip=0.45), 10**6, "too noisy to measure"),
        (QuickStranger(longer=1e-3), 10**6, "too noisy or the shots are too few to improve"),
    ],
)
def test_where_nothing_can_be_improved_the_tree_comes_back(device, shots, words):
    with pytest.warns(hq.HptpWarning, match=words):
        assert tune(device=device, shots=shots) is TREE


def build(circuit, **options):
    return hq.build(circuit, **{"device": KINGSTON} | options)


def alone(dynamic=True):
    return on_a(hq.MapGate(tuned(dynamic)))


def twice(dynamic, second):
    return on_a(hq.MapGate(tuned(dynamic)), cirq.H, hq.MapGate(second))


def with_b(tree):
    return cirq.Circuit(hq.MapGate(tree)(a), cirq.Z(b))


ADVICE = {
    "Pass device=": (lambda: hq.build(alone()), lambda: build(alone())),
    "Put it on its own qubits": (
        lambda: build(cirq.Circuit(hq.MapGate(tuned())(c))),
        lambda: build(alone()),
    ),
    "Pass the device that it was tuned for": (
        lambda: build(alone(), device=hq.Device.from_cirq(cirq.depolarize(0.01))),
        lambda: build(alone()),
    ),
    "Tune the compiled tree with dynamic=False": (
        lambda: build(alone(), dynamic=False),
        lambda: build(alone(False), dynamic=False),
    ),
    "name free ones with ancillas=": (
        lambda: build(with_b(tuned())),
        lambda: build(with_b(tune(ancillas=[d], shots=300_000))),
    ),
    "Leave out ancillas=": (lambda: build(alone(), ancillas=[d]), lambda: build(alone())),
    "bias_bound counts. Use it once": (
        lambda: build(twice(True, tuned()), device=replace(KINGSTON, reset_time=2e-5)),
        lambda: build(twice(True, TREE), device=replace(KINGSTON, reset_time=2e-5)),
    ),
    "cannot be reset. Use it once": (
        lambda: build(twice(False, tuned(False))),
        lambda: build(twice(False, TREE)),
    ),
    "Leave out dynamic= and ancillas=": (
        lambda: tune(tuned(), dynamic=False),
        lambda: tune(tuned(), replace(QuickStranger(), turn=0.1), shots=500_000),
    ),
    "give at least shots=72020": (lambda: tune(shots=100), lambda: tune(shots=72020)),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_advice(advice):
    provoke, follow = ADVICE[advice]
    assert_advice_works(provoke, advice, follow)

"""What is learned, beside the noise that the simulator really had."""

import cirq
import numpy as np
import pytest
from qiskit.quantum_info import QubitSparsePauli

import hptp_qasm as hq
from benchmarks.circuits import cluster, echo, grid_layers
from benchmarks.fast_samplers import DensitySampler, StimSampler
from benchmarks.simulators import NoisySampler, google_device, google_model
from benchmarks.stranger import LINE as WILLOW
from benchmarks.stranger import PUBLISHED, Stranger
from hptp_qasm.mitigation.learning import fit
from tests.mitigation.exact import assert_near
from tests.mitigation.learning.cases import LINE, learned_on, on_stim, results_of

TRIANGLE = [[(0, 1)], [(1, 2)], [(2, 0)]]


@pytest.mark.parametrize(
    ("layers", "gate"),
    [(LINE, "cz"), (LINE, "ecr"), (grid_layers(2, 3)[:3], "cx"), (TRIANGLE, "swap")],
    ids=["cz", "ecr", "cx on a grid", "swap on a triangle"],
)
def test_each_rate_is_the_true_one(layers, gate):
    """The true rates are positive, which leaves the gauge little room."""
    circuit, noise = on_stim(layers, gate=gate)
    found = learned_on(circuit, noise, shots=2_000_000, rows=4).to_pauli_lindblad_maps()
    flips = -np.expm1(-2 * found.pop("preparation").rates) / 2
    # Swaps alone cannot tell an equal error in every preparation from one in every readout.
    common = noise.preparation.min() * (gate == "swap")
    assert flips == pytest.approx(noise.preparation - common, abs=1e-3)
    assert len(found.pop("readout").rates) == circuit.num_qubits
    assert len(found) == len(layers)
    for gates, model in found.items():
        true = {
            frozenset(zip(on, letters, strict=True)): r for letters, on, r in noise.layers(gates)
        }
        errors = [
            rate - true.pop(frozenset(zip(on, letters, strict=True)))
            for letters, on, rate in model.to_sparse_list()
        ]
        assert not true
        assert np.sqrt(np.mean(np.square(errors))) < (3e-4 if gate == "swap" else 1e-4)


@pytest.mark.parametrize("gate", ["cx", "iswap"])
def test_one_strong_error_keeps_its_letters(gate):
    circuit, noise = on_stim([[(1, 0)]], gate="cz")
    circuit = circuit.copy_empty_like()
    getattr(circuit, gate)(1, 0)
    noise = noise._replace(layers=lambda _: [("XY", (0, 1), 0.01)])
    layer = list(learned_on(circuit, noise, shots=4_000_000).to_pauli_lindblad_maps().values())[1]
    rates = {letters + str(on): rate for letters, on, rate in layer.to_sparse_list()}
    assert rates.pop("XY[0, 1]") == pytest.approx(0.01, abs=1e-3)
    assert max(map(abs, rates.values())) < 1e-3
    assert layer.pauli_fidelity(QubitSparsePauli("ZI")) == pytest.approx(0.98, abs=3e-3)


def test_the_covariance_gives_the_true_error_of_sums_of_rates():
    circuit, noise = on_stim()
    work = hq.learn(circuit, shots=12_000, seed=0)
    models = [work.decode(results_of(work, noise, seed)).model for seed in range(8)]
    # The sums of each layer, and each qubit's preparation and readout, do not depend on the gauge.
    sums = np.zeros((6, 8 + 2 * 39))
    sums[0, 8:47] = sums[1, 47:] = 1
    sums[2:, :8] = np.tile(np.eye(4), 2)
    true = [sum(r for *_, r in noise.layers(tuple(("cz", on) for on in each))) for each in LINE]
    true += list(-np.log((1 - 2 * noise.preparation) * (1 - noise.misreads.sum(axis=1))) / 2)
    indices = np.arange(sums.shape[1])
    scores = [(sums @ m.rates - true) / np.diag(m.variance(indices, sums)) ** 0.5 for m in models]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.25
    assert abs(np.mean(scores)) < 0.4
    assert np.mean([model.goodness.ratio for model in models]) == pytest.approx(1, abs=0.1)


def test_parts_of_the_covariance_agree_with_the_whole():
    model = learned_on(*on_stim(), shots=20_000).model
    part = model.restricted([9, 3, 9])
    assert part.shape == (3, 3)
    assert part @ part.T == pytest.approx(model.variance([9, 3, 9], np.eye(3)), rel=1e-6)
    assert model.variance([9, 3, 9], [1, 2, 4]) == pytest.approx(model.variance([3, 9], [2, 5]))
    assert model.rates.min() < 0 < model.shots <= 20_000


def test_the_solver_for_large_grids_agrees_with_the_direct_one(monkeypatch):
    circuit, noise = on_stim()
    work = hq.learn(circuit, shots=20_000, seed=0)
    results = results_of(work, noise)
    direct = work.decode(results).model
    monkeypatch.setattr(fit, "MOST_LOOPS", -2)
    iterated = work.decode(results).model
    errors = np.linalg.norm(direct.factor, axis=1)
    assert 0 < np.abs((iterated.rates - direct.rates) / errors).max() < 0.02
    assert np.linalg.norm(iterated.factor, axis=1) == pytest.approx(errors, rel=0.01)


def test_a_perfect_device_has_no_noise():
    circuit = cluster(cirq.LineQubit.range(3))
    learned = hq.learn(circuit, shots=9000, seed=0).run(DensitySampler(cirq.NO_NOISE, 0))
    assert np.abs(learned.model.rates).max() < 1e-12
    assert "good" in str(learned)


def test_a_model_serves_other_circuits_of_its_layers():
    circuit, noise = on_stim()
    learned, other = learned_on(circuit, noise, shots=10**6), on_stim(seed=1, depth=7)[0]
    work = hq.mitigate(other, learned).batch("IZZI", shots=400_000, max_programs=2000, seed=0)
    assert_near(work.run(StimSampler(noise, 1), check=False), 1, 0.012)


def test_the_stranger():
    """Its published model gives 0.8 for the echo; preparation as readout, 1.04 for the cluster."""
    sampler = DensitySampler(Stranger(google_model(PUBLISHED, WILLOW), seed=0), seed=0)
    circuit = echo(WILLOW, seed=0)
    work = hq.learn(circuit, google_device(PUBLISHED), shots=10**6, max_programs=12, seed=0)
    learned = work.run(sampler)
    for each, observable, error in ((circuit, "ZZZZ", 0.015), (cluster(WILLOW), "ZXZI", 0.005)):
        rows = hq.mitigate(each, learned).batch(observable, shots=10**6, max_programs=1000, seed=0)
        assert_near(rows.run(sampler, check=False), 1, error)


def test_the_fast_sampler_agrees_with_cirq():
    model = Stranger(google_model(PUBLISHED, WILLOW), seed=1, strength=3)
    [sweep] = hq.mitigate(echo(WILLOW, 0, 2), cirq.depolarize(0.01)).batch("ZZZZ", shots=99).sweeps
    point = [dict(zip(sweep.parameters, sweep.values[0], strict=True))]
    found = [
        kind(model, 0).run_sweep(sweep.program.to_cirq(), point, 40_000)[0].measurements
        for kind in (DensitySampler, NoisySampler)
    ]
    ours, theirs = (np.hstack([each[key] for key in sorted(each)]).mean(axis=0) for each in found)
    assert ours == pytest.approx(theirs, abs=0.01)

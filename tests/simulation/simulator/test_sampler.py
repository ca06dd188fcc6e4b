import math
import tracemalloc
from collections import Counter
from itertools import pairwise

import cirq
import numpy as np
import pytest
import sympy
from scipy import stats

from hptp_qasm.runtime import HptpError, decode
from hptp_qasm.simulation import BranchSampler
from hptp_qasm.simulation.simulator import branching, lowering

a, b, c = cirq.LineQubit.range(3)


def rows(records):
    flat = np.hstack([records[key].reshape(len(records[key]), -1) for key in sorted(records)])
    return ["".join(map(str, row)) for row in flat.tolist()]


def exact(circuit, noise=None):
    outcomes = BranchSampler(noise).probabilities(circuit)
    return dict(zip(rows(outcomes.records), outcomes.probabilities, strict=True))


def assert_follows(result, distribution):
    """A chi-squared test, with the rare outcomes in one bin."""
    counts = Counter(rows(result.records))
    assert set(counts) <= set(distribution)
    expected = np.array(list(distribution.values())) * result.repetitions
    seen = np.array([counts[outcome] for outcome in distribution])
    bins = np.where(expected < 5, expected.argmin(), np.arange(len(seen)))
    expected, seen = np.bincount(bins, expected), np.bincount(bins, seen)
    filled = expected > 0
    assert filled.sum() > 1
    assert stats.chisquare(seen[filled], expected[filled]).pvalue > 1e-4


def chance(p, qubit):
    return cirq.ry(2 * math.asin(math.sqrt(p)))(qubit)


def random_dynamic_circuit(seed):
    rng = np.random.default_rng(seed)
    qids = [a, b, cirq.LineQid(2, dimension=3)]

    def gate(*on):
        shape = cirq.qid_shape(on)
        unitary = cirq.testing.random_unitary(math.prod(shape), random_state=int(rng.integers(99)))
        return cirq.MatrixGate(unitary, qid_shape=shape)(*on)

    def pair():
        return gate(*(qids[k] for k in rng.permutation(3)[:2]))

    confusion = {(0,): np.array([[0.9, 0.1], [0.3, 0.7]])}
    conditions = [
        cirq.KeyCondition(cirq.MeasurementKey("m")),
        cirq.BitMaskKeyCondition("m", bitmask=1, target_value=0, equal_target=True),
        sympy.Symbol("m") > 1,
    ]
    choices = [
        pair,
        lambda: cirq.reset(qids[rng.integers(3)]),
        lambda: cirq.amplitude_damp(0.4)(qids[rng.integers(2)]),
        lambda: pair().with_classical_controls(conditions[rng.integers(3)]),
        lambda: gate(b).with_classical_controls(conditions[rng.integers(3)]),
        lambda: cirq.amplitude_damp(0.7)(a).with_classical_controls(conditions[rng.integers(3)]),
    ]
    return cirq.Circuit(
        gate(*qids),
        cirq.measure(a, qids[2], key="m", invert_mask=(seed % 2,), confusion_map=confusion),
        [choices[k]() for k in rng.permutation(len(choices))],
        cirq.measure(qids[rng.integers(2)], key="end"),
    )


@pytest.fixture(params=["vectors", "either"])
def representation(request, monkeypatch):
    if request.param == "vectors":
        monkeypatch.setattr(lowering, "MAX_MIXED_ENTRIES", 0)


@pytest.mark.parametrize("seed", range(6))
def test_stock_cirq_draws_from_the_same_distribution(seed):
    circuit = random_dynamic_circuit(seed)
    assert_follows(cirq.Simulator(seed=seed).run(circuit, repetitions=400), exact(circuit))


@pytest.mark.parametrize("seed", range(6))
def test_vectors_densities_and_shots_agree(seed, monkeypatch):
    circuit = random_dynamic_circuit(seed)
    distribution = exact(circuit)
    assert_follows(BranchSampler(seed=seed).run(circuit, repetitions=30_000), distribution)
    monkeypatch.setattr(lowering, "MAX_MIXED_ENTRIES", 0)
    monkeypatch.setattr(branching, "BUNDLE_BYTES", 2000)
    assert exact(circuit) == pytest.approx(distribution, abs=1e-12)
    assert_follows(BranchSampler(seed=seed).run(circuit, repetitions=30_000), distribution)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [None, cirq.amplitude_damp(0.05)])
def test_exact_probabilities_match_cirqs_density_matrix(seed, noise):
    qubits = cirq.LineQubit.range(4)
    # Stock Cirq skips the noise of an empty moment, which with_noise and BranchSampler apply.
    body = cirq.drop_empty_moments(cirq.testing.random_circuit(qubits, 8, 0.9, random_state=seed))
    simulator = cirq.DensityMatrixSimulator(noise=noise, dtype=np.complex128)
    state = simulator.simulate(body, qubit_order=qubits).final_density_matrix
    found = exact(body + cirq.Moment(cirq.measure(qubits, key="m")), noise)
    assert [found.get(f"{k:04b}", 0) for k in range(16)] == pytest.approx(state.diagonal().real)


def test_a_noise_model_acts_on_a_dynamic_circuit_as_in_stock_cirq():
    noise = cirq.ConstantQubitNoiseModel(cirq.bit_flip(0.1))
    circuit = cirq.Circuit.from_moments(
        [chance(0.2, a), cirq.X(b)],
        cirq.measure(a, key="m"),
        [cirq.reset(a), cirq.X(b).with_classical_controls("m")],
        cirq.measure(a, b, key="z"),
    )
    stock = cirq.Simulator(noise=noise, seed=0).run(circuit, repetitions=400)
    assert_follows(stock, exact(circuit, noise))


@pytest.mark.usefixtures("representation")
def test_a_repeated_key_is_read_by_index():
    key = cirq.MeasurementKey("m")
    circuit = cirq.Circuit.from_moments(
        [chance(0.2, a), chance(0.3, b)],
        cirq.measure(a, key="m"),
        cirq.X(c).with_classical_controls(key),
        cirq.measure(b, key="m"),
        cirq.X(a).with_classical_controls(cirq.KeyCondition(key, 0)),
        cirq.X(b).with_classical_controls(cirq.KeyCondition(key, -2)),
        cirq.measure(a, b, c, key="z"),
    )
    expected = {"00000": 0.56, "01010": 0.24, "10011": 0.14, "11001": 0.06}
    assert exact(circuit) == pytest.approx(expected)
    assert BranchSampler().run(circuit, repetitions=7).records["m"].shape == (7, 2, 1)


@pytest.mark.usefixtures("representation")
def test_misreading_changes_the_record_and_not_the_state():
    swap_two = np.eye(4)[[0, 2, 1, 3]] * 0.25 + np.eye(4) * 0.75
    circuit = cirq.Circuit(
        cirq.X(a),
        cirq.measure(a, b, c, key="m", confusion_map={(2, 0): swap_two}, invert_mask=(1, 1)),
        cirq.measure(a, b, key="z"),
    )
    assert exact(circuit) == pytest.approx({"01010": 0.75, "11110": 0.25})


@pytest.mark.usefixtures("representation")
def test_keyed_channels_and_pauli_measurements():
    decay = cirq.KrausChannel.from_channel(cirq.amplitude_damp(0.3), key="jump")
    flip = cirq.MixedUnitaryChannel.from_mixture(cirq.bit_flip(0.1), key="flip")
    circuit = cirq.Circuit(
        cirq.X(a),
        decay(a),
        flip(b),
        cirq.X(a).with_classical_controls("jump"),
        cirq.measure_single_paulistring(cirq.Z(a) * cirq.Z(b), key="parity"),
    )
    assert exact(circuit) == pytest.approx({"001": 0.63, "011": 0.27, "100": 0.07, "110": 0.03})


def test_a_users_own_condition_sees_every_record():
    class Odd(cirq.KeyCondition):
        def resolve(self, classical_data):
            return sum(map(sum, classical_data.records[self.key])) % 2 == 1

    circuit = cirq.Circuit(
        [chance(0.2, a), cirq.measure(a, key="m"), cirq.reset(a)] * 2,
        cirq.X(b).with_classical_controls(Odd(cirq.MeasurementKey("m"))),
        cirq.measure(b, key="z"),
    )
    assert exact(circuit) == pytest.approx({"000": 0.64, "011": 0.16, "101": 0.16, "110": 0.04})


def test_subcircuits_keep_their_keys_and_conditions():
    inner = cirq.FrozenCircuit(chance(0.2, a), cirq.measure(a, key="m"), cirq.reset(a))
    twice = cirq.CircuitOperation(inner, repetitions=2, use_repetition_ids=True).with_qubits(b)
    flip = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(c)))
    circuit = cirq.Circuit(twice, flip.with_classical_controls("1:m"), cirq.measure(c, key="z"))
    assert set(BranchSampler().run(circuit).records) == set(cirq.Simulator().run(circuit).records)
    assert exact(circuit) == pytest.approx({"000": 0.64, "011": 0.16, "100": 0.16, "111": 0.04})


def loop(*body):
    until = cirq.KeyCondition(cirq.MeasurementKey("m"))
    return cirq.CircuitOperation(cirq.FrozenCircuit(body), repeat_until=until)


def test_repeat_until_has_geometric_length():
    tries = loop(cirq.reset(a), chance(0.6, a), cirq.X(b), cirq.measure(a, key="m"))
    circuit = cirq.Circuit(tries.with_measurement_key_mapping({"m": "n"}), cirq.measure(b, key="z"))
    outcomes = BranchSampler().probabilities(circuit)
    lengths = outcomes.records["n"][:, :, 0].argmax(axis=1) + 1
    assert outcomes.probabilities == pytest.approx(0.6 * 0.4 ** (lengths - 1))
    assert outcomes.probabilities.sum() == pytest.approx(1, abs=1e-13)
    records = BranchSampler(seed=0).run(circuit, repetitions=50_000).records
    lengths = records["n"][:, :, 0].argmax(axis=1) + 1
    assert lengths.mean() == pytest.approx(1 / 0.6, abs=0.02)
    assert (records["z"].ravel() == lengths % 2).all()


def test_sweeps_seeds_and_order():
    circuit = cirq.Circuit(cirq.X(a) ** sympy.Symbol("t"), cirq.measure(a, key="m"))
    sweep = cirq.Points("t", [0, 1, 0.5])
    results = BranchSampler(seed=0).run_sweep(circuit, sweep, 40_000)
    assert [result.params["t"] for result in results] == [0, 1, 0.5]
    bits = [result.measurements["m"].ravel() for result in results]
    assert [row.mean() for row in bits] == pytest.approx([0, 1, 0.5], abs=0.01)
    assert (bits[2][1:] == bits[2][:-1]).mean() == pytest.approx(0.5, abs=0.01)
    assert BranchSampler(seed=0).run_sweep(circuit, sweep, 40_000) == results
    assert BranchSampler(seed=1).run_sweep(circuit, sweep, 40_000) != results
    assert cirq.read_json(json_text=cirq.to_json(results[2])) == results[2]
    assert BranchSampler().run(circuit, {"t": 1}, 0).records["m"].shape == (0, 1, 1)
    assert BranchSampler().probabilities(circuit, {"t": 1 / 3}).probabilities == pytest.approx(
        [0.75, 0.25]
    )


def test_wide_circuits_that_share_an_ancilla_are_independent():
    data = cirq.LineQubit.range(1, 201)
    rounds = [
        [cirq.H(q), cirq.CNOT(q, a), cirq.measure(a, key=f"m{q.x}"), cirq.reset(a)] for q in data
    ]
    circuit = cirq.Circuit(rounds, cirq.measure(data, key="z"))
    found = BranchSampler(seed=0).run(circuit, repetitions=4000).measurements
    assert (np.hstack([found[f"m{q.x}"] for q in data]) == found["z"]).all()
    assert np.abs(np.corrcoef(found["z"].T) - np.eye(200)).max() < 0.09


def test_a_long_noisy_chain_needs_few_qubits_at_a_time():
    qubits = cirq.LineQubit.range(60)
    chain = [[cirq.CNOT(p, q), cirq.bit_flip(0.01)(q)] for p, q in pairwise(qubits)]
    circuit = cirq.Circuit(cirq.H(a), chain, cirq.measure(qubits, key="z"))
    bits = BranchSampler(seed=0).run(circuit, repetitions=20_000).measurements["z"]
    assert (bits[:, 0] == bits[:, -1]).mean() == pytest.approx((1 + 0.98**59) / 2, abs=0.012)


def test_a_long_sequence_costs_one_path_a_shot_in_bounded_memory():
    qubits = cirq.LineQubit.range(8)
    ladder = [cirq.CZ(a, q) for q in qubits[1:]]
    rounds = [cirq.H(a), cirq.measure(a, key="m")] * 1100
    circuit = cirq.Circuit(ladder, rounds[:24], ladder, cirq.measure(qubits, key="z"))
    tracemalloc.start()
    BranchSampler(seed=0).run(circuit, repetitions=20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The 4096 branches side by side would take 32 MB for each copy.
    assert peak < 24e6
    bits = BranchSampler(seed=0).run(cirq.Circuit(rounds), repetitions=50).records["m"]
    assert bits.shape == (50, 1100, 1)
    assert bits.mean() == pytest.approx(0.5, abs=0.01)


def test_noise_does_not_multiply_the_branches():
    circuit = cirq.Circuit([cirq.SWAP(a, b)] * 200, cirq.measure(a, key="m"))
    assert exact(circuit, cirq.bit_flip(0.001))["0"] == pytest.approx((1 + 0.998**200) / 2)


def test_large_gates_are_decomposed():
    qubits = cirq.LineQubit.range(13)
    circuit = cirq.Circuit(cirq.H.on_each(qubits), cirq.qft(*qubits), cirq.measure(qubits, key="m"))
    assert exact(circuit) == pytest.approx({"0" * 13: 1})


class Opaque(cirq.testing.SingleQubitGate):
    pass


WIDE = cirq.LineQubit.range(40)
MEASURE = cirq.measure(a, key="m")
LATE = cirq.KeyCondition(cirq.MeasurementKey("m"), 1)


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.X(a)], "no measurements"),
        ([cirq.X(a) ** sympy.Symbol("t"), MEASURE], "without a value: t"),
        ([Opaque()(a), MEASURE], "cannot run"),
        ([cirq.KrausChannel([np.eye(2) / 2])(a), MEASURE], "preserve the trace"),
        ([cirq.X(a).with_classical_controls("m"), MEASURE], "before anything measures"),
        ([MEASURE, cirq.X(a).with_classical_controls(LATE), MEASURE], "reads record 1"),
        ([MEASURE, cirq.measure(a, b, key="m")], "one shape"),
        ([loop(MEASURE)], "without meeting"),
        ([[cirq.CZ(a, q) for q in WIDE[1:] * 2], cirq.measure(WIDE)], "another cirq.Sampler"),
        ([cirq.H.on_each(WIDE), cirq.measure(WIDE)], "Sample it"),
        ([[cirq.H(a), MEASURE] * 30], "Sample it"),
    ],
)
def test_refusals(operations, message, monkeypatch):
    monkeypatch.setattr(branching, "MAX_REPEATS", 50)
    with pytest.raises(HptpError, match=message):
        BranchSampler().probabilities(cirq.Circuit(operations))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BranchSampler(noise=0.1), "noise must be"),
        (lambda: BranchSampler(seed=-1), "seed must be"),
        (lambda: BranchSampler().run("h q;"), "runs a cirq.Circuit"),
        (lambda: BranchSampler().run(cirq.Circuit(MEASURE), repetitions=1.5), "repetitions must"),
        (lambda: BranchSampler().run(cirq.Circuit(MEASURE), repetitions=10**12), "fewer at a time"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(HptpError, match=message):
        call()


def test_exact_probabilities_go_through_the_decoder():
    manifest = {
        "format": "hptp-qasm-manifest",
        "version": 1,
        "registers": [{"name": "tree0", "size": 1}, {"name": "result", "size": 1}],
        "maps": [{"register": "tree0", "gamma": 2, "leaves": {"0": 2, "1": -2}}],
    }
    circuit = cirq.Circuit(
        [chance(0.25, a), chance(0.1, b)],
        [cirq.measure(a, key="tree0_0"), cirq.measure(b, key="result")],
    )
    estimate = decode(manifest, BranchSampler().probabilities(circuit), shots=1001)
    assert estimate.value == pytest.approx(0.8, abs=1e-14)
    assert estimate.standard_error**2 * 1000 == pytest.approx(4 - 0.8**2)

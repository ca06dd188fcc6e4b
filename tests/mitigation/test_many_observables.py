"""Several observables from one set of rows, each term at the cost of its own light cone."""

import json
import subprocess
import sys

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import runtime
from tests.mitigation.exact import (
    MANY,
    assert_near,
    decode_sampled,
    exactly,
    ideal,
    random_layers,
    under_cirq,
)
from tests.sampling.test_error_bars import check

LINE = cirq.LineQubit.range(4)
ZS = list(map(cirq.Z, LINE))


class GateNoise(cirq.NoiseModel):
    """Damping and depolarizing after each two-qubit gate, and lopsided errors of readout."""

    def noisy_operation(self, operation):
        if cirq.is_measurement(operation):
            return [cirq.amplitude_damp(0.06).on_each(operation.qubits), operation]
        if len(operation.qubits) < 2:
            return operation
        noise = cirq.depolarize(0.05, 2)(*operation.qubits)
        return [operation, noise, cirq.amplitude_damp(0.01)(operation.qubits[0])]


def turned(depth=2, gate=cirq.CZ):
    """Small rotations keep the values large, and the circuit is not Clifford."""
    circuit = cirq.Circuit()
    for layer in range(depth):
        circuit += cirq.Moment(cirq.rx(0.3 + 0.1 * k)(q) for k, q in enumerate(LINE))
        circuit += cirq.Moment(map(gate, LINE[layer % 2 :: 2], LINE[layer % 2 + 1 :: 2]))
    return circuit + cirq.Moment(cirq.ry(0.4).on_each(LINE))


NOISE, CIRCUIT = GateNoise(), turned()
PLAN = hq.mitigate(CIRCUIT, hq.Device.from_cirq(NOISE))


@pytest.mark.parametrize("budget", [0, 0.02])
def test_every_value_and_their_mean_are_right_and_covered(budget):
    observables = [*ZS, sum(ZS) / 4]
    options = {"shots": 20_000, "max_programs": 80, "bias_budget": budget}
    works = [PLAN.batch(observables, seed=seed, **options) for seed in range(200)]
    found = decode_sampled(works, under_cirq(NOISE))
    assert (works[0].bias_bound > budget / 2) == bool(budget)
    for column, observable in zip(zip(*found, strict=True), observables, strict=True):
        truth = ideal(CIRCUIT, observable)
        values, errors = np.array([(each.value, each.standard_error) for each in column]).T
        assert abs(values.mean() - truth) < column[0].bias_bound + 3.5 * values.std() / 200**0.5
        assert 0.85 < np.sqrt(np.mean(errors**2)) / values.std() < 1.3
        assert (
            np.mean([low <= truth <= high for low, high in (e.interval() for e in column)]) > 0.92
        )
    if not budget:
        connected = [hq.derive(lambda a, b, mean: a * b - mean, *own[1:3], own[4]) for own in found]
        truths = [ideal(CIRCUIT, each) for each in observables]
        check(connected, truths[1] * truths[2] - truths[4])


def test_a_generator_that_one_term_leaves_and_another_draws_is_charged_twice():
    a, b = LINE[:2]
    circuit = cirq.Circuit(cirq.CZ(a, b))
    noise = {cirq.CZ: cirq.Circuit(cirq.bit_flip(0.01)(a), cirq.I(b))}
    plan = hq.mitigate(circuit, noise)
    # The first has room for the noise, once or twice. The second has none, so rows draw it.
    observables = [cirq.Z(a), 100 * cirq.Z(a) * cirq.Z(b)]

    def add_noise(rows):
        return rows.map_operations(
            lambda op: [op, cirq.bit_flip(0.01)(a)] if op.gate == cirq.CZ else op
        )

    for budget, value in ((0.03, 1), (0.05, 0.98**2)):
        work = plan.batch(observables, shots=MANY, max_programs=4000, seed=1, bias_budget=budget)
        small, large = exactly(work, under_cirq(add_noise))
        assert (small.value, large.value) == pytest.approx((value, 100), rel=1e-4)
        assert small.bias_bound == pytest.approx(1 - value, abs=1e-12)
        assert small.unmitigated.value == pytest.approx(0.98)


def test_settings_projectors_matrices_and_constants_in_a_dict():
    matrix = np.diag([0.5, -1, 2, 0])
    observables = {
        "energy": ZS[0] * ZS[1] - 0.5 * cirq.X(LINE[1]) + 2,
        "ones": "11II",
        ("a", 1): (matrix, LINE[2:]),
        "constant": "3*IIII",
    }
    ones = (1 - ZS[0]) * (1 - ZS[1]) / 4
    of_matrix = 0.375 - 0.625 * ZS[2] + 0.875 * ZS[3] - 0.125 * ZS[2] * ZS[3]
    work = PLAN.batch(observables, shots=MANY, max_programs=1500, seed=1)
    found = exactly(work, under_cirq(NOISE))
    assert list(found) == list(observables)
    assert len(work.sweeps) == 2
    for name, truth in zip(found, (observables["energy"], ones, of_matrix), strict=False):
        assert_near(found[name], ideal(CIRCUIT, truth), 0.012)
    assert (found["constant"].value, found["constant"].shots) == (3, 0)


def test_gates_that_are_not_clifford_count_only_for_their_own_terms():
    circuit = turned(1, cirq.ZZ**0.3)
    plan = hq.mitigate(circuit, hq.Device.from_cirq(NOISE))
    work = plan.batch([ZS[0], ZS[3]], shots=MANY, max_programs=600, seed=1)
    assert work.gamma == pytest.approx(plan.batch(ZS[0], shots=1000).gamma)
    for found, observable in zip(exactly(work, under_cirq(NOISE)), (ZS[0], ZS[3]), strict=True):
        assert_near(found, ideal(circuit, observable), 0.012)


def test_the_unmitigated_value_is_that_of_the_twirled_noise():
    circuit, noise = (
        random_layers(LINE, 2, seed=3),
        cirq.ConstantQubitNoiseModel(cirq.depolarize(0.02)),
    )
    work = hq.mitigate(circuit, noise).batch(ZS, shots=MANY, max_programs=100, seed=1)
    state = cirq.DensityMatrixSimulator(noise=noise, dtype=np.complex128).simulate(circuit)
    for found, each in zip(exactly(work, under_cirq(noise)), ZS, strict=True):
        order = {qubit: k for k, qubit in enumerate(LINE)}
        truth = each.expectation_from_density_matrix(state.final_density_matrix, order).real
        assert found.unmitigated.value == pytest.approx(truth, abs=1e-9)


def wide(qubits):
    line, circuit = cirq.LineQubit.range(qubits), cirq.Circuit()
    for layer in range(6):
        circuit += cirq.Moment(cirq.rx(0.3).on_each(line))
        circuit += cirq.Moment(map(cirq.CZ, line[layer % 2 :: 2], line[layer % 2 + 1 :: 2]))
    return hq.mitigate(circuit, {cirq.CZ: cirq.depolarize(0.01, 2)}), list(map(cirq.Z, line))


def test_the_mean_of_many_qubits_costs_less_than_one():
    plan, zs = wide(70)
    mean, one = (plan.batch(each, precision=0.03, seed=1) for each in (sum(zs) / 70, zs[35]))
    assert sum(mean.shots) < sum(one.shots) / 2
    assert plan.batch(zs, shots=1000).gamma == pytest.approx(plan.batch(zs[35], shots=1000).gamma)


def test_a_precision_holds_for_terms_that_are_correlated():
    ghz = cirq.Circuit(cirq.H(LINE[0]), map(cirq.CNOT, LINE, LINE[1:]))
    plan = hq.mitigate(ghz, {cirq.CNOT: cirq.depolarize(1e-4, 2)})
    works = [plan.batch(sum(ZS), precision=0.05, seed=seed) for seed in range(25)]
    found = decode_sampled(works, under_cirq(cirq.NO_NOISE))
    assert 0.045 < np.median([each.interval()[1] - each.value for each in found]) < 0.053


def test_a_saved_batch_decodes_to_all_of_them_with_numpy_alone(tmp_path):
    work = PLAN.batch({"a": ZS[0], "b": ZS[3] + 1}, shots=4000, max_programs=40, seed=1)
    work.save(tmp_path)
    sampler, [sweep] = hq.BranchSampler(noise=NOISE, seed=1), work.sweeps
    results = [sampler.run(each.to_cirq(), repetitions=sweep.shots) for each in work.programs]
    bits = [{key: own.tolist() for key, own in each.measurements.items()} for each in results]
    for row, each in enumerate(bits):
        (tmp_path / f"program0_{row:02}.json").write_text(json.dumps(each))
    code = "import sys; sys.modules.update(cirq=None, scipy=None); from hptp_qasm.cli import main"
    manifest = tmp_path / "family.manifest.json"
    arguments = ["decode", manifest, tmp_path, "--json", "--source", "cirq"]
    text = subprocess.check_output(
        [sys.executable, "-c", f"{code}; main(sys.argv[1:])", *arguments]
    )
    assert json.loads(text) == {name: each.to_dict() for name, each in work.decode(results).items()}
    assert json.loads(manifest.read_text())["version"] == 3
    assert runtime.Family.load(manifest).to_dict() == work.manifest.to_dict()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.pop("cones"), "needs a cone"),
        (lambda data: data["cones"][0].pop(), "needs a cone"),
        (lambda data: data["members"][0]["rows"].pop("drawn"), "its generators"),
        (lambda data: data["members"][0]["rows"].pop("flips"), "rows with flips"),
        (lambda data: data["members"][0]["rows"]["flips"].pop(), 'number of "flips"'),
        (lambda data: data["observables"][0]["terms"].append([0, 9, 1]), "terms that exist"),
        (lambda data: data.update(Observables=data.pop("observables")), "Did you mean"),
    ],
)
def test_a_damaged_family_is_refused(damage, message):
    data = PLAN.batch(ZS, shots=400, max_programs=20, seed=1).manifest.to_dict()
    damage(data)
    with pytest.raises(hq.HptpError, match=message):
        runtime.Family.from_dict(data)


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ([], "list of observables is empty"),
        (["ZZZZ", "ZZ"], r"observables\[1\]: "),
        ({"far": cirq.Z(cirq.q(9))}, r"observables\['far'\]: "),
        ([["ZZZZ"], "ZZZZ"], r"observables\[0\]: each entry must be one"),
        ({"ZZZZ": 0.5}, "Write a sum as text"),
    ],
)
def test_a_bad_entry_is_named(observables, message):
    for make in (PLAN.batch, lambda each, shots: hq.batch(CIRCUIT, each, shots=shots)):
        with pytest.raises(hq.HptpError, match=message):
            make(observables, shots=1000)

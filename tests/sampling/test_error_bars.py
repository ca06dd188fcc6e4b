"""Intervals cover 92 to 98 %, and the stated error is within 20 % of the true spread."""

import math

import cirq
import numpy as np
import pytest
from qiskit.primitives import BitArray

import hptp_qasm as hq
from hptp_qasm.runtime import Family, Manifest, Member
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling.drawing import picks
from tests.runtime.cases import minimal

BARE = Manifest.from_dict(minimal(trace_preserving=False))
RUNS = 1000


def decoded(rng, coefficients, strata, means, shots, calm=(0,)):
    rows = Member("rows", BARE, 1.0, shots, rows=Rows(coefficients, strata, calm))
    bits = rng.random((len(means), shots, 1)) > (1 + means[:, None, None]) / 2
    return Family([rows]).decode([{"result": BitArray(bits.astype(np.uint8), 1)}])


def check(estimates, truth):
    misses, errors = np.array([(each.value - truth, each.standard_error) for each in estimates]).T
    assert np.linalg.norm(errors) == pytest.approx(np.linalg.norm(misses), rel=0.2)
    covered = np.mean([low <= truth <= high for low, high in (e.interval() for e in estimates)])
    assert 0.92 <= covered <= 0.98
    return misses.std()


@pytest.mark.parametrize("factors", [(-0.6, 0.3, 0.9), (-1.0,)])
def test_rows_by_their_number_of_corrections(factors):
    """Each correction turns the sign, and multiplies the value by one of the factors."""
    rng, rate, rows = np.random.default_rng(1), 0.15, np.array([35, 53, 8, 4])
    chances = np.array([math.exp(-rate) * rate**k / math.factorial(k) for k in range(10)])
    weights, strata = np.append(chances[:3], chances[3:].sum()), np.arange(4).repeat(rows)
    estimates = []
    for _ in range(RUNS):
        counts = np.append(strata[:-4], 3 + rng.choice(7, 4, p=chances[3:] / weights[3]))
        effects = np.where(np.arange(9) < counts[:, None], rng.choice(factors, (100, 9)), 1)
        coefficients = math.exp(2 * rate) * (weights / rows)[strata] * (-1.0) ** counts
        means = rng.normal(0.7, 0.02, 100) * effects.prod(axis=1)
        estimates.append(decoded(rng, coefficients, strata, means, 200))
    check(estimates, 0.7 * math.exp(rate * (1 - np.mean(factors))))


def test_programs_with_classical_coins():
    rng, layers, options = np.random.default_rng(2), 12, np.array([1.06, -0.02, -0.02, -0.02])
    factors = np.column_stack([np.ones(layers), rng.uniform(-1, 1, (layers, 3))])
    gamma, estimates = 1.12**layers, []
    for _ in range(200):
        members, results = [], []
        for k, pick in enumerate(picks([options] * layers, 10**6, 100, rng)):
            coefficient = gamma * pick.share * np.sign(options[list(pick.options)]).prod()
            pool = pick.stratum if pick.draws else None
            members.append(Member(f"p{k}", BARE, coefficient, pick.shots, pick.draws, pool))
            ones = rng.binomial(pick.shots, 0.5 - 0.4 * factors[range(layers), pick.options].prod())
            results.append({"0": pick.shots - ones, "1": ones})
        estimates.append(Family(members).decode(results))
    spread = check(estimates, truth := 0.8 * (factors @ options).prod())
    square = 0.64 * gamma * (factors**2 @ np.abs(options)).prod()
    plain_drawing = math.sqrt((square - truth**2) / 100)
    assert spread < plain_drawing / 5


def test_a_rare_stratum_adds_no_more_than_its_weight():
    rng, strata = np.random.default_rng(3), np.repeat([0, 1], [96, 4])
    coefficients = np.repeat([1.002 / 96, -0.002 / 4], [96, 4])
    found = decoded(rng, coefficients, strata, np.append(np.ones(98), [-1, -1]), 2000)
    assert 0.002 < found.interval()[1] - found.value < 0.004


def test_draws_that_agree_by_chance_keep_an_error():
    tree = hq.compile(inverse := hq.catalogue.depolarizing(0.3, 2).inverse())
    circuit = cirq.Circuit(hq.MapGate(tree).on(*cirq.LineQubit.range(2)))
    estimates = []
    for seed in range(100):
        work = hq.batch(circuit, "ZZ", shots=600, coins="classical", max_programs=6, seed=seed)
        with pytest.warns(hq.HptpWarning, match="too few programs"):
            estimates.append(work.run(hq.BranchSampler(seed=seed)))
    assert min(each.standard_error for each in estimates) > np.std([e.value for e in estimates]) / 2
    low, high = np.transpose([each.interval() for each in estimates])
    assert np.mean(abs(inverse.to_ptm()[-1, -1] - (low + high) / 2) < (high - low) / 2) >= 0.92


@pytest.mark.parametrize("calm", [(), (0,)])
def test_an_error_never_vanishes(calm):
    rng, rows = np.random.default_rng(0), 50
    found = decoded(rng, np.full(rows, 1 / rows), np.zeros(rows, int), np.ones(rows), 100, calm)
    assert found.value == pytest.approx(1)
    assert found.standard_error > (1e-4 if calm else 5e-3)

import itertools

import cirq
import cvxpy as cp
import numpy as np
import pytest

import hptp_qasm as hq
from tests import oracle
from tests.cases import inverse_of, program_of, random_channel, superoperator, weak_noise

# How close the docs say that gamma is to the diamond norm.
PROMISED = 1e-6


def diamond_norm(matrix, accuracy=1e-10):
    """The least largest eigenvalue of Tr_out(P + N) with P - N the Choi matrix."""
    outputs, inputs = (round(np.sqrt(size)) for size in matrix.shape)
    choi = matrix.reshape(outputs, outputs, inputs, inputs).swapaxes(1, 2)
    choi = choi.reshape(outputs * inputs, -1)
    choi = (choi + choi.conj().T) / 2
    total, norm = cp.Variable(choi.shape, hermitian=True), cp.Variable()
    traced = cp.partial_trace(total, (outputs, inputs), 0)
    constraints = [total >> choi, total >> -choi, norm * np.eye(inputs) >> traced]
    return cp.Problem(cp.Minimize(norm), constraints).solve(cp.SCS, eps=accuracy)


def difference(inputs, outputs, rank, seed):
    parts = [random_channel(inputs, rank, seed + k, outputs) for k in (0, 1)]
    operators, signs = (
        [*np.sqrt(1.6) * parts[0], *np.sqrt(0.6) * parts[1]],
        np.repeat([1, -1], rank),
    )
    return hq.Map.from_kraus(operators, signs), superoperator(operators, signs)


CASES = {
    **{f"weak {d} {s}": inverse_of(weak_noise(d, s)) for d, s in [(2, 0), (2, 2), (3, 1), (4, 0)]},
    **{f"strong {d}": inverse_of(random_channel(d, 3, d)) for d in (2, 3)},
    "wide": difference(2, 4, 2, 5),
    "narrow": difference(4, 2, 4, 7),
}


@pytest.mark.parametrize("name", CASES)
def test_gamma_is_the_diamond_norm(name):
    map, matrix = CASES[name]
    tree, norm = hq.compile(map), diamond_norm(matrix)
    assert tree.gamma == pytest.approx(norm, rel=PROMISED)
    assert tree.gamma_lower_bound <= norm * (1 + 1e-8)
    assert tree.paper_gamma == pytest.approx(hq.compile(map, method="paper").gamma)
    assert tree.gamma < tree.paper_gamma


@pytest.mark.parametrize("seed", range(12))
def test_the_gap_closes_where_the_best_state_is_singular(seed):
    map, _ = difference(8, 2, 8 + seed % 5, 100 + 2 * seed)
    tree = hq.compile(map)
    assert tree.gamma <= tree.gamma_lower_bound * (1 + PROMISED)


@pytest.mark.parametrize("p", [1e-5, 1e-3, 0.4])
def test_the_gap_closes_for_weak_and_strong_noise(p):
    for dimension, seed, rank in itertools.product((2, 3), range(3), (1, 2, None)):
        tree = hq.compile(inverse_of(weak_noise(dimension, seed, p, rank))[0])
        assert tree.gamma <= tree.gamma_lower_bound * (1 + PROMISED)


def test_a_wrong_bound_is_not_hidden(monkeypatch):
    damping = hq.catalogue.amplitude_damping(0.2).inverse()
    name = "hptp_qasm.compiler.compile.sequence_lower_bound"
    monkeypatch.setattr(name, lambda *_: 1.5 + 1e-12)
    tree = hq.compile(damping)
    assert tree.gamma_lower_bound == tree.gamma
    monkeypatch.setattr(name, lambda *_: 1.5 + 1e-8)
    with pytest.raises(hq.HptpError, match=r"internal error.*lower bound"):
        hq.compile(damping)


def test_the_bound_of_overlapping_factors_is_for_what_the_budget_left():
    noise = hq.catalogue.pauli_lindblad([("ZZ", [0, 1]), ("XX", [1, 2])], [1e-4, 0.1], 3)
    tree = hq.compile(noise.inverse(), error_budget=1e-3)
    assert tree.bias_bound > 0
    assert tree.gamma_lower_bound == pytest.approx(tree.gamma, rel=1e-9)


def test_a_gamma_that_underflows_is_refused():
    faint = hq.Map.from_kraus([1e-4 * np.eye(2)], trace_preserving=False)
    with pytest.raises(hq.HptpError, match="below what a float holds"):
        hq.compile(faint.tensor(*[faint] * 50))


def test_the_bound_multiplies_over_disjoint_factors():
    damping = hq.catalogue.amplitude_damping(0.2)
    tree = hq.compile(damping.tensor(damping, damping).inverse())
    assert tree.gamma_lower_bound == pytest.approx(1.5**3)


def test_the_bound_allows_for_overlapping_factors_that_cancel():
    first = hq.catalogue.pauli_lindblad([("ZZ", [0, 1])], [0.1], 3)
    between = hq.catalogue.pauli_lindblad([("ZZ", [1, 2])], [0.2], 3)
    tree = hq.compile(first.inverse().then(between).then(first))
    assert (tree.gamma, tree.gamma_lower_bound) == pytest.approx((np.exp(0.2), 1))


def test_a_composition_costs_no_more_than_its_matrix():
    damping = hq.catalogue.amplitude_damping(0.1).tensor(hq.catalogue.identity())
    composed = damping.then(hq.catalogue.depolarizing(0.1, 2)).inverse()
    norm = diamond_norm(composed.to_superoperator(convention="cirq"))
    assert hq.compile(composed).gamma == pytest.approx(norm, rel=PROMISED)


@pytest.mark.parametrize(
    ("map", "budget"), [(inverse_of(weak_noise(4, 0))[0], 0.01), (hq.catalogue.transpose(), 10)]
)
def test_an_error_budget_never_makes_a_tree_costlier(map, budget):
    exact, cheap = hq.compile(map), hq.compile(map, error_budget=budget)
    assert cheap.mean_two_qubit_gates <= exact.mean_two_qubit_gates
    assert cheap.gamma <= exact.gamma * 1.001


@pytest.mark.parametrize("budget", [1e-6, 1e-3, 0.05])
def test_an_error_budget_bounds_the_bias(budget):
    noise = hq.catalogue.photon_loss(0.01, 4)
    exact = np.linalg.inv(noise.to_superoperator(convention="cirq"))
    tree = hq.compile(noise.inverse(), error_budget=budget)
    program = program_of(tree)
    found = oracle.map_of_qasm(program.to_qasm(), program.manifest.to_dict())
    assert diamond_norm((found - exact) / budget, 1e-7) <= tree.bias_bound / budget + 1e-6
    assert tree.bias_bound <= budget
    assert program.manifest.bias_bound == pytest.approx(tree.bias_bound)
    np.testing.assert_allclose(np.eye(4).ravel() @ found, np.eye(4).ravel(), atol=1e-12)
    assert (
        sum(leaf.weight != 0 for leaf in tree.steps[0].stage.leaves.values())
        == {
            1e-6: 4,
            1e-3: 2,
            0.05: 2,
        }[budget]
    )


def test_an_error_budget_is_shared_among_factors():
    weak = hq.Map.from_cirq(cirq.phase_flip(1e-4)).inverse()
    layer = weak.tensor(*[weak] * 9)
    assert hq.compile(layer, error_budget=1e-3).depth == 10
    tree = hq.compile(layer, error_budget=3e-3)
    assert (tree.depth, tree.bias_bound) == (0, pytest.approx(2e-3, rel=0.01))

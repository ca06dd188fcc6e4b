import numpy as np
import pytest

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import Map, catalogue
from tests.maps.reference import assert_map, random_kraus, superoperator

ONE, OTHER, TWO = random_kraus(1, 2), random_kraus(2, 2), random_kraus(3, 4)
WIDEN = random_kraus(4, 2, 4)
SWAP = np.eye(4)[[0, 2, 1, 3]]
one, other, two, widen = map(Map.from_kraus, (ONE, OTHER, TWO, WIDEN))


def both(left, right):
    return superoperator([np.kron(a, b) for a in left for b in right])


def test_dense_maps_on_the_same_wires_become_one():
    found = one.then(other)
    assert len(found.factors) == 1
    assert_map(found, superoperator(OTHER) @ superoperator(ONE))
    swapped = two.then(two, on=[1, 0])
    assert len(swapped.factors) == 1
    assert_map(swapped, superoperator(SWAP @ TWO @ SWAP) @ superoperator(TWO))


def test_products_stay_factored_through_the_inverse():
    assert [f.wires for f in one.tensor(other).inverse().factors] == [(1,), (0,)]


@pytest.mark.filterwarnings("ignore:the inverse is ill-conditioned")
def test_factors_inside_a_wider_one_join_it():
    found = one.tensor(other).then(two).then(one, on=[1])
    expected = both([np.eye(2)], ONE) @ superoperator(TWO) @ both(ONE, OTHER)
    assert_map(found, expected)
    assert_map(found.inverse(), np.linalg.inv(expected), 1e-11)
    assert [f.wires for f in found.inverse().factors] == [(0, 1)]
    np.testing.assert_allclose(found.to_superoperator(convention="cirq"), expected, atol=1e-14)


def test_layers_fuse_wire_by_wire():
    found = one.tensor(other).then(other.tensor(one))
    assert len(found.factors) == 2
    assert_map(found, both(OTHER, ONE) @ both(ONE, OTHER))


def test_a_change_of_shape_is_dense():
    assert_map(one.tensor(widen), both(ONE, WIDEN))
    assert_map(one.then(widen), superoperator(WIDEN) @ superoperator(ONE))
    assert_map(widen.then(one, on=[1]), both([np.eye(2)], ONE) @ superoperator(WIDEN))
    assert one.tensor(widen).output_dims == (2, 2, 2)


def test_a_wide_product_is_never_multiplied_out():
    layer = one.tensor(*[other] * 499).inverse()
    assert repr(layer) == "<Map on 500 qubits: 500 factors>"
    with pytest.raises(HptpError, match=r"2\^500, past the limit of 32"):
        layer.to_ptm()


def test_linear_combination():
    found = Map.linear_combination([(1.5, one), (-0.5, other)])
    assert_map(found, 1.5 * superoperator(ONE) - 0.5 * superoperator(OTHER))
    difference = Map.linear_combination([(1, one), (-1, other)], trace_preserving=False)
    assert not difference.trace_preserving
    assert not one.tensor(difference).trace_preserving
    assert not one.then(difference).trace_preserving


def test_intermediate_map():
    found = Map.intermediate(one, other)
    assert_map(found, superoperator(OTHER) @ np.linalg.inv(superoperator(ONE)))
    revival = Map.intermediate(catalogue.dephasing(0.3), catalogue.dephasing(0.2))
    np.testing.assert_allclose(revival.to_ptm(), np.diag([1, 1.5, 1.5, 1]), atol=1e-14)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: one.then(two), "takes 2 qubits but is given 1 qubit"),
        (lambda: two.then(one, on=[2]), "at most 1"),
        (lambda: two.then(two, on=[0, 0]), "twice"),
        (lambda: two.then(widen, on=[0]), "keeps its shape"),
        (lambda: one.tensor(ONE), "must be a Map"),
        (lambda: widen.tensor(two, two), "limit of 32"),
        (lambda: Map.linear_combination([(1, one), (1, other)]), "sum to 2"),
        (lambda: Map.linear_combination([(1j, one)]), "real number"),
        (lambda: Map.linear_combination([(1, one), (0, two)]), "share"),
        (lambda: Map.linear_combination([one]), "pairs"),
        (lambda: Map.linear_combination([(1, one), (-1, one)], trace_preserving=False), "zero map"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(HptpError, match=message):
        make()


def test_a_mode_of_four_levels_combines_with_a_map_on_two_qubits():
    first, second, third = (random_kraus(seed, size) for seed, size in enumerate([4, 4, 3]))
    mode, qubits = Map.from_kraus(first, input_dims=[4]), Map.from_kraus(second)
    after = superoperator(second) @ superoperator(first)
    assert_map(mode.then(qubits), after)
    assert_map(Map.intermediate(mode, mode.then(qubits)), superoperator(second), 1e-9)
    mixed = Map.linear_combination([(0.5, mode), (0.5, qubits)])
    assert_map(mixed, (superoperator(first) + superoperator(second)) / 2)
    pair = Map.from_kraus(third).tensor(mode).then(qubits, on=[1])
    assert_map(
        pair, superoperator([np.kron(a, c @ b) for a in third for b in first for c in second])
    )

from fractions import Fraction
from math import comb

import numpy as np
import pytest

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.maps import Map, catalogue
from tests.maps.reference import assert_map, random_kraus, superoperator

costly = pytest.mark.filterwarnings("ignore:the inverse is ill-conditioned")


def inverse_loss(p, levels):
    """Signed Kraus operators from exact fractions."""
    kept = 1 / (1 - Fraction(p))
    operators = np.zeros((levels, levels, levels))
    for n in range(levels):
        for k in range(n + 1):
            operators[k, n - k, n] = float(comb(n, k) * kept ** (n - k) * (kept - 1) ** k) ** 0.5
    return operators, (-1.0) ** np.arange(levels)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_random_channels_and_their_inverses(dim):
    kraus = random_kraus(dim, dim)
    inverse = Map.from_kraus(kraus).inverse()
    assert_map(inverse, np.linalg.inv(superoperator(kraus)), 1e-11)
    assert_map(inverse.inverse(), superoperator(kraus), 1e-11)


@costly
def test_photon_loss_is_exact_at_32_levels_by_every_route():
    loss = catalogue.photon_loss(0.2, 32)
    operators, signs = inverse_loss(0.2, 32)
    for route in (
        Map.from_dict(loss.tensor(catalogue.dephasing(0.1)).to_dict()),
        Map.from_choi(loss.to_choi(convention="qutip"), convention="qutip"),
    ):
        factor = route.inverse().factors[-1]
        np.testing.assert_allclose(factor.operators, operators, rtol=1e-12)
        np.testing.assert_array_equal(factor.signs, signs)


@costly
@pytest.mark.parametrize("p", [1e-7, 0.2, 0.9, 0.999])
@pytest.mark.parametrize("levels", [2, 3, 8])
def test_photon_loss_of_any_strength(p, levels):
    inverse = Map.from_dict(catalogue.photon_loss(p, levels).to_dict()).inverse()
    assert len(inverse.factors[0].signs) == levels
    assert_map(inverse, superoperator(*inverse_loss(p, levels)), 1e-11)


@costly
def test_triangular_structure_beats_the_condition_number():
    # The shift and the phases hide the closed form; the condition number is above 1e14.
    gate = np.roll(np.diag(np.exp(1j * np.arange(16) ** 2)), 1, axis=0)
    matrix = superoperator([gate]) @ catalogue.photon_loss(0.8, 16).to_superoperator(
        convention="cirq"
    )
    assert np.linalg.cond(matrix) > 1e14
    found = Map.from_dict(Map.from_superoperator(matrix, convention="cirq").to_dict()).inverse()
    assert_map(found, superoperator(*inverse_loss(0.8, 16)) @ superoperator([gate.conj().T]), 1e-10)


@costly
@pytest.mark.parametrize("p", [1e-7, 0.1, 0.999])
@pytest.mark.parametrize("from_numbers", [False, True])
def test_depolarizing(p, from_numbers):
    ptm = np.diag([1] + [1 - p] * 15)
    inverse = (Map.from_ptm(ptm) if from_numbers else catalogue.depolarizing(p, 2)).inverse()
    np.testing.assert_allclose(inverse.to_ptm() @ ptm, np.eye(16), atol=1e-11)
    assert list(inverse.factors[0].signs) == [1] + [-1] * 15


def test_a_pauli_inverse_has_no_branch_made_of_rounding():
    inverse = catalogue.pauli_channel({"XX": 0.1, "ZZ": 0.03, "YY": 0.07}).inverse()
    assert len(inverse.factors[0].signs) == 4


def test_the_cost_of_an_ill_conditioned_inverse_is_stated():
    with pytest.warns(HptpWarning, match=r"1999.*4e\+06 times the shots"):
        catalogue.amplitude_damping(0.999).inverse()
    with pytest.warns(HptpWarning, match="Rounding"):
        catalogue.depolarizing(1 - 1e-10).inverse()


@pytest.mark.parametrize(
    "channel",
    [
        catalogue.amplitude_damping(1),
        catalogue.dephasing(0.5),
        catalogue.depolarizing(1, 2),
        catalogue.photon_loss(1, 3),
        Map.from_ptm(np.diag([1, 1e-17, 1e-17, 1])),
        Map.from_kraus(random_kraus(1, 3, 2)).then(Map.from_kraus(random_kraus(2, 2, 3))),
    ],
)
def test_singular_maps_are_refused(channel):
    with pytest.raises(HptpError, match="singular"):
        channel.inverse()


def test_a_change_of_dimension_has_no_inverse():
    with pytest.raises(HptpError, match="from dimension 2 to 4"):
        catalogue.broadcasting().inverse()


def test_an_intermediate_map_warns_of_its_own_cost_only():
    damping = catalogue.amplitude_damping
    step = Map.intermediate(damping(0.9999), damping(0.99995))
    np.testing.assert_allclose(step.to_ptm(), damping(0.5).to_ptm(), atol=1e-10)
    with pytest.warns(HptpWarning, match="intermediate map .* gamma is about 9999,"):
        Map.intermediate(damping(0.9999), damping(0.5))
    with pytest.raises(HptpError, match="same input"):
        Map.intermediate(damping(0.1), catalogue.transpose(3))

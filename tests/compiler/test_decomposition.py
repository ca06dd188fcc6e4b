"""The paper's two objects: an instrument, and a signed mixture of unitaries and trees."""

import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.compiler.decomposition import Decomposition
from hptp_qasm.compiler.mixture import decomposed_stage
from hptp_qasm.instrument.instrument import Instrument
from tests.cases import inverse_of, photon_loss, superoperator, weak_noise

MAPS = {
    "damping": inverse_of(photon_loss(0.2, 2))[0],
    "qutrit": inverse_of(weak_noise(3, 0))[0],
    "transpose": catalogue.transpose(),
    "broadcasting": catalogue.broadcasting(2),
}


def decomposition_of(map):
    return decomposed_stage(hq.compile(map).steps[0].stage)


@pytest.mark.parametrize("name", MAPS)
def test_an_instrument_is_physical_and_its_weights_give_the_map(name):
    [factor] = MAPS[name].factors
    instrument = Instrument.of(factor.operators, factor.signs)
    total = sum(branch.operator.conj().T @ branch.operator for branch in instrument.branches)
    np.testing.assert_allclose(total, np.eye(len(total)), atol=1e-12)
    found = superoperator(instrument.operators, instrument.weights)
    np.testing.assert_allclose(found, MAPS[name].to_superoperator(convention="cirq"), atol=1e-12)
    assert (instrument.completion is None) == (name in ("transpose", "broadcasting"))


@pytest.mark.parametrize("name", MAPS)
def test_a_decomposition_is_checked_against_its_map(name):
    whole = decomposition_of(MAPS[name])
    assert whole.distance_from(MAPS[name]) <= 1e-9 * whole.gamma
    # Each term has the diamond norm 1.
    missing = Decomposition(whole.terms[1:]).distance_from(MAPS[name])
    assert missing >= abs(whole.terms[0].coefficient) * (1 - 1e-9)


def test_a_map_of_another_size_is_refused():
    with pytest.raises(hq.HptpError, match="another size"):
        decomposition_of(MAPS["damping"]).distance_from(MAPS["qutrit"])


def test_it_prints_each_term():
    assert str(decomposition_of(MAPS["damping"])).splitlines() == [
        "Decomposition: 3 terms, gamma 1.5",
        "+0.625        unitary, 0 two-qubit gates",
        "+0.625        unitary, 0 two-qubit gates",
        "-0.25         tree of 1 round, 1 two-qubit gate",
    ]

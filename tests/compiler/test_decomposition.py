"""A map as a signed mixture of unitaries and trees."""

import numpy as np
import pytest

import hptp_qasm as hq
from tests.cases import SIGNED_MAPS


@pytest.mark.parametrize("name", SIGNED_MAPS)
def test_a_decomposition_is_checked_against_its_map(name):
    map = SIGNED_MAPS[name]
    whole = hq.decompose(map)
    assert whole.distance_from(map) <= 1e-9 * whole.gamma
    # Each term has the diamond norm 1.
    missing = hq.Decomposition(whole.terms[1:]).distance_from(map)
    assert missing >= abs(whole.terms[0].coefficient) * (1 - 1e-9)


def test_bad_arguments_are_named():
    terms = hq.decompose(SIGNED_MAPS["damping"])
    with pytest.raises(hq.HptpError, match="another size"):
        terms.distance_from(SIGNED_MAPS["qutrit"])
    for call in (terms.distance_from, hq.decompose):
        with pytest.raises(hq.HptpError, match="map must be a Map"):
            call(np.eye(4))

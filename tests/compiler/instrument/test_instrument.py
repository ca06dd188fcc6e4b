"""The paper's construction: a physical instrument whose weights give the map."""

import numpy as np
import pytest

import hptp_qasm as hq
from tests.cases import SIGNED_MAPS, superoperator


@pytest.mark.parametrize("method", ["optimal", "paper"])
@pytest.mark.parametrize("name", SIGNED_MAPS)
def test_an_instrument_is_physical_and_its_weights_give_the_map(name, method):
    map = SIGNED_MAPS[name]
    instrument = hq.Instrument.from_map(map, method=method)
    total = sum(branch.operator.conj().T @ branch.operator for branch in instrument.branches)
    np.testing.assert_allclose(total, np.eye(len(total)), atol=1e-12)
    found = superoperator(instrument.operators, instrument.weights)
    np.testing.assert_allclose(found, map.to_superoperator(convention="cirq"), atol=1e-12)
    assert instrument.gamma == pytest.approx(hq.compile(map, method=method).gamma, rel=1e-6)


@pytest.mark.parametrize("name", SIGNED_MAPS)
def test_a_completion_is_added_only_where_one_is_needed(name):
    completion = hq.Instrument.from_map(SIGNED_MAPS[name], method="paper").completion
    assert (completion is None) == (name in ("transpose", "broadcasting"))


def test_bad_arguments_are_named():
    with pytest.raises(hq.HptpError, match="map must be a Map"):
        hq.Instrument.from_map(np.eye(4))
    with pytest.raises(hq.HptpError, match="'optimal' or 'paper'"):
        hq.Instrument.from_map(SIGNED_MAPS["damping"], method="best")
    with pytest.raises(hq.HptpError, match="multiplied out"):
        hq.Instrument.from_map(SIGNED_MAPS["damping"].tensor(*[SIGNED_MAPS["damping"]] * 5))

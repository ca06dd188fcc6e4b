"""Each threshold that the manual states, from just below and just above."""

import numpy as np
import pytest

from hptp_qasm import HptpError, HptpWarning, Map, catalogue

IDENTITY = np.outer([1, 0, 0, 1], [1, 0, 0, 1])

# Each is as large as the identity's Choi matrix, and spoils one thing.
DEFECTS = {
    "trace": IDENTITY,
    "Hermit": np.sqrt(2) * np.array([[0, 0, 0, 1], [0] * 4, [0] * 4, [-1, 0, 0, 0]]),
}


@pytest.mark.parametrize("kind", DEFECTS)
def test_a_defect_of_1e_10_is_the_most_let_through(kind):
    Map.from_choi(IDENTITY + 0.9e-10 * DEFECTS[kind], convention="cirq")
    with pytest.raises(HptpError, match=kind):
        Map.from_choi(IDENTITY + 1.1e-10 * DEFECTS[kind], convention="cirq")


def test_a_repair_warns_past_five_percent():
    Map.from_choi(IDENTITY + 0.048 * DEFECTS["Hermit"], convention="cirq", repair=True)
    with pytest.warns(HptpWarning, match="repair"):
        Map.from_choi(IDENTITY + 0.052 * DEFECTS["Hermit"], convention="cirq", repair=True)


def test_an_inverse_warns_past_a_gamma_of_1000():
    catalogue.amplitude_damping(989 / 991).inverse()
    with pytest.warns(HptpWarning, match="about 1010"):
        catalogue.amplitude_damping(1009 / 1011).inverse()


@pytest.mark.parametrize(("left", "is_named"), [(2.5e-7, False), (2e-7, True)])
def test_rounding_in_an_inverse_is_named_past_1e_9(left, is_named):
    with pytest.warns(HptpWarning) as caught:
        catalogue.depolarizing(1 - left).inverse()
    assert ("Rounding" in str(caught[0].message)) == is_named

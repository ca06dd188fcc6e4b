import math

import pytest

import hptp_qasm as hq
from hptp_qasm.maps import catalogue as c

INVERSES = [
    (c.identity(), 1),
    (c.amplitude_damping(0.2), 1.2 / 0.8),
    (c.generalized_amplitude_damping(0.2, 0.1), (1 + 0.2 * 0.8) / 0.8),
    (c.thermal_relaxation(10, 20, 1), 2 * math.exp(0.1) - 1),
    (c.dephasing(0.1), 1 / 0.8),
    (c.depolarizing(0.1), (1 + 0.5 * 0.1) / 0.9),
    (c.depolarizing(0.1, 2), (1 + (1 - 2 / 16) * 0.1) / 0.9),
    (c.pauli_channel({"XY": 0.2}), 1 / 0.6),
    (c.pauli_lindblad(["XZI", "IYY", "ZII"], [0.01, 0.02, 0.03]), math.exp(0.12)),
    (c.photon_loss(0.2, 3), 1.5**2),
    (c.photon_loss(0.2, 8), 1.5**7),
]
MAPS = [
    (c.transpose(), 2),
    (c.transpose(3), 3),
    (c.partial_transpose(), 2),
    (c.reduction(), 2),
    (c.reduction(3), 1 + 2 / 3),
    (c.choi_map(), 4 / 3),
    (c.breuer_hall(), 1 + 2 / 4),
    (c.broadcasting(), 2),
    (c.broadcasting(3), 3),
]


@pytest.mark.parametrize(("source", "gamma"), [(m.inverse(), g) for m, g in INVERSES] + MAPS)
def test_gamma_has_its_closed_form(source, gamma):
    assert hq.compile(source).gamma == pytest.approx(gamma, rel=1e-4)


def test_gamma_of_learned_rates_is_qiskits(public_data):
    model = hq.Map.load(public_data / "ibm_pauli_lindblad_2q.json", convention="qiskit")
    assert hq.compile(model.inverse()).gamma == pytest.approx(1.014423, abs=1e-6)

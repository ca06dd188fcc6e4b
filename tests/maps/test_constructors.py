import dataclasses

import numpy as np
import pytest

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.maps import Map, catalogue
from hptp_qasm.maps.conventions import CONVENTIONS
from tests.maps.reference import assert_map, of_function, pauli, random_kraus, superoperator

KRAUS = random_kraus(1, 4)
STRINGS = [pauli(a + b) for a in "IXYZ" for b in "IXYZ"]
CHOI = sum(np.outer(k.ravel(), k.ravel().conj()) for k in KRAUS)


def test_standard_ptm_and_chi_follow_their_definitions():
    channel = Map.from_kraus(KRAUS)
    ptm = [[np.trace(p @ channel.apply(q)) / 4 for q in STRINGS] for p in STRINGS]
    parts = np.array([[np.trace(p @ k) / 4 for p in STRINGS] for k in KRAUS])
    assert_map(Map.from_ptm(ptm), superoperator(KRAUS))
    assert_map(Map.from_chi(parts.T @ parts.conj(), convention="standard"), superoperator(KRAUS))


def test_mitiq_choi_has_trace_one():
    assert_map(Map.from_choi(CHOI / 4, convention="mitiq"), superoperator(KRAUS))


@pytest.mark.parametrize(
    ("convention", "form"), [(name, f) for name, c in CONVENTIONS.items() for f in c.forms]
)
@pytest.mark.parametrize("output_dim", [4, 2])
def test_every_matrix_reads_back(convention, form, output_dim):
    kraus = random_kraus(2, 4, output_dim)
    write = getattr(Map.from_kraus(kraus), f"to_{form}")
    if form == "chi" and output_dim == 2:
        with pytest.raises(HptpError, match="cannot hold"):
            write(convention=convention)
        return
    read = getattr(Map, f"from_{form}")
    found = read(write(convention=convention), convention=convention, input_dims=(2, 2))
    assert_map(found, superoperator(kraus))


@pytest.mark.parametrize(
    ("shape", "options", "inputs", "outputs"),
    [
        ((8, 8), {}, (2, 2, 2), (2, 2, 2)),
        ((6, 6), {}, (6,), (6,)),
        ((6, 6), {"input_dims": [2, 3]}, (2, 3), (2, 3)),
        ((3, 4), {}, (3,), (2, 2)),
    ],
)
def test_subsystems(shape, options, inputs, outputs):
    found = Map.from_kraus(random_kraus(3, *shape), **options)
    assert (found.input_dims, found.output_dims) == (inputs, outputs)


def test_a_map_is_immutable_and_does_not_share_its_input():
    kraus = KRAUS.copy()
    channel = Map.from_kraus(kraus)
    kraus[:] = 0
    channel.to_choi(convention="cirq")[:] = 0
    assert_map(channel, superoperator(KRAUS))
    assert not channel.factors[0].operators.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        channel.factors = ()


def test_rounded_data_is_refused_then_repaired_to_the_nearest_map():
    noisy = np.round(CHOI + 1e-4 * np.random.default_rng(0).normal(size=(16, 16)), 4)
    with pytest.raises(HptpError, match=r"Hermitian.*0\.000.*from_choi\(..., repair=True"):
        Map.from_choi(noisy, convention="cirq")
    repaired = Map.from_choi(noisy, convention="cirq", repair=True)
    nearest = repaired.to_choi(convention="cirq")
    assert repaired.repair_distance == pytest.approx(np.linalg.norm(nearest - noisy))
    assert repaired.inverse().repair_distance == repaired.repair_distance
    np.testing.assert_allclose(
        np.einsum("aiaj", nearest.reshape(4, 4, 4, 4)), np.eye(4), atol=1e-14
    )
    for seed in range(5):  # the step is orthogonal to every direction that stays valid
        other = Map.from_kraus(random_kraus(seed, 4)).to_choi(convention="cirq")
        assert abs(np.vdot(other - nearest, noisy - nearest).real) < 1e-13


def test_only_rounding_is_let_through():
    assert Map.from_choi(CHOI * (1 + 1e-12), convention="cirq").repair_distance == 0
    with pytest.raises(HptpError, match=r"1e-09.*trace_preserving=False"):
        Map.from_choi(CHOI * (1 + 1e-9), convention="cirq")


def test_trace_change_on_request():
    found = Map.from_kraus(KRAUS[:2], [1, -1], trace_preserving=False)
    assert not found.trace_preserving
    assert_map(found, superoperator(KRAUS[:2], [1, -1]))
    assert Map.from_kraus(KRAUS, trace_preserving=False).trace_preserving


def test_the_error_names_a_reading_that_fits():
    with pytest.raises(HptpError, match=r"fits convention.*'cirq'"):
        Map.from_choi(CHOI.round(5), convention="qutip")
    with pytest.raises(HptpError, match=r"fits Map.from_ptm"):
        Map.from_choi(Map.from_kraus(KRAUS).to_ptm(), convention="cirq")
    with pytest.warns(HptpWarning, match=r"more than measurement error.*'cirq'"):
        Map.from_choi(CHOI, convention="qutip", repair=True)


def test_apply_takes_any_matrix():
    kraus = random_kraus(4, 2, 3)
    np.testing.assert_allclose(
        of_function(Map.from_kraus(kraus).apply, 2), superoperator(kraus), atol=1e-14
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Map.from_kraus([]), "one or more matrices"),
        (lambda: Map.from_kraus(None), "array of numbers"),
        (lambda: Map.from_kraus([np.eye(2), np.eye(3)]), "equal length"),
        (lambda: Map.from_kraus([[1, 0], [0, np.nan]]), r"entry \[1, 1\]"),
        (lambda: Map.from_kraus([np.eye(2)], [0.5]), r"\+1 or -1"),
        (lambda: Map.from_kraus([np.eye(2)] * 2, [1, -1], trace_preserving=False), "zero map"),
        (lambda: Map.from_kraus(np.zeros((2, 2)), repair=True), "zero map"),
        (lambda: Map.from_kraus(np.eye(33)), "limit of 32"),
        (lambda: Map.from_kraus(np.eye(1)), "from 2"),
        (lambda: Map.from_kraus(np.eye(6), input_dims=(2, 2)), "multiply to"),
        (lambda: Map.from_ptm(np.broadcast_to(0.0, (4**8, 4**8))), "limit"),
        (lambda: Map.from_ptm(np.eye(9)), "Pauli strings"),
        (lambda: Map.from_ptm("IXYZ"), "array of numbers"),
        (lambda: Map.from_choi(np.eye(8), convention="cirq"), "--input-dim"),
        (lambda: Map.from_choi(np.eye(8), convention="cirq", input_dim=3), "does not divide"),
        (lambda: Map.from_choi(CHOI, convention="quiskit"), "Did you mean 'qiskit'"),
        (lambda: Map.from_choi(CHOI, convention=None), "--convention"),
        (lambda: catalogue.dephasing(0.1).apply([1, 0]), "square matrix on 1 qubit"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(HptpError, match=message):
        make()

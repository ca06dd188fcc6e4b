import subprocess
import sys

import cirq
import numpy as np
import pytest
from qiskit.quantum_info import SuperOp
from qiskit_aer.noise import thermal_relaxation_error
from scipy.linalg import expm

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import catalogue as c
from hptp_qasm.maps import names
from hptp_qasm.maps.kraus import canonical_kraus
from hptp_qasm.maps.specs import load_map
from tests.maps.reference import assert_map, of_function, pauli, superoperator

SWAP = np.eye(9)[[0, 3, 6, 1, 4, 7, 2, 5, 8]]


def conjugation(letters):
    return superoperator([pauli(letters)])


def broadcast(rho):
    return (np.kron(rho, np.eye(3)) @ SWAP + SWAP @ np.kron(rho, np.eye(3))) / 2


def choi_map(rho):
    a, b, c = rho.diagonal()
    return (np.diag([a + c, b + a, c + b]) - rho + np.diag([a, b, c])) / 2


def breuer_hall(rho):
    reversal = pauli("XY")
    return (np.trace(rho) * np.eye(4) - rho - reversal @ rho.T @ reversal) / 2


def transpose_second(rho):
    return rho.reshape(2, 2, 2, 2).swapaxes(1, 3)


DEFINITIONS = {
    "amplitude-damping:0.2": superoperator(cirq.kraus(cirq.amplitude_damp(0.2))),
    "generalised_amplitude_damping:0.2,0.3": superoperator(
        cirq.kraus(cirq.generalized_amplitude_damp(p=0.7, gamma=0.2))
    ),
    "dephasing:0.1": 0.9 * conjugation("I") + 0.1 * conjugation("Z"),
    "depolarizing:0.1,2": of_function(lambda r: 0.9 * r + 0.1 * np.trace(r) * np.eye(4) / 4, 4),
    "pauli-channel:XY=0.1, ZI=0.2": sum(
        p * conjugation(s) for s, p in [("II", 0.7), ("XY", 0.1), ("ZI", 0.2)]
    ),
    "pauli-lindblad:XYI=0.1,IZI=0.2": expm(
        0.1 * conjugation("XYI") + 0.2 * conjugation("IZI") - 0.3 * np.eye(64)
    ),
    "thermal-relaxation:100,150,20,0.1": SuperOp(thermal_relaxation_error(100, 150, 20, 0.1)).data,
    "thermal-relaxation:inf,50,20": np.diag([1, np.exp(-0.4), np.exp(-0.4), 1]),
    "photon-loss:0.36,3": superoperator(
        [np.diag([1, 0.8, 0.64]), np.diag([0.6, 0.48 * 2**0.5], 1), np.diag([0.36], 2)]
    ),
    "transpose": of_function(np.transpose, 2),
    "transpose:3": of_function(np.transpose, 3),
    "partial-transpose": of_function(transpose_second, 4),
    "partial-transpose:2,0": of_function(lambda rho: transpose_second(rho.T), 4),
    "reduction:3": of_function(lambda rho: (np.trace(rho) * np.eye(3) - rho) / 2, 3),
    "choi-map": of_function(choi_map, 3),
    "breuer-hall": of_function(breuer_hall, 4),
    "broadcasting:3": of_function(broadcast, 3),
    "identity:2": np.eye(16),
}


@pytest.mark.parametrize("spec", DEFINITIONS)
def test_each_entry_is_what_its_definition_says(spec):
    assert_map(load_map(spec), DEFINITIONS[spec])


@pytest.mark.parametrize("positive", [c.choi_map(), c.breuer_hall(4), c.breuer_hall(6)], ids=repr)
def test_positive_maps_keep_states_positive_but_are_not_channels(positive):
    size = int(np.prod(positive.input_dims))
    for vector in np.random.default_rng(0).normal(size=(50, size, 2)) @ [1, 1j]:
        assert np.linalg.eigvalsh(positive.apply(np.outer(vector, vector.conj())))[0] > -1e-12
    assert np.linalg.eigvalsh(positive.to_choi(convention="cirq"))[0] < -0.1


def test_every_function_has_a_name_a_listing_and_a_test():
    assert {name.replace("-", "_") for name in names.ENTRIES} == set(c.__all__)
    assert set(map(names.entry_name, DEFINITIONS)) == set(names.ENTRIES)
    assert "photon-loss:P,LEVELS" in names.describe_catalogue()


def test_the_listing_loads_nothing_heavy_and_maps_load_no_cirq():
    script = (
        "import sys, hptp_qasm.maps.names; assert 'scipy' not in sys.modules;"
        "import hptp_qasm.maps.files.loading; assert 'cirq' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_pauli_factors_are_in_canonical_form():
    factor = c.pauli_channel({"YZ": 0.1, "XY": 0.2, "YY": 0.05}).inverse().factors[0]
    operators, signs = canonical_kraus(factor.operators, factor.signs)
    np.testing.assert_allclose(factor.operators, operators, atol=1e-14)
    np.testing.assert_array_equal(factor.signs, signs)


def test_sparse_generators_and_partial_transpose_touch_only_their_wires():
    model = c.pauli_lindblad([("XZ", [7, 2]), ("Y", [0]), ("Z", [1])], [0.1, 0.2, 0], qubits=100)
    assert [factor.wires for factor in model.factors] == [(7, 2), (0,)]
    assert len(model.input_dims) == 100
    (factor,) = c.partial_transpose([2, 3, 2], on=[1]).factors
    assert (factor.wires, factor.input_dims) == ((1,), (3,))
    assert_map(c.pauli_lindblad(["XX"], [0]), np.eye(16))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("amplitude-dampening:0.1", "Did you mean 'amplitude-damping'"),
        ("amplitude-damping", "too few.*amplitude-damping:P"),
        ("amplitude-damping:0,2", "too many"),
        ("amplitude-damping:1.2", "from 0 up to 1; found 1.2"),
        ("dephasing:nan", "finite"),
        ("dephasing:10us", "plain number"),
        ("depolarizing:0.1,1.5", "whole number"),
        ("depolarizing:0.1,6", "limit of 32"),
        ("photon-loss:0.1,33", "limit of 32"),
        ("breuer-hall:5", "even and at least 4"),
        ("choi-map:3", "too many"),
        ("broadcasting:6", "limit of 32"),
        ("thermal-relaxation:10,30,1", r"2 \* t1"),
        ("pauli-channel:X=0.7,Z=0.7", "at most 1"),
        ("pauli-channel:I=0.5,Z=0.1", "identity is listed"),
        ("pauli-channel:X=0.1,X=0.1", "twice"),
        ("pauli-lindblad:X=0.1,ZZ=0.1", "one length"),
        ("pauli-lindblad:XQ=0.1", "I, X, Y and Z"),
        ("partial-transpose:2,2", "at most 1"),
        ("missing.npy", "no such file"),
    ],
)
def test_bad_entries(spec, message):
    with pytest.raises(HptpError, match=message):
        load_map(spec)


def test_an_option_that_would_be_ignored_is_refused():
    with pytest.raises(HptpError, match=r"--convention.*does not apply"):
        load_map("pauli-channel:XI=0.1", convention="qiskit")

import json

import cirq
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import hptp_qasm as hq
from tests import oracle
from tests.cases import (
    EXACT,
    assert_runs,
    inverse_of,
    pauli,
    photon_loss,
    program_of,
    random_channel,
    random_unitary,
    superoperator,
    weak_noise,
)


def kron_all(first, second):
    return np.array([np.kron(a, b) for a in first for b in second])


DAMPING = photon_loss(0.3, 2)
CHANNELS = {
    "identity": np.eye(2)[None],
    "identity on two": np.eye(4)[None],
    "unitary": random_unitary(4, 1)[None],
    "swap": cirq.unitary(cirq.SWAP)[None],
    "damping": DAMPING,
    "damping 1e-7": photon_loss(1e-7, 2),
    "damping 0.999": photon_loss(0.999, 2),
    "dephasing": cirq.kraus(cirq.phase_flip(0.2)),
    "depolarizing": cirq.kraus(cirq.depolarize(0.1)),
    "depolarizing 1e-7": cirq.kraus(cirq.depolarize(1e-7, 2)),
    "depolarizing after a gate": np.array(cirq.kraus(cirq.depolarize(0.1, 2)))
    @ random_unitary(4, 2),
    "generalised damping": cirq.kraus(cirq.generalized_amplitude_damp(0.8, 0.3)),
    "repeated eigenvalues": kron_all(DAMPING, DAMPING),
    "damping on one of two": kron_all([np.eye(2)], DAMPING),
    "damping after cnot": kron_all(DAMPING, DAMPING) @ cirq.unitary(cirq.CNOT),
    "weak 1e-7": weak_noise(4, 3, 1e-7),
    "weak 0.999": weak_noise(4, 4, 0.999),
    "weak": weak_noise(4, 5),
    "loss, 4 levels": photon_loss(0.2, 4),
    "loss, 8 levels": photon_loss(0.2, 8),
    "three qubits": weak_noise(8, 6, rank=2),
}
SINGULAR = {
    "reset": cirq.kraus(cirq.ResetChannel()),
    "reset two": kron_all(*[cirq.kraus(cirq.ResetChannel())] * 2),
    "measure": [np.diag(row) for row in np.eye(4)],
    "forget": cirq.kraus(cirq.depolarize(0.75)),
    "parity": [(np.eye(4) + sign * pauli("XX")) / 2 for sign in (1, -1)],
}


def check(map, expected, method="optimal", dynamic=True):
    tree = hq.compile(map, method=method)
    rank = np.linalg.matrix_rank(cirq.superoperator_to_choi(expected), tol=1e-14, hermitian=True)
    assert tree.depth <= np.ceil(np.log2(rank + 1))
    assert tree.gamma_lower_bound <= tree.gamma <= tree.paper_gamma
    assert_runs(program_of(tree, dynamic=dynamic), expected, tree.gamma)
    return tree


@pytest.mark.parametrize("method", ["optimal", "paper"])
@pytest.mark.parametrize("name", [*CHANNELS, *SINGULAR])
def test_channels_run_with_gamma_one(name, method):
    operators = (CHANNELS | SINGULAR)[name]
    assert check(hq.Map.from_kraus(operators), superoperator(operators), method).gamma == 1


@pytest.mark.parametrize("method", ["optimal", "paper"])
@pytest.mark.parametrize("name", CHANNELS)
def test_inverses(name, method):
    check(*inverse_of(CHANNELS[name]), method)


@pytest.mark.parametrize("name", [name for name in CHANNELS if name != "three qubits"])
def test_static_inverses(name):
    check(*inverse_of(CHANNELS[name]), dynamic=False)


@pytest.mark.parametrize("name", SINGULAR)
def test_static_singular_channels(name):
    check(hq.Map.from_kraus(SINGULAR[name]), superoperator(SINGULAR[name]), dynamic=False)


@pytest.mark.parametrize("dynamic", [True, False])
def test_transpose(dynamic):
    expected = cirq.unitary(cirq.SWAP)
    assert check(hq.catalogue.transpose(), expected, dynamic=dynamic).gamma == pytest.approx(2)


def test_a_unitary_needs_no_round_and_no_ancilla():
    tree = hq.compile(hq.Map.from_kraus([random_unitary(4, 7)]), method="paper")
    text = program_of(tree).to_qasm()
    assert (tree.depth, text.count("cz "), "anc" in text, "measure" in text) == (0, 3, False, False)


def test_four_qubits():
    operators = np.concatenate(
        [1.1 * random_channel(16, 2, 8), 0.21**0.5 * random_channel(16, 1, 9)]
    )
    signs = [1, 1, -1]
    check(hq.Map.from_kraus(operators, signs), superoperator(operators, signs))


@settings(max_examples=40)
@given(
    dimension=st.sampled_from([2, 4]),
    ranks=st.tuples(st.integers(1, 6), st.integers(1, 6)),
    exponent=st.floats(-10, 2),
    seed=st.integers(0, 10**6),
    method=st.sampled_from(["optimal", "paper"]),
    dynamic=st.booleans(),
)
def test_differences_of_random_channels(dimension, ranks, exponent, seed, method, dynamic):
    size = 10**exponent
    plus, minus = (random_channel(dimension, rank, seed + k) for k, rank in enumerate(ranks))
    operators = np.concatenate([np.sqrt(1 + size) * plus, np.sqrt(size) * minus])
    signs = np.repeat([1, -1], ranks)
    check(hq.Map.from_kraus(operators, signs), superoperator(operators, signs), method, dynamic)


@pytest.mark.parametrize("seed", range(3))
def test_a_map_that_changes_the_trace(seed):
    operators = np.random.default_rng(seed).normal(size=(seed + 1, 2, 2))
    signs = [-1, 1, 1][: seed + 1]
    map = hq.Map.from_kraus(operators, signs, trace_preserving=False)
    check(map, superoperator(operators, signs))


def test_a_multiple_of_a_unitary_is_a_scale_in_the_manifest():
    map = hq.Map.from_kraus([2 * pauli("X")], [-1], trace_preserving=False)
    assert program_of(check(map, -4 * superoperator([pauli("X")]))).manifest.scale == pytest.approx(
        -4
    )


def test_the_paper_method_is_the_paper_s_instrument():
    map, expected = inverse_of(weak_noise(2, 10))
    values, vectors = np.linalg.eigh(cirq.superoperator_to_choi(expected))
    operators = (vectors * np.sqrt(np.abs(values))).T.reshape(4, 2, 2)
    gamma = np.linalg.norm(sum(k.conj().T @ k for k in operators), 2)
    leaves = hq.compile(map, method="paper").steps[0].stage.leaves.values()
    found = sorted((leaf.weight * leaf.probability, abs(leaf.weight)) for leaf in leaves)
    wanted = sorted([(0, 0), *((value / 2, gamma) for value in values)])
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_a_wrong_decomposition_is_never_emitted(monkeypatch):
    monkeypatch.setattr(
        "hptp_qasm.compiler.synthesis.two_qubit._exp_ix", lambda angle: (1, 0, 0, 1)
    )
    with pytest.raises(hq.HptpError, match="gates differ from their matrices"):
        hq.compile(hq.Map.from_kraus(weak_noise(4, 0)))


def test_measured_transfer_matrices(public_data):
    path = public_data / "nmn_first_step_ptms_derived.json"
    basis = np.array([pauli(letter).ravel() for letter in "IXYZ"]).T / np.sqrt(2)
    matrices = json.loads(path.read_text())["ptm"]
    assert len(matrices) == 10
    for name, ptm in matrices.items():
        expected = basis @ np.linalg.inv(ptm) @ basis.conj().T
        check(hq.Map.load(path, select=name).inverse(), expected)


@pytest.mark.parametrize("qubit", range(5))
def test_calibrated_relaxation(public_data, qubit):
    path = public_data / "ibm_manila_props.json"
    figures = {f["name"]: f["value"] for f in json.loads(path.read_text())["qubits"][qubit]}
    kept, coherence = (np.exp(-figures["readout_length"] / 1e3 / figures[t]) for t in ("T1", "T2"))
    relaxation = np.diag([1, coherence, coherence, kept])
    relaxation[0, 3] = 1 - kept
    tree = check(hq.Map.load(path, select=qubit).inverse(), np.linalg.inv(relaxation))
    assert 1.115 < tree.paper_gamma < 1.295


def test_measured_process_matrices(public_data):
    path = public_data / "nmn_Wexp_all.mat"
    arrays = {name: w for name, w in scipy.io.loadmat(path).items() if not name.startswith("__")}
    assert len(arrays) == 10
    for name, w in arrays.items():
        choi = w.reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7).reshape(4, 4, 4, 4)
        check(
            hq.Map.load(path, form="two-step", select=name),
            choi.transpose(1, 3, 0, 2).reshape(16, 16),
        )


def test_learned_rates(public_data):
    path = public_data / "ibm_pauli_lindblad_2q.json"
    data = json.loads(path.read_text())
    generator = sum(
        rate * (superoperator([pauli(letters[::-1])]) - np.eye(16))
        for letters, rate in zip(data["generators"], data["rates"], strict=True)
    )
    tree = hq.compile(hq.Map.load(path, convention="qiskit").inverse())
    program = program_of(tree)
    found = oracle.map_of_qasm(program.to_qasm(), program.manifest.to_dict())
    assert np.abs(found - scipy.linalg.expm(-generator)).max() <= EXACT
    assert (tree.gamma, tree.worst_two_qubit_gates) == (pytest.approx(1.014423, abs=1e-6), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"map": cirq.X}, "needs a Map"),
        ({"method": "best"}, "'optimal' or 'paper'"),
        ({"error_budget": -1}, "error_budget"),
        ({"error_budget": float("nan")}, "error_budget"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.compile(**{"map": hq.catalogue.transpose()} | arguments)

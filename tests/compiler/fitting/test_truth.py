"""Fitted programs run the map that was asked for, under noise that the vendors' classes apply."""

from dataclasses import replace

import cirq
import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.compiler.fitting.cases import (
    DAMPING,
    EXACT,
    LINE,
    TYPED,
    UNDO,
    WAYS,
    expectation,
    google,
    ibm,
    random_noise,
    random_state,
)
from tests.compiler.fitting.judges import (
    KINGSTON,
    MANY,
    aer_model_of,
    chances_of,
    pauli,
    values_of,
    worst_bias,
)
from tests.noise import cases as vendors

a, b, c = LINE[:3]


@pytest.mark.parametrize(
    ("map", "most_gamma", "strings"),
    [
        pytest.param(DAMPING.inverse(), 1.17, None, id="damping"),
        pytest.param(random_noise(1, 0).inverse(), 1.3, None, id="random"),
        pytest.param(catalogue.depolarizing(1e-4).inverse(), 1.1, None, id="faint"),
        pytest.param(catalogue.transpose(), 2.1, None, id="transpose"),
        pytest.param(catalogue.partial_transpose(), 2.25, ["XY", "ZI", "IY"], id="partial"),
    ],
)
def test_one_circuit_is_true_and_a_family_is_cheaper(map, most_gamma, strings):
    qubits, gammas = LINE[: len(map.output_dims)], []
    for coins in ("circuit", "classical"):
        bias, work = worst_bias(map, qubits, *TYPED, strings=strings, coins=coins)
        assert (bias < EXACT, work.bias_bound) == (True, 0)
        gammas.append(work.gamma)
    assert hq.compile(map).gamma - 1e-3 < gammas[1] < gammas[0] < most_gamma
    assert gammas[1] < 1.05 * hq.compile(map).gamma


@pytest.mark.parametrize(
    ("map", "most_gamma"), [(catalogue.broadcasting(), 2.3), (random_noise(2, 0).inverse(), 1.6)]
)
def test_a_dense_map_on_two_qubits(map, most_gamma):
    bias, work = worst_bias(map, [a, b], *TYPED, strings=["XX", "IY"])
    assert (bias < EXACT, work.gamma < most_gamma) == (True, True)


@pytest.mark.filterwarnings("ignore:.*mean weight")
def test_the_judge_sees_a_fit_to_the_wrong_noise():
    _, model = TYPED
    for figure in ("t1", "t2", "misread", "one_qubit_error", "two_qubit_error"):
        wrong = aer_model_of(replace(KINGSTON, **{figure: 1.1 * getattr(KINGSTON, figure)}))
        assert worst_bias(DAMPING.inverse(), [a], KINGSTON, wrong)[0] > 1e-4, figure
    assert worst_bias(DAMPING.inverse(), [a], hq.Device(), model)[0] > 0.03


@pytest.mark.parametrize(
    ("name", "qubit", "way"),
    [*(("ManilaV2", 2, way) for way in WAYS), ("Peekskill", 1, "static")],
)
def test_ibm_takes_the_programs_and_they_are_true_under_aer_s_model(name, qubit, way):
    bias, work = worst_bias(DAMPING.inverse(), [cirq.LineQubit(qubit)], *ibm(name), **WAYS[way])
    assert bias < EXACT
    for program in work.programs:
        assert is_isa_circuit(program.to_qiskit(), vendors.fake(name).target) == ""


@pytest.mark.parametrize(
    ("name", "qubit", "coins"), [("willow_pink", (6, 4), "classical"), ("weber", (4, 4), "circuit")]
)
def test_google_takes_the_programs_and_they_are_true_under_its_model(name, qubit, coins):
    qubits = [cirq.GridQubit(*qubit)]
    bias, work = worst_bias(DAMPING.inverse(), qubits, *google(name), strings="Y", coins=coins)
    assert bias < EXACT
    for program in work.programs:
        vendors.google(name)[1].validate_circuit(program.to_cirq())


def test_aer_s_own_shots_agree():
    device, model = ibm("ManilaV2")
    program = hq.build(cirq.Circuit(UNDO(c)), "Z", device=device)
    circuit = program.to_qiskit()
    start = circuit.copy_empty_like()
    start.append(aer.pauli_error([("X", 0.95), ("I", 0.05)]), [2])
    simulator = AerSimulator(noise_model=model, seed_simulator=1)
    found = program.decode(simulator.run(start.compose(circuit), shots=12_000).result())
    assert abs(found.value + 1) < 4 * found.standard_error < 0.07


def test_the_readout_is_undone_in_quasi_probabilities():
    model = aer.NoiseModel(basis_gates=["rz", "sx", "cz"])
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.07, 0.93]])
    circuit = cirq.Circuit(hq.MapGate(hq.compile(catalogue.partial_transpose()))(a, b))
    program, rho = (
        hq.build(circuit, "YY", device=hq.Device.from_qiskit(None, model)),
        random_state(2),
    )
    result = chances_of(program, model, [a, b])(rho)
    found = program.quasi_probabilities(result, source="qiskit", shots=MANY)
    after = catalogue.partial_transpose().apply(rho)
    for bits, estimate in found.items():
        projectors = [(pauli("I") + (-1) ** int(bit) * pauli("Y")) / 2 for bit in bits]
        assert estimate.value == pytest.approx(expectation(np.kron(*projectors), after), abs=EXACT)
    assert len(found) == 4


@pytest.mark.parametrize("way", ["dynamic", "classical-static"])
def test_maps_in_a_row_share_an_ancilla_while_another_qubit_waits(way):
    """The gate between them is virtual, and so as perfect as the map asks."""
    turn, named = cirq.rz(0.7), LINE[3:] if WAYS[way].get("dynamic", True) else None
    circuit = cirq.Circuit(UNDO(a), turn(a), UNDO(a), cirq.rz(0.2)(b))
    work = hq.batch(circuit, "XY", shots=MANY, device=KINGSTON, ancillas=named, **WAYS[way])
    undo = DAMPING.inverse()
    whole = undo.then(hq.Map.from_cirq(turn)).then(undo).tensor(hq.Map.from_cirq(cirq.rz(0.2)))
    rho = random_state(2)
    found = values_of(work, TYPED[1], [a, b])(rho)
    assert found == pytest.approx(expectation(pauli("XY"), whole.apply(rho)), abs=EXACT)


@pytest.mark.filterwarnings("ignore:.*mean weight")
def test_noise_that_is_too_strong_is_reported_with_a_bound_that_holds():
    slow = replace(KINGSTON, t1=1e-6, t2=5e-7)
    with pytest.warns(hq.HptpWarning, match="too strong to cancel"):
        bias, work = worst_bias(catalogue.transpose(), [a], slow, aer_model_of(slow))
    assert 0.01 < bias <= work.bias_bound < 3


def test_a_qubit_that_waits_with_no_ancilla_is_reported_with_a_bound_that_holds():
    device, model = ibm("ManilaV2")
    circuit = cirq.Circuit(cirq.rz(0.1)(a), UNDO(c))
    with pytest.warns(hq.HptpWarning, match="waiting for a map is not cancelled on qubit 0"):
        program = hq.build(circuit, "XX", device=device, ancillas=[LINE[3]])
    found = values_of(program, model, [a, c])(np.full((4, 4), 1 / 4))
    assert 0.01 < abs(found - np.cos(0.1) / np.sqrt(0.95)) <= program.bias_bound


def test_a_map_that_changes_the_trace():
    filtering = hq.Map.from_kraus([np.diag([1, 0.6])], trace_preserving=False)
    assert worst_bias(filtering, [a], *TYPED, strings="IXZ")[0] < EXACT


def test_the_identity_costs_nothing():
    nothing = hq.MapGate(hq.compile(catalogue.identity()))
    program = hq.build(cirq.Circuit(nothing(a)), "Z", device=KINGSTON)
    assert (program.gamma, program.manifest.maps) == (1, ())

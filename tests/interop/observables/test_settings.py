import cirq
import numpy as np
import pytest
import sympy
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

import hptp_qasm as hq
from tests import oracle
from tests.cases import exact_estimate, pauli, random_unitary

a, b = cirq.LineQubit.range(2)
TURN = random_unitary(4, 0)
TRANSPOSE = hq.MapGate(hq.compile(hq.catalogue.transpose()))
CIRCUIT = cirq.Circuit(cirq.MatrixGate(TURN)(a, b), TRANSPOSE(b))
STATE = np.outer(TURN[:, 0], TURN[:, 0].conj()).reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4)
DENSE = random_unitary(4, 1) @ np.diag([3, 1, 0, -2]) @ random_unitary(4, 1).conj().T
SWAP = cirq.unitary(cirq.SWAP)

ONE_SETTING = {
    "gate": (cirq.Y(b), pauli("IY")),
    "string": (-2 * cirq.X(a) * cirq.Y(b), -2 * pauli("XY")),
    "sum": (
        cirq.Z(a) * cirq.Y(b) - 0.5 * cirq.Y(b) + 3,
        pauli("ZY") - pauli("IY") / 2 + 3 * pauli("II"),
    ),
    "text": ("1e-1*xy - XI+2", 0.1 * pauli("XY") - pauli("XI") + 2 * pauli("II")),
    "identity": (cirq.I(a), pauli("II")),
    "diagonal": (np.diag([0, 1, 2, 5]), np.diag([0, 1, 2, 5])),
    "product": (pauli("YX"), pauli("YX")),
    "dense": (DENSE, DENSE),
    "reordered": ((DENSE, [b, a]), SWAP @ DENSE @ SWAP),
    "on one qubit": (([[1, 2j], [-2j, 0]], b), np.kron(np.eye(2), [[1, 2j], [-2j, 0]])),
}


@pytest.mark.parametrize("name", ONE_SETTING)
def test_one_setting(name):
    observable, matrix = ONE_SETTING[name]
    expected = np.trace(matrix @ STATE).real
    program = hq.build(CIRCUIT, observable)
    assert exact_estimate(program).value == pytest.approx(expected)
    on_text = oracle.expectation_of_qasm(program.to_qasm(), program.manifest.to_dict())
    assert on_text == pytest.approx(expected)


def test_a_pauli_matrix_costs_no_two_qubit_gate():
    circuit = cirq.Circuit(cirq.I(a), cirq.I(b))
    counts = [
        hq.build(circuit, m).to_qasm().count("cz ") for m in (pauli("YX") + pauli("YI"), DENSE)
    ]
    assert counts == [0, 2]


def test_a_batch_groups_terms_and_shares_the_shots():
    family = hq.batch(CIRCUIT, "3*XX + 4*XI + 5*ZY + 7", shots=1001)
    assert sorted(family.shots) == [500, 501]
    matrix = 3 * pauli("XX") + 4 * pauli("XI") + 5 * pauli("ZY") + 7 * pauli("II")
    assert exact_estimate(family).value == pytest.approx(np.trace(matrix @ STATE).real)


def test_terms_from_the_same_bits_keep_their_covariance():
    bell = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b))
    errors = [
        exact_estimate(hq.batch(bell, o, shots=10**4)).standard_error for o in ("ZI+IZ", "ZI-IZ")
    ]
    assert errors == pytest.approx([0.02, 0], abs=1e-5)


def test_runs_of_different_lengths_add():
    first, second = (hq.estimate(CIRCUIT, "ZZ + XI", shots=n, seed=n) for n in (1000, 3000))
    assert (first + second).value == pytest.approx((first.value + 3 * second.value) / 4)


def test_a_negligible_term_does_not_disturb_the_mean_weight():
    found = hq.estimate(CIRCUIT, "ZZ + 0.0001*XI", shots=10**5, seed=1)
    assert found.mean_weight == pytest.approx(1, abs=0.025)


def test_results_in_the_wrong_order_warn():
    family, sampler = hq.batch(CIRCUIT, "ZZ + 2*XX", shots=3000), hq.BranchSampler(seed=0)
    runs = zip(family.programs, family.shots, strict=True)
    results = [sampler.run(p.to_cirq(), repetitions=n) for p, n in runs]
    with pytest.warns(hq.HptpWarning, match="wrong order"):
        family.decode(results[::-1])


def test_observables_are_decoded_in_the_forms_that_build_takes():
    program = hq.build(CIRCUIT, "IY")
    results = hq.BranchSampler().probabilities(program.to_cirq())
    forms = ["Y", "IY", cirq.Y(b), "2*IY - IY", cirq.Y(b) + 0]
    values = [each.value for each in program.decode_observables(results, forms, shots=10**6)]
    assert values == pytest.approx([np.trace(pauli("IY") @ STATE).real] * 5)
    with pytest.raises(hq.HptpError, match="not measured"):
        program.decode_observables(results, [cirq.Z(a)], shots=10**6)


def test_a_multiple_of_the_identity_is_exact():
    family = hq.batch(CIRCUIT, 2.5 * np.eye(4), shots=10)
    assert (family.programs, family.decode([]).value) == ((), 2.5)


@pytest.mark.parametrize("coins", ["circuit", "classical"])
def test_the_identity_is_sampled_where_the_trace_changes(coins):
    keep_one = hq.Map.from_kraus([np.diag([0, 1])], trace_preserving=False)
    circuit = cirq.Circuit(cirq.ry(1.0)(a), hq.MapGate(hq.compile(keep_one))(a))
    family = hq.batch(circuit, "3 + Z + X", shots=10**4, coins=coins)
    assert exact_estimate(family).value == pytest.approx(2 * np.sin(0.5) ** 2)


def test_several_observables_and_quasi_probabilities_from_the_same_bits():
    program = hq.build(CIRCUIT, "ZZ")
    results = hq.BranchSampler().probabilities(program.to_cirq())
    found = program.decode_observables(results, ["ZI", "IZ"], shots=10**6)
    assert [e.value for e in found] == pytest.approx(
        [np.trace(pauli(p) @ STATE).real for p in ("ZI", "IZ")]
    )
    quasi = program.quasi_probabilities(results, shots=10**6)
    assert [quasi[f"{k:02b}"].value for k in range(4)] == pytest.approx(STATE.diagonal().real)


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (cirq.X(a) + cirq.Z(a), "needs 2 measurement settings.*batch"),
        (1j * cirq.Z(a), "Hermitian"),
        (cirq.Z(cirq.LineQubit(7)), "does not use"),
        ("Z", "1 letters.*the 2 that the circuit uses"),
        ("ZQ", "cannot read.* at 'ZQ'"),
        ("ZZ + XX YY", "at '. XX YY'"),
        ("", "cannot read"),
        ("1e999*ZZ", "not finite"),
        (np.eye(3), "4 x 4"),
        (np.triu(np.ones((4, 4))), "not Hermitian.* 1"),
        (np.full((4, 4), np.nan), "NaN"),
        ((DENSE, [a, a]), "twice"),
        (cirq.Z, "observable must be"),
        (2, "observable must be"),
        ([cirq.Z(a), cirq.Z(b)], "not a collection"),
        ([["1", "0"], ["0", "1"]], "not a collection"),
        ("Z0 X0", "twice"),
        ("Z0 X(0)", "twice"),
        ("Z2", "qubit 2, which the circuit does not use"),
        ("Z0 + ZZ", "not alike"),
        ("ZZ + Z", "not alike"),
        ("111", "3 letters"),
        (cirq.PauliString({a: "Z"}, coefficient=sympy.Symbol("t")), "needs a number"),
        (SparsePauliOp("Z"), "on 1 qubits, but must be on the 2"),
        (SparsePauliOp("IZ", 1j), "not Hermitian"),
        (Operator(DENSE), "qubit 0 leftmost"),
    ],
)
def test_refusals(observable, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.build(CIRCUIT, observable)


@pytest.mark.parametrize(
    ("qubits", "observable", "expected"),
    [
        (cirq.LineQubit.range(2), SparsePauliOp(["IZ", "ZI", "II"], [1, 3, 0.5]), 2.5),
        (cirq.LineQubit.range(2), Pauli("-IZ"), 1),
        (cirq.GridQubit.rect(1, 2, 4, 4), Pauli("IZ"), -1),
        (cirq.LineQubit.range(3, 5), Pauli("IZ"), -1),
        (cirq.LineQubit.range(3, 5), Pauli("IIIZIII"), -1),
        (cirq.LineQubit.range(1, 3), Pauli("ZII"), 1),
    ],
)
def test_qiskits_qubit_0_is_rightmost(qubits, observable, expected):
    program = hq.build(cirq.Circuit(cirq.X(qubits[0]), cirq.I(qubits[1])), observable)
    result = cirq.Simulator(seed=0).run(program.to_cirq(), repetitions=50)
    assert program.decode(result).value == pytest.approx(expected)
    assert program.decode_observables(result, [observable])[0].value == pytest.approx(expected)


def test_a_qiskit_observable_that_could_mean_two_things_is_refused():
    with pytest.raises(hq.HptpError, match="qubit 1, or its qubit 2"):
        hq.build(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(1, 3))), Pauli("ZI"))

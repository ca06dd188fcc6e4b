"""Every form of an observable means the same at every entry point."""

import json

import cirq
import numpy as np
import pennylane as qml
import pytest
from braket.circuits import observables as braket
from pytket.circuit import Qubit
from pytket.pauli import Pauli as TketPauli
from pytket.pauli import QubitPauliString
from pytket.utils import QubitPauliOperator
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from hptp_qasm.cli import main
from hptp_qasm.simulation import variance
from tests.advice import assert_advice_works
from tests.cases import exact_estimate, pauli

a, b, c = cirq.LineQubit.range(3)
GATES = [cirq.ry(0.7)(a), cirq.rx(1.1)(b), cirq.CZ(a, b), cirq.rx(0.4)(a), cirq.ry(0.9)(b)]
HOST = """OPENQASM 3.0; include "stdgates.inc"; qubit[2] q;
ry(0.7) q[0]; rx(1.1) q[1]; cz q[0], q[1]; rx(0.4) q[0]; ry(0.9) q[1];"""
STATE = cirq.final_state_vector(cirq.Circuit(GATES), dtype=complex)
IDENTITY = hq.compile(hq.Map.from_kraus([np.eye(2)]))
QUIET = hq.Device(misread=1e-9)
KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}


def product(letters):
    def factor(letter):
        ket = np.array(KETS.get(letter, [1]))
        return np.outer(ket, ket.conj()) / np.vdot(ket, ket) if letter in KETS else pauli(letter)

    return np.kron(*map(factor, letters))


FORMS = {
    "digits": ("01", product("01")),
    "ones": ("11", product("11")),
    "sign": ("0+", product("0+")),
    "signs": ("-r", product("-r")),
    "mixed": ("lZ", product("lZ")),
    "sum of projectors": (
        "0.5*00 - 2 10 + 3",
        product("00") / 2 - 2 * product("10") + 3 * np.eye(4),
    ),
    "coefficient": ("10XY + 1", 10 * product("XY") + np.eye(4)),
    "minus": ("-XY", -product("XY")),
    "sparse": ("0.5 X0 Y1 - Y1", product("XY") / 2 - product("IY")),
    "sparse alone": ("Z1", product("IZ")),
    "qiskit": (SparsePauliOp("YX", 2), 2 * product("XY")),
    "qiskit projector": (SparseObservable("r1"), product("1r")),
    "cirq": (cirq.X(a) * cirq.Y(b), product("XY")),
    "cirq dense": (-cirq.DensePauliString("XY"), -product("XY")),
    "cirq projector": (cirq.ProjectorString({b: 1}, 2), 2 * product("I1")),
    "braket": (
        2 * braket.Y(1) @ braket.X(0) - 3 * braket.Y(1),
        2 * product("XY") - 3 * product("IY"),
    ),
    "braket in order": (braket.X() @ braket.Y(), product("XY")),
    "pennylane": (qml.Y(1) @ qml.X(0) + 2, product("XY") + 2 * np.eye(4)),
    "matrix": (product("XY"), product("XY")),
    "matrix on numbers": ((product("YX"), [1, 0]), product("XY")),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_at_each_entry_point(name):
    observable, matrix = FORMS[name]
    expected = np.vdot(STATE, matrix @ STATE).real
    program = hq.build(cirq.Circuit(GATES), observable)
    assert exact_estimate(program).value == pytest.approx(expected)

    chances = hq.BranchSampler().probabilities(program.to_cirq())
    if name != "matrix on numbers":  # Its bits are in its own order.
        [again] = program.decode_observables(chances, [observable], shots=10**6)
        assert again.value == pytest.approx(expected)
    spliced = hq.splice(HOST, IDENTITY, observable=observable).manifest
    assert (spliced.basis, spliced.observable.terms) == (
        program.manifest.basis,
        program.manifest.observable.terms,
    ) or name == "matrix on numbers"
    work = hq.mitigate(cirq.Circuit(GATES), QUIET).batch(
        observable, shots=40_000, max_programs=20, seed=1
    )
    found = work.run(hq.BranchSampler(seed=1))
    assert found.value == pytest.approx(expected, abs=0.02 * np.abs(matrix).sum() ** 0.5)


def test_pytket_names_the_qubits_of_a_host():
    string = QubitPauliString({Qubit(1): TketPauli.Y, Qubit(0): TketPauli.X})
    found = hq.splice(HOST, IDENTITY, observable=QubitPauliOperator({string: 2})).manifest
    assert (found.basis, found.observable.terms[0].coefficient) == ("XY", 2)


def test_what_a_report_prints_is_read_again():
    left, right, named = cirq.GridQubit(4, 1), cirq.GridQubit(4, 2), cirq.NamedQubit("spin")
    plan = hq.mitigate(cirq.Circuit(cirq.X(right), cirq.CZ(left, right), cirq.H(named)), QUIET)
    report = plan.report(0.5 * cirq.Z(left) * cirq.Z(right) - 2 * cirq.X(named))
    text = "0.5 Z(4, 1) Z(4, 2) - 2 X(spin)"
    assert text in report
    work = plan.batch(text, shots=100, max_programs=20, seed=1)
    assert work.run(cirq.Simulator(seed=1)).value == pytest.approx(-2.5)


def laid_out(layout):
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.cx(0, 1)
    circuit.ry(0.0, 2)
    line = [[k, k + 1] for k in range(max(layout))]
    return transpile(
        circuit, basis_gates=["rz", "sx", "x", "cx"], coupling_map=line, initial_layout=layout
    )


@pytest.mark.parametrize(
    ("observable", "expected"),
    [("ZIZ", -1), ("ZIX", 0), ("1I+", 0.5), ("Z3 Z0", -1), (np.diag(np.arange(8.0)), 6)],
    ids=range(5),
)
def test_a_qubit_whose_gates_cancelled_is_in_zero(observable, expected):
    work = hq.mitigate(laid_out([3, 4, 0]), QUIET).batch(observable, shots=100, max_programs=20)
    assert work.run(SamplerV2(seed=1)).value == pytest.approx(expected, abs=1e-6)


def test_a_matrix_on_the_levels_of_encoded_qutrits():
    qubits = cirq.LineQubit.range(4)
    gate = hq.MapGate(hq.compile(hq.catalogue.partial_transpose((3, 3))))
    circuit = cirq.Circuit(cirq.X(qubits[1]), cirq.X(qubits[2]), gate(*qubits))  # Levels 1 and 2.
    program = hq.build(circuit, np.diag(np.arange(9.0)))
    assert exact_estimate(program).value == pytest.approx(5)


SHIFTED = cirq.Circuit(cirq.X(b), cirq.CZ(b, c))
ENTRY_POINTS = {
    "build": lambda observable: hq.build(SHIFTED, observable),
    "variance": lambda observable: variance(SHIFTED, observable),
    "mitigate": lambda observable: hq.mitigate(SHIFTED, QUIET).batch(observable, shots=100),
}


@pytest.mark.parametrize("name", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("given", "advice", "followed"),
    [
        (SparsePauliOp("ZI"), "Name the qubits", "Z1"),
        ("ZZ + 10", "10.0 for the number", "ZZ + 10.0"),
        ("ZZ + 10", "1*10 for the projector", "ZZ + 1*10"),
        ("1", "write 1.0", "1.0"),
        ("Z", "Put I on the other qubits", "ZI"),
        ("Z1 + ZZ", "name the qubits in all", "Z1 + Z1 Z2"),
        (np.diag([1, -1]), "(matrix, qubits)", (np.diag([1, -1]), b)),
    ],
    ids=range(7),
)
def test_advice(name, given, advice, followed):
    use = ENTRY_POINTS[name]
    assert_advice_works(lambda: use(given), advice, lambda: use(followed))


@pytest.mark.parametrize("given", ["ZII", np.diag(np.arange(8.0))], ids=["text", "matrix"])
def test_a_layout_as_wide_as_the_device_is_not_guessed(given):
    circuit = laid_out([2, 1, 0])
    plan = hq.mitigate(circuit, QUIET)
    followed = SparsePauliOp("IIZ").apply_layout(circuit.layout)
    work = assert_advice_works(
        lambda: plan.batch(given, shots=100),
        "apply_layout",
        lambda: plan.batch(followed, shots=100, max_programs=20),
    )
    assert work.run(SamplerV2(seed=1)).value == pytest.approx(-1, abs=1e-6)


def test_a_coefficient_or_a_projector_is_not_guessed():
    def spliced(text):
        return hq.splice(HOST, IDENTITY, observable=text).manifest.basis

    assert assert_advice_works(lambda: spliced("1X"), "Put *", lambda: spliced("1*X")) == "X"
    assert spliced("1*1X") == "ZX"


def test_a_projector_too_wide_for_a_table():
    circuit = cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(17)))
    program = assert_advice_works(
        lambda: hq.build(circuit, "1" * 17),
        "quasi_probabilities",
        lambda: hq.build(circuit, "Z" * 17),
    )
    result = cirq.CliffordSimulator().run(program.to_cirq(), repetitions=20)
    assert program.quasi_probabilities(result)["1" * 17].value == 1


def test_the_command_line_refuses_a_second_value(tmp_path, capsys):
    words = f"compile transpose --observable X --observable Y -o {tmp_path}/out.qasm"
    with pytest.raises(SystemExit):
        main(words.split())
    assert "--observable is given twice" in capsys.readouterr().err


def test_a_mistake_at_the_end_of_a_long_term_is_refused():
    with pytest.raises(hq.HptpError, match="cannot read"):
        hq.build(SHIFTED, " ".join(f"Z{k}" for k in range(200)) + " Q")


@pytest.mark.parametrize(("text", "value"), [("1", 1), ("r", 0.5), ("-2 Z0", 2)])
def test_the_command_line_reads_the_same_text(text, value, capsys):
    assert main(["simulate", "transpose", f"--observable={text}", "--json", "--seed", "1"]) == 0
    assert json.loads(capsys.readouterr().out)["ideal"] == pytest.approx(value)

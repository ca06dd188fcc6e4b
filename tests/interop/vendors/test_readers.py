"""Our text on each vendor's own simulator, and its raw result through our decoder."""

import itertools
from dataclasses import replace
from functools import cache

import cirq
import numpy as np
import pyqasm
import pytest
import qiskit.qasm3
import sympy
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.gates.table import NATIVE, STANDARD, TREE_GATES, decompose, invert
from hptp_qasm.circuit.ir import Apply, Fence, Measure, Reset
from hptp_qasm.circuit.statements import if_equal
from hptp_qasm.compiler.synthesis import unitary_gates
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.runtime.manifest import Bit
from hptp_qasm.runtime.readers.table import bit_table
from tests.interop.openqasm.writing.examples import gate, ir_of, pauli_mean, undamped, undo_damping
from tests.interop.vendors.readers import READERS, SEED, run_braket, run_pennylane, run_qdk
from tests.oracle import outcomes_of_qasm
from tests.oracle.branches import weight

A, B = cirq.LineQubit.range(2)
BEFORE = cirq.Circuit(cirq.ry(2.3)(A), cirq.ry(0.7)(B), cirq.CNOT(A, B))
BETWEEN = cirq.Circuit(cirq.CZ(A, B), cirq.ry(1.0)(A), cirq.rx(2.4)(B), cirq.CNOT(B, A))
UNDO_FLIPS = hq.Map.from_cirq(cirq.bit_flip(0.15)).inverse()
each_reader = pytest.mark.parametrize("reader", READERS.values(), ids=READERS)
both_kinds = pytest.mark.parametrize("dynamic", [True, False], ids=["dynamic", "static"])


@cache
def two_maps(dynamic):
    first, second = hq.MapGate(undo_damping(0.3)).on(B), hq.MapGate(hq.compile(UNDO_FLIPS)).on(A)
    circuit = cirq.Circuit(BEFORE, first, BETWEEN, second)
    return hq.build(circuit, cirq.Z(A) + 0.4 * cirq.X(B), dynamic=dynamic)


def exact_value():
    rho = undamped(cirq.final_density_matrix(BEFORE, dtype=np.complex128), 1, 0.3)
    rho = BETWEEN.unitary() @ rho @ BETWEEN.unitary().conj().T
    return pauli_mean(rho, "ZI") / (1 - 2 * 0.15) + 0.4 * pauli_mean(rho, "IX")


def assert_right(program, results, expected):
    """The value is right, and so is the chance of every string of bits."""
    estimate = program.decode(results)
    assert estimate.value == pytest.approx(expected, abs=4 * estimate.standard_error)
    bits, counts = bit_table(program.manifest, results)
    strings = np.array(["".join(map(str, row)) for row in bits])
    exact = outcomes_of_qasm(program.to_qasm(two_qubit_gate="cz"))
    assert set(strings) <= {string for string, chance in exact.items() if chance > 1e-9}
    for string, chance in exact.items():
        mean = chance * counts.sum()
        assert counts[strings == string].sum() == pytest.approx(mean, abs=4.5 * mean**0.5 + 2)


@both_kinds
def test_any_permutation_of_the_bits_changes_the_answer(dynamic):
    program = two_maps(dynamic)
    manifest, outcomes = program.manifest.to_dict(), outcomes_of_qasm(program.to_qasm())
    starts = {"tree0": 0, "tree1": 2, "result": 3}

    def value(order):
        total = 0.0
        for string, chance in outcomes.items():
            bits = [int(string[k]) for k in order]
            shot = weight(manifest, lambda name, k, bits=bits: bits[starts[name] + k])
            total += chance * shot * ((-1) ** bits[3] + 0.4 * (-1) ** bits[4])
        return total

    right, *wrong = map(value, itertools.permutations(range(5)))
    assert right == pytest.approx(exact_value(), abs=1e-9)
    assert min(abs(other - right) for other in wrong) > 1e-4


@both_kinds
@each_reader
def test_two_successive_maps(reader, dynamic):
    program = two_maps(dynamic)
    assert_right(program, reader.run(program.to_qasm(reader.target), reader.shots), exact_value())


def test_two_successive_maps_for_ionq():
    program = two_maps(dynamic=False)
    assert_right(program, run_braket(program.to_qasm("braket-ionq"), 2000), exact_value())


@both_kinds
def test_two_successive_maps_as_a_qiskit_circuit(dynamic):
    program = two_maps(dynamic)
    result = AerSimulator(seed_simulator=SEED).run(program.to_qiskit(), shots=2000).result()
    assert_right(program, result, exact_value())


@each_reader
def test_a_deep_tree_written_with_cx(reader):
    rng = np.random.default_rng(2)
    isometry, _ = np.linalg.qr(rng.normal(size=(8, 2)) + 1j * rng.normal(size=(8, 2)))
    kraus = [0.8**0.5 * np.eye(2), *0.2**0.5 * isometry.reshape(4, 2, 2)]
    tree = hq.compile(hq.Map.from_kraus(kraus).inverse())
    program = hq.build(cirq.Circuit(cirq.X(A), hq.MapGate(tree).on(A)), cirq.Z(A))
    noise = sum(np.kron(k, k.conj()) for k in kraus)
    expected = pauli_mean(np.linalg.solve(noise, [0, 0, 0, 1]).reshape(2, 2), "Z")
    text = program.to_qasm(reader.target, two_qubit_gate="cx")
    assert tree.depth == 3
    assert_right(program, reader.run(text, reader.shots // 2), expected)


HOST = """OPENQASM 2.0;
include "qelib1.inc";
qreg data[1]; qreg flag[1];
creg seen[2]; creg out[1];
gate tilt(theta, phi) a { u(theta, phi, 0.3) a; }
x flag[0];
measure flag[0] -> seen[0];
if (seen == 1) tilt(2.0, 0.5) data[0];
if (seen == 2) x data[0];
cx flag[0], data[0];
measure data[0] -> out[0];
"""


@each_reader
def test_a_host_with_a_gate_a_condition_and_an_unmeasured_bit(reader):
    program = hq.splice(HOST, undo_damping(), observable="out")
    state = np.array([np.sin(1.0), np.cos(1.0)])
    expected = pauli_mean(undamped(np.outer(state, state), 0), "Z")
    assert_right(program, reader.run(program.to_qasm(reader.target), reader.shots // 2), expected)


@each_reader
def test_every_standard_gate_means_the_same_to_each_reader(reader):
    """Each gate is undone in the plainest gates, so only a reader that differs can return a 1."""
    rng = np.random.default_rng(1)
    gates = []
    for name, (size, count, *_) in STANDARD.items():
        turn = tuple(
            Operation(g, (k,), (rng.uniform(0.7, 2.4),)) for k in range(3) for g in ("ry", "rz")
        )
        named = Operation(name, (2, 0, 1)[:size], (1.9,) * count)
        undo = invert(decompose([named], set(TREE_GATES) - {"cx"}))
        gates += [*turn, named, *undo, *invert(turn)]
    reads = [Measure(k, Bit("out", k)) for k in range(3)]
    program = ir_of(Apply(tuple(gates), (0, 1, 2)), *reads, dynamic=False, out=3)
    bits, counts = bit_table(program.manifest, reader.run(to_qasm(program, reader.target), 40))
    assert counts.sum() == 40
    assert not bits.any()


@each_reader
def test_every_native_gate_means_the_same_to_each_reader(reader):
    """Likewise, on a device's qubits, with each gate undone by a synthesis of its matrix."""
    rng, body = np.random.default_rng(1), []
    for name, (size, count, matrix, _) in NATIVE.items():
        turn = tuple(
            Operation(g, (k,), (rng.uniform(0.7, 2.4),)) for k in range(2) for g in ("ry", "rz")
        )
        on, angles = (1, 0)[:size], tuple(rng.uniform(0.3, 1.4, count))
        undo = Apply(unitary_gates(matrix(*angles).conj().T), on)
        body += [Apply(turn, (0, 1)), Operation(name, on, angles), Fence(on), undo]
        body.append(Apply(invert(turn), (0, 1)))
    body += [gate("x", 1), *(Measure(k, Bit("out", k)) for k in range(2))]
    program = replace(ir_of(*body, qubits=2, dynamic=False, out=2), physical_qubits=(5, 3))
    text = to_qasm(program, reader.target)
    bits, _ = bit_table(program.manifest, reader.run(text, 20))
    assert {tuple(row) for row in bits} == {(0, 1)}
    if reader.run is run_qdk:
        assert outcomes_of_qasm(text)["01"] == pytest.approx(1)
        pyqasm.loads(text).validate()


def test_each_reader_with_parameters_binds_them():
    circuit = cirq.Circuit(cirq.X(A) ** (2 * sympy.Symbol("half")))
    program, values = hq.build(circuit, "Z", dynamic=False), {"half": 0.5}
    assert outcomes_of_qasm(program.to_qasm(), values)["1"] == pytest.approx(1)
    task = LocalSimulator().run(Program(source=program.to_qasm("braket"), inputs=values), shots=30)
    assert program.decode(task.result()).value == -1
    assert program.decode(run_pennylane(program.to_qasm("pennylane"), 30, **values)).value == -1


def random_logic(rng):
    """Flips, measurements, resets and branches in any order, so that one outcome is certain."""
    body = []
    for _ in range(14):
        a, b = map(int, rng.permutation(3)[:2])
        bits = [Bit("m", int(k)) for k in rng.permutation(4)[: rng.integers(1, 3)]]
        values = {bit: int(rng.integers(2)) for bit in bits}
        choices = [
            (gate("x", a),),
            (gate("x", a), gate("cx", a, b)),
            (Reset(a),),
            if_equal(values, (gate("x", a),), (gate("x", b),)),
        ]
        body += choices[rng.integers(4)]
        measured = {s.bit for s in body if isinstance(s, Measure)}
        if bits[0] not in measured and rng.random() < 0.4:
            body.append(Measure(a, bits[0]))
    return ir_of(*body, *(Measure(k, Bit("out", k)) for k in range(3)), m=4, out=3)


@each_reader
def test_random_classical_logic(reader):
    rng = np.random.default_rng(4)
    for _ in range(12):
        program = random_logic(rng)
        (expected,) = (s for s, p in outcomes_of_qasm(to_qasm(program)).items() if p > 0.5)
        results = reader.run(to_qasm(program, reader.target), 3)
        bits, _ = bit_table(program.manifest, results)
        assert {"".join(map(str, row)) for row in bits} == {expected}, to_qasm(
            program, reader.target
        )


@both_kinds
def test_pyqasm_validates_the_portable_text(dynamic):
    module = pyqasm.loads(two_maps(dynamic).to_qasm())
    module.validate()
    assert (module.num_qubits, module.num_clbits) == (3 if dynamic else 5, 5)
    pyqasm.loads(hq.splice(HOST, undo_damping()).to_qasm()).validate()


@both_kinds
def test_ibm_text_transpiles_for_a_device_and_still_obeys_its_rules(dynamic):
    program = two_maps(dynamic)
    circuit = qiskit.qasm3.loads(program.to_qasm("ibm"))
    circuit = qiskit.transpile(circuit, FakeFez(), seed_transpiler=SEED)
    branches = [item.operation for item in circuit.data if item.is_control_flow()]
    assert bool(branches) == dynamic
    for branch in branches:
        (block,) = branch.blocks
        assert branch.name == "if_else"
        assert len(branch.condition[0]) <= 32
        assert set(block.count_ops()) <= {"rz", "sx", "x", "cz"}
    results = AerSimulator(seed_simulator=SEED).run(circuit, shots=4000).result()
    assert_right(program, results, exact_value())

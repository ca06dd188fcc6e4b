"""Every gate of each library, through its own exporter, has the matrix that the library says."""

import inspect
import warnings

import cirq
import numpy as np
import pennylane as qml
import pytest
import pytket
import qiskit
import qiskit_qasm3_import
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import Gate as BraketGate
from braket.circuits import Instruction
from pytket.qasm import circuit_to_qasm_str
from pytket.qasm.qasm import QASMUnsupportedError
from qiskit import qasm2, qasm3
from qiskit.circuit import library
from qiskit.quantum_info import Operator, random_unitary

import hptp_qasm as hq
from hptp_qasm.interop.openqasm.reading.grammar import parse_program
from tests.interop.openqasm.reading.checks import exact_value, identity

ANGLES = (0.3, 1.1, -0.7, 0.5, 0.9)
ORDER = (2, 0, 3, 1)


def assert_has_matrix(text, matrix, tolerance=1e-9):
    """``matrix`` has qubit 0 leftmost. The text that is kept and its translation must agree."""
    program = hq.splice(text, identity(), observable="1.0")
    # Qiskit's own reading, without the slow mode of the grammar.
    kept = qiskit_qasm3_import.convert(parse_program(program.to_qasm("ibm")))
    translated = program.to_qasm("quantinuum", two_qubit_gate="cx").replace("hqslib1", "qelib1")
    for circuit in (kept, qiskit.QuantumCircuit.from_qasm_str(translated)):
        circuit.remove_final_measurements()
        found = Operator(circuit).reverse_qargs().data
        cirq.testing.assert_allclose_up_to_global_phase(found, matrix, atol=tolerance, rtol=0)


def qiskit_gates():
    circuit = qiskit.QuantumCircuit(4)
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, qiskit.circuit.Gate) and gate.num_qubits:
            circuit.append(gate.base_class(*ANGLES[: len(gate.params)]), ORDER[: gate.num_qubits])
    circuit.unitary(random_unitary(4, seed=1), [3, 1])
    circuit.cx(1, 2, ctrl_state=0), circuit.mcx([0, 3, 1], 2), circuit.rv(0.1, 0.2, 0.3, 0)
    return circuit


@pytest.mark.parametrize(
    "options",
    [
        None,
        {},
        {"includes": (), "basis_gates": ("U", "id"), "disable_constants": True},
        {"basis_gates": ("U", "ecr", "iswap", "r", "rxx", "ryy", "rzz", "rzx", "sxdg")},
    ],
    ids=["version 2", "version 3", "no include", "basis gates"],
)
def test_qiskit(options):
    circuit = qiskit_gates()
    text = qasm2.dumps(circuit) if options is None else qasm3.dumps(circuit, **options)
    assert_has_matrix(text, Operator(circuit).reverse_qargs().data)


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_qiskits_gates_whose_arguments_are_no_angles(dumps):
    circuit = qiskit.QuantumCircuit(3)
    circuit.h([0, 1, 2]), circuit.pauli("XZ", [2, 0]), circuit.pauli("YX", [1, 2])
    if dumps is qasm2.dumps:
        circuit.append(library.DiagonalGate([1, 1j, -1, 0.6 + 0.8j]), [1, 0])
        circuit.prepare_state([0.6, 0.8j], 2)
    else:
        circuit.append(library.GlobalPhaseGate(0.4), [])
    assert_has_matrix(dumps(circuit), Operator(circuit).reverse_qargs().data)


def test_qiskits_initialize_resets_its_qubits():
    circuit = qiskit.QuantumCircuit(2)
    circuit.h(0), circuit.x(1), circuit.initialize([0.6, 0, 0, 0.8j], [0, 1])
    program = hq.splice(qasm2.dumps(circuit), identity(), observable="XY")
    assert exact_value(program) == pytest.approx(0.96)


def test_qiskits_aliases_and_empty_registers():
    qubits, bits = qiskit.QuantumRegister(2, "a"), qiskit.ClassicalRegister(2, "k")
    circuit = qiskit.QuantumCircuit(qubits, bits, qiskit.QuantumRegister(0, "none"))
    circuit.ry(0.5, 1), circuit.measure(1, 0)
    texts = [qasm2.dumps(circuit), qasm3.dumps(circuit)]
    circuit.add_register(qiskit.QuantumRegister(name="second", bits=qubits[1:]))
    circuit.qregs = [each for each in circuit.qregs if each.size]
    for text in (*texts, qasm3.dumps(circuit, allow_aliasing=True)):
        assert exact_value(hq.splice(text, identity())) == pytest.approx(np.cos(0.5))


def test_ibms_fast_measurement_keeps_its_name_in_a_circuit():
    host = "qubit[2] q; bit[2] c; c[1] = measure_2 q[1]; if (c[1]) x q[0]; c[0] = measure q[0];"
    assert hq.splice(host, identity()).to_qiskit().count_ops()["measure_2"] == 1


def test_a_barrier_of_pytket_may_list_bits():
    circuit = pytket.Circuit(2, 1).X(0).add_barrier([0, 1], [0])
    assert "barrier q[0], q[1];" in hq.splice(circuit_to_qasm_str(circuit), identity()).to_qasm()


@pytest.mark.parametrize(
    "modifiers", [{}, {"control": 3, "control_state": 0}, {"power": -2}], ids=str
)
def test_braket(modifiers):
    circuit = BraketCircuit().h(range(4))
    for _, kind in inspect.getmembers(BraketGate, inspect.isclass):
        if issubclass(kind, BraketGate) and kind.__name__ not in ("PulseGate", "Unitary"):
            gate = kind(*ANGLES[: len(inspect.signature(kind).parameters)])
            circuit.add(Instruction(gate, [2, 0, 1][: gate.qubit_count], **modifiers))
    circuit.unitary([3, 0], random_unitary(4, seed=2).data)
    assert_has_matrix(circuit.to_ir().source, circuit.to_unitary())


@pytest.mark.parametrize("header", ["qelib1", "hqslib1", "hqslib1_dev"])
def test_pytket(header):
    circuit, exported = pytket.Circuit(4), set()
    for kind in pytket.OpType.__members__.values():
        for count, width in np.ndindex(4, 4):
            one = pytket.Circuit(4)
            try:
                one.add_gate(kind, list(ANGLES[:count]), list(ORDER[: width + 1]))
                one.get_unitary()
                circuit_to_qasm_str(one, header=header)
            except (IndexError, RuntimeError, TypeError, ValueError, QASMUnsupportedError):
                continue
            circuit.append(one)
            exported.add(kind.name)
            break
    assert len(exported) > 40
    assert_has_matrix(circuit_to_qasm_str(circuit, header=header), circuit.get_unitary())


def test_pennylane():
    gates = [qml.GlobalPhase(0.2), qml.GlobalPhase(0.3, wires=1), qml.adjoint(qml.S(0))]
    for name in sorted(qml.ops.qubit.__ops__ | qml.ops.op_math.controlled_qubit_ops):
        kind = getattr(qml, name, None)
        count, width = getattr(kind, "num_params", None), getattr(kind, "num_wires", None)
        if isinstance(count, int) and isinstance(width, int) and "Unitary" not in name:
            gate = kind(*ANGLES[:count], wires=ORDER[:width])
            gates += [gate] * gate.has_decomposition
    assert len(gates) > 45
    tape = qml.tape.QuantumScript(gates)
    text = qml.to_openqasm(tape, wires=qml.wires.Wires(range(4)))
    assert_has_matrix(text, qml.matrix(tape, wire_order=range(4)))


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirq(version):
    powers = (cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.CX, cirq.SWAP, cirq.ISWAP, cirq.XX)
    gates = [
        *(gate**power for gate in powers for power in (1, 0.5, -0.5, 0.3)),
        *(cirq.I, cirq.T, cirq.T**-1, cirq.YY**0.2, cirq.ZZ**0.2, cirq.CCX, cirq.CCZ, cirq.CSWAP),
        *(cirq.rx(0.1), cirq.ry(0.2), cirq.rz(0.3), cirq.ms(0.4), cirq.FSimGate(0.5, 0.6)),
        *(cirq.Y.controlled(), cirq.H.controlled(), cirq.X.controlled(control_values=[0])),
        *(cirq.PhasedXPowGate(phase_exponent=0.2, exponent=power) for power in (0.5, -0.5, 0.1)),
        cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3),
        cirq.MatrixGate(random_unitary(4, seed=3).data),
    ]
    qubits = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(
        cirq.H.on_each(qubits), (g(*(qubits[k] for k in ORDER[: g.num_qubits()])) for g in gates)
    )
    with warnings.catch_warnings(action="ignore"):  # Cirq says that it drops global phases.
        text = circuit.to_qasm(version=version, precision=14)
    assert_has_matrix(text, circuit.unitary(), 1e-7)

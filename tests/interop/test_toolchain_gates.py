"""Each toolchain's gates, in and out, against the unitary that the toolchain itself gives."""

import cirq
import numpy as np
import pytest
import sympy
from braket import circuits as bk
from pytket import circuit as tk
from pytket.pauli import Pauli
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, library
from qiskit.quantum_info import Operator

import hptp_qasm as hq
from tests.cases import random_unitary

ANGLES = (0.37, 0.91, 1.53, 0.2)
ORDER = (2, 0, 3, 1)


def assert_same(found, expected):
    cirq.testing.assert_allclose_up_to_global_phase(found, expected, atol=1e-8)


def assert_read_right(circuit, unitary):
    assert_same(hq.build(circuit).to_cirq().unitary(), unitary)


def test_every_gate_of_pytket():
    circuit = tk.Circuit(4)
    for kind in tk.OpType.__members__.values():
        for qubits, angles in np.ndindex(4, 4):
            gate = kind, ANGLES[:angles], ORDER[: qubits + 1]
            try:
                tk.Circuit(4).add_gate(*gate).get_unitary()
            except (RuntimeError, ValueError, IndexError):
                continue
            circuit.add_gate(*gate)
    assert circuit.n_gates > 50
    circuit.add_gate(tk.PauliExpBox([Pauli.X, Pauli.Y], 0.3), [3, 1])
    circuit.add_gate(tk.Unitary2qBox(random_unitary(4, 1)), [2, 0])
    circuit.add_gate(tk.CircBox(tk.Circuit(2).H(0).CX(0, 1).SWAP(0, 1)), [3, 0])
    circuit.replace_SWAPs()
    assert circuit.has_implicit_wireswaps
    assert_read_right(circuit, circuit.get_unitary())
    assert_same(hq.build(circuit).to_pytket().get_unitary(), circuit.get_unitary())


def test_every_gate_of_braket():
    circuit = bk.Circuit().unitary(matrix=random_unitary(4, 1), targets=[3, 1]).gphase(0.3)
    for kind in vars(bk.Gate).values():
        if isinstance(kind, type) and kind.__name__ not in ("Unitary", "PulseGate", "GPhase"):
            names = [base.__name__ for base in kind.__mro__]
            count = ("AngledGate" in names) + 2 * ("DoubleAngledGate" in names)
            gate = kind(*ANGLES[: count + 3 * ("TripleAngledGate" in names)])
            circuit.add_instruction(bk.Instruction(gate, ORDER[: gate.qubit_count]))
    assert len(circuit.instructions) > 35
    circuit.ry(1, 0.4, control=[3, 0], control_state=[0, 1]).y(2, power=0.3)
    assert_read_right(circuit, circuit.to_unitary())
    assert_same(hq.build(circuit).to_braket().to_unitary(), circuit.to_unitary())


def test_every_gate_of_qiskit_and_gates_of_ones_own():
    circuit = QuantumCircuit(4)
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate):
            circuit.append(gate.base_class(*ANGLES[: len(gate.params)]), ORDER[: gate.num_qubits])
    own = QuantumCircuit(2, name="swap")
    own.h(1)
    own.cx(1, 0)
    circuit.append(own.to_gate(), [3, 1])
    circuit.append(own.to_instruction(), [0, 1])
    circuit.append(library.QFTGate(4), ORDER)
    circuit.append(library.RYGate(0.3).control(2, ctrl_state=1, annotated=False), [1, 3, 0])
    circuit.unitary(random_unitary(4, 1), [2, 0])
    unitary = Operator(circuit).reverse_qargs().data
    program = hq.build(circuit)
    assert_read_right(circuit, unitary)
    assert_same(program.to_pytket().get_unitary(), unitary)
    assert_same(program.to_braket().to_unitary(), unitary)


def test_parameters_pass_between_toolchains():
    angle, inner = Parameter("t"), QuantumCircuit(2)
    inner.append(library.XXPlusYYGate(2 * angle + 1, 0.3), [1, 0])
    circuit = QuantumCircuit(2)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.rx(angle, 0)
    unitary = Operator(circuit.assign_parameters([0.4])).reverse_qargs().data
    program = hq.build(circuit)
    assert_same(program.to_braket().make_bound_circuit({"t": 0.4}).to_unitary(), unitary)
    in_pytket = program.to_pytket()
    back = hq.build(in_pytket).to_qiskit().assign_parameters([0.4])
    assert_same(Operator(back).reverse_qargs().data, unitary)
    in_pytket.symbol_substitution({sympy.Symbol("t"): 0.4})
    assert_same(in_pytket.get_unitary(), unitary)


def test_a_map_inside_an_instruction_of_qiskit():
    inner = hq.append(QuantumCircuit(1), hq.compile(hq.catalogue.transpose()), 0)
    circuit = QuantumCircuit(2)
    circuit.append(inner.to_instruction(), [1])
    assert hq.build(circuit).gamma == pytest.approx(2)


def test_an_opaque_gate_of_qiskit_is_refused_by_name():
    circuit = QuantumCircuit(1)
    circuit.append(Gate("mystery", 1, []), [0])
    with pytest.raises(hq.HptpError, match="mystery"):
        hq.build(circuit).to_qasm()

"""The user's maps in a plan that undoes the noise of a whole circuit."""

import cirq
import numpy as np
import pytest
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.compiler.fitting.cases import LINE, UNDO, expectation, google, ibm
from tests.compiler.fitting.judges import MANY, estimates_of, pauli
from tests.noise import cases as vendors

TRANSPOSE = hq.MapGate(hq.compile(catalogue.transpose()))


def estimate(work, model, qubits):
    return estimates_of(work, model, qubits)(np.diag(np.eye(2 ** len(qubits))[0]))


def test_two_maps_and_a_waiting_qubit_on_ibm():
    (device, model), (a, b) = ibm("ManilaV2"), LINE[1:3]
    bell = [cirq.rz(np.pi / 2)(a), cirq.X(a) ** 0.5, cirq.rz(np.pi / 2)(a), cirq.CNOT(a, b)]
    circuit = cirq.Circuit(bell, TRANSPOSE(b), cirq.X(b) ** 0.5, UNDO(b))
    work = hq.mitigate(circuit, device).batch("YZ", shots=MANY, max_programs=40, seed=1)
    assert is_isa_circuit(work.programs[0].to_qiskit(), vendors.fake("ManilaV2").target) == ""
    found = estimate(work, model, [a, b])
    assert abs(found.value - 1 / 0.95) < 3 * found.standard_error < 0.09


@pytest.mark.filterwarnings("ignore:too few programs")
def test_a_static_tree_on_google():
    (device, model), qubit = google("willow_pink"), cirq.GridQubit(6, 4)
    turn = cirq.PhasedXZGate(x_exponent=0.4, z_exponent=0.1, axis_phase_exponent=0)
    circuit = cirq.Circuit(turn(qubit), TRANSPOSE(qubit))
    work = hq.mitigate(circuit, device).batch("Y", shots=MANY, max_programs=8, seed=1)
    vendors.google("willow_pink")[1].validate_circuit(work.programs[0].to_cirq())
    state = cirq.unitary(turn)[:, :1]
    wanted = -expectation(pauli("Y"), state @ state.conj().T)
    assert estimate(work, model, [qubit]).value == pytest.approx(wanted, abs=2e-3)

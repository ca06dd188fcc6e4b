import cirq
import numpy as np
import pytest
import scipy.linalg

from hptp_qasm.compiler.synthesis import unitary_gates, with_cx
from hptp_qasm.compiler.synthesis.unitary import gates_up_to_diagonal
from tests.cases import random_unitary

GATES = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z, "cz": cirq.CZ, "cx": cirq.CNOT}


def multiplied(gates, size):
    qubits = cirq.LineQubit.range(size.bit_length() - 1)
    circuit = cirq.Circuit(
        (getattr(cirq, name)(*angles) if angles else GATES[name])(*(qubits[k] for k in on))
        for name, on, angles, _ in gates
    )
    return circuit.unitary(qubit_order=qubits)


def entanglers(gates):
    return sum(len(gate.qubits) == 2 for gate in gates)


def assert_same(gates, matrix):
    found = multiplied(gates, len(matrix))
    phase = np.vdot(found, matrix) / len(matrix)
    np.testing.assert_allclose(found * phase, matrix, atol=1e-10, rtol=0)


def near(matrix, distance, seed):
    noise = np.random.default_rng(seed).normal(size=(*matrix.shape, 2)) @ [1, 1j]
    return matrix @ scipy.linalg.expm(distance * (noise - noise.conj().T))


LOCAL = np.kron(random_unitary(2, 0), random_unitary(2, 1))
CASES = {
    **{f"random {d}": (random_unitary(d, d), n) for d, n in [(2, 0), (4, 3), (8, 19), (16, 95)]},
    "local": (LOCAL, 0),
    "dressed cnot": (LOCAL @ cirq.unitary(cirq.CNOT) @ LOCAL.T, 1),
    "iswap": (cirq.unitary(cirq.ISWAP), 2),
    "controlled phase": (cirq.unitary(cirq.CZ**0.3), 2),
    "swap": (cirq.unitary(cirq.SWAP), 3),
    "identity": (np.eye(8), 0),
    "one qubit apart": (np.kron(random_unitary(4, 2), random_unitary(2, 3)), 3),
}


@pytest.mark.parametrize("name", CASES)
def test_matrix_and_cost(name):
    matrix, count = CASES[name]
    gates = unitary_gates(matrix)
    for form, entangler in ((gates, "cz"), (with_cx(gates), "cx")):
        assert_same(form, matrix)
        assert [gate.name for gate in form if len(gate.qubits) == 2] == [entangler] * count


@pytest.mark.parametrize("exponent", range(1, 16))
def test_near_degenerate_inputs(exponent):
    for gate in (cirq.IdentityGate(2), cirq.CNOT, cirq.SWAP, cirq.ISWAP, cirq.TOFFOLI):
        matrix = near(cirq.unitary(gate), 10.0**-exponent, exponent)
        assert_same(unitary_gates(matrix), matrix)
        gates = gates_up_to_diagonal(matrix)
        left_over = multiplied(gates, len(matrix)) @ matrix.conj().T
        np.testing.assert_allclose(np.abs(left_over), np.eye(len(matrix)), atol=1e-10)
        assert entanglers(gates) <= {4: 2, 8: 18}[len(matrix)]


@pytest.mark.parametrize("name", "xyz")
def test_a_pauli_is_written_by_name(name):
    assert [gate.name for gate in unitary_gates(1j * cirq.unitary(GATES[name]))] == [name]

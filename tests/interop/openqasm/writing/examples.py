"""Small listings and programs that the tests of several targets share."""

from functools import cache

import cirq
import numpy as np

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Apply, Circuit
from hptp_qasm.runtime.manifest import Manifest, Register


def gate(name, *qubits, angle=None):
    return Apply(
        (Operation(name, tuple(range(len(qubits))), () if angle is None else (angle,)),), qubits
    )


def ir_of(*body, qubits=3, dynamic=True, **bits):
    registers = tuple(Register(name, size) for name, size in bits.items())
    return Circuit((Register("q", qubits),), body, Manifest(registers, ()), dynamic)


def code(text):
    """The statements, without comments, declarations and indentation."""
    heads = ("//", "OPENQASM", "include", "qubit", "bit", "qreg", "creg")
    lines = (line.strip() for line in text.splitlines())
    return [line for line in lines if line and not line.startswith(heads)]


def damping(p):
    return [np.array([[1, 0], [0, np.sqrt(1 - p)]]), np.array([[0, np.sqrt(p)], [0, 0]])]


@cache
def undo_damping(p=0.2):
    return hq.compile(hq.Map.from_kraus(damping(p)).inverse())


def undamped(rho, qubit, p=0.2):
    """Inverse amplitude damping on one qubit of a density matrix, from its closed form."""
    count = len(rho).bit_length() - 1
    keep, drop = np.diag([1, (1 - p) ** -0.5]), np.array([[0, np.sqrt(p / (1 - p))], [0, 0]])
    keep, drop = (
        cirq.kron(np.eye(2**qubit), k, np.eye(2 ** (count - qubit - 1))) for k in (keep, drop)
    )
    return keep @ rho @ keep.T - drop @ rho @ drop.T


def pauli_mean(rho, letters):
    return np.trace(cirq.unitary(cirq.DensePauliString(letters)) @ rho).real

"""Each entry of the gate table, against the vendors' own matrices."""

import cirq
import cirq_google
import numpy as np
import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.gates.symbols import bind_angle
from hptp_qasm.circuit.gates.table import GATES, STANDARD, decompose, invert, matrix_of

ANGLES = {"a": 0.3, "b": -0.7, "c": 1.1}
NUMBERS = tuple(ANGLES.values())
FROM_CIRQ = {
    "phxz": cirq.PhasedXZGate(x_exponent=0.3, z_exponent=-0.7, axis_phase_exponent=1.1),
    "fsim": cirq.FSimGate(0.3, -0.7),
    "sqrt_iswap": cirq.SQRT_ISWAP,
    "sqrt_iswap_inv": cirq.SQRT_ISWAP_INV,
    "sycamore": cirq_google.SYC,
}


def whole(name, angles=NUMBERS):
    return Operation(name, tuple(range(GATES[name].qubits)), tuple(angles)[: GATES[name].params])


def vendors_matrix(name):
    if name in FROM_CIRQ:
        return cirq.unitary(FROM_CIRQ[name])
    gate = get_standard_gate_name_mapping()[name].base_class(*whole(name).params)
    return Operator(gate).reverse_qargs().data


@pytest.mark.parametrize("name", GATES)
def test_matrices_are_the_vendors(name):
    found = GATES[name].matrix(*whole(name).params)
    if name in STANDARD:  # Their phases show under a control.
        assert np.allclose(found, vendors_matrix(name), atol=1e-12)
    assert cirq.allclose_up_to_global_phase(found, vendors_matrix(name), atol=1e-12)


@pytest.mark.parametrize("entangler", ["cz", "cx"])
@pytest.mark.parametrize("name", GATES)
def test_decompositions_hold_for_symbols(name, entangler):
    basic = {"rz", "ry", "x", "y", "z", entangler}
    parts = decompose([whole(name, map(Symbol, ANGLES))], basic)
    assert {part.name for part in parts} <= basic
    bound = [p._replace(params=[bind_angle(a, ANGLES) for a in p.params]) for p in parts]
    found = matrix_of(bound, GATES[name].qubits)
    assert cirq.allclose_up_to_global_phase(found, vendors_matrix(name), atol=1e-12)


@pytest.mark.parametrize("name", STANDARD)
def test_inverses_keep_the_phase(name):
    found = matrix_of(invert((whole(name),)), GATES[name].qubits)
    assert np.allclose(found, vendors_matrix(name).conj().T, atol=1e-12)

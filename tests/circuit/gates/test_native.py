import cirq
import cirq_google
import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from hptp_qasm.circuit.gates.table import NATIVE

ANGLES = (0.3, -0.7, 1.1)
FROM_CIRQ = {
    "phxz": cirq.PhasedXZGate(x_exponent=0.3, z_exponent=-0.7, axis_phase_exponent=1.1),
    "fsim": cirq.FSimGate(0.3, -0.7),
    "sqrt_iswap": cirq.SQRT_ISWAP,
    "sqrt_iswap_inv": cirq.SQRT_ISWAP_INV,
    "sycamore": cirq_google.SYC,
}


@pytest.mark.parametrize("name", NATIVE)
def test_matrices_are_the_vendors(name):
    angles = ANGLES[: NATIVE[name].params]
    if name in FROM_CIRQ:
        expected = cirq.unitary(FROM_CIRQ[name])
    else:
        gate = get_standard_gate_name_mapping()[name].base_class(*angles)
        expected = Operator(gate).reverse_qargs().data
    cirq.testing.assert_allclose_up_to_global_phase(
        NATIVE[name].matrix(*angles), expected, atol=1e-12
    )

"""Every device's form of a one-qubit gate gives the unitary that it is asked for."""

import cirq
import numpy as np
import pytest

from hptp_qasm.circuit.gates.one_qubit import FORMS
from hptp_qasm.circuit.gates.table import matrix_of

SPECIAL = [cirq.I, cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.S, cirq.X**0.5, cirq.ry(1e-9)]
UNITARIES = np.array(
    [*map(cirq.unitary, SPECIAL), *(cirq.testing.random_unitary(2, random_state=k) for k in (0, 1))]
)
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def assert_makes(operations, unitary):
    assert cirq.allclose_up_to_global_phase(matrix_of(operations, 1), unitary, atol=1e-11, rtol=0)


@every_form
@pytest.mark.parametrize("mirrored", [0, 1])
def test_the_free_angles_give_the_unitary(form, mirrored):
    for unitary, angles in zip(UNITARIES, form.angles(UNITARIES, mirrored), strict=True):
        assert_makes(form.operations(0, angles), unitary)


@every_form
def test_the_shortest_sequence_gives_the_unitary_in_the_same_gates(form):
    names = {gate.name for gate in form.operations(0)}
    for unitary in UNITARIES:
        assert_makes(form.shortest(0, unitary), unitary)
        assert {gate.name for gate in form.shortest(0, unitary)} <= names
    assert_makes(form.z_rotation(0, 0.4), cirq.unitary(cirq.rz(0.4)))


@pytest.mark.parametrize(
    ("name", "gate", "pulses"),
    [
        *(("zsx", cirq.I, 0), ("zsx", cirq.T, 0), ("zsx", cirq.H, 1), ("zsx", cirq.ry(0.3), 2)),
        *(("r", cirq.I, 0), ("r", cirq.X, 1), ("r", cirq.ry(0.3), 1), ("r", cirq.H, 2)),
    ],
)
def test_no_pulse_is_wasted(name, gate, pulses):
    assert sum(g.name != "rz" for g in FORMS[name].shortest(0, cirq.unitary(gate))) == pulses

"""Each refusal, and then the way out that it names."""

import sys
from unittest import mock

import cirq
import numpy as np
import pytest
import sympy

import hptp_qasm as hq
from hptp_qasm.interop.openqasm.writing.known_answer import known_answer_checks
from tests.advice import assert_advice_works
from tests.interop.openqasm.writing.examples import undo_damping

A, B = cirq.LineQubit.range(2)
MODE = cirq.LineQid(0, 3)
TREE = undo_damping()
UNDO = hq.MapGate(TREE)
LOSS = hq.compile(hq.catalogue.photon_loss(0.25, 3))
ON_QUDIT = hq.MapGate(LOSS, qudits=True).on(MODE)
NOISE = cirq.amplitude_damp(0.1)
CONFUSED = cirq.measure(A, key="m", confusion_map={(0,): np.full((2, 2), 0.5)})
LOOP = cirq.CircuitOperation(
    cirq.FrozenCircuit(cirq.H(A), cirq.measure(A, key="m")),
    repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")),
    use_repetition_ids=False,
)
ON_TWO_KEYS = [
    *(cirq.measure(A, key="m"), cirq.measure(B, key="n")),
    cirq.X(A).with_classical_controls("m", "n"),
]
SYMBOLIC = cirq.Circuit(cirq.X(A) ** sympy.Symbol("t"), UNDO(A))
WIDE = cirq.LineQubit.range(9)
REPEATED = cirq.CircuitOperation(cirq.FrozenCircuit(UNDO(A)), use_repetition_ids=False)
SHIFT = cirq.XPowGate(dimension=3).on(MODE)
QUTRIT = cirq.Circuit(SHIFT), {SHIFT: hq.catalogue.photon_loss(0.1, 3)}


def built(*operations, observable=None, **options):
    return hq.build(cirq.Circuit(operations), observable, **options)


def under(condition):
    return built(cirq.measure(WIDE, key="m"), cirq.X(A).with_classical_controls(condition))


CASES = {
    "MapGate(compile(Map.from_cirq(noise)))": (
        lambda: built(NOISE(A)).to_qasm(),
        lambda: built(hq.MapGate(hq.compile(hq.Map.from_cirq(NOISE))).on(A)).to_qasm(),
    ),
    "Use to_cirq()": (lambda: built(CONFUSED).to_qasm(), lambda: built(CONFUSED).to_cirq()),
    "or use to_cirq()": (lambda: built(LOOP).to_qiskit(), lambda: built(LOOP).to_cirq()),
    "level k is k in binary": (
        lambda: built(ON_QUDIT).to_qiskit(),
        lambda: built(hq.MapGate(LOSS).on(A, B)).to_qiskit(),
    ),
    "without qudits=True, on qubits": (
        lambda: built(ON_QUDIT, dynamic=False),
        lambda: built(hq.MapGate(LOSS).on(A, B), dynamic=False),
    ),
    "MapGate(tree, qudits=True)": (lambda: hq.MapGate(LOSS).on(MODE), lambda: built(ON_QUDIT)),
    'target="portable"': (
        lambda: built(ON_TWO_KEYS).to_qasm("ibm"),
        lambda: built(ON_TWO_KEYS).to_qasm(target="portable"),
    ),
    "leave out dynamic=False": (
        lambda: built(ON_TWO_KEYS, dynamic=False),
        lambda: built(ON_TWO_KEYS).to_qiskit(),
    ),
    "cirq.resolve_parameters": (
        lambda: hq.build(SYMBOLIC).to_qasm("quantinuum"),
        lambda: hq.build(cirq.resolve_parameters(SYMBOLIC, {"t": 1})).to_qasm("quantinuum"),
    ),
    "cirq.BitMaskKeyCondition": (
        lambda: under(sympy.Eq(sympy.Symbol("m"), 5)).to_qasm(),
        lambda: under(cirq.BitMaskKeyCondition("m", target_value=5, equal_target=True)).to_qasm(),
    ),
    "Name more, or none": (
        lambda: built(UNDO(A), ancillas=B, dynamic=False),
        lambda: built(UNDO(A), dynamic=False),
    ),
    "give it as a matrix": (
        lambda: built(UNDO(A), observable="X + Z"),
        lambda: built(UNDO(A), observable=np.array([[1, 1], [1, -1]])),
    ),
    "pass (matrix, qubits)": (
        lambda: built(cirq.CZ(A, B), observable=np.diag([1, 2])),
        lambda: built(cirq.CZ(A, B), observable=(np.diag([1, 2]), [B])),
    ),
    "such as cirq.I": (
        lambda: built(UNDO(A), observable=cirq.Z(B)),
        lambda: built(UNDO(A), cirq.I(B), observable=cirq.Z(B)).to_qasm("braket"),
    ),
    "split it into smaller gates": (
        lambda: built(cirq.MatrixGate(np.eye(64)[::-1]).on(*WIDE[:6])).to_qasm(),
        lambda: built(cirq.X.on_each(WIDE[:6])).to_qasm(),
    ),
    "Give the gate one of the two, or use to_cirq()": (
        lambda: built(cirq.testing.SingleQubitGate().on(A)).to_qasm(),
        lambda: built(cirq.testing.SingleQubitGate().on(A)).to_cirq(),
    ),
    "to_cirq() keeps it": (
        lambda: built(cirq.X(A).with_tags(cirq.VirtualTag())).to_qasm(),
        lambda: built(cirq.X(A).with_tags(cirq.VirtualTag())).to_cirq(),
    ),
    "Take it off": (
        lambda: built(UNDO(A).with_tags(cirq.VirtualTag())),
        lambda: built(UNDO(A)),
    ),
    "Measure the key first": (
        lambda: built(ON_TWO_KEYS[1:]).to_qasm(),
        lambda: built(ON_TWO_KEYS).to_qasm(),
    ),
    "MapGate(hptp_qasm.compile(map))": (
        lambda: hq.MapGate(hq.catalogue.transpose()),
        lambda: hq.MapGate(hq.compile(hq.catalogue.transpose())),
    ),
    "put at least one operation in it": (built, lambda: built(cirq.I(A))),
    "cirq.Circuit(MapGate(tree).on(*qubits))": (lambda: hq.build(TREE), lambda: built(UNDO(A))),
    "Give its parameters values before you build": (
        lambda: built(cirq.X(A) ** sympy.floor(sympy.Symbol("t"))).to_qasm(),
        lambda: built(cirq.X(A) ** sympy.floor(1.5)).to_qasm(),
    ),
    "a fixed number of repetitions": (
        lambda: built(REPEATED.repeat(sympy.Symbol("n"))),
        lambda: built(REPEATED.repeat(2)),
    ),
    "Use fewer repetitions": (
        lambda: built(REPEATED.repeat(10**7)),
        lambda: built(REPEATED.repeat(3)),
    ),
    "use MapGate(tree) without qudits=True": (
        lambda: built(hq.MapGate(TREE, qudits=True).on(A), device=hq.Device()),
        lambda: built(UNDO(A), device=hq.Device()),
    ),
    "Give it a finite value": (lambda: built(cirq.rx(np.nan)(A)), lambda: built(cirq.rx(1)(A))),
    "Use plan.circuit": (
        lambda: hq.mitigate(*QUTRIT).batch(np.diag([0, 1, 2]), shots=100),
        lambda: hq.batch(hq.mitigate(*QUTRIT).circuit, np.diag([0, 1, 2]), shots=100),
    ),
    "to_qasm() or to_qiskit()": (
        lambda: hq.splice("qubit q; x q;", TREE).to_cirq(),
        lambda: hq.splice("qubit q; x q;", TREE).to_qiskit(),
    ),
    "dynamic=False (--static)": (
        lambda: built(UNDO(A)).to_qasm("braket-ionq"),
        lambda: built(UNDO(A), dynamic=False).to_qasm("braket-ionq"),
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_the_advice_works(advice):
    refused, followed = CASES[advice]
    assert_advice_works(refused, advice, followed)


@pytest.mark.parametrize(
    ("refused", "wrong_advice"),
    [
        (lambda: hq.fragment(TREE, target="acme"), "template"),
        (lambda: known_answer_checks("acme"), "template"),
        (lambda: UNDO.on(A, B), "qudits=True"),
        (lambda: UNDO.on(MODE), "qudits=True"),
        (lambda: built(CONFUSED).to_qasm(), "from_cirq"),
    ],
)
def test_no_advice_is_given_that_the_call_cannot_follow(refused, wrong_advice):
    with pytest.raises(hq.HptpError) as caught:
        refused()
    assert wrong_advice not in str(caught.value)


def test_without_qiskit_the_text_still_works():
    program = built(UNDO(A))
    with mock.patch.dict(sys.modules, {"qiskit": None}):
        with pytest.raises(hq.HptpError, match=r"pip install .hptp-qasm\[qiskit]"):
            program.to_qiskit()
        assert program.to_qasm("ibm")

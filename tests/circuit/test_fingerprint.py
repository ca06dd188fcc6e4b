"""A fingerprint follows what a circuit does, and not how Cirq prints it."""

from itertools import combinations
from unittest import mock

import cirq
import numpy as np
import sympy

import hptp_qasm as hq
from hptp_qasm.interop.cirq.canonical import cirq_fingerprint
from tests.interop.openqasm.writing.examples import undo_damping

A, B = cirq.LineQubit.range(2)
WIDE = cirq.LineQubit.range(7)
T, U = sympy.symbols("t u")


class Turn(cirq.Gate):
    """Its repr holds an address, and it has no JSON."""

    def __init__(self, angle):
        self.angle = angle

    def _num_qubits_(self):
        return 1

    def _decompose_(self, qubits):
        yield cirq.rx(self.angle).on(*qubits)


def of(*operations, observable=None):
    circuit = cirq.Circuit(operations, hq.MapGate(undo_damping()).on(A))
    return hq.build(circuit, observable).manifest.fingerprint


def test_circuits_that_differ_have_different_fingerprints():
    def subcircuit(**options):
        return cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(A) ** T), **options)

    read = cirq.measure(A, B, key="m")
    bodies = [
        *([gate(A)] for gate in (cirq.X, cirq.Y, cirq.X**T, cirq.X**U, cirq.X ** (2 * T))),
        *([gate(A)] for gate in (cirq.rx(0.1), cirq.rx(0.1 + 1e-9), Turn(0.3), Turn(T), Turn(U))),
        *([gate(A)] for gate in (cirq.bit_flip(0.1), cirq.bit_flip(0.2), cirq.ResetChannel())),
        *([cirq.wait(A, nanos=time)] for time in (1, 2, T)),
        *([cirq.CNOT(*on)] for on in ((A, B), (B, A), (A, cirq.LineQubit(27)))),
        *([cirq.CZ(A, cirq.NamedQubit(name))] for name in "ab"),
        *([cirq.qft(*WIDE, without_reverse=flag)] for flag in (True, False)),
        *([subcircuit(repetitions=count)] for count in (2, 3)),
        *([subcircuit(param_resolver={T: value})] for value in (0.1, 0.2)),
        *([cirq.measure(A, key="m", invert_mask=(flag,))] for flag in (True, False)),
        *([cirq.measure(A, key="m", confusion_map={(0,): m})] for m in (np.eye(2), 1 - np.eye(2))),
        *(
            [read, cirq.X(A).with_classical_controls(sympy.Eq(sympy.Symbol("m"), value))]
            for value in (1, 2)
        ),
        [read, cirq.X(A).with_classical_controls("m")],
        [read, cirq.X(A)],
        [cirq.X(A).with_tags(cirq.VirtualTag())],
    ]
    found = [(of(*body), body) for body in bodies]
    assert [(x, y) for (a, x), (b, y) in combinations(found, 2) if a == b] == []
    assert of(observable="X") != of(observable="Z")


def test_a_fingerprint_owes_nothing_to_a_repr():
    before = of(cirq.H(A), Turn(0.3)(A), Turn(T)(A))
    with mock.patch.object(cirq.HPowGate, "__repr__", return_value="another"):
        assert of(cirq.H(A), Turn(0.3)(A), Turn(T)(A)) == before


def test_it_is_the_same_with_every_version_of_cirq():
    body = [cirq.H(A), cirq.CZ(A, B) ** T, cirq.amplitude_damp(0.1)(B), cirq.measure(A, key="m")]
    assert cirq_fingerprint(body, cirq.X(B).with_classical_controls("m")) == "0e226bb4cd2797d6"


def test_comments_and_blank_lines_do_not_change_it():
    def spliced(body):
        text = f'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; {body}'
        return hq.splice(text, undo_damping()).manifest.fingerprint

    assert spliced("x q[0];") == spliced("// mine\n\n x  q[0];") != spliced("y q[0];")

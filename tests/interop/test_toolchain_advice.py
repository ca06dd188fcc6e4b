"""The ways out that the messages about observables and about `append` name."""

import cirq
import numpy as np
import pytest
from braket import circuits as bk
from pytket import circuit as tk
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

import hptp_qasm as hq
from tests.advice import assert_advice_works

FLIP = hq.catalogue.transpose()
TREE, PAIR_TREE = hq.compile(FLIP), hq.compile(FLIP.tensor(FLIP))
A, B = cirq.LineQubit.range(2)
BELL = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))
QUTRIT = cirq.Circuit(cirq.IdentityGate(qid_shape=[3]).on(cirq.LineQid(0, 3)))
SYMBOLIC = SparsePauliOp(["ZZ"], np.array([Parameter("a")]))
RAISING = np.kron([[0, 1], [0, 0]], np.eye(2))
HOST = 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; x q[0];'


def decoded(measured, wanted):
    program = hq.build(BELL, measured)
    result = cirq.Simulator(seed=1).run(program.to_cirq(), repetitions=30)
    return program.decode_observables(result, [wanted])


def with_units(*units, renamed=None):
    circuit = tk.Circuit(1).H(0)
    for unit in units:
        (circuit.add_bit if isinstance(unit, tk.Bit) else circuit.add_qubit)(unit)
    circuit.rename_units(renamed or {})
    return hq.build(circuit)


def controlled_by(count):
    return hq.build(bk.Circuit().x(count, control=range(count))).to_qasm()


ADVICE = {
    "assign_parameters()": (
        lambda: hq.build(BELL, SYMBOLIC),
        lambda: hq.build(BELL, SYMBOLIC.assign_parameters([2])),
    ),
    "real and imaginary parts": (
        lambda: hq.build(BELL, SparsePauliOp(["ZZ", "XX"], [1, 1j])),
        lambda: [hq.build(BELL, SparsePauliOp(part)) for part in ("ZZ", "XX")],
    ),
    "anti-Hermitian parts": (
        lambda: hq.build(BELL, RAISING),
        lambda: [
            hq.build(BELL, part) for part in (RAISING + RAISING.T, 1j * (RAISING - RAISING.T))
        ],
    ),
    "name the qubits: 'Z0 Z1'": (lambda: hq.build(BELL, "Z_a"), lambda: hq.build(BELL, "Z0 Z1")),
    "Give a matrix": (lambda: hq.build(QUTRIT, "2"), lambda: hq.build(QUTRIT, np.diag([0, 0, 1]))),
    "Give each factor its target": (
        lambda: hq.build(BELL, bk.observables.Z() @ bk.observables.Z() + bk.observables.Z()),
        lambda: hq.build(BELL, bk.observables.Z(0) @ bk.observables.Z(1) + bk.observables.Z(1)),
    ),
    "build a program that measures it": (
        lambda: decoded("ZZ", "X0 X1"),
        lambda: decoded("XX", "X0 X1"),
    ),
    "Compile the map first": (
        lambda: hq.append(QuantumCircuit(1), FLIP, 0),
        lambda: hq.append(QuantumCircuit(1), hq.compile(FLIP), 0),
    ),
    "a list, as their order matters": (
        lambda: hq.append(bk.Circuit(), PAIR_TREE, {1, 0}),
        lambda: hq.append(bk.Circuit(), PAIR_TREE, [1, 0]),
    ),
    "use splice": (lambda: hq.append(HOST, TREE, 0), lambda: hq.splice(HOST, TREE)),
    "hptp_qasm.build(circuit, observable)": (
        lambda: hq.append(bk.Circuit(), TREE, 0).to_unitary(),
        lambda: hq.build(hq.append(bk.Circuit(), TREE, 0), "Z").to_braket(),
    ),
    "rename one of the registers": (
        lambda: with_units(tk.Node(0)),
        lambda: with_units(tk.Node(0), renamed={tk.Node(0): tk.Qubit("spin", 0)}),
    ),
    "exactly one index": (
        lambda: with_units(tk.Bit("c", [0, 1])),
        lambda: with_units(tk.Bit("c", [0, 1]), renamed={tk.Bit("c", [0, 1]): tk.Bit("d", 0)}),
    ),
    "gates on at most 5 qubits": (lambda: controlled_by(5), lambda: controlled_by(2)),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_the_advice_can_be_followed(advice):
    provoke, follow = ADVICE[advice]
    assert_advice_works(provoke, advice, follow)

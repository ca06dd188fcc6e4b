"""Each refusal of a Qiskit circuit that names a way out, and then that way."""

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Annotation, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import XXPlusYYGate

import hptp_qasm as hq
from tests.advice import assert_advice_works


class Unknown(Annotation):
    namespace = "acme.unknown"


def circuit_with(add):
    circuit = QuantumCircuit(2, 9)
    circuit.cz(0, 1)
    add(circuit)
    circuit.cz(0, 1)
    return circuit


def inside(block):
    def add(circuit):
        with block(circuit):
            circuit.x(0)

    return circuit_with(add)


def flip_if(condition):
    return inside(lambda circuit: circuit.if_test(condition(circuit)))


WAIT = circuit_with(lambda c: c.delay(Parameter("t"), 0, unit="ns"))
INITIALIZED = circuit_with(lambda c: c.initialize([0, 1], 0))
LOOP = inside(lambda c: c.for_loop(range(2)))
ON_A_BIT = flip_if(lambda c: (c.clbits[0], 1))
EXCHANGE = circuit_with(lambda c: c.append(XXPlusYYGate(Parameter("t")), [0, 1]))
CASES = {
    "Assign its parameters": (WAIT, WAIT.assign_parameters([50])),
    "Transpile the circuit": (INITIALIZED, transpile(INITIALIZED, basis_gates=["u", "cz"])),
    "or unroll it": (LOOP, circuit_with(lambda c: c.x([0, 0]))),
    "Leave that out": (inside(lambda c: c.box(duration=5, unit="ns")), inside(lambda c: c.box())),
    "Leave the annotation out": (inside(lambda c: c.box([Unknown()])), inside(lambda c: c.box())),
    "Compare one register with a number": (
        flip_if(lambda c: expr.less(c.cregs[0], 1)),
        flip_if(lambda c: expr.equal(c.cregs[0], 0)),
    ),
    "Test measured bits": (flip_if(lambda c: c.add_input("v", expr.lift(True).type)), ON_A_BIT),
    "comparisons and logic on bits": (
        flip_if(lambda c: expr.equal(expr.add(expr.cast(c.clbits[0], expr.lift(2).type), 1), 2)),
        ON_A_BIT,
    ),
}


def first_row(circuit):
    plan = hq.mitigate(circuit, hq.Device(one_qubit_error=1e-9))
    return plan.batch("ZZ", shots=40, max_programs=4, seed=0).programs[0]


@pytest.mark.parametrize("advice", CASES)
def test_the_advice_works(advice):
    faulty, mended = CASES[advice]
    assert_advice_works(lambda: first_row(faulty), advice, lambda: first_row(mended))


def test_a_gate_that_only_qiskit_names_can_be_written_once_it_has_numbers():
    assert_advice_works(
        lambda: first_row(EXCHANGE).to_cirq(),
        "Give its parameters values first",
        lambda: first_row(EXCHANGE.assign_parameters([0.3])).to_cirq(),
    )

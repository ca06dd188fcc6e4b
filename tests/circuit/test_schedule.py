"""The scheduler keeps every order that qubits and classical bits impose."""

import pytest

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Barrier, Branch, Delay, HostCode, Measure
from hptp_qasm.circuit.schedule import duration_of, into_moments
from hptp_qasm.runtime.manifest import Bit

C, D = Bit("c", 0), Bit("c", 1)
SECONDS = {"x": 1.0, "cz": 4.0, "measure": 10.0}


def x(qubit):
    return Operation("x", (qubit,))


def flip_if(bit, qubit):
    return Branch(bit, (), (x(qubit),))


@pytest.mark.parametrize(
    ("first", "second", "moments"),
    [
        (x(0), x(1), 1),
        (x(0), x(0), 2),
        (Measure(0, C), Measure(1, D), 1),
        (Measure(0, C), Measure(1, C), 2),
        (Measure(0, C), flip_if(C, 1), 2),
        (flip_if(C, 1), Measure(0, C), 2),
        (flip_if(C, 0), flip_if(C, 1), 1),
        (Branch(D, (), (Measure(0, C),)), flip_if(C, 1), 2),
    ],
)
def test_only_what_is_independent_shares_a_moment(first, second, moments):
    found = into_moments([first, second])
    assert len(found) == moments
    assert [statement for moment in found for statement in moment] == [first, second]


def test_a_barrier_orders_its_own_qubits_and_takes_no_moment():
    assert into_moments([x(0), Barrier((0, 1)), x(1), x(2)]) == [[x(0), x(2)], [x(1)]]


@pytest.mark.parametrize(
    ("body", "seconds"),
    [
        ([x(0), x(0), x(1), Operation("cz", (0, 1)), Delay((2,), 5.0)], 6.0),
        ([Measure(0, C), Measure(1, C)], 20.0),
        ([Measure(0, C), Branch(C, (x(1), x(1)), (x(2),)), x(2)], 12.0),
        ([x(0), Operation("unknown", (1,))], None),
        ([HostCode("while (c) {}", 1, None, None)], None),
    ],
)
def test_the_duration_is_that_of_the_longest_path_or_unknown(body, seconds):
    assert duration_of(body, [7, 8, 9], lambda each: SECONDS.get(each.name)) == seconds

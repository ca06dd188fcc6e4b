"""The operations and qubits that a noise model is asked about."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, TypeAlias, cast

from hptp_qasm._support.fields import refuse
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE

# The qubits that an entry of a table is for. None stands for all that have no entry of their own.
Place: TypeAlias = tuple[PhysicalQubit, ...] | None
Moments: TypeAlias = Sequence[Sequence[Operation]]
# P(read 1 | 0) and P(read 0 | 1).
Misreads: TypeAlias = tuple[float, float]

VIRTUAL_GATES = ("rz", "z")
MEASUREMENTS = ("measure", "measure_2")
# These act on each of their qubits apart, and need no coupler.
NOT_GATES = (*MEASUREMENTS, "reset", "delay")
# The entangling gates without a parameter, Cliffords first.
ENTANGLERS = ("cz", "ecr", "cx", "sqrt_iswap", "sqrt_iswap_inv", "sycamore", "iswap")
CIRQ_ADVICE = (
    "Put the circuit on the device's qubits (cirq.RouteCQC) and gates "
    "(cirq.optimize_for_target_gateset) first."
)


def parts_of(operation: Operation) -> list[Operation]:
    """A measurement, reset or delay of several qubits is one of each."""
    if operation.name in NOT_GATES and len(operation.qubits) > 1:
        return [operation._replace(qubits=(qubit,), original=None) for qubit in operation.qubits]
    return [operation]


def seconds_of(delay: Operation) -> float:
    return cast(float, delay.params[0])


def width_of(name: str) -> int:
    return NATIVE[name].qubits if name in NATIVE else 1


def checked_qubit(given: Any) -> PhysicalQubit:
    """A number, a row and column, a name, or a Cirq qubit."""
    if is_a(given, "Qid", package="cirq"):
        from hptp_qasm.noise.cirq.operations import (
            physical_qubit_of,  # Qiskit's users need not load Cirq.
        )

        return physical_qubit_of(given)
    if isinstance(given, tuple | list) and [type(each) for each in given] == [int, int]:
        return given[0], given[1]
    if isinstance(given, Integral) and not isinstance(given, bool):
        return int(given)
    kinds = "a number, a row and column, a name or a Cirq qubit"
    return given if isinstance(given, str) else refuse("a qubit", kinds, given)


def name_qubits(qubits: Sequence[PhysicalQubit]) -> str:
    """Qubits, for a message."""
    return f"qubit{'s' * (len(qubits) > 1)} {' and '.join(map(str, qubits))}"


def in_order(qubits: Iterable[PhysicalQubit]) -> tuple[PhysicalQubit, ...]:
    """The distinct qubits, sorted, even if they are of several kinds."""
    return tuple(sorted(set(qubits), key=lambda qubit: (type(qubit).__name__, qubit)))

"""Questions about lists of statements, and the rewrites that several front ends share."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.gates.symbols import bind_angle
from hptp_qasm.circuit.gates.table import GATES, matrix_of
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Branch,
    Circuit,
    Delay,
    Foreign,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Bit

Body: TypeAlias = tuple[Statement, ...]

# A wider gate is never multiplied out: its matrix would take more than 16 MB.
MAX_DENSE_QUBITS = 10
# A condition with no simple form is tried on every value of its bits.
MAX_TABLE_BITS = 8
# Branches nest once for each bit of a condition, and no vendor compares wider registers.
MAX_CONDITION_BITS = 64

# Made once, as joining types takes longer than the rest of `qubits_of`.
_WITH_QUBITS = (Operation, ApplyMap, Delay, Foreign, HostCode)
_WITH_ONE_QUBIT = (Measure, Reset)


def at_line(line: int | None) -> str:
    """The start of a message about a statement that may come from the user's OpenQASM."""
    return "" if line is None else f"host, line {line}: "


def not_finite(what: str) -> HptpError:
    return HptpError(f"{what} holds a number that is NaN or infinite. Give it a finite value.")


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    """Every statement, with those inside branches."""
    for statement in body:
        yield statement
        if isinstance(statement, Branch):
            yield from walk(statement.one)
            yield from walk(statement.zero)


def unroll(body: Iterable[Statement]) -> Iterator[Statement]:
    """The statements, with the plain meaning of each loop or computation that has one."""
    for statement in body:
        if (
            isinstance(statement, HostCode)
            and statement.classical
            and statement.meaning is not None
        ):
            yield from unroll(statement.meaning)
        else:
            yield statement


def qubits_of(body: Iterable[Statement]) -> set[int]:
    """The qubits that these statements are known to act or wait on. A barrier does neither."""
    qubits: set[int] = set()
    for statement in walk(body):
        if isinstance(statement, Apply):
            qubits.update(statement.qubits[k] for gate in statement.gates for k in gate.qubits)
        elif isinstance(statement, _WITH_ONE_QUBIT):
            qubits.add(statement.qubit)
        elif isinstance(statement, _WITH_QUBITS):
            qubits.update(statement.qubits or ())
    return qubits


def mark_unused_qubits(
    body: Iterable[Statement], used_by: Callable[[Sequence[Statement]], set[int]] = qubits_of
) -> Body:
    """Tell each map with more outputs than inputs whether its further qubits are still in 0."""
    result: list[Statement] = []
    used: set[int] = set()
    checked = 0
    for statement in body:
        if isinstance(statement, ApplyMap):
            if extra := statement.qubits[len(statement.inputs) :]:
                used |= used_by(result[checked:])
                checked = len(result)
            statement = replace(statement, extra_qubits_in_zero=used.isdisjoint(extra))
        result.append(statement)
    return tuple(result)


def unitary_of(statement: Statement) -> Array | None:
    """The matrix on its ``qubits`` of a gate without parameters, or None for anything else."""
    match statement:
        case Operation(name, _, params, original):
            if any(isinstance(angle, Symbol) for angle in params):
                return None
            return GATES[name].matrix(*params) if name in GATES else original
        case Apply(gates, qubits) if len(qubits) <= MAX_DENSE_QUBITS:
            return matrix_of(gates, len(qubits))
        case Foreign(_, handle):
            return handle.unitary()
    return None


def symbols_of(body: Iterable[Statement]) -> Iterator[Symbol]:
    for statement in walk(body):
        if isinstance(statement, Operation):
            yield from (angle for angle in statement.params if isinstance(angle, Symbol))


def bind_parameters(circuit: Circuit, values: Mapping[str, float]) -> Circuit:
    """The program with numbers for these symbols. Any others stay."""

    def with_values(statement: Statement) -> Statement:
        match statement:
            case Operation(name, qubits, params, original) if params:
                angles = tuple([bind_angle(angle, values) for angle in params])
                return Operation(name, qubits, angles, original)
            case Branch(bit, zero, one, line):
                sides = (tuple(map(with_values, side)) for side in (zero, one))
                return Branch(bit, next(sides), next(sides), line)
            case Foreign(_, handle):
                return replace(statement, handle=handle.bind(values))
        return statement

    return replace(circuit, body=tuple(map(with_values, circuit.body)))


def is_opaque(statement: Statement) -> bool:
    """Whether it is OpenQASM code that may act on any qubit and any bit."""
    return isinstance(statement, HostCode) and statement.qubits is None


def split_final_measurements(body: Sequence[Statement]) -> tuple[list[Statement], list[Measure]]:
    """Take out the measurements whose qubit and bit nothing but such measurements uses again.

    A wait after such a measurement changes nothing, and is left out.
    """
    rest: list[Statement] = []
    final: list[Measure] = []
    qubits: set[int] = set()
    bits: set[Bit] = set()
    waits: dict[int, list[int]] = {}
    blocked = False
    for statement in reversed(body):
        if isinstance(statement, Measure) and not (
            blocked or statement.qubit in qubits or statement.bit in bits
        ):
            final.append(statement)
            for place in waits.pop(statement.qubit, ()):
                rest[place] = delay_without(rest[place], {statement.qubit})
            continue
        if isinstance(statement, Delay):
            for qubit in statement.qubits:
                waits.setdefault(qubit, []).append(len(rest))
        else:
            blocked = blocked or is_opaque(statement)
            qubits |= qubits_of([statement])
            bits.update(s.bit for s in walk([statement]) if isinstance(s, Measure | Branch))
        rest.append(statement)
    return [s for s in reversed(rest) if not isinstance(s, Delay) or s.qubits], final[::-1]


def delay_without(wait: Any, qubits: Container[int]) -> Delay:
    """The same delay on its other qubits."""
    on = tuple(qubit for qubit in wait.qubits if qubit not in qubits)
    return Delay(on, wait.seconds, wait.steps)


def branch(bit: Bit, zero: Body, one: Body, line: int | None = None) -> Body:
    """A branch, or no branch where the bit makes no difference."""
    return zero if zero is one or not (zero or one) else (Branch(bit, zero, one, line),)


def if_equal(
    values: Mapping[Bit, int], then: Body, otherwise: Body, line: int | None = None
) -> Body:
    """Run ``then`` if every bit has its value."""
    if len(values) > MAX_CONDITION_BITS:
        raise HptpError(
            f"{at_line(line)}a condition reads {len(values)} bits, and the limit is "
            f"{MAX_CONDITION_BITS}. Measure the bits that it needs into a register of their own."
        )
    for bit, value in reversed(list(values.items())):
        then = branch(bit, otherwise, then, line) if value else branch(bit, then, otherwise, line)
    return then


def if_true(
    bits: Sequence[Bit],
    holds: Callable[[Mapping[Bit, int]], bool],
    then: Body,
    otherwise: Body,
    line: int | None = None,
) -> Body:
    """Run ``then`` if any function of a few bits holds, testing only the bits that matter."""

    def decide(table: list[bool], level: int) -> Body:
        if len(set(table)) == 1:
            return then if table[0] else otherwise
        zero, one = table[0::2], table[1::2]
        if zero == one:
            return decide(zero, level + 1)
        return branch(bits[level], decide(zero, level + 1), decide(one, level + 1), line)

    rows = ({bit: row >> k & 1 for k, bit in enumerate(bits)} for row in range(2 ** len(bits)))
    return decide([holds(row) for row in rows], 0)

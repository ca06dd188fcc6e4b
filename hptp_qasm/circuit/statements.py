"""Questions about lists of statements, and the rewrites that several front ends share."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.gates.symbols import bound_angle
from hptp_qasm.circuit.gates.table import GATES
from hptp_qasm.circuit.ir import (
    Apply,
    Branch,
    Circuit,
    CirqOperation,
    Delay,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.runtime.manifest import Bit

Body: TypeAlias = tuple[Statement, ...]

# A condition with no simple form is tried on every value of its bits.
MAX_TABLE_BITS = 8
# Branches nest once for each bit of a condition, and no vendor compares wider registers.
MAX_CONDITION_BITS = 64


def at_line(line: int | None) -> str:
    """The start of a message about a statement that may come from a host."""
    return "" if line is None else f"host, line {line}: "


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    """Every statement, with those inside branches."""
    for statement in body:
        yield statement
        if isinstance(statement, Branch):
            yield from walk(statement.one)
            yield from walk(statement.zero)


def unrolled(body: Iterable[Statement]) -> Iterator[Statement]:
    """The statements, with the plain meaning of each loop or computation that has one."""
    for statement in body:
        if (
            isinstance(statement, HostCode)
            and statement.classical
            and statement.meaning is not None
        ):
            yield from unrolled(statement.meaning)
        else:
            yield statement


def qubits_of(body: Iterable[Statement]) -> set[int]:
    """The qubits that these statements are known to act or wait on. A barrier does neither."""
    qubits: set[int] = set()
    for statement in walk(body):
        if isinstance(statement, Apply):
            qubits.update(statement.qubits[k] for gate in statement.gates for k in gate.qubits)
        elif isinstance(statement, Measure | Reset):
            qubits.add(statement.qubit)
        elif isinstance(statement, Operation | Delay | HostCode):
            qubits.update(statement.qubits or ())
    return qubits


def needs_cirq(statement: Statement) -> bool:
    """Only Cirq knows all of it: an operation of its own, or a gate for which we have no name."""
    if not isinstance(statement, Operation):
        return isinstance(statement, CirqOperation)
    original = statement.original
    is_gate = hasattr(original, "on")
    return hasattr(original, "with_qubits") or (is_gate and statement.name not in GATES)


def placed_original(gate: Operation, qids: Sequence[Any]) -> Any:
    """The user's own Cirq gate or operation on these qubits, or None if there is none."""
    place = getattr(gate.original, "with_qubits", None) or getattr(gate.original, "on", None)
    return place and place(*qids)


def symbols_of(body: Iterable[Statement]) -> Iterator[Symbol]:
    for statement in walk(body):
        if isinstance(statement, Operation):
            yield from (angle for angle in statement.params if isinstance(angle, Symbol))


def bound(circuit: Circuit, values: Mapping[str, float]) -> Circuit:
    """The program with numbers for these symbols. Any others stay."""

    def resolved(original: Any) -> Any:
        if not hasattr(original, "_resolve_parameters_"):
            return original
        import cirq  # It is loaded, as this is one of its objects.

        names = cirq.parameter_names(original) & values.keys()
        return cirq.resolve_parameters(original, {name: values[name] for name in names})

    def with_values(statement: Statement) -> Statement:
        match statement:
            case Operation(name, qubits, params, original):
                angles = tuple(bound_angle(angle, values) for angle in params)
                if angles != params or needs_cirq(statement):
                    return Operation(name, qubits, angles, resolved(original))
            case Branch(bit, zero, one, line):
                return Branch(
                    bit, tuple(map(with_values, zero)), tuple(map(with_values, one)), line
                )
            case CirqOperation(operation):
                return CirqOperation(resolved(operation))
        return statement

    return replace(circuit, body=tuple(map(with_values, circuit.body)))


def is_opaque(statement: Statement) -> bool:
    """It may act on any qubit and any bit."""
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
                rest[place] = without(rest[place], {statement.qubit})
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


def without(wait: Any, qubits: Container[int]) -> Delay:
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

"""Questions about lists of statements, and the rewrites that several front ends share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.listing import Apply, Branch, HostCode, Measure, Reset, Statement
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


def qubits_of(body: Iterable[Statement]) -> set[int]:
    """The qubits that these statements are known to act on."""
    qubits: set[int] = set()
    for statement in walk(body):
        if isinstance(statement, Apply):
            qubits.update(statement.qubits[k] for gate in statement.gates for k in gate.qubits)
        elif isinstance(statement, Measure | Reset):
            qubits.add(statement.qubit)
        elif isinstance(statement, HostCode):
            qubits.update(statement.qubits or ())
    return qubits


def is_opaque(statement: Statement) -> bool:
    """It may act on any qubit and any bit."""
    return isinstance(statement, HostCode) and statement.qubits is None


def split_final_measurements(body: Sequence[Statement]) -> tuple[list[Statement], list[Measure]]:
    """Take out the measurements whose qubit and bit nothing but such measurements uses again."""
    rest: list[Statement] = []
    final: list[Measure] = []
    qubits: set[int] = set()
    bits: set[Bit] = set()
    blocked = False
    for statement in reversed(body):
        if isinstance(statement, Measure) and not (
            blocked or statement.qubit in qubits or statement.bit in bits
        ):
            final.append(statement)
            continue
        rest.append(statement)
        blocked = blocked or is_opaque(statement)
        qubits |= qubits_of([statement])
        bits.update(s.bit for s in walk([statement]) if isinstance(s, Measure | Branch))
    return rest[::-1], final[::-1]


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

"""A user's own statements in a static program: no control flow, and all measurements last."""

from __future__ import annotations

from collections.abc import Iterable

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Branch, Delay, HostCode, Measure, Reset, Statement
from hptp_qasm.circuit.statements import Body, at_line, delay_without, qubits_of, unroll
from hptp_qasm.runtime.manifest import Bit


def static_form(body: Iterable[Statement]) -> Body:
    """The same program with loops unrolled and measurements moved to the end, or a refusal."""
    gates: list[Statement] = []
    measured: dict[int, Measure] = {}
    bits: set[Bit] = set()
    used: set[int] = set()
    for statement in unroll(body):
        if isinstance(statement, HostCode) and statement.classical:
            raise not_static(statement.line, statement.obstacle)
        if isinstance(statement, Delay):
            # A wait changes neither a bit that has been read, nor a qubit that is still in 0.
            wait = delay_without(statement, measured)
            gates += [wait] if wait.qubits else []
            continue
        qubits = qubits_of([statement])
        if isinstance(statement, Branch):
            raise not_static(statement.line, "a condition on measured bits")
        if isinstance(statement, Reset):
            if statement.qubit in used:
                raise not_static(statement.line, "a reset of a qubit in use")
            continue
        if again := qubits & measured.keys():
            raise not_static(
                measured[min(again)].line, "a measurement of a qubit that is used again"
            )
        used |= qubits
        if not isinstance(statement, Measure):
            gates.append(statement)
        elif statement.bit in bits:
            raise not_static(statement.line, "a second measurement into one bit")
        else:
            measured[statement.qubit] = statement
            bits.add(statement.bit)
    return (*gates, *measured.values())


def not_static(line: int | None, what: str) -> HptpError:
    return HptpError(
        f"{at_line(line)}a static program cannot hold {what}. Take it out, or leave out "
        "dynamic=False (--static)."
    )

"""Statements as the flat list of lines that a template lays out."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.gates.symbols import number_text, rename_symbols
from hptp_qasm.circuit.ir import (
    Apply,
    Barrier,
    Branch,
    Circuit,
    Comment,
    Delay,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.interop.openqasm.writing.conditions import Guarded, flatten_conditions
from hptp_qasm.interop.openqasm.writing.header import comment_text
from hptp_qasm.interop.openqasm.writing.natives import definitions_for
from hptp_qasm.interop.openqasm.writing.spelling import Spelling, length_and_unit
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.runtime.manifest import Bit

# About 300 MB of text, which is more than any reader takes.
MAX_GATES = 10_000_000


class Test(NamedTuple):
    """``operand`` must equal ``value``. It is one bit, or else a whole register."""

    operand: str
    value: int
    is_bit: bool = True


class Line(NamedTuple):
    """One item of a template's ``body``; docs/templates.md describes the kinds and their fields."""

    kind: str
    indent: str
    tests: Sequence[Test] = ()
    gates: Sequence[tuple[str, str, str]] = ()
    qubit: str = ""
    bit: str = ""
    text: str = ""


def lines_of(circuit: Circuit, target: Target, spelling: Spelling) -> list[Line]:
    writer = _Writer(target, spelling)
    inputs = [f"input float {name};" for name in spelling.parameters.values()]
    definitions = definitions_for(circuit.body, target.gate_names)
    writer.lines += [Line("host", "", text=text) for text in (*inputs, *definitions)]
    writer.write(
        circuit.body if target.conditions == "nested" else flatten_conditions(circuit, target),
        "",
        (),
    )
    return writer.lines


def check_gate_count(count: int) -> None:
    if count > MAX_GATES:
        raise HptpError(
            f"the program has more than {MAX_GATES:,} gates, the limit for a program as text. "
            "Use fewer or smaller maps."
        )


class _Writer:
    def __init__(self, target: Target, spelling: Spelling) -> None:
        self._target = target
        self._spelling = spelling
        self._gate_count = 0
        self.lines: list[Line] = []

    def write(
        self, body: Iterable[Statement | Guarded], indent: str, tests: Sequence[Test]
    ) -> None:
        qubits, add = self._spelling.qubits, self.lines.append
        for statement in body:
            if isinstance(statement, Apply):
                add(Line("gates", indent, tests, self._gates(statement)))
            elif isinstance(statement, Operation):
                add(Line("gates", indent, tests, [self._native(statement)]))
            elif isinstance(statement, Branch):
                self._write_nested(statement, indent)
            elif isinstance(statement, Guarded):
                self._write_guarded(statement)
            elif isinstance(statement, Measure):
                add(
                    Line(
                        "measure",
                        indent,
                        qubit=qubits[statement.qubit],
                        bit=self._bit(statement.bit),
                    )
                )
            elif isinstance(statement, Reset):
                add(Line("reset", indent, qubit=qubits[statement.qubit]))
            elif isinstance(statement, Barrier):
                add(Line("barrier", indent, qubit=", ".join(qubits[k] for k in statement.qubits)))
            elif isinstance(statement, Delay):
                length, unit = length_and_unit(statement)
                name = f"delay[{number_text(length).removesuffix('.0')}{unit}]"
                add(Line("gates", indent, tests, [(name, "", qubits[k]) for k in statement.qubits]))
            elif isinstance(statement, Comment):
                add(Line("comment", indent, text=comment_text(statement.text)))
            elif isinstance(statement, HostCode):
                text = re.sub(r"\$(\d+)", lambda found: qubits[int(found[1])], statement.text)
                self.lines += [Line("host", indent, text=t) for t in text.split("\n")]
            else:
                raise TypeError(f"no OpenQASM form for {statement!r}")

    def _native(self, gate: Operation) -> tuple[str, str, str]:
        spelling = self._spelling
        angles = (
            rename_symbols(angle, spelling.parameters)
            if isinstance(angle, Symbol)
            else number_text(angle)
            for angle in gate.params
        )
        name = self._target.gate_names.get(gate.name, gate.name)
        return name, ", ".join(angles), ", ".join([spelling.qubits[k] for k in gate.qubits])

    def _gates(self, statement: Apply) -> list[tuple[str, str, str]]:
        self._gate_count += len(statement.gates)
        check_gate_count(self._gate_count)
        names = self._target.gate_names
        operands = [self._spelling.qubits[qubit] for qubit in statement.qubits]
        gates: Any = statement.gates  # Their angles are numbers.
        return [
            (
                names.get(name, name),
                number_text(angles[0]) if angles else "",
                operands[on[0]] if len(on) == 1 else ", ".join([operands[k] for k in on]),
            )
            for name, on, angles, _ in gates
        ]

    def _bit(self, bit: Bit) -> str:
        return self._spelling.bits[bit.register][bit.index]

    def _write_nested(self, branch: Branch, indent: str) -> None:
        self.lines.append(Line("if", indent, [Test(self._bit(branch.bit), 1 if branch.one else 0)]))
        self.write(branch.one or branch.zero, indent + "  ", ())
        if branch.one and branch.zero:
            self.lines.append(Line("else", indent))
            self.write(branch.zero, indent + "  ", ())
        self.lines.append(Line("end", indent))

    def _write_guarded(self, guarded: Guarded) -> None:
        tests = [
            Test(on, value, is_bit=False) if isinstance(on, str) else Test(self._bit(on), value)
            for on, value in guarded.values.items()
        ]
        self.lines.append(Line("if", "", tests))
        self.write(guarded.body, "  ", tests)
        self.lines.append(Line("end", ""))

"""Statements as the flat list of lines that a template lays out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.listing import (
    Apply,
    Barrier,
    Branch,
    Comment,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.statements import at_line
from hptp_qasm.emit.adapt import USE_PORTABLE
from hptp_qasm.emit.header import comment_text
from hptp_qasm.emit.spelling import Spelling
from hptp_qasm.emit.targets import Target
from hptp_qasm.runtime.manifest import Bit

# About 300 MB of text, which is more than any reader takes.
MAX_GATES = 10_000_000
# A comparison of a whole register is repeated for each value of the bits that do not matter.
MAX_IGNORED_BITS = 6
_USE_STATIC = "build it with dynamic=False (--static)"


class Test(NamedTuple):
    """``operand`` must equal ``value``. It is one bit, or else a whole register."""

    operand: str
    value: int
    is_bit: bool = True


class Line(NamedTuple):
    """One item of a template's ``body``; docs/targets.md describes the kinds and their fields."""

    kind: str
    indent: str
    tests: Sequence[Test] = ()
    gates: Sequence[tuple[str, str, str]] = ()
    qubit: str = ""
    bit: str = ""
    text: str = ""


def lines_of(body: Iterable[Statement], target: Target, spelling: Spelling) -> list[Line]:
    writer = _Writer(target, spelling)
    writer.write(body, "", ())
    if target.max_broadcasts is not None and writer.broadcasts > target.max_broadcasts:
        raise HptpError(
            f"the program branches on newly measured bits {writer.broadcasts} times, and the "
            f"target {target.name} allows about {target.max_broadcasts} such broadcasts a job. Use "
            f'fewer maps, {_USE_STATIC}, or toss the coins classically (coins="classical").'
        )
    return writer.lines


def _number(value: float) -> str:
    """Every digit, and always a decimal point, which OpenQASM 2 asks for."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


class _Writer:
    def __init__(self, target: Target, spelling: Spelling) -> None:
        self._target = target
        self._spelling = spelling
        self._measured: dict[str, set[int]] = {}
        self._not_broadcast: set[str] = set()
        self._gate_count = 0
        self.broadcasts = 0
        self.lines: list[Line] = []

    def write(self, body: Iterable[Statement], indent: str, tests: Sequence[Test]) -> None:
        qubits, add = self._spelling.qubits, self.lines.append
        for statement in body:
            if isinstance(statement, Apply):
                add(Line("gates", indent, tests, self._gates(statement)))
            elif isinstance(statement, Branch):
                if self._target.conditions == "nested":
                    self._nested(statement, indent)
                else:
                    self._flat([statement], {}, statement.line)
            elif isinstance(statement, Measure):
                bit = statement.bit
                self._measured.setdefault(bit.register, set()).add(bit.index)
                self._not_broadcast.add(bit.register)
                add(Line("measure", indent, qubit=qubits[statement.qubit], bit=self._bit(bit)))
            elif isinstance(statement, Reset):
                add(Line("reset", indent, qubit=qubits[statement.qubit]))
            elif isinstance(statement, Barrier):
                add(Line("barrier", indent, qubit=", ".join(qubits[k] for k in statement.qubits)))
            elif isinstance(statement, Comment):
                add(Line("comment", indent, text=comment_text(statement.text)))
            elif isinstance(statement, HostCode):
                self.lines += [Line("host", indent, text=t) for t in statement.text.split("\n")]
            else:
                raise TypeError(f"no OpenQASM form for {statement!r}")

    def _gates(self, statement: Apply) -> list[tuple[str, str, str]]:
        self._gate_count += len(statement.gates)
        if self._gate_count > MAX_GATES:
            raise HptpError(
                f"the program has more than {MAX_GATES:,} gates, the limit for OpenQASM text. "
                "Use fewer or smaller maps."
            )
        names = self._target.gate_names
        operands = [self._spelling.qubits[qubit] for qubit in statement.qubits]
        return [
            (
                names.get(name, name),
                "" if angle is None else _number(angle),
                operands[on[0]] if len(on) == 1 else ", ".join([operands[k] for k in on]),
            )
            for name, on, angle in statement.gates
        ]

    def _bit(self, bit: Bit) -> str:
        return self._spelling.bits[bit.register][bit.index]

    def _nested(self, branch: Branch, indent: str) -> None:
        self.lines.append(Line("if", indent, [Test(self._bit(branch.bit), 1 if branch.one else 0)]))
        self.write(branch.one or branch.zero, indent + "  ", ())
        if branch.one and branch.zero:
            self.lines.append(Line("else", indent))
            self.write(branch.zero, indent + "  ", ())
        self.lines.append(Line("end", indent))

    def _flat(self, body: Sequence[Statement], path: Mapping[Bit, int], line: int | None) -> None:
        """One condition for each run of gates. No bit changes here, so the order is kept."""
        run: list[Statement] = []
        for statement in body:
            if not isinstance(statement, Branch):
                run.append(statement)
                continue
            self._guarded(run, path, line)
            run = []
            for value, side in enumerate((statement.zero, statement.one)):
                if path.get(statement.bit, value) == value:
                    self._flat(side, {**path, statement.bit: value}, statement.line)
        self._guarded(run, path, line)

    def _guarded(self, run: list[Statement], path: Mapping[Bit, int], line: int | None) -> None:
        if not run:
            return
        conditions = [[Test(self._bit(bit), value) for bit, value in path.items()]]
        if self._target.conditions == "register":
            conditions = [[test] for test in self._comparisons(path, line)] or conditions
        for tests in conditions:
            self.lines.append(Line("if", "", tests))
            self.write(run, "  ", tests)
            self.lines.append(Line("end", ""))

    def _comparisons(self, path: Mapping[Bit, int], line: int | None) -> list[Test]:
        """The values of one register that lead down this path, or none if a bit's test will do."""
        refusal = f"{at_line(line)}the target {self._target.name} tests one bit or one register"
        name, *others = sorted({bit.register for bit in path})
        if others:
            raise HptpError(
                f"{refusal}, and a condition reads {name} and {others[0]}. Measure its bits into "
                f"one register, or {USE_PORTABLE}."
            )
        if name in self._not_broadcast:
            self._not_broadcast.remove(name)
            self.broadcasts += 1
        size, limit = len(self._spelling.bits[name]), self._target.max_condition_bits
        too_wide = limit is not None and size > limit
        # Bits not yet measured are 0. Those measured, but not on the path, may be anything.
        ignored = sorted(self._measured[name] - {bit.index for bit in path})
        if len(path) == 1 and (ignored or too_wide):
            return []
        if too_wide or len(ignored) > MAX_IGNORED_BITS:
            limits = f"of at most {limit} bits" if too_wide else "as a whole"
            raise HptpError(
                f"{refusal} {limits}, and a condition reads {len(path)} of the {size} bits of "
                f"{name}. Measure them into a register of their own, or {USE_PORTABLE}."
            )
        values = [sum(value << bit.index for bit, value in path.items())]
        for index in ignored:
            values += [value | 1 << index for value in values]
        return [Test(name, value, is_bit=False) for value in values]

"""Plain statements, read by a pattern: the full parser takes a hundred times as long.

They are gates with numbers for angles, measurements, resets, barriers and delays, at the top level.
Whatever is unusual about one, a fault too, is left to the full parser.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hptp_qasm._support.arithmetic import OPERATORS, evaluate
from hptp_qasm.circuit.ir import Barrier, Measure, Reset, Statement
from hptp_qasm.circuit.physical import delay_of
from hptp_qasm.circuit.qasm_names import KEYWORDS
from hptp_qasm.interop.openqasm.reading.calls import Calls
from hptp_qasm.interop.openqasm.reading.scope import Scope
from hptp_qasm.runtime.manifest import Bit

_OPERAND = r"(?:\$\d{1,9}|[A-Za-z_]\w*+(?:\ *\[\ *\d{1,9}\ *])?)"
_SUMS = r"[-+*/,.\deEpi\ ]"
_PLAIN = re.compile(
    rf"""(?:\s++|//[^\n]*+)*+
    (?P<text>(?:(?P<target>{_OPERAND})\ *=\ *)?
      (?P<head>(?P<name>[A-Za-z_]\w*+)
        (?:\ *\((?P<angles>(?:{_SUMS}++|\({_SUMS}*+\))*+)\)
        | \[(?P<wait>\d+(?:\.\d+)?)(?P<unit>dt|[num]?s)])?)
      \s*+(?P<operands>{_OPERAND}(?:\s*,\s*{_OPERAND})*+)
      (?:\s*->\s*(?P<bit>{_OPERAND}))?\s*;)""",
    re.ASCII | re.VERBOSE,
)
_NOT_PLAIN = (KEYWORDS | {"opaque"}) - {"measure", "reset", "barrier", "delay", "gphase"}
# The second is IBM's faster one, for the middle of a circuit.
_MEASUREMENTS = ("measure", "measure_2")
# What decides where a statement ends. The braces of a loop's set are not a block.
_STRUCTURE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|"[^"\n]*"|@[^\W\d][^\n]*|(?P<pragma>\bpragma\b[^\n]*)
    |\bin\s*\{[^}]*}|(?P<mark>[;{}])""",
    re.DOTALL | re.VERBOSE,
)
# Nearly every angle that an exporter writes, which needs no parser at all.
_MULTIPLE = re.compile(r" *(pi\*)?(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\*pi)? *")
_INTEGER = re.compile(r"(?<![\d.eE])(?<![eE][-+])\d++(?![.eE])")
# Exporters write a few numbers to an angle, and Python's parser recurses on a longer one.
_LONGEST_ANGLE = 200


class PlainStatement(NamedTuple):
    found: re.Match[str]
    line: int


class Passage(NamedTuple):
    """Statements for the full parser."""

    text: str
    line: int


def pieces_of(text: str) -> Iterator[PlainStatement | Passage]:
    start = position = counted = 0
    line = 1
    while position < len(text):
        found = _PLAIN.match(text, position)
        if found is None or found["name"] in _NOT_PLAIN:
            position = _end_of_statement(text, position)
            continue
        if start < position:
            yield Passage(text[start:position], line + text.count("\n", counted, start))
        here = found.start(1)
        line, counted = line + text.count("\n", counted, here), here
        yield PlainStatement(found, line)
        start = position = found.end()
    if text[start:].strip():
        yield Passage(text[start:], line + text.count("\n", counted, start))


def _end_of_statement(text: str, start: int) -> int:
    depth = 0
    for token in _STRUCTURE.finditer(text, start):
        depth += (token["mark"] == "{") - (token["mark"] == "}")
        if token.lastgroup and depth <= 0:
            return token.end()
    return len(text)


class PlainReader:
    """``renamed`` and ``gate_names`` have the new names of registers and of gates."""

    def __init__(
        self,
        calls: Calls,
        scope: Scope,
        renamed: Mapping[str, str],
        gate_names: Mapping[str, str],
        version_2: bool,
    ) -> None:
        self._version_2 = version_2
        self._calls = calls
        self._scope = scope
        self._renamed = renamed
        self._gate_names = gate_names
        self._wires: dict[str, tuple[Any, ...]] = {}
        self._gates: dict[str, tuple[Sequence[Statement], int]] = {}

    def statements(self, plain: PlainStatement) -> Sequence[Statement] | None:
        """The meaning of a plain statement, or None where the full parser must decide."""
        text, target, head, name, angles, wait, unit, operands, bit = plain.found.groups()
        calls = self._calls
        if known := self._gates.get(text):
            calls.count(known[1])
            return known[0]
        qubits = self._wires.get(operands) or self._look_up(operands)
        if not qubits or type(qubits[0]) is not int:
            return None
        if head in _MEASUREMENTS and len(qubits) == 1 and not (target and bit):
            bits = self._look_up(target or bit or "")
            is_bit = bits and type(bits[0]) is Bit
            return [Measure(qubits[0], bits[0], plain.line, head)] if is_bit else None
        if target or bit or (name == "delay") != bool(wait):
            return None
        if wait:
            return [delay_of(qubits, float(wait), unit)]
        if head == "barrier":
            return [Barrier(qubits)]
        if head == "reset" and len(qubits) == 1:
            return [Reset(qubits[0], plain.line)]
        if angles and "pi" in self._renamed:
            return None
        values = _values(angles) if angles else ()
        if values is None and self._version_2:  # where 1/2 is a half
            angles = _INTEGER.sub(r"\g<0>.0", angles)
            values, head = _values(angles), f"{name}({angles})"
        if values is None or name == "gphase":
            return [] if values and len(values) == 1 else None
        if name in self._gate_names:
            name, head = self._gate_names[name], self._gate_names[name] + head[len(name) :]
        before = calls.gate_count
        gates = calls.plain_gate(name, values, head, qubits, plain.line)
        self._gates[text] = gates, calls.gate_count - before
        return gates

    def _look_up(self, operands: str) -> tuple[Any, ...]:
        """Distinct single qubits, or a bit; otherwise nothing."""
        wires = []
        for operand in operands.split(","):
            name, _, index = "".join(operand.split()).removesuffix("]").partition("[")
            register = self._scope.names.get(self._renamed.get(name, name))
            if not isinstance(register, tuple):
                return ()
            if int(index) >= len(register) if index else len(register) > 1:
                return ()
            wires.append(register[int(index or 0)])
        if len(set(wires)) < len(wires) or len(set(map(type, wires))) > 1:
            return ()
        self._wires[operands] = tuple(wires)
        return self._wires[operands]


def _values(angles: str) -> tuple[float, ...] | None:
    """The four basic operations on numbers and pi, but for a division of integers."""
    try:
        values = tuple(map(_angle, angles.split(",")))
    except (ValueError, OverflowError):
        return None
    return values if all(abs(value) < 1e300 for value in values) else None


def _angle(text: str) -> float:
    if found := _MULTIPLE.fullmatch(text):
        return (math.pi if found[1] else 1) * float(found[2]) * (math.pi if found[3] else 1)
    if len(text) > _LONGEST_ANGLE:
        raise ValueError
    return float(evaluate(text, {"pi": math.pi}, _ARITHMETIC, lambda number: +number))


def _divide(first: float, second: float) -> float:
    if type(first) is type(second) is int:
        raise ValueError("readers differ on a division of integers")
    return first / second


_ARITHMETIC: dict[object, Callable[..., Any]] = {
    sign: OPERATORS[sign] for sign in (ast.Add, ast.Sub, ast.Mult, ast.USub)
}
_ARITHMETIC[ast.Div] = _divide

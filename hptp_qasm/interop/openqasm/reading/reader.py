"""The user's OpenQASM as statements of the IR, each with its text where a target may keep that."""

from __future__ import annotations

import copy
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from openqasm3 import ast

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import ApplyMap, Barrier, HostCode, Measure, Reset, Statement
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import Body, qubits_of, walk
from hptp_qasm.interop.openqasm.reading.braket import ResultType, pragma_statement, verbatim_box
from hptp_qasm.interop.openqasm.reading.calls import Calls
from hptp_qasm.interop.openqasm.reading.conditions import bits_read, branch_on
from hptp_qasm.interop.openqasm.reading.gates import distinct
from hptp_qasm.interop.openqasm.reading.parsing import MARKER, ParsedHost, declared_name
from hptp_qasm.interop.openqasm.reading.plain import PlainReader, PlainStatement
from hptp_qasm.interop.openqasm.reading.scope import Scope, Value
from hptp_qasm.interop.openqasm.reading.syntax import (
    Invalid,
    Untranslatable,
    line_of,
    names_in,
    nodes_in,
    on_line,
    refusal,
    text_of,
)
from hptp_qasm.runtime.manifest import Bit, Register

# Far beyond any device, and small enough to list.
MAX_REGISTER_SIZE = 100_000
_LIBRARIES = ("stdgates.inc", "qelib1.inc", "hqslib1.inc", "hqslib1_dev.inc")
_BRAKET = re.compile(r"\s*braket\s+(\w+)(.*?)\s*(?://.*)?$")
_DEFINING = ast.Include | ast.QuantumGateDefinition
_DECLARATIONS = ast.ClassicalDeclaration | ast.ConstantDeclaration | ast.IODeclaration
_PULSES = ast.CalibrationDefinition | ast.CalibrationStatement | ast.CalibrationGrammarDeclaration


class Host:
    """The user's OpenQASM program, after reading. Each marker is an `ApplyMap` without a tree.

    Loops and subroutines are unrolled. A statement at the top level that cannot be is kept whole,
    as `HostCode` with no meaning.
    """

    def __init__(self, parsed: ParsedHost, calls: Calls) -> None:
        self.qubit_registers: list[Register] = []
        self.bit_registers: list[Register] = []
        self.qubit_names = calls.qubit_names
        self.names = parsed.names
        self.renamed = parsed.renamed
        self.result_types: list[ResultType] = []
        self.scope = Scope()
        self._parsed = parsed
        self._calls = calls
        self._plain_reader = PlainReader(
            calls, self.scope, parsed.renamed, parsed.gates, parsed.version_2
        )
        self._subroutines: dict[str, ast.SubroutineDefinition] = {}
        self._marked = {MARKER}
        self._assigned = _assigned_names(parsed.trees)
        self._verbatim = False
        # Declarations that translated code has written in, and only code kept whole needs.
        self._folded: set[int] = set()

        calls.own_names = {new: old for old, new in parsed.gates.items()}
        # Braket includes and defines nothing.
        calls.table.textbook_u = not any(isinstance(s, _DEFINING) for s in parsed.trees)
        if parsed.physical:
            self._declare_physical(parsed.physical)
        body: list[Statement] = [*calls.extra_definitions(parsed.undefined_gates)]
        for each in parsed.statements:
            body += self._plain(each) if isinstance(each, PlainStatement) else self._top_level(each)
        # All its qubits are a device's, and qubit k is the device's qubit k.
        self.physical = bool(parsed.physical) and len(self.qubit_registers) == 1
        self.body = body
        meanings = (getattr(each, "meaning", ()) for each in walk(self.statements))
        if self._folded and all(meaning is not None for meaning in meanings):
            self.body = [item for item in body if id(item) not in self._folded]

    @property
    def statements(self) -> list[Statement]:
        """The body without its markers."""
        return [item for item in self.body if not isinstance(item, ApplyMap)]

    def _declare_physical(self, numbers: Sequence[int]) -> None:
        if numbers[-1] >= MAX_REGISTER_SIZE:
            raise HptpError(f"physical qubits end below ${MAX_REGISTER_SIZE}; found ${numbers[-1]}")
        self.qubit_registers.append(Register(free_name("q", self.names), numbers[-1] + 1))
        self.qubit_names += [f"${number}" for number in range(numbers[-1] + 1)]
        self.scope.names.update({f"${number}": (number,) for number in numbers})
        self._calls.all_qubits += numbers

    def _plain(self, plain: PlainStatement) -> Sequence[Statement]:
        try:
            known = None if self._verbatim else self._plain_reader.statements(plain)
        except (Invalid, Untranslatable):
            known = None
        return self._top_level(self._parsed.tree_of(plain)) if known is None else known

    def _top_level(self, node: Any) -> Sequence[Statement]:
        line = line_of(node)
        with on_line(line):
            name = declared_name(node)
            if name is not None and name in self.scope.names:
                raise Invalid(f"`{name}` is declared twice")
            if any(isinstance(part, ast.EndStatement | _PULSES) for part in nodes_in(node)):
                raise Invalid("a host cannot hold `end` or pulse calibrations; take them out")
            if self._verbatim and not isinstance(node, ast.Box):
                raise Invalid("`#pragma braket verbatim` must be followed by a box")
            try:
                return self._declaration(node, line)
            except Untranslatable as obstacle:
                if names_in(node) & self._marked:
                    raise Invalid(
                        f"a map cannot go in this statement, because of {obstacle}. A map must "
                        "run a known number of times, with new bits each time: move it out, or "
                        "use a `for` loop over constants."
                    ) from None
                if name is not None:
                    self.scope.names.setdefault(name, None)
                text = text_of(node)
                # It leaves qubits and bits alone if it names none, and calls no subroutine.
                words = set(re.findall(r"[$\w]+", text))
                is_apart = not words & {"barrier", "delay", *self._subroutines} and not any(
                    isinstance(self.scope.names.get(word), tuple) for word in words
                )
                return [HostCode(text, line, None, () if is_apart else None, True, str(obstacle))]

    def _declaration(self, node: Any, line: int) -> Sequence[Statement]:
        if isinstance(node, ast.Include):
            if node.filename not in _LIBRARIES:
                raise Invalid(f"{node.filename!r:.60} is not read; paste its gates into the host")
            return []
        if isinstance(node, ast.Pragma) and (found := _BRAKET.match(node.command)):
            return self._braket_pragma(found[1], found[2], line)
        if isinstance(node, ast.Box) and self._verbatim:
            self._verbatim = False
            body: Any = self._block(node.body, self.scope.inner({}))
            return [verbatim_box(text_of(node), body, self.qubit_names, line)]
        if isinstance(node, ast.QubitDeclaration):
            name, size, first = node.qubit.name, self._size(node.size), len(self.qubit_names)
            self.qubit_registers.append(Register(name, size))
            self.qubit_names += [f"{name}[{k}]" for k in range(size)]
            self.scope.names[name] = tuple(range(first, first + size))
            self._calls.all_qubits += range(first, first + size)
            return []
        if isinstance(node, ast.QuantumGateDefinition):
            if MARKER in names_in(node):
                raise Invalid("a map is not unitary, so it cannot go in a gate; mark the calls")
            definition = self._calls.define(node, self.scope)
            if node.name.name in self._calls.inlined:
                self._folded.add(id(definition))
            return [definition]
        if isinstance(node, ast.IODeclaration) and node.io_identifier.name == "output":
            # Once one variable is an output, the others, and so the trees' bits, are not returned.
            node = ast.ClassicalDeclaration(node.type, node.identifier)
        if isinstance(node, ast.IODeclaration):
            self.scope.names[node.identifier.name] = None
            return [HostCode(text_of(node), line)]
        if isinstance(node, ast.ClassicalDeclaration) and isinstance(node.type, ast.BitType):
            return self._bit_register(node, line)
        if isinstance(node, ast.SubroutineDefinition):
            self._subroutines[node.name.name] = node
            if names_in(node.body) & self._marked:
                self._marked.add(node.name.name)
                return []
        elif isinstance(node, _DECLARATIONS | ast.AliasStatement):
            self._statement(node, self.scope, line)
        else:
            return self._statement(node, self.scope, line)
        code = HostCode(text_of(node), line, classical=True)
        self._folded.add(id(code))
        return [code]

    def _braket_pragma(self, kind: str, rest: str, line: int) -> Sequence[Statement]:
        if kind == "verbatim":
            self._verbatim = True
        elif kind == "result":
            self.result_types.append(ResultType(rest.strip(), line))
        else:
            return [pragma_statement(kind, rest, self.qubit_names, line)]
        return []

    def _size(self, node: Any) -> int:
        try:
            size = self.scope.integer(node)
        except Untranslatable as obstacle:
            raise Invalid(f"a register's size must be a constant; found {obstacle}") from None
        if not 0 < size <= MAX_REGISTER_SIZE:
            raise Invalid(f"a register's size must be 1 to {MAX_REGISTER_SIZE:,}; found {size}")
        return size

    def _bit_register(self, node: Any, line: int) -> Sequence[Statement]:
        name, size, start = node.identifier.name, self._size(node.type.size), node.init_expression
        self.bit_registers.append(Register(name, size))
        self.scope.names[name] = tuple(Bit(name, k) for k in range(size))
        if start is None or getattr(start, "value", None) == 0:
            return []
        if isinstance(start, ast.QuantumMeasurement):
            return self._measurement(
                start.qubit, self.scope.bits(node.identifier), self.scope, line
            )
        assignment = ast.ClassicalAssignment(node.identifier, ast.AssignmentOperator["="], start)
        assignment.span = node.span
        return self._top_level(assignment)

    def _block(self, nodes: Sequence[Any], scope: Scope) -> list[Statement]:
        items: list[Statement] = []
        for node in nodes:
            with on_line(line_of(node)):
                items += self._statement(node, scope, line_of(node))
        return items

    def _statement(self, node: Any, scope: Scope, line: int) -> Sequence[Statement]:
        self._calls.count(not isinstance(node, ast.QuantumGate))
        match node:
            case ast.QuantumGate() if node.name.name == MARKER:
                qubits = distinct(q for operand in node.qubits[1:] for q in scope.qubits(operand))
                name = self._parsed.tree_names[scope.integer(node.arguments[0])]
                return [ApplyMap(qubits, name=name, line=line)]
            case ast.QuantumGate() | ast.QuantumPhase():
                return self._calls.gate(node, scope, line)
            case ast.QuantumBarrier() | ast.DelayInstruction():
                timing = self._calls.timing(node, scope, line)
                return [timing] if timing != Barrier(()) else []
            case ast.QuantumReset():
                self._calls.count(len(qubits := scope.qubits(node.qubits)))
                return [Reset(qubit, line) for qubit in qubits]
            case ast.QuantumMeasurementStatement(ast.QuantumMeasurement(qubit)) if node.target:
                return self._measurement(qubit, scope.bits(node.target), scope, line)
            case ast.BranchingStatement():
                return self._branch(node, scope, line)
            case ast.ForInLoop():
                return self._loop(node, scope, line)
            case ast.Box() if node.duration is None:
                return self._box(node, scope, line)
            case ast.CompoundStatement():
                return self._block(node.statements, scope.inner({}))
            case ast.ExpressionStatement(ast.FunctionCall()):
                return self._call(node.expression, None, scope)
            case ast.ClassicalAssignment(rvalue=ast.FunctionCall()) if node.op.name == "=":
                return self._call(node.rvalue, scope.bits(node.lvalue), scope)
            case ast.AliasStatement():
                scope.names[node.target.name] = scope.wires(node.value)
                return []
            case ast.ConstantDeclaration() | ast.ClassicalDeclaration() if (
                node.init_expression is not None and node.identifier.name not in self._assigned
            ):
                value = scope.number(node.init_expression, angle=type(node.type) is ast.FloatType)
                scope.names[node.identifier.name] = scope.cast(value, node.type)
                return []
        raise Untranslatable(f"`{text_of(node).splitlines()[0].removesuffix(' {'):.60}`")

    def _measurement(self, operand: Any, bits: Sequence[Bit], scope: Scope, line: int) -> Body:
        qubits = scope.qubits(operand)
        if len(qubits) != len(bits):
            raise Invalid(f"{len(qubits)} qubits are measured into {len(bits)} bits")
        self._calls.count(len(qubits))
        return tuple(Measure(qubit, bit, line) for qubit, bit in zip(qubits, bits, strict=True))

    def _branch(self, node: Any, scope: Scope, line: int) -> Sequence[Statement]:
        if not bits_read(node.condition, scope):
            taken = node.if_block if scope.number(node.condition) else node.else_block
            return self._block(taken, scope.inner({}))
        sides = [self._block(side, scope.inner({})) for side in (node.if_block, node.else_block)]
        for item in (*sides[0], *sides[1]):
            if isinstance(item, ApplyMap):
                raise refusal(
                    item.line or line,
                    "a map cannot go under a condition on measured bits, as a shot that skips it "
                    "would still get one of its weights. Move it out of the `if`.",
                )
        then, otherwise = (tuple(side) for side in sides)
        body = branch_on(node.condition, then, otherwise, scope, line)
        # A side is repeated for each path that leads to it.
        for _ in walk(body):
            self._calls.count(1)
        return body

    def _box(self, node: Any, scope: Scope, line: int) -> Sequence[Statement]:
        """A box of gates is kept where it can be. Opened, it has a barrier at each edge."""
        items = self._block(node.body, scope.inner({}))
        qubits = qubits_of(item for item in items if not isinstance(item, ApplyMap))
        edge = [Barrier(tuple(sorted(qubits)))] if qubits else []
        opened = [*edge, *items, *edge]
        if not all(isinstance(item, HostCode) and item.meaning is not None for item in items):
            if node.annotations:
                raise Untranslatable("a box with annotations")
            return opened
        codes = cast(list[HostCode], items)
        empty = copy.copy(node)
        empty.body = []
        text = _around(text_of(empty), codes)
        return [HostCode(text, line, tuple(opened), tuple(sorted(qubits)), True)]

    def _loop(self, node: Any, scope: Scope, line: int) -> Sequence[Statement]:
        name = node.identifier.name
        rounds = []
        for value in scope.sequence(node.set_declaration):
            self._calls.count(1)
            rounds.append(
                self._block(node.block, scope.inner({name: scope.cast(value, node.type)}))
            )
        items = [item for one_round in rounds for item in one_round]
        # Several readers cannot index by a loop's variable, so only plain repetition is kept.
        codes = [c for c in items if isinstance(c, HostCode) and c.meaning is not None]
        if not items or len(codes) < len(items) or name in names_in(node.block):
            return items
        empty = replace(node, set_declaration=scope.substitute(node.set_declaration), block=[])
        text = _around(text_of(empty), codes[: len(rounds[0])])
        return [HostCode(text, line, tuple(codes), tuple(sorted(qubits_of(codes))), True)]

    def _call(self, call: Any, result: Sequence[Bit] | None, scope: Scope) -> Sequence[Statement]:
        """Inline a subroutine that returns nothing, or ends in ``return measure``."""
        name = call.name.name
        if name not in self._subroutines:
            raise Untranslatable(f"the call of `{name}`")
        routine: Any = self._subroutines[name]
        if len(call.arguments) != len(routine.arguments):
            raise Invalid(f"`{name}` takes {len(routine.arguments)} arguments")
        values: dict[str, Value] = {}
        for formal, given in zip(routine.arguments, call.arguments, strict=True):
            if isinstance(formal, ast.QuantumArgument):
                values[formal.name.name] = scope.qubits(given)
            else:
                number = scope.number(given, angle=type(formal.type) is ast.FloatType)
                values[formal.name.name] = scope.cast(number, formal.type)
        inner = self.scope.inner(values)
        if result is None:
            return self._block(routine.body, inner)
        match routine.body:
            case [*first, ast.ReturnStatement(ast.QuantumMeasurement(qubit)) as last]:
                items = self._block(first, inner)
                return [*items, *self._measurement(qubit, result, inner, line_of(last))]
        raise Untranslatable(f"the value that `{name}` returns")


def _around(empty_block: str, codes: Sequence[HostCode]) -> str:
    lines = [f"  {text}" for code in codes for text in code.text.split("\n")]
    return "\n".join([empty_block.removesuffix("}").rstrip(), *lines, "}"])


def _assigned_names(statements: Sequence[Any]) -> set[str]:
    """The variables that change after they are declared."""
    names = set()
    for node in nodes_in(list(statements)):
        if isinstance(node, ast.ClassicalAssignment | ast.QuantumMeasurementStatement):
            target = node.lvalue if isinstance(node, ast.ClassicalAssignment) else node.target
            if target is not None:
                names.add(target.name if isinstance(target, ast.Identifier) else target.name.name)
    return names

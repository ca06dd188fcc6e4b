"""A host's gate definitions and calls, as text to keep beside what they mean."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from functools import cache
from itertools import groupby
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.gates.operation import Gates, on_qubits
from hptp_qasm.circuit.ir import Apply, Barrier, HostCode, Statement
from hptp_qasm.circuit.physical import delay_of
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.interop.openqasm.reading.gates import (
    GateTable,
    distinct,
    require_qubits,
    require_size,
)
from hptp_qasm.interop.openqasm.reading.grammar import parse_program
from hptp_qasm.interop.openqasm.reading.scope import Scope, literal
from hptp_qasm.interop.openqasm.reading.syntax import (
    BARRIER,
    Invalid,
    Untranslatable,
    gates_called,
    line_of,
    names_a_routine,
    names_in,
    nodes_in,
    rewrite,
    text_of,
)
from hptp_qasm.interop.openqasm.reading.vendor_gates import NAMED_GATES, WRITTEN_IN_GATES

WAIT = "a delay whose length is not a plain number"


class Calls:
    """Makes statements of gate calls. ``qubit_names`` grows as the host declares qubits."""

    def __init__(self) -> None:
        self.qubit_names: list[str] = []
        # A program on physical qubits has only those that it names.
        self.all_qubits: list[int] = []
        # What the user calls each gate that could not keep its name.
        self.own_names: dict[str, str] = {}
        self.table = GateTable()
        # Gates whose definitions Qiskit cannot read; their calls are always translated.
        self.inlined: set[str] = set()
        self.gate_count = 0

    def count(self, more: int) -> None:
        self.gate_count += more
        require_size(self.gate_count)

    def extra_definitions(self, missing: Collection[str]) -> list[HostCode]:
        """Define those that vendors leave undefined, and give the definitions to write."""
        written = []
        for name in sorted(missing):
            if name in NAMED_GATES:
                written.append(self.define(_vendor_definition(name), Scope()))
            elif name in WRITTEN_IN_GATES:
                self.table.define(_vendor_definition(name), Scope())
                self.inlined.add(name)
        return written

    def define(self, node: Any, scope: Scope) -> HostCode:
        self.table.define(node, scope)
        has_barrier = any(isinstance(part, ast.QuantumBarrier) for part in node.body)
        if has_barrier or _computes(node) or gates_called(node) & self.inlined:
            self.inlined.add(node.name.name)
        own = [argument.name for argument in (*node.arguments, *node.qubits)]
        text = text_of(_with_sorted_parameters(scope.substitute(node, own)))
        return HostCode(text, line_of(node))

    def gate(self, node: Any, scope: Scope, line: int) -> list[Statement]:
        if isinstance(node, ast.QuantumPhase):
            if not any("ctrl" in modifier.modifier.name for modifier in node.modifiers):
                return []
        else:
            self.table.require_known(node.name.name)
        rows = self.rows(node, scope)
        try:
            gates, obstacle = self.table.read_call(node, scope).gates, ""
        except Untranslatable as error:
            gates, obstacle = (), str(error)
        self.count(max(len(gates), 1) * len(rows))
        if obstacle:
            head = _head(node, scope)
            return [
                HostCode(self._text(head, row), line, None, row, obstacle=obstacle) for row in rows
            ]
        # Readers differ on the phase of U, which a modifier shows.
        if isinstance(node, ast.QuantumPhase) or (node.modifiers and node.name.name == "U"):
            return [Apply(gates, row) for row in rows]
        name, head = node.name.name, _head(node, scope)
        return [each for row in rows for each in self._call(name, head, gates, row, line)]

    def plain_gate(
        self, name: str, angles: tuple[float, ...], head: str, qubits: tuple[int, ...], line: int
    ) -> list[Statement]:
        """A call with no modifier. ``head`` is its text up to the operands."""
        gates, size, _ = self.table.plain(name, angles)
        require_qubits(size, len(qubits))
        self.count(len(gates) or 1)
        return self._call(name, head, gates, qubits, line)

    def _call(
        self, name: str, head: str, gates: Gates, row: tuple[int, ...], line: int
    ) -> list[Statement]:
        if name not in self.inlined:
            return [HostCode(self._text(head, row), line, (Apply(gates, row),), row)]
        statements: list[Statement] = []
        for is_barrier, part in groupby(gates, lambda gate: gate.name == BARRIER):
            if is_barrier:
                statements += [Barrier(gate.qubits) for gate in on_qubits(part, row)]
            else:
                statements.append(Apply(tuple(part), row))
        return statements

    def rows(self, node: Any, scope: Scope) -> list[tuple[int, ...]]:
        """The qubits of each gate that one call makes on whole registers."""
        operands = [scope.qubits(operand) for operand in node.qubits]
        width = max(map(len, operands), default=1)
        if any(len(operand) not in (1, width) for operand in operands):
            raise Invalid("the registers of one gate must have the same size")
        return [distinct(operand[k % len(operand)] for operand in operands) for k in range(width)]

    def timing(self, node: Any, scope: Scope, line: int) -> Statement:
        """A barrier or a delay. With no operand, it is on every qubit that the program has."""
        # pytket also lists bits, whose order the text keeps anyway.
        wires = scope.wires if isinstance(node, ast.QuantumBarrier) else scope.qubits
        named = dict.fromkeys(wire for operand in node.qubits for wire in wires(operand))
        qubits = tuple(wire for wire in named or self.all_qubits if isinstance(wire, int))
        self.count(len(qubits))
        if isinstance(node, ast.QuantumBarrier):
            return Barrier(qubits)
        if isinstance(node.duration, ast.DurationLiteral):
            return delay_of(qubits, node.duration.value, node.duration.unit.name)
        return HostCode(self._text(_head(node, scope), qubits), line, None, qubits, obstacle=WAIT)

    def _text(self, head: str, qubits: Sequence[int]) -> str:
        return f"{head} {', '.join([self.qubit_names[qubit] for qubit in qubits])};"


def _head(node: Any, scope: Scope) -> str:
    """A call up to its operands, with no name that only holds in its own scope."""
    call = copy.copy(node)
    call.qubits = []
    if isinstance(call, ast.QuantumGate):
        call.arguments = [_fold_constants(argument, scope) for argument in call.arguments]
    return text_of(scope.substitute(call)).rstrip("; ")


@cache
def _vendor_definition(name: str) -> Any:
    return parse_program(f"gate {name}{(NAMED_GATES | WRITTEN_IN_GATES)[name]}").statements[0]


def _with_sorted_parameters(definition: ast.QuantumGateDefinition) -> ast.QuantumGateDefinition:
    """Qiskit's reader binds a gate's angles in alphabetical order, so that must be their order."""
    names = [argument.name for argument in definition.arguments]
    if names == sorted(names):
        return definition
    taken, digits = names_in(definition), len(str(len(names)))
    new = {name: free_name(f"p{k:0{digits}}_{name}", taken) for k, name in enumerate(names)}

    def rename(node: Any, parent: Any, field: str) -> Any:
        if isinstance(node, ast.Identifier) and not names_a_routine(parent, field):
            return ast.Identifier(new.get(node.name, node.name))
        return None

    return rewrite(definition, rename)


def _fold_constants(angle: Any, scope: Scope) -> Any:
    try:
        return literal(scope.number(angle, angle=True)) if _computes(angle) else angle
    except Untranslatable:
        return angle


def _computes(value: object) -> bool:
    """Whether an expression holds more than the four basic operations."""
    return any(
        isinstance(node, ast.FunctionCall | ast.Cast)
        or (isinstance(node, ast.BinaryExpression) and node.op.name not in ("+", "-", "*", "/"))
        for node in nodes_in(value)
    )

"""A host's gate definitions and calls, as text to keep beside what they mean."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.listing import Apply, HostCode, Statement
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.importers.openqasm.gates import EXTRA_DEFINITIONS, GateTable, distinct
from hptp_qasm.importers.openqasm.grammar import parsed
from hptp_qasm.importers.openqasm.scope import Scope, literal
from hptp_qasm.importers.openqasm.syntax import (
    Invalid,
    Untranslatable,
    line_of,
    names_a_routine,
    names_in,
    nodes_in,
    rewritten,
    text_of,
)


class Calls:
    """Reads gates. ``qubit_names`` grows as the host declares qubits."""

    def __init__(self) -> None:
        self.qubit_names: list[str] = []
        # What the user calls each gate that could not keep its name.
        self.own_names: dict[str, str] = {}
        self.table = GateTable()
        # Gates whose definitions Qiskit cannot read; their calls are always translated.
        self.inlined: set[str] = set()
        self.gate_count = 0

    def extra_definitions(self, statements: list[Any]) -> list[HostCode]:
        """Define the gates that the host calls, and that neither it nor stdgates.inc defines."""
        defined = {s.name.name for s in statements if isinstance(s, ast.QuantumGateDefinition)}
        missing = sorted((_gates_called(statements) - defined) & EXTRA_DEFINITIONS.keys())
        extras = parsed("".join(f"gate {name}{EXTRA_DEFINITIONS[name]}" for name in missing))
        return [self.define(node, Scope()) for node in extras.statements]

    def define(self, node: Any, scope: Scope) -> HostCode:
        self.table.define(node, scope)
        has_barrier = any(isinstance(part, ast.QuantumBarrier) for part in node.body)
        if has_barrier or _computes(node) or _gates_called(node) & self.inlined:
            self.inlined.add(node.name.name)
        own = [argument.name for argument in (*node.arguments, *node.qubits)]
        text = text_of(_with_sorted_parameters(scope.substituted(node, own)))
        return HostCode(text, line_of(node))

    def gate(self, node: Any, scope: Scope, line: int) -> list[Statement]:
        if isinstance(node, ast.QuantumPhase):
            if not any("ctrl" in modifier.modifier.name for modifier in node.modifiers):
                return []
        else:
            self.table.require_known(node.name.name)
        rows = self.rows(node, scope)
        try:
            gates, obstacle = self.table.called(node, scope).gates, ""
        except Untranslatable as error:
            gates, obstacle = (), str(error)
        self.gate_count += len(gates) * len(rows)
        if not obstacle and (isinstance(node, ast.QuantumPhase) or node.name.name in self.inlined):
            return [Apply(gates, row) for row in rows]
        return [
            HostCode(
                self._text(node, scope, row),
                line,
                None if obstacle else (Apply(gates, row),),
                row,
                obstacle=obstacle,
            )
            for row in rows
        ]

    def rows(self, node: Any, scope: Scope) -> list[tuple[int, ...]]:
        """The qubits of each gate that one call makes on whole registers."""
        operands = [scope.qubits(operand) for operand in node.qubits]
        width = max(map(len, operands), default=1)
        if any(len(operand) not in (1, width) for operand in operands):
            raise Invalid("the registers of one gate must have the same size")
        return [distinct(operand[k % len(operand)] for operand in operands) for k in range(width)]

    def operands(self, node: Any, scope: Scope) -> tuple[int, ...]:
        qubits = tuple(qubit for operand in node.qubits for qubit in scope.qubits(operand))
        return qubits or tuple(range(len(self.qubit_names)))

    def timing(self, node: Any, scope: Scope, line: int) -> Statement:
        """A barrier, which a target may drop, or a delay, which it may not."""
        qubits = self.operands(node, scope)
        text = self._text(node, scope, qubits)
        if isinstance(node, ast.QuantumBarrier):
            return HostCode(text, line)
        return HostCode(text, line, None, qubits, obstacle="a delay")

    def _text(self, node: Any, scope: Scope, qubits: Sequence[int]) -> str:
        """The statement on single qubits, with no name that only holds in its own scope."""
        call = copy.copy(node)
        call.qubits = []
        if isinstance(call, ast.QuantumGate):
            call.arguments = [_simplified(argument, scope) for argument in call.arguments]
        call = scope.substituted(call)
        call.qubits = [ast.Identifier(self.qubit_names[qubit]) for qubit in qubits]
        return text_of(call)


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

    return rewritten(definition, rename)


def _simplified(angle: Any, scope: Scope) -> Any:
    try:
        return literal(scope.number(angle, angle=True)) if _computes(angle) else angle
    except Untranslatable:
        return angle


def _gates_called(value: object) -> set[str]:
    return {node.name.name for node in nodes_in(value) if isinstance(node, ast.QuantumGate)}


def _computes(value: object) -> bool:
    """It holds more than the four basic operations."""
    return any(
        isinstance(node, ast.FunctionCall | ast.Cast)
        or (isinstance(node, ast.BinaryExpression) and node.op.name not in ("+", "-", "*", "/"))
        for node in nodes_in(value)
    )

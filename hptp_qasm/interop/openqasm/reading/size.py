"""Counting what a program unrolls to, so that one past the limit is refused before the work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.ir import Statement
from hptp_qasm.interop.openqasm.reading.calls import Calls
from hptp_qasm.interop.openqasm.reading.gates import MAX_HOST_GATES, require_size
from hptp_qasm.interop.openqasm.reading.parsing import ParsedHost
from hptp_qasm.interop.openqasm.reading.plain import PlainStatement
from hptp_qasm.interop.openqasm.reading.reader import Host
from hptp_qasm.interop.openqasm.reading.scope import Scope
from hptp_qasm.interop.openqasm.reading.syntax import names_in, nodes_in, on_line
from hptp_qasm.runtime.manifest import Bit

_MULTIPLYING = ast.ForInLoop | ast.SubroutineDefinition | ast.QuantumGateDefinition
# The field by which each kind of node decides how many statements run.
_STEERING: dict[type, str] = {
    ast.ForInLoop: "set_declaration",
    ast.BranchingStatement: "condition",
    ast.ClassicalDeclaration: "init_expression",
    ast.ConstantDeclaration: "init_expression",
}


def check_size(parsed: ParsedHost) -> None:
    if any(isinstance(node, _MULTIPLYING) for node in nodes_in(parsed.trees)):
        _Rehearsal(parsed, _CountedCalls())


class _CountedCalls(Calls):
    """Counts the gates of a call, and expands none."""

    def gate(self, node: Any, scope: Scope, line: int) -> list[Statement]:
        width = max((len(scope.qubits(operand)) for operand in node.qubits), default=1)
        self.count(width * self.table.size_of(node))
        return []


class _Rehearsal(Host):
    """Reads a loop's round, or a subroutine, only once if its variables cannot change its size."""

    def __init__(self, parsed: ParsedHost, calls: Calls) -> None:
        self._steering: dict[int, set[str]] = {}
        self._sizes: dict[str, int] = {}
        super().__init__(parsed, calls)

    def _plain(self, plain: PlainStatement) -> Sequence[Statement]:
        if size := self._calls.table.sizes.get(plain.found["name"]):
            with on_line(plain.line):
                self._calls.count(size)
        return []

    def _loop(self, node: Any, scope: Scope, line: int) -> Sequence[Statement]:
        name, values = node.identifier.name, scope.sequence(node.set_declaration)
        values = values[: MAX_HOST_GATES + 1]
        alike = name not in self._steered_by(node.block)
        least = 0
        for done, value in enumerate(values[:1] if alike else values, 1):
            before = self._calls.gate_count
            self._block(node.block, scope.inner({name: scope.cast(value, node.type)}))
            size = self._calls.gate_count - before
            self._calls.count(len(values) * (size + 1) - size if alike else 1)
            # Only now is it known that the loop is unrolled at all, and not kept whole.
            if done == 1 and not alike:
                changing = {n.identifier.name for n in nodes_in(node) if hasattr(n, "identifier")}
                least = 1 + _least_size(node.block, scope, changing)
            require_size(self._calls.gate_count + (len(values) - done) * least)
        return []

    def _call(self, call: Any, result: Sequence[Bit] | None, scope: Scope) -> Sequence[Statement]:
        name, before = call.name.name, self._calls.gate_count
        if name in self._sizes:
            self._calls.count(self._sizes[name])
            return []
        super()._call(call, result, scope)
        if not self._steered_by(self._subroutines[name].body):
            self._sizes[name] = self._calls.gate_count - before
        return []

    def _steered_by(self, block: Sequence[Any]) -> set[str]:
        if id(block) not in self._steering:
            self._steering[id(block)] = set()  # A subroutine may call itself.
            self._steering[id(block)] = names_in(list(self._deciding_parts(block)))
        return self._steering[id(block)]

    def _deciding_parts(self, block: Sequence[Any]) -> Iterator[Any]:
        for node in nodes_in(block):
            if type(node) in _STEERING:
                yield getattr(node, _STEERING[type(node)])
            elif isinstance(node, ast.FunctionCall):
                routine = self._subroutines.get(node.name.name)
                if routine and self._steered_by(routine.body):
                    yield node.arguments


def _least_size(block: Sequence[Any], scope: Scope, changing: set[str]) -> int:
    """What a block unrolls to if no condition holds, whatever values ``changing`` have."""
    size = len(block)
    for node in block:
        if isinstance(node, ast.ForInLoop) and not names_in(node.set_declaration) & changing:
            rounds = len(scope.sequence(node.set_declaration)[: MAX_HOST_GATES + 1])
            size += rounds and rounds * (1 + _least_size(node.block, scope, changing))
    return size

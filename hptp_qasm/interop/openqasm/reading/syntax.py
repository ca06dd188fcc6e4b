"""Walking and rewriting the ``openqasm3`` syntax tree, and the two ways a host can fail."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from openqasm3 import ast, dumps

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Gates
from hptp_qasm.circuit.statements import at_line

_Node = TypeVar("_Node", bound=ast.QASMNode)
# Gives a node's replacement, or None to look inside it. It is told the parent and its field.
Replacer = Callable[[Any, Any, str], Any]


# Stands among the gates of a definition that holds a barrier.
BARRIER = "barrier"


class Unitary(NamedTuple):
    """``gates`` times exp(i ``phase``). The phase is None where readers disagree on it."""

    gates: Gates
    size: int
    phase: float | None = 0.0

    @property
    def without_barriers(self) -> Gates:
        return tuple(gate for gate in self.gates if gate.name != BARRIER)


class Invalid(Exception):
    """The host is wrong. Whoever reads the statement adds its line."""


class Untranslatable(Exception):
    """Valid code with no meaning as gates and branches. The message names it, as a noun."""


def line_of(node: ast.QASMNode) -> int:
    span = node.span
    # The span of an annotated statement starts at its first annotation.
    return span.start_line if span else 1


def refusal(line: int, message: object) -> HptpError:
    return HptpError(f"{at_line(line)}{message}")


@contextmanager
def on_line(line: int) -> Iterator[None]:
    """Turn an `Invalid` into an error that names this line."""
    try:
        yield
    except Invalid as error:
        raise refusal(line, error) from None


def text_of(node: ast.QASMNode) -> str:
    return dumps(node).rstrip("\n")


def nodes_in(value: object) -> Iterator[ast.QASMNode]:
    """Every node in a node or a list of them, parents first."""
    if isinstance(value, ast.QASMNode):
        yield value
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from nodes_in(item)


def names_in(value: object) -> set[str]:
    return {node.name for node in nodes_in(value) if isinstance(node, ast.Identifier)}


def gates_called(value: object) -> set[str]:
    return {node.name.name for node in nodes_in(value) if isinstance(node, ast.QuantumGate)}


def rewrite(node: _Node, replace: Replacer) -> _Node:
    """A copy with the nodes replaced that ``replace`` picks."""

    def visit(value: Any, parent: Any, field: str) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(visit(item, parent, field) for item in value)
        if not isinstance(value, ast.QASMNode):
            return value
        if (replacement := replace(value, parent, field)) is not None:
            return replacement
        clone = copy.copy(value)
        vars(clone).update({name: visit(item, value, name) for name, item in vars(value).items()})
        return clone

    result: _Node = visit(node, None, "")
    return result


def names_a_routine(parent: object, field: str) -> bool:
    """Whether the identifier is that of a gate or a function, not of a register or a variable."""
    routines = ast.QuantumGate | ast.QuantumGateDefinition | ast.FunctionCall
    return field == "name" and isinstance(parent, routines | ast.SubroutineDefinition)

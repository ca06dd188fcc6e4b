"""A host's ``if`` as branches on single bits, which every reader takes in the same way."""

from __future__ import annotations

from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.statements import MAX_TABLE_BITS, Body, if_equal, if_true
from hptp_qasm.interop.openqasm.reading.scope import Scope
from hptp_qasm.interop.openqasm.reading.syntax import Untranslatable, text_of
from hptp_qasm.runtime.manifest import Bit


def bits_read(condition: Any, scope: Scope) -> list[Bit]:
    """The measured bits that a condition depends on, in the order they appear."""
    bits: dict[Bit, int] = {}
    Scope(scope.names, lambda bit: bits.setdefault(bit, 1)).number(condition)
    return list(bits)


def branch_on(condition: Any, then: Body, otherwise: Body, scope: Scope, line: int) -> Body:
    symbol = getattr(getattr(condition, "op", None), "name", "")
    if symbol == "!":
        return branch_on(condition.expression, otherwise, then, scope, line)
    if scope.is_wires(condition):
        return if_equal(dict.fromkeys(scope.bits(condition), 0), otherwise, then, line)
    if symbol in ("==", "!="):
        for register, other in ((condition.lhs, condition.rhs), (condition.rhs, condition.lhs)):
            if scope.is_wires(register) and not bits_read(other, scope):
                sides = (then, otherwise) if symbol == "==" else (otherwise, then)
                bits, value = scope.bits(register), scope.integer(other)
                if not 0 <= value < 2 ** len(bits):
                    return sides[1]
                return if_equal({bit: value >> k & 1 for k, bit in enumerate(bits)}, *sides, line)
    read = bits_read(condition, scope)
    if len(read) > MAX_TABLE_BITS:
        if isinstance(condition, ast.BinaryExpression) and symbol in ("&&", "||"):
            second = branch_on(condition.rhs, then, otherwise, scope, line)
            sides = (second, otherwise) if symbol == "&&" else (then, second)
            return branch_on(condition.lhs, *sides, scope, line)
        raise Untranslatable(f"`{text_of(condition):.60}` on more than {MAX_TABLE_BITS} bits")
    return if_true(
        read,
        lambda values: bool(Scope(scope.names, values.__getitem__).number(condition)),
        then,
        otherwise,
        line,
    )

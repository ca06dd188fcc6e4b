"""What a host's names stand for, and the values of its expressions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from openqasm3 import ast

from hptp_qasm.interop.openqasm.reading.syntax import (
    Invalid,
    Untranslatable,
    names_a_routine,
    rewrite,
    text_of,
)
from hptp_qasm.runtime.manifest import Bit

Number: TypeAlias = int | float
# A number, numbered qubits, bits, or None for what is known only when the program runs.
Value: TypeAlias = Number | tuple[int, ...] | tuple[Bit, ...] | None
_Node = TypeVar("_Node", bound=ast.QASMNode)

# Beyond any integer type, and a power of integers is never larger than this many bits.
_MAX_INTEGER_BITS = 4096
CONSTANTS = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "ℇ"), math.e),
}
_FUNCTIONS: dict[str, Callable[..., Number]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "ceiling": math.ceil},
}
_OPERATORS: dict[str, Callable[[Any, Any], Number]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le},
    **{">": operator.gt, ">=": operator.ge, "&": operator.and_, "|": operator.or_},
    **{"^": operator.xor, ">>": operator.rshift, "**": math.pow, "%": operator.mod},
    **{"&&": lambda a, b: bool(a and b), "||": lambda a, b: bool(a or b)},
}
_LITERALS = ast.IntegerLiteral | ast.FloatLiteral | ast.BooleanLiteral | ast.BitstringLiteral


@dataclass(frozen=True)
class Scope:
    """The names in force. ``read_bit`` gives measured bits a value, where they have one."""

    names: dict[str, Value] = field(default_factory=dict)
    read_bit: Callable[[Bit], int] | None = None

    def inner(self, names: Mapping[str, Value]) -> Scope:
        return Scope({**self.names, **names})

    def number(self, node: Any, *, angle: bool = False) -> Number:
        try:
            value = self._evaluate(node, angle)
            if isinstance(value, int) and value.bit_length() > _MAX_INTEGER_BITS:
                raise OverflowError
            if (angle or isinstance(value, float)) and not math.isfinite(value):
                raise OverflowError
        except (ArithmeticError, ValueError, TypeError):
            raise Invalid(f"`{text_of(node):.60}` has no finite value") from None
        return value

    def integer(self, node: Any) -> int:
        value = self.number(node)
        if value != int(value):
            raise Invalid(f"`{text_of(node):.60}` must be a whole number; it is {value}")
        return int(value)

    def qubits(self, node: Any) -> tuple[int, ...]:
        found = self.wires(node)
        if not isinstance(found[0], int):
            raise Invalid(f"`{text_of(node):.60}` must be qubits, and it is bits")
        return found

    def bits(self, node: Any) -> tuple[Bit, ...]:
        found = self.wires(node)
        if not isinstance(found[0], Bit):
            raise Invalid(f"`{text_of(node):.60}` must be bits, and it is qubits")
        return found

    def is_wires(self, node: Any) -> bool:
        """Whether the expression names qubits or bits."""
        while isinstance(node, ast.IndexExpression | ast.IndexedIdentifier):
            node = node.collection if isinstance(node, ast.IndexExpression) else node.name
        return isinstance(node, ast.Identifier) and isinstance(self.names.get(node.name), tuple)

    def wires(self, node: Any) -> tuple[Any, ...]:
        """The qubits or bits, at least one, that an operand names."""
        if isinstance(node, ast.Concatenation):
            return self.wires(node.lhs) + self.wires(node.rhs)
        if isinstance(node, ast.IndexExpression):
            return self._pick(node, self.wires(node.collection), node.index)
        if isinstance(node, ast.IndexedIdentifier):
            found = self.wires(node.name)
            for index in node.indices:
                found = self._pick(node, found, index)
            return found
        value = self._look_up(node.name) if isinstance(node, ast.Identifier) else None
        if not isinstance(value, tuple):
            raise Untranslatable(f"the use of `{text_of(node):.60}` as a register")
        return value

    def sequence(self, node: Any, size: int = 0) -> Sequence[Number]:
        """The values of a set or a range; ``size`` is that of the register that it indexes."""
        if isinstance(node, ast.DiscreteSet):
            return [self.number(value) for value in node.values]
        if not isinstance(node, ast.RangeDefinition):
            raise Untranslatable(f"a loop over `{text_of(node):.60}`")
        step = 1 if node.step is None else self.integer(node.step)
        if step == 0:
            raise Invalid("the step of a range cannot be 0")
        ends = (0, size - 1) if step > 0 else (size - 1, 0)
        start, end = (
            default if given is None else self.integer(given)
            for given, default in zip((node.start, node.end), ends, strict=True)
        )
        start, end = (start + size * (start < 0), end + size * (end < 0))
        return range(start, end + (1 if step > 0 else -1), step)

    def substitute(self, node: _Node, shadowed: Iterable[str] = ()) -> _Node:
        """A copy with the values of constants and loop variables written in."""
        hidden = set(shadowed)

        def replace(item: Any, parent: Any, name: str) -> Any:
            if not isinstance(item, ast.Identifier) or names_a_routine(parent, name):
                return None
            value = None if item.name in hidden else self.names.get(item.name)
            return literal(value) if isinstance(value, int | float) else None

        return rewrite(node, replace)

    def _pick(self, node: Any, wires: tuple[Any, ...], index: Any) -> tuple[Any, ...]:
        if isinstance(index, list):
            if len(index) != 1:
                raise Invalid(f"`{text_of(node):.60}` must have one index")
            index = index[0]
        several = isinstance(index, ast.DiscreteSet | ast.RangeDefinition)
        places = self.sequence(index, len(wires)) if several else [self.integer(index)]
        if not places or any(k != int(k) or not -len(wires) <= k < len(wires) for k in places):
            raise Invalid(f"`{text_of(node):.60}` is outside its register of size {len(wires)}")
        return tuple(wires[int(k)] for k in places)

    def _look_up(self, name: str) -> Value:
        if name not in self.names and name not in CONSTANTS:
            raise Invalid(f"`{name:.60}` is not declared")
        value = self.names.get(name, CONSTANTS.get(name))
        if value is None:
            raise Untranslatable(f"the variable `{name}`, which gets its value at run time")
        return value

    def _evaluate(self, node: Any, angle: bool) -> Number:
        if isinstance(node, _LITERALS):
            return node.value
        if self.is_wires(node):
            if self.read_bit is None:
                raise Untranslatable(f"arithmetic on the measured `{text_of(node):.60}`")
            return sum(self.read_bit(bit) << k for k, bit in enumerate(self.bits(node)))
        if isinstance(node, ast.Identifier) and isinstance(
            x := self._look_up(node.name), int | float
        ):
            return x
        if isinstance(node, ast.UnaryExpression) and node.op.name != "~":
            value = self.number(node.expression, angle=angle)
            return -value if node.op.name == "-" else not value
        if isinstance(node, ast.BinaryExpression) and node.op.name in _OPERATORS:
            left, right = self.number(node.lhs, angle=angle), self.number(node.rhs, angle=angle)
            return _apply_operator(node.op.name, left, right, angle)
        if isinstance(node, ast.FunctionCall) and node.name.name in _FUNCTIONS:
            return _FUNCTIONS[node.name.name](*(self.number(a, angle=True) for a in node.arguments))
        if isinstance(node, ast.Cast):
            return self.cast(self.number(node.argument), node.type)
        raise Untranslatable(f"the expression `{text_of(node):.60}`")

    def cast(self, value: Number, kind: Any) -> Number:
        size = None if getattr(kind, "size", None) is None else self.integer(kind.size)
        if isinstance(kind, ast.BoolType):
            return bool(value)
        if isinstance(kind, ast.FloatType):
            return float(value)
        if not isinstance(kind, ast.IntType | ast.UintType):
            raise Untranslatable(f"a value of the type `{text_of(kind)}`")
        if size is None or not 0 < size < _MAX_INTEGER_BITS:
            return int(value)
        lowest = -(1 << size - 1) if isinstance(kind, ast.IntType) else 0
        return (int(value) - lowest) % (1 << size) + lowest


def _apply_operator(symbol: str, left: Number, right: Number, angle: bool) -> Number:
    if isinstance(left, int) and isinstance(right, int):
        if symbol == "/":
            if angle and left % right:
                raise Invalid(
                    f"{left}/{right} is a division of integers, which some readers round and "
                    f"others do not. Write {left}.0/{right}."
                )
            return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
        if symbol == "**" and 0 <= right <= _MAX_INTEGER_BITS:
            return int(left**right)
    if symbol == "%" and min(left, right) < 0:
        raise Untranslatable("the remainder of a negative number, on which readers differ")
    return _OPERATORS[symbol](left, right)


def literal(value: Number) -> ast.Expression:
    if value < 0:
        return ast.UnaryExpression(ast.UnaryOperator["-"], literal(-value))
    if isinstance(value, bool):
        return ast.BooleanLiteral(value)
    return ast.IntegerLiteral(value) if isinstance(value, int) else ast.FloatLiteral(value)

"""The value of a formula in Python's spelling, without running it as code."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

# By the class of the node in Python's syntax tree.
OPERATORS: dict[object, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def evaluate(
    text: str,
    names: Mapping[str, Any],
    functions: Mapping[object, Callable[..., Any]] = OPERATORS,
    number: Callable[[Any], Any] = float,
) -> Any:
    """Raises `ValueError` for text that is no such formula, or that has no value.

    Args:
        names: The value of each name that the formula may use.
        functions: Its operators, as in `OPERATORS`, and its functions, by their names.
        number: Converts each number in the text.

    >>> evaluate("2 * f(a)", {"a": -3}, {**OPERATORS, "f": abs})
    6.0
    """

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | complex() as constant):
                return number(constant)
            case ast.Name(name) if name in names:
                return names[name]
            case ast.UnaryOp(sign, operand) if type(sign) in functions:
                return functions[type(sign)](value(operand))
            case ast.BinOp(left, sign, right) if type(sign) in functions:
                return functions[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), operands, []) if name in functions:
                return functions[name](*map(value, operands))
        raise ValueError(f"{ast.unparse(node)} is not plain arithmetic")

    try:
        return value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, TypeError, ArithmeticError) as error:
        raise ValueError(str(error)) from None

"""SymPy's expressions as symbolic angles, and back. Cirq, pytket and Braket all use them."""

from __future__ import annotations

import math
from typing import Any

import sympy

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Symbol
from hptp_qasm.circuit.gates.symbols import FUNCTIONS, evaluate_symbol, number_text
from hptp_qasm.circuit.statements import not_finite

# Qiskit's reader has no powers, so those up to this one are written as products.
_MOST_FACTORS = 8


def from_sympy(value: Any) -> Angle:
    """A number, or a symbol that keeps the expression as its original."""
    names = tuple(sorted(str(symbol) for symbol in getattr(value, "free_symbols", ())))
    if names:
        return Symbol(_text(value), () if value.is_Symbol else names, value)
    if not math.isfinite(number := float(value)):
        raise not_finite("the angle of a gate")
    return number


def to_sympy(angle: Angle) -> Any:
    if not isinstance(angle, Symbol):
        return float(angle)
    if isinstance(angle.original, sympy.Basic):
        return angle.original
    symbols = {name: sympy.Symbol(name) for name in angle.free_names}
    return evaluate_symbol(
        angle, symbols, lambda name, x: getattr(sympy, name.replace("arc", "a"))(x)
    )


def _text(value: sympy.Expr) -> str:
    """Numbers are floats, as OpenQASM would take 1/2 for 0."""
    if value.is_Symbol:
        return str(value.name)
    if value.is_number and value.is_real:
        return number_text(float(value))
    parts = [_text(part) for part in value.args]
    if value.is_Add:
        return f"({' + '.join(parts)})"
    if value.is_Mul:
        return f"({' * '.join(parts)})"
    if value.is_Pow and value.exp.is_Integer and abs(value.exp) <= _MOST_FACTORS:
        product = f"({' * '.join(parts[:1] * abs(int(value.exp)))})"
        return product if value.exp > 0 else f"(1.0 / {product})"
    if value.is_Pow:
        return f"(({parts[0]}) ** ({parts[1]}))"
    name = type(value).__name__
    name = {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}.get(name, name)
    if name not in FUNCTIONS:
        raise HptpError(
            f"{value!s:.80} is no angle that OpenQASM or Qiskit can hold. Give its parameters "
            "values before you build the circuit, in Cirq with cirq.resolve_parameters, or use "
            "to_cirq()."
        )
    return f"{name}({parts[0]})"

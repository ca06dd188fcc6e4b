"""Arithmetic on symbolic angles, and their values."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hptp_qasm._support.arithmetic import OPERATORS, evaluate
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Symbol

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
FUNCTIONS = frozenset({"sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt"})


def number_text(value: float) -> str:
    """Every digit, and always a decimal point, which OpenQASM 2 asks for."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


def linear(*terms: tuple[float, Angle]) -> Angle:
    """The sum of each factor times its angle.

    >>> linear((0.5, Symbol("a")), (2, 0.25), (-1, Symbol("b + c", ("b", "c")))).text
    '0.5 * a + -1.0 * (b + c) + 0.5'
    """
    constant = sum(factor * angle for factor, angle in terms if not isinstance(angle, Symbol))
    symbols = [(factor, angle) for factor, angle in terms if isinstance(angle, Symbol)]
    if not symbols:
        return constant
    parts = [f"{number_text(f)} * {f'({s.text})' if s.names else s.text}" for f, s in symbols]
    names = tuple(dict.fromkeys(name for _, symbol in symbols for name in symbol.free_names))
    return Symbol(" + ".join(parts + [number_text(constant)] * bool(constant)), names)


def rename_symbols(symbol: Symbol, texts: Mapping[str, str]) -> str:
    """The text with these in place of its names, which may hold any character."""
    if not symbol.names:
        return texts.get(symbol.text, symbol.text)
    names = "|".join(map(re.escape, sorted(symbol.names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])(?:{names})(?!\w)", lambda m: texts.get(m[0], m[0]), symbol.text)


def evaluate_symbol(
    symbol: Symbol, values: Mapping[str, Any], call: Callable[[str, Any], Any] | None = None
) -> Any:
    """The value, given a number or a library's own symbol for each name.

    ``call`` applies a function, by its name in OpenQASM, to a value that is not a number.

    >>> evaluate_symbol(Symbol("2 * θ[0] + cos(b)", ("θ[0]", "b")), {"θ[0]": 0.25, "b": 0})
    1.5
    """
    if not symbol.names:
        return values[symbol.text]
    plain = {name: f"_{k}" for k, name in enumerate(symbol.names)}
    known = {**_CONSTANTS, **{plain[name]: values[name] for name in symbol.names}}

    def apply(name: str, argument: Any) -> Any:
        if call is None or isinstance(argument, int | float):
            return getattr(math, name.replace("arc", "a"))(argument)
        return call(name, argument)

    functions = dict(OPERATORS)
    functions.update((name, partial(apply, name)) for name in FUNCTIONS)
    try:
        return evaluate(rename_symbols(symbol, plain), known, functions)
    except ValueError as error:
        raise HptpError(f"the angle {symbol.text:.80} has no value: {error}") from None


def bind_angle(angle: Angle, values: Mapping[str, float]) -> Angle:
    """The angle with numbers for those of its names that ``values`` has."""
    if not isinstance(angle, Symbol):
        return angle
    given = {name: float(values[name]) for name in angle.free_names if name in values}
    left = tuple(name for name in angle.free_names if name not in given)
    if not given:
        return angle
    if not left:
        value = evaluate_symbol(angle, given)
        if isinstance(value, complex) or not math.isfinite(value):
            raise HptpError(f"the angle {angle.text:.80} must be finite and real; it is {value}")
        return float(value)
    original = angle.original
    if hasattr(original, "free_symbols"):  # SymPy's
        original = original.subs(given)
    elif original is not None:  # Qiskit's
        original = original.bind({p: given[p.name] for p in original.parameters if p.name in given})
    texts = {name: f"({number_text(value)})" for name, value in given.items()}
    return Symbol(rename_symbols(angle, texts), left, original)

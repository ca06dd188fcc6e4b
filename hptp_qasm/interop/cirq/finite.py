"""The refusal of Cirq gates that hold NaN or an infinite number, which Cirq itself lets pass."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from numbers import Number
from typing import Any

import cirq
import numpy as np
import sympy

from hptp_qasm.circuit.statements import not_finite

# A gate of the user's own class is judged by its matrix, if that is no larger than this.
_MOST_LEVELS = 64
_NUMERIC = (float, int, np.ndarray, sympy.Basic, Number)


def require_finite(operations: Iterable[cirq.Operation]) -> None:
    # By identity, as circuits repeat their gates. Holding a gate keeps its id its own.
    seen: dict[int, object] = {}
    for operation in operations:
        gate = operation.gate or operation
        if id(gate) not in seen:
            seen[id(gate)] = gate
            if not all(map(_is_finite, _numbers_in(gate))):
                raise not_finite(f"{operation!s:.80}")


def _numbers_in(value: Any) -> Iterator[Any]:
    """Cirq's own classes keep their angles, matrices and inner gates as attributes."""
    if isinstance(value, _NUMERIC):
        yield value
    elif value is None:
        return
    elif isinstance(value, cirq.Duration):
        yield value.total_picos()
    elif isinstance(value, cirq.CircuitOperation):
        for part in (*value.param_resolver.param_dict.values(), *value.circuit.all_operations()):
            yield from _numbers_in(part)
    elif isinstance(value, cirq.Operation):
        plain = value.untagged.without_classical_controls()
        if plain is not value or value.gate is not None:
            yield from _numbers_in(value.gate or plain)
    elif isinstance(value, cirq.Gate) and type(value).__module__.startswith("cirq"):
        for part in getattr(value, "__dict__", {}).values():
            yield from _numbers_in(part)
    elif isinstance(value, cirq.Gate) and math.prod(cirq.qid_shape(value)) <= _MOST_LEVELS:
        with np.errstate(all="ignore"):
            yield from _numbers_in(cirq.unitary(value, None))


def _is_finite(value: Any) -> bool:
    if type(value) is float:
        return math.isfinite(value)
    if isinstance(value, sympy.Basic):
        return not value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)
    if isinstance(value, np.ndarray):
        return value.dtype.kind not in "fc" or bool(np.isfinite(value).all())
    return isinstance(value, int) or cmath.isfinite(value)

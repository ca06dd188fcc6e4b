"""How far a Choi matrix is from Hermitian- and trace-preserving, and the repair."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.conventions import CONVENTIONS, read_matrix
from hptp_qasm.maps.dense import choi_matrix
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import Array, dagger

# Given the size of a defect, a sentence on what may have caused it.
Hint = Callable[[float], str]

# A defect this small relative to the map is rounding: a tenth of what a whole compilation may err.
ROUNDING = 1e-10

# A repair that moves the matrix by this share of its norm is mending more than measurement error.
LARGE_REPAIR = 0.05

# Another reading is worth suggesting when it leaves no more than this share of the defect.
_BETTER = 0.01

# Trying every form on a matrix with more entries would hold the refusal up for seconds.
_ENTRIES_TO_RETRY = 256**2


def hermiticity_defect(choi: Array) -> float:
    """The share of the matrix, in Frobenius norm, that is anti-Hermitian."""
    return float(np.linalg.norm(choi - dagger(choi)) / 2 / (np.linalg.norm(choi) or 1))


def trace_defect(choi: Array, input_dim: int) -> float:
    """The most that the trace of a state changes, relative to the map's size if that is large."""
    size = max(1.0, float(np.linalg.norm(choi)) / input_dim)
    return float(np.linalg.norm(_trace_excess(choi, input_dim), 2)) / size


def keeps_trace(factor: Factor) -> bool:
    return trace_defect(choi_matrix(factor), factor.operators.shape[2]) <= ROUNDING


def _trace_excess(choi: Array, input_dim: int) -> Array:
    tensor = choi.reshape(-1, input_dim, len(choi) // input_dim, input_dim)
    excess: Array = np.einsum("aiaj->ij", tensor) - np.eye(input_dim)
    return excess


def accepted(
    choi: Array, input_dim: int, repair: bool, trace_preserving: bool, hint: Hint | None
) -> tuple[Array, float]:
    """The matrix to use and how far repair moved it."""
    skew = hermiticity_defect(choi)
    leak = trace_defect(choi, input_dim) if trace_preserving else 0.0
    defect = max(skew, leak)
    if defect <= ROUNDING:
        return choi, 0.0
    if not choi.any():
        raise HptpError("this is the zero map: every entry is 0. Check what was read or computed.")
    if not repair:
        raise HptpError(_refusal(skew, leak, hint(defect) if hint else ""))
    # Both constraints are affine and their projections commute, so this is the nearest point.
    nearest = (choi + dagger(choi)) / 2
    if leak > ROUNDING:
        output_dim = len(choi) // input_dim
        nearest -= np.kron(np.eye(output_dim), _trace_excess(nearest, input_dim)) / output_dim
    distance = float(np.linalg.norm(nearest - choi))
    share = distance / np.linalg.norm(choi)
    if share > LARGE_REPAIR:
        warnings.warn(
            f"repair moved the Choi matrix by {distance:.3g}, which is {share:.0%} of its norm "
            f"and more than measurement error explains.{hint(defect) if hint else ''}",
            HptpWarning,
            stacklevel=5,
        )
    return nearest, distance


def _refusal(skew: float, leak: float, hint: str) -> str:
    problems = []
    ways_out = "If the data are measured or rounded, repair=True (--repair) takes the nearest map."
    if skew > ROUNDING:
        problems.append(f"not Hermitian-preserving (its Choi matrix is off by {skew:.3g})")
    if leak > ROUNDING:
        problems.append(f"not trace-preserving (a state's trace is off by up to {leak:.3g})")
        ways_out += " If the trace should change, pass trace_preserving=False"
        ways_out += " (--allow-trace-change)."
    return f"the map is {' and '.join(problems)}; rounding explains {ROUNDING:g}.{hint} {ways_out}"


def other_readings(matrix: Array, form: str, inputs: Dims, outputs: Dims, defect: float) -> str:
    """A sentence naming the conventions, or failing that the forms, that the matrix fits."""
    input_dim = math.prod(inputs)
    any_form = inputs == outputs and matrix.size <= _ENTRIES_TO_RETRY
    fitting: dict[str, list[str]] = {}
    for name, style in CONVENTIONS.items():
        for each in (each for each in style.forms if any_form or each == form):
            with suppress(HptpError):
                choi = read_matrix(matrix, each, style, inputs, outputs)
                left = max(hermiticity_defect(choi), trace_defect(choi, input_dim))
                if left <= _BETTER * defect:
                    fitting.setdefault(each, []).append(name)
    if form in fitting:
        names = " or ".join(map(repr, fitting[form]))
        return f" It fits convention= (--convention) {names}: was it written that way?"
    forms = " or ".join(f"Map.from_{each} (--form {each})" for each in fitting)
    return f" It fits {forms}: is it that kind of matrix?" if fitting else ""

"""How far a Choi matrix is from Hermitian- and trace-preserving, and the repair."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.maps.dense import choi_matrix
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.kraus import choi_of, signed_kraus
from hptp_qasm.maps.linalg import Array, dagger, hermitian_power

# Gives a sentence on the other conventions that fit. It takes the largest defect that counts as
# fitting, the largest that needs no repair, and the constructor that was called.
Hint = Callable[[float, float, str], str]

_Kraus = tuple[Array, Array]  # Operators and their signs.

# A defect this small relative to the map is rounding: a tenth of what a whole compilation may err.
ROUNDING = 1e-10

# A repair that moves the matrix by this share of its norm is mending more than measurement error.
LARGE_REPAIR = 0.05

# Another reading is worth suggesting when it leaves no more than this share of the defect.
_BETTER = 0.01

# How many rounding errors a short computation adds to each entry, for each level of the input.
_GATHERED = 8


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


def accept_or_repair(
    choi: Array,
    kraus: _Kraus | None,
    input_dim: int,
    constructor: str,
    precision: float,
    hint: Hint | None,
    *,
    repair: bool = False,
    trace_preserving: bool = True,
) -> tuple[Array, _Kraus | None, float]:
    """Accept a valid map, mend one that rounding or ``repair`` allows, and refuse any other.

    It gives the Choi matrix to use, its Kraus operators if they are still known, and how far the
    matrix was moved. ``precision`` says how coarsely the numbers were rounded.
    """
    skew = hermiticity_defect(choi)
    leak = trace_defect(choi, input_dim) if trace_preserving else 0.0
    defect, tolerance = max(skew, leak), max(ROUNDING, _GATHERED * input_dim * precision)
    if defect <= ROUNDING:
        return choi, kraus, 0.0
    if not choi.any():
        raise HptpError("this is the zero map: every entry is 0. Check what was read or computed.")
    if defect <= tolerance and not repair:
        kraus = kraus or _drop_faint(choi, input_dim, min(precision, _GATHERED * defect))
        kraus = _normalise(*kraus) if trace_preserving else kraus
        return choi_of(*kraus), kraus, float(np.linalg.norm(choi_of(*kraus) - choi))
    # Both constraints are affine and their projections commute, so this is the nearest point.
    nearest = (choi + dagger(choi)) / 2
    if leak > ROUNDING:
        output_dim = len(choi) // input_dim
        nearest -= np.kron(np.eye(output_dim), _trace_excess(nearest, input_dim)) / output_dim
    distance = float(np.linalg.norm(nearest - choi))
    share = distance / np.linalg.norm(choi)
    large = share > LARGE_REPAIR
    # Measured data fit no reading exactly, so a small repair is suspect only if one does.
    bound = tolerance if repair and not large else max(tolerance, _BETTER * defect)
    cause = hint(bound, tolerance, constructor) if hint and defect > tolerance else ""
    if large and not cause:
        cause = _even_change(choi, input_dim)
    if not repair:
        raise HptpError(_refusal(skew, leak, tolerance, cause, constructor, is_large=large))
    if large or cause:
        verdict = " and more than measurement error explains" if large else ", but may be wrong"
        warn(
            f"repair moved the Choi matrix by {distance:.3g}, which is {100 * share:.3g}% of its "
            f"norm{verdict}.{cause}"
        )
    return nearest, None, distance


def _drop_faint(choi: Array, input_dim: int, precision: float) -> _Kraus:
    """The Kraus operators without those that rounding added, each of which would cost a branch."""
    operators, signs = signed_kraus((choi + dagger(choi)) / 2, len(choi) // input_dim, input_dim)
    kept = np.linalg.norm(operators, axis=(1, 2)) ** 2 > precision * np.linalg.norm(choi)
    return operators[kept], signs[kept]


def _normalise(operators: Array, signs: Array) -> _Kraus:
    """Rescale operators to keep the trace exactly. Unlike the nearest map, this keeps the rank."""
    total = np.einsum("k,kai,kaj->ij", signs, operators.conj(), operators)
    return operators @ hermitian_power(total, -0.5), signs


def _even_change(choi: Array, input_dim: int) -> str:
    """A sentence for a map that multiplies every trace by the same number."""
    traces = _trace_excess(choi, input_dim) + np.eye(input_dim)
    factor, size = traces[0, 0].real, np.abs(choi).max()
    if not np.allclose(traces, factor * np.eye(input_dim), 0, _BETTER * size):
        return ""
    if abs(factor) < _BETTER * size:
        return (
            " It takes every trace to 0, as a Lindblad generator L does: "
            "the map for a time t is the matrix exponential of t L."
        )
    if abs(factor - 1) < LARGE_REPAIR:
        return ""
    return f" It multiplies every trace by {factor:.4g}: are the numbers scaled, as percent are?"


def call_with(constructor: str, *, repair: bool = False, trace_change: bool = False) -> str:
    """A call as a message advises it. It is named, as the user may have called something else.

    >>> call_with("load", repair=True)
    'Map.load(..., repair=True) (--repair)'
    """
    options = ["trace_preserving=False"] * trace_change + ["repair=True"] * repair
    flags = ["--allow-trace-change"] * trace_change + ["--repair"] * repair
    call = f"Map.{constructor}(..., {', '.join(options)})"
    return f"{call} ({' '.join(flags)})" if constructor == "load" else call


def _refusal(
    skew: float, leak: float, tolerance: float, cause: str, constructor: str, *, is_large: bool
) -> str:
    problems = []
    if skew > tolerance:
        problems.append(f"not Hermitian-preserving (its Choi matrix is off by {skew:.3g})")
    if leak > tolerance:
        problems.append(f"not trace-preserving (a state's trace is off by up to {leak:.3g})")
    text = f"the map is {' and '.join(problems)}; rounding explains {tolerance:.2g}.{cause}"
    if not cause and is_large:
        text += " That is more than measurement error: check what was read or computed."
    elif not cause:
        call = call_with(constructor, repair=True)
        text += f" If the data are measured or rounded, {call} gives the nearest valid map."
    if leak > tolerance and skew < LARGE_REPAIR:
        call = call_with(constructor, repair=skew > tolerance, trace_change=True)
        text += f" Only if the map is meant to change the trace, use {call}."
    return text

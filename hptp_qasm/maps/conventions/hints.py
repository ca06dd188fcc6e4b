"""Hints for a matrix that is no valid map, but would be one in another form or convention.

Several such readings can give different maps, so a hint names them all and never picks one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import MAX_DIMENSION, Dims, split
from hptp_qasm.maps.conventions.matrices import read_matrix
from hptp_qasm.maps.conventions.table import CONVENTION, CONVENTIONS, MATRIX_FORMS, Convention
from hptp_qasm.maps.defects import call_with, hermiticity_defect, trace_defect
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array, dagger

# Trying every form on a matrix with more entries would hold the refusal up for seconds.
_ENTRIES_TO_RETRY = 256**2


class _Retry(NamedTuple):
    """Another reading of the numbers, and the map it gives. ``form`` is set if it is another."""

    advice: str
    convention: str | None
    choi: Array
    input_dim: int
    form: str | None = None


def matrix_hint(
    matrix: Array,
    form: str,
    style: Convention,
    dims: tuple[Dims, Dims],
    may_resize: bool,
    bound: float,
    tolerance: float,
    constructor: str,
) -> str:
    """``may_resize`` says that the subsystems are not fixed, so another input_dim is tried too."""

    def retries() -> Iterator[_Retry]:
        size, small = math.prod(dims[0]), matrix.size <= _ENTRIES_TO_RETRY
        yield from _in_each_convention(matrix, form, dims, "")
        if form in ("ptm", "superoperator") and dims[0] == dims[1]:
            advice = "the transposed matrix (a column must be an input, and here a row is one)"
            yield _Retry(advice, None, read_matrix(matrix.T, form, style, *dims), size)
        for other in range(2, MAX_DIMENSION + 1) if form == "choi" and may_resize and small else ():
            output, left = divmod(len(matrix), other)
            if other != size and not left and 1 < output <= MAX_DIMENSION:
                advice = f"input_dim={other} (--input-dim {other}) with "
                yield from _in_each_convention(matrix, form, (split(other), split(output)), advice)
        if dims[0] == dims[1]:
            yield from _in_other_forms(matrix, form, dims[0])

    return _sentence(retries(), bound, tolerance, constructor)


def kraus_hint(stack: Array, signs: Array, bound: float, tolerance: float, constructor: str) -> str:
    def retries() -> Iterator[_Retry]:
        for advice, each in (("transposed", stack.swapaxes(1, 2)), ("adjoint", dagger(stack))):
            yield _Retry(f"the {advice} operators", None, choi_of(each, signs), each.shape[2])
        if len(stack) == stack.shape[1] and (signs > 0).all():
            each = np.moveaxis(stack, 2, 0)
            advice = "operators that are counted along the last axis, not the first"
            yield _Retry(advice, None, choi_of(each, np.ones(len(each))), each.shape[2])
        size = math.isqrt(stack.shape[1])
        if stack.shape == (1, size**2, size**2):
            yield from _in_other_forms(stack[0], "kraus", split(size))

    return _sentence(retries(), bound, tolerance, constructor)


def _in_each_convention(
    matrix: Array, form: str, dims: tuple[Dims, Dims], advice: str
) -> Iterator[_Retry]:
    for name, style in CONVENTIONS.items():
        if form in style.forms:
            with suppress(HptpError):
                choi = read_matrix(matrix, form, style, *dims)
                yield _Retry(advice + CONVENTION, name, choi, math.prod(dims[0]))


def _in_other_forms(matrix: Array, tried: str, dims: Dims) -> Iterator[_Retry]:
    for form in MATRIX_FORMS if matrix.size <= _ENTRIES_TO_RETRY else ():
        if form != tried:
            advice = f'Map.from_{form} (for a file form="{form}", --form {form}) with '
            for retry in _in_each_convention(matrix, form, (dims, dims), advice):
                yield retry._replace(form=form)


def _sentence(retries: Iterator[_Retry], bound: float, tolerance: float, constructor: str) -> str:
    """Name the readings whose defect is within ``bound``, grouping those that give one map."""
    groups: list[list[_Retry]] = []
    least = math.inf
    for retry in retries:
        defect = max(hermiticity_defect(retry.choi), trace_defect(retry.choi, retry.input_dim))
        if defect <= bound:
            least = min(least, defect)
            alike = (g for g in groups if g[0].advice == retry.advice and _same(g[0], retry))
            if (group := next(alike, None)) is None:
                groups.append(group := [])
            group.append(retry)
    if not groups:
        return ""
    fitting = "; or ".join(map(_describe, groups))
    if constructor != "load" and groups[0][0].form:
        constructor = f"from_{groups[0][0].form}"
    repair = call_with(constructor, repair=True)
    nearly = f", once it is repaired, as by {repair}" if least > tolerance else ""
    if all(_same(group[0], groups[0][0]) for group in groups):
        return f" It fits {fitting}{nearly}: was it written that way?"
    return (
        f" It fits {fitting}{nearly}. These give different maps and the checks cannot tell "
        "which is right, so go by the program that wrote the numbers."
    )


def _describe(group: list[_Retry]) -> str:
    conventions = " or ".join(repr(retry.convention) for retry in group if retry.convention)
    return f"{group[0].advice} {conventions}".strip()


def _same(first: _Retry, second: _Retry) -> bool:
    return first.input_dim == second.input_dim and np.allclose(first.choi, second.choi, 0, 1e-9)

"""From a caller's arrays to the fields of a `Map`, with every check on the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from hptp_qasm.maps import arguments, conventions, defects, dense
from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array

Fields = tuple[tuple[Factor, ...], Dims, Dims, bool, float]


def checked_choi(
    choi: Array,
    inputs: Dims,
    outputs: Dims,
    *,
    repair: bool = False,
    trace_preserving: bool = True,
    kraus: tuple[Array, Array] | None = None,
    hint: defects.Hint | None = None,
) -> Fields:
    """Check a Choi matrix and diagonalise it, from its ``kraus`` operators if those are known."""
    size = math.prod(inputs)
    choi, distance = defects.accepted(choi, size, repair, trace_preserving, hint)
    if kraus is None or distance:
        factor = dense.factor_from_choi(choi, inputs, outputs)
    else:
        factor = dense.factor_from_kraus(*kraus, inputs, outputs)
    keeps_trace = trace_preserving or defects.trace_defect(choi, size) <= defects.ROUNDING
    return (factor,), inputs, outputs, keeps_trace, distance


def checked_kraus(
    operators: Any,
    signs: ArrayLike | None,
    convention: str,
    *,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
    repair: bool = False,
    trace_preserving: bool = True,
) -> Fields:
    stack = arguments.kraus_stack(operators)
    weights = arguments.kraus_signs(signs, len(stack))
    dims = arguments.subsystems(stack.shape[2], stack.shape[1], input_dims, output_dims)
    if conventions.convention_named(convention, "kraus").qubit_0_right:
        stack = conventions.mirrored_operators(stack, *dims)
    choi, kraus = choi_of(stack, weights), (stack, weights)
    return checked_choi(choi, *dims, repair=repair, trace_preserving=trace_preserving, kraus=kraus)


def checked_matrix(
    m: ArrayLike,
    form: str,
    convention: str | None,
    input_dim: int | None = None,
    *,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
    repair: bool = False,
    trace_preserving: bool = True,
) -> Fields:
    style = conventions.convention_named(convention, form)
    matrix = arguments.numbers(m, f"the {form} matrix")
    if input_dim is None and input_dims is not None:
        input_dim = math.prod(arguments.checked_dims(input_dims, "input_dims"))
    sizes = conventions.dimensions(matrix.shape, form, input_dim)
    dims = arguments.subsystems(*sizes, input_dims, output_dims)
    choi = conventions.read_matrix(matrix, form, style, *dims)
    hint = partial(defects.other_readings, matrix, form, *dims)
    return checked_choi(choi, *dims, repair=repair, trace_preserving=trace_preserving, hint=hint)

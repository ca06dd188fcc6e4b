"""From arrays to the parts of a map, with every check on the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from hptp_qasm.maps import arguments, defects, dense
from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.conventions import hints, matrices
from hptp_qasm.maps.conventions.styles import convention_named
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import Checks, MapParts
from hptp_qasm.maps.precision import SINGLE, printed_precision, stored_precision

# Where numbers come from. A library's object may have been computed in single precision, and it
# knows its own form and convention, so no other is hinted at.
Provenance = Literal["array", "file", "object"]


def checked_choi(
    choi: Array,
    inputs: Dims,
    outputs: Dims,
    precision: float = 0.0,
    hint: defects.Hint | None = None,
    kraus: tuple[Array, Array] | None = None,
    /,
    *,
    repair: bool = False,
    trace_preserving: bool = True,
) -> MapParts:
    """Check a Choi matrix and diagonalise it, from its ``kraus`` operators if those are known."""
    size = math.prod(inputs)
    choi, kraus, distance = defects.accepted(
        choi, kraus, size, precision, hint, repair=repair, trace_preserving=trace_preserving
    )
    if kraus is None:
        factor = dense.factor_from_choi(choi, inputs, outputs)
    else:
        factor = dense.factor_from_kraus(*kraus, inputs, outputs)
    keeps_trace = trace_preserving or defects.trace_defect(choi, size) <= defects.ROUNDING
    return MapParts((factor,), inputs, outputs, keeps_trace, distance)


def checked_kraus(
    operators: Any,
    signs: ArrayLike | None = None,
    convention: str = "standard",
    provenance: Provenance = "array",
    /,
    *,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
    **checks: Unpack[Checks],
) -> MapParts:
    stack = arguments.kraus_stack(operators)
    weights = arguments.kraus_signs(signs, len(stack))
    dims = arguments.subsystems(stack.shape[2], stack.shape[1], input_dims, output_dims)
    hint = None if provenance == "object" else partial(hints.kraus_hint, stack, weights)
    if convention_named(convention, "kraus").qubit_0_right:
        stack = matrices.mirrored_operators(stack, *dims)
    precision = _precision(stack, provenance)
    return checked_choi(choi_of(stack, weights), *dims, precision, hint, (stack, weights), **checks)


def checked_matrix(
    m: ArrayLike,
    form: str,
    convention: str | None,
    input_dim: int | None = None,
    provenance: Provenance = "array",
    /,
    *,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
    **checks: Unpack[Checks],
) -> MapParts:
    style = convention_named(convention, form)
    matrix = arguments.numbers(m, f"the {form} matrix")
    if input_dim is None and input_dims is not None:
        input_dim = math.prod(arguments.checked_dims(input_dims, "input_dims"))
    sizes = matrices.dimensions(matrix.shape, form, input_dim)
    dims = arguments.subsystems(*sizes, input_dims, output_dims)
    choi = matrices.read_matrix(matrix, form, style, *dims)
    resize = input_dims is None and output_dims is None
    hint = None
    if provenance != "object":
        hint = partial(hints.matrix_hint, matrix, form, style, dims, resize)
    return checked_choi(choi, *dims, _precision(matrix, provenance), hint, **checks)


def _precision(values: Array, provenance: Provenance) -> float:
    if provenance == "object":
        return SINGLE
    return printed_precision(values) if provenance == "file" else stored_precision(values)

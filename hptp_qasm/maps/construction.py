"""Making the parts of a map from arrays, with every check on the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, Unpack

from numpy.typing import ArrayLike

from hptp_qasm.maps import arguments, defects, dense
from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.conventions import hints, matrices
from hptp_qasm.maps.conventions.table import convention_named
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import Checks, MapParts
from hptp_qasm.maps.precision import SINGLE, printed_precision, stored_precision


class Source(NamedTuple):
    """Where the numbers of a map come from.

    Attributes:
        constructor: The method of `Map` that takes them, which an error names.
        kind: A library's "object" may have been computed in single precision, and knows its own
            convention. The numbers in a "file" may have been printed with few digits.
    """

    constructor: str
    kind: Literal["array", "file", "object"] = "array"

    def precision(self, values: Array) -> float:
        """How coarsely the values may have been rounded."""
        if self.kind == "object":
            return SINGLE
        return printed_precision(values) if self.kind == "file" else stored_precision(values)


def parts_from_choi(
    choi: Array,
    inputs: Dims,
    outputs: Dims,
    constructor: str = "from_choi",
    precision: float = 0.0,
    hint: defects.Hint | None = None,
    kraus: tuple[Array, Array] | None = None,
    /,
    **checks: Unpack[Checks],
) -> MapParts:
    """Check a Choi matrix and diagonalise it, from its ``kraus`` operators if those are known."""
    size = math.prod(inputs)
    choi, kraus, distance = defects.accept_or_repair(
        choi, kraus, size, constructor, precision, hint, **checks
    )
    if kraus is None:
        factor = dense.factor_from_choi(choi, inputs, outputs)
    else:
        factor = dense.factor_from_kraus(*kraus, inputs, outputs)
    keeps_trace = (
        checks.get("trace_preserving", True) or defects.trace_defect(choi, size) <= defects.ROUNDING
    )
    return MapParts((factor,), inputs, outputs, keeps_trace, distance)


def parts_from_kraus(
    operators: Any,
    signs: ArrayLike | None,
    convention: str,
    source: Source,
    /,
    *,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
    **checks: Unpack[Checks],
) -> MapParts:
    """``convention`` tells only the order of the subsystems."""
    stack = arguments.kraus_stack(operators)
    weights = arguments.kraus_signs(signs, len(stack))
    dims = arguments.subsystems(stack.shape[2], stack.shape[1], input_dims, output_dims)
    hint = None if source.kind == "object" else partial(hints.kraus_hint, stack, weights)
    if convention_named(convention, "kraus").qubit_0_right:
        stack = matrices.mirror_operators(stack, *dims)
    choi, precision = choi_of(stack, weights), source.precision(stack)
    return parts_from_choi(
        choi, *dims, source.constructor, precision, hint, (stack, weights), **checks
    )


def parts_from_matrix(
    m: ArrayLike,
    form: str,
    convention: str | None,
    input_dim: int | None,
    source: Source,
    /,
    *,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
    **checks: Unpack[Checks],
) -> MapParts:
    """``form`` is "choi", "superoperator", "ptm" or "chi"."""
    style = convention_named(convention, form)
    matrix = arguments.numbers(m, f"the {form} matrix")
    if input_dim is None and input_dims is not None:
        input_dim = math.prod(arguments.parse_dims(input_dims, "input_dims"))
    sizes = matrices.dimensions(matrix.shape, form, input_dim)
    dims = arguments.subsystems(*sizes, input_dims, output_dims)
    choi = matrices.read_matrix(matrix, form, style, *dims)
    hint = None
    if source.kind != "object":
        may_resize = input_dims is None and output_dims is None
        hint = partial(hints.matrix_hint, matrix, form, style, dims, may_resize)
    precision = source.precision(matrix)
    return parts_from_choi(choi, *dims, source.constructor, precision, hint, **checks)

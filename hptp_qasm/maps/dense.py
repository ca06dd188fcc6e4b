"""Dense factors: making them, applying them and multiplying them out.

Inside this package a Choi matrix has the output first and a superoperator stacks rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import Dims, check_dense
from hptp_qasm.maps.factor import Factor, TrimmedFactor
from hptp_qasm.maps.kraus import canonical_kraus, choi_of, signed_kraus
from hptp_qasm.maps.linalg import Array, dagger, frozen

# An entry that the operators reproduce this well, relative to itself, has only been rounded.
_ENTRY_ERROR = 1e-13

# The square of anything smaller underflows.
_SMALLEST = 1e-140


def factor_from_choi(choi: Array, input_dims: Dims, output_dims: Dims) -> Factor:
    """A factor on the first subsystems. Only the Hermitian part of the matrix counts."""
    _refuse_zero(choi)
    choi = (choi + dagger(choi)) / 2
    found = signed_kraus(choi, math.prod(output_dims), math.prod(input_dims))
    return _factor(*found, choi, input_dims, output_dims)


def factor_from_kraus(
    operators: Array, signs: Array, input_dims: Dims, output_dims: Dims
) -> Factor:
    choi = choi_of(operators, signs)
    _refuse_zero(choi)
    return _factor(*canonical_kraus(operators, signs), choi, input_dims, output_dims)


def _refuse_zero(choi: Array) -> None:
    if np.abs(choi + dagger(choi)).max() < _SMALLEST:
        raise HptpError("this is the zero map: every value is 0, so there is nothing to run")


def _factor(
    operators: Array, signs: Array, choi: Array, input_dims: Dims, output_dims: Dims
) -> Factor:
    """The factor, with its Choi matrix if the operators do not reproduce the small entries."""
    wires = tuple(range(len(input_dims)))
    fields = frozen(operators), frozen(signs, float), input_dims, output_dims, wires
    kept = choi_of(operators, signs)
    if len(signs) == len(choi) and kept.all():
        return Factor(*fields)
    lost = np.abs(kept - choi) > _ENTRY_ERROR * np.abs(choi)
    return TrimmedFactor(*fields, frozen(choi)) if lost[choi != 0].any() else Factor(*fields)


def choi_matrix(factor: Factor) -> Array:
    if isinstance(factor, TrimmedFactor):
        return factor.choi
    return choi_of(factor.operators, factor.signs)


def choi_to_superoperator(choi: Array, input_dim: int) -> Array:
    output_dim = len(choi) // input_dim
    tensor = choi.reshape(output_dim, input_dim, output_dim, input_dim)
    return tensor.swapaxes(1, 2).reshape(output_dim**2, input_dim**2)


def superoperator_to_choi(matrix: Array) -> Array:
    output_dim, input_dim = map(math.isqrt, matrix.shape)
    tensor = matrix.reshape(output_dim, output_dim, input_dim, input_dim)
    return tensor.swapaxes(1, 2).reshape(output_dim * input_dim, -1)


def superoperator(factor: Factor) -> Array:
    return choi_to_superoperator(choi_matrix(factor), math.prod(factor.input_dims))


def apply_factors(factors: Iterable[Factor], dims: Dims, columns: Array) -> Array:
    """Apply the factors in order to each column, which holds a matrix row by row."""
    tensor = columns.reshape(*dims, *dims, -1)
    for factor in factors:
        if factor.input_dims != factor.output_dims:
            mapped: Array = superoperator(factor) @ columns
            return mapped
        axes = [*factor.wires, *(len(dims) + wire for wire in factor.wires)]
        front = np.moveaxis(tensor, axes, range(len(axes)))
        matrix = superoperator(factor)
        front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        tensor = np.moveaxis(front, range(len(axes)), axes)
    return tensor.reshape(columns.shape)


def multiply_out(factors: Sequence[Factor], dims: Dims) -> Array:
    """The Choi matrix of a sequence of factors on subsystems of these dimensions."""
    check_dense(math.prod(dims), "multiplied out, the map")
    if len(factors) == 1 and factors[0].wires == tuple(range(len(dims))):
        return choi_matrix(factors[0])
    return superoperator_to_choi(apply_factors(factors, dims, np.eye(math.prod(dims) ** 2)))

"""The algebra of factors and of Choi matrices. `products.py` applies it to whole maps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from hptp_qasm.maps import dense
from hptp_qasm.maps.arguments import Dims, check_dense, split, split_all
from hptp_qasm.maps.factor import Factor, TrimmedFactor
from hptp_qasm.maps.linalg import Array, dagger


def move_factors(factors: Iterable[Factor], wires: Sequence[int] | dict[int, int]) -> list[Factor]:
    """The factors with wire k renamed ``wires[k]``."""
    return [replace(each, wires=tuple(wires[wire] for wire in each.wires)) for each in factors]


def split_wires(dims: Dims, wires: Iterable[int]) -> Dims:
    """Where these subsystems lie once each power of two among ``dims`` is split into qubits."""
    starts = [0, *accumulate(len(split(dimension)) for dimension in dims)]
    return tuple(k for wire in wires for k in range(starts[wire], starts[wire + 1]))


def split_factor(factor: Factor, dims: Dims) -> Factor:
    """The same factor of a map on ``dims``, with each power of two split into qubits."""
    inputs, outputs = split_all(factor.input_dims), split_all(factor.output_dims)
    wires = split_wires(dims, factor.wires)
    return replace(factor, input_dims=inputs, output_dims=outputs, wires=wires)


def tensor_factors(parts: Iterable[tuple[Sequence[Factor], Dims]]) -> tuple[Factor, ...]:
    """The factors of a tensor product, from each part's factors and subsystems."""
    product, start = [], 0
    for factors, dims in parts:
        product += move_factors(factors, range(start, start + len(dims)))
        start += len(dims)
    return tuple(product)


def fuse(factors: Sequence[Factor]) -> Factor:
    """One dense factor for a sequence of factors that keep their shape."""
    sizes = {w: d for each in factors for w, d in zip(each.wires, each.input_dims, strict=True)}
    wires = tuple(sorted(sizes))
    dims = tuple(sizes[wire] for wire in wires)
    local = move_factors(factors, {wire: place for place, wire in enumerate(wires)})
    factor = dense.factor_from_choi(dense.multiply_out(local, dims), dims, dims)
    return replace(factor, wires=wires)


def concatenate(first: Sequence[Factor], second: Iterable[Factor]) -> tuple[Factor, ...]:
    """One sequence after another. Consecutive factors are fused where one covers the other."""
    factors = dict(enumerate(first))
    last = {wire: place for place, each in factors.items() for wire in each.wires}
    for place, factor in enumerate(second, len(first)):
        before = {last.get(wire, -1) for wire in factor.wires}
        if len(before) == 1 and before != {-1}:
            [wider] = before
            factors[wider] = fuse([factors[wider], factor])
            continue
        inside = [
            k
            for k in sorted(before - {-1})
            if all(wire in factor.wires and last.get(wire) == k for wire in factors[k].wires)
        ]
        factors[place] = fuse([*map(factors.pop, inside), factor]) if inside else factor
        for wire in factor.wires:
            last.pop(wire, None)
    return tuple(factors.values())


def adjoint_factor(factor: Factor) -> Factor:
    """The factor with K† in place of each Kraus operator K."""
    dims = factor.output_dims, factor.input_dims
    if isinstance(factor, TrimmedFactor):
        choi = dense.superoperator_to_choi(dagger(dense.superoperator(factor)))
        adjoint = dense.factor_from_choi(choi, *dims)
    else:
        adjoint = dense.factor_from_kraus(dagger(factor.operators), factor.signs, *dims)
    return replace(adjoint, wires=factor.wires) if dims[0] == dims[1] else adjoint


def compose_choi(first: Array, second: Array, input_dim: int) -> Array:
    """The Choi matrix of one map followed by another. ``input_dim`` is that of the first."""
    earlier = dense.choi_to_superoperator(first, input_dim)
    later = dense.choi_to_superoperator(second, len(first) // input_dim)
    return dense.superoperator_to_choi(later @ earlier)


def tensor_choi(parts: Iterable[tuple[Array, int]]) -> Array:
    """The tensor product of Choi matrices, each given with its input dimension."""
    product: Array = np.ones((1, 1, 1, 1))
    for choi, input_dim in parts:
        product = np.kron(product, choi.reshape((len(choi) // input_dim, input_dim) * 2))
    return product.reshape(product.shape[0] * product.shape[1], -1)


def identity_factor(dims: Dims) -> Factor:
    """The identity on subsystem 0, for a map that would otherwise have no factor."""
    check_dense(dims[0])
    return dense.factor_from_kraus(np.eye(dims[0])[None], np.ones(1), dims[:1], dims[:1])

"""Composition, tensor products and sums of whole maps, with the checks that their shapes fit."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import algebra, arguments, defects, dense
from hptp_qasm.maps.arguments import Dims, describe_dims, split_all
from hptp_qasm.maps.construction import parts_from_choi
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import MapParts


def compose(first: MapParts, second: MapParts, on: Sequence[int] | None) -> MapParts:
    """``second`` after ``first``, on the subsystems ``on`` or on all of them."""
    inputs, middle = first.input_dims, first.output_dims
    everything = tuple(range(len(middle)))
    wires = everything if on is None else arguments.parse_wires(on, len(middle), "on")
    offered = tuple(middle[wire] for wire in wires)
    if offered != second.input_dims:
        # A mode of four levels is the same as two qubits.
        if split_all(offered) == split_all(second.input_dims):
            return compose(_split(first), _split(second), algebra.split_wires(middle, wires))
        raise HptpError(
            f"the second map takes {describe_dims(second.input_dims)} but is given "
            f"{describe_dims(offered)}; choose the subsystems that it acts on with on="
        )
    if _keeps_shape(second):
        later = algebra.move_factors(second.factors, wires)
        if _keeps_shape(first):
            factors = algebra.concatenate(first.factors, later)
            return _product([first, second], factors, inputs, middle)
        second_choi, outputs = dense.multiply_out(later, middle), middle
    elif wires == everything:
        second_choi, outputs = _choi(second), second.output_dims
    else:
        raise HptpError("on= needs a map that keeps its shape; widen this one with tensor()")
    choi = algebra.compose_choi(_choi(first), second_choi, math.prod(inputs))
    return _product(
        [first, second], (dense.factor_from_choi(choi, inputs, outputs),), inputs, outputs
    )


def tensor(maps: Sequence[MapParts]) -> MapParts:
    """The maps side by side. The result stays factored unless one of them changes shape."""
    inputs = tuple(size for each in maps for size in each.input_dims)
    outputs = tuple(size for each in maps for size in each.output_dims)
    if all(map(_keeps_shape, maps)):
        factors = algebra.tensor_factors((each.factors, each.input_dims) for each in maps)
        return _product(maps, factors, inputs, outputs)
    name = "a tensor product with a map that changes shape is dense, and this one"
    arguments.check_dense(max(math.prod(inputs), math.prod(outputs)), name)
    choi = algebra.tensor_choi((_choi(each), math.prod(each.input_dims)) for each in maps)
    return _product(maps, (dense.factor_from_choi(choi, inputs, outputs),), inputs, outputs)


def weighted_sum(
    weights: Sequence[float], maps: Sequence[MapParts], *, trace_preserving: bool
) -> MapParts:
    """The sum as one dense factor. With ``trace_preserving``, it must keep the trace."""
    if len({(each.input_dims, each.output_dims) for each in maps}) > 1:
        maps = [_split(each) for each in maps]
    shapes = {(each.input_dims, each.output_dims) for each in maps}
    if len(shapes) > 1:
        raise HptpError(f"the maps must share input and output dims, but have {sorted(shapes)}")
    choi = np.asarray(sum(w * _choi(each) for w, each in zip(weights, maps, strict=True)))
    total = parts_from_choi(choi, *shapes.pop(), trace_preserving=False)
    if trace_preserving and not total.trace_preserving:
        raise HptpError(
            f"the combination is not trace-preserving (the coefficients sum to "
            f"{sum(weights):.12g}); if that is meant, pass trace_preserving=False"
        )
    return total._replace(repair_distance=sum(each.repair_distance for each in maps))


def _product(
    maps: Sequence[MapParts], factors: tuple[Factor, ...], inputs: Dims, outputs: Dims
) -> MapParts:
    """The product of these maps, given its factors. It may keep the trace even if they do not."""
    keeps_trace = all(each.trace_preserving for each in maps) or all(
        map(defects.keeps_trace, factors)
    )
    distance = sum(each.repair_distance for each in maps)
    return MapParts(factors, inputs, outputs, keeps_trace, distance)


def _split(parts: MapParts) -> MapParts:
    """The same map, with each subsystem whose dimension is a power of two as qubits."""
    return parts._replace(
        factors=tuple(algebra.split_factor(each, parts.input_dims) for each in parts.factors),
        input_dims=split_all(parts.input_dims),
        output_dims=split_all(parts.output_dims),
    )


def _keeps_shape(parts: MapParts) -> bool:
    return parts.input_dims == parts.output_dims


def _choi(parts: MapParts) -> Array:
    return dense.multiply_out(parts.factors, parts.input_dims)

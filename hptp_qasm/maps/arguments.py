"""Checks on what a caller passes in: arrays, numbers, dimensions and the limits on them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import sequence, whole
from hptp_qasm.maps.linalg import Array

Dims = tuple[int, ...]

# A dense factor's Choi matrix has this to the fourth entries: 16 MB, diagonalised in seconds.
MAX_DIMENSION = 32

# Room for a few matrices of the largest size, or a redundant list of Kraus operators.
MAX_ENTRIES = 8 * MAX_DIMENSION**4

# Far beyond any device; keeps a mistyped qubit index from filling the memory.
MAX_SUBSYSTEMS = 1_000_000

# Products of a few entries stay below the largest float.
MAX_MAGNITUDE = 1e70


def numbers(value: Any, name: str) -> Array:
    """A complex copy of an array of finite numbers."""
    if isinstance(value, list | tuple):
        value = [_unwrap(item) for item in value]
    try:
        array = np.asarray(_unwrap(value))
        if array.dtype.kind not in "biufcO" or value is None or np.ma.is_masked(value):
            raise TypeError
        check_entries(array.size, name)
        array = array.astype(complex)
    except HptpError:
        raise
    except Exception:  # an object's own conversion may raise anything
        raise HptpError(
            f"{name} must be an array of numbers with rows of equal length, not {value!r:.80}"
        ) from None
    bad = ~(np.abs(array) <= MAX_MAGNITUDE)
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise HptpError(
            f"{name} must hold finite numbers (no NaN, none above {MAX_MAGNITUDE:g}), "
            f"but entry {where} is {array[tuple(where)]}"
        )
    return array


def _unwrap(value: Any) -> Any:
    """The array inside a SciPy sparse matrix or a QuTiP object."""
    for method in ("toarray", "full"):
        if hasattr(value, method) and hasattr(value, "shape"):
            check_entries(math.prod(value.shape), "the matrix")
            return getattr(value, method)()
    return value


def kraus_stack(operators: Any) -> Array:
    """Operators shaped (count, output, input), from a list of matrices or from one."""
    stack = numbers(list(operators) if isinstance(operators, Iterator) else operators, "operators")
    if stack.ndim not in (2, 3) or not stack.size:
        raise HptpError(
            f"operators must be one or more matrices of one size, but have the shape {stack.shape}"
        )
    return stack.reshape(-1, *stack.shape[-2:])


def kraus_signs(signs: Any, count: int) -> Array:
    found = np.ones(count) if signs is None else numbers(signs, "signs").ravel()
    if len(found) != count or not np.isin(found, (1, -1)).all():
        raise HptpError(
            f"signs must hold +1 or -1 for each of the {count} operators, not {signs!r:.80}; "
            "put the square root of any other weight into its operator"
        )
    return found.real


def check_entries(count: int, name: str) -> None:
    if count > MAX_ENTRIES:
        raise HptpError(
            f"{name} has {count:,} entries, past the limit of {MAX_ENTRIES:,}; "
            f"a dense map may have dimension {MAX_DIMENSION} at most"
        )


def parse_dims(dims: Any, name: str) -> Dims:
    sizes = tuple(whole(size, f"each of {name}", 2) for size in sequence(dims, name))
    if not sizes:
        raise HptpError(f"{name} must list at least one subsystem")
    return sizes


def parse_wires(wires: Any, count: int, name: str) -> Dims:
    found = tuple(whole(wire, f"each of {name}", 0, count - 1) for wire in sequence(wires, name))
    if len(set(found)) < len(found):
        raise HptpError(f"{name} must not name a subsystem twice, but is {found}")
    return found


def check_dense(dimension: int, name: str = "the map") -> None:
    if dimension > MAX_DIMENSION:
        size = dimension if dimension < 10**9 else f"about 2^{math.log2(dimension):.0f}"
        raise HptpError(
            f"{name} has dimension {size}, past the limit of {MAX_DIMENSION} for a dense map; "
            "in Python, build it from smaller maps with tensor() and then(), which stay factored"
        )


def split(dimension: int) -> Dims:
    """Qubits for a power of two, and otherwise one subsystem."""
    return (2,) * (dimension.bit_length() - 1) if dimension.bit_count() == 1 else (dimension,)


def split_all(dims: Sequence[int]) -> Dims:
    """The subsystems, with each whose dimension is a power of two as that many qubits."""
    return tuple(part for dimension in dims for part in split(dimension))


def describe_dims(dims: Dims) -> str:
    """Words for a message, such as "2 qubits" or "dimension 2 x 3"."""
    if set(dims) == {2}:
        return f"{len(dims)} qubit{'s' * (len(dims) > 1)}"
    return "dimension " + " x ".join(map(str, dims))


def subsystems(
    input_dim: int,
    output_dim: int,
    input_dims: Sequence[int] | None = None,
    output_dims: Sequence[int] | None = None,
) -> tuple[Dims, Dims]:
    """How a dense map's input and output divide. An output of the input's size divides like it."""
    inputs = _divide(input_dim, input_dims, "input")
    if output_dims is None and output_dim == input_dim:
        return inputs, inputs
    return inputs, _divide(output_dim, output_dims, "output")


def _divide(dimension: int, dims: Sequence[int] | None, side: str) -> Dims:
    check_dense(whole(dimension, f"the map's {side} dimension", 2), f"the map's {side}")
    found = split(dimension) if dims is None else parse_dims(dims, f"{side}_dims")
    if math.prod(found) != dimension:
        raise HptpError(f"{side}_dims must multiply to the dimension {dimension}, but is {found}")
    return found

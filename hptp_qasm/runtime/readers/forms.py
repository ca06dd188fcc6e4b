"""The few forms to which every vendor's results are reduced."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.arrays import Bits as Bits
from hptp_qasm.runtime.arrays import Floats as Floats
from hptp_qasm.runtime.manifest import MAX_BITS

Parameters = tuple[tuple[str, float | str], ...]

# Qiskit returns no values, so its runs have this one parameter: their flat index in the array.
PARAMETER_SET = "parameter set"
# Each run is a Python object, and a few compressed bytes can declare any number of them.
MAX_PARAMETER_SETS = 100_000
# The title of a sheet's row labels, where they have none.
INDEX = "index"


@dataclass(frozen=True)
class Block:
    """Bits that are unpacked a slice of rows at a time, so that memory stays bounded.

    ``take`` gives an array of shape (width, rows in the slice).
    """

    rows: int
    width: int
    take: Callable[[slice], NDArray[Any]]

    def select(self, bits: slice | list[int]) -> Block:
        """Some of the bits, in another order."""
        return Block(
            self.rows, len(np.arange(self.width)[bits]), lambda rows: self.take(rows)[bits]
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class Labelled:
    """What results say of a run besides its bits.

    ``parameters`` are the swept values, sorted by name, and ``metadata`` is the circuit's own.
    ``source`` tells the bit order, and ``shots`` how many are behind probabilities.
    """

    parameters: Parameters = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    source: str | None = None
    shots: int | None = None

    def __repr__(self) -> str:
        values = fields.comma_list(f"{name}={value}" for name, value in self.parameters)
        return f"<results with {values}>" if self.parameters else "<results of one run>"


@dataclass(frozen=True, repr=False)
class Named(Labelled):
    """A run that names its registers or bits.

    A column is a ``Block`` with bit 0 first, or has one outcome a row. ``indexed`` says that
    column k of an array is known to be bit k.
    """

    columns: Mapping[str, Any]
    counts: Any = None
    indexed: bool = False


@dataclass(frozen=True, repr=False)
class Plain(Labelled):
    """A run whose outcomes each hold all the bits.

    ``registers`` are the names and sizes as declared, where the results themselves tell them.
    """

    outcomes: Any
    counts: Any = None
    registers: Sequence[tuple[str, int]] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.outcomes, Block) or is_list(self.outcomes)):
            fields.refuse("the shots of a result", "a list", self.outcomes)
        sizes = [fields.whole(size, "the size of a register", 1) for _, size in self.registers]
        fields.whole(sum(sizes), "the number of bits in the results", 0, MAX_BITS)


@dataclass(frozen=True, repr=False)
class Sheet(Labelled):
    """A table of titles and their cells, whose columns get their meaning from a manifest.

    That of a text file has cells of bytes, and ``line`` gives the line of each row.
    """

    columns: Sequence[tuple[Any, Any]]
    line: Callable[[int], int] | None = None


Run = Named | Plain | Sheet


class Numbered(Mapping[str, Any]):
    """A JSON object with the keys "0", "1", "2" and so on, which are not stored."""

    def __init__(self, cells: Any) -> None:
        self.cells = cells

    def __getitem__(self, key: str) -> Any:
        if not (isinstance(key, str) and key.isdecimal() and int(key) < len(self)):
            raise KeyError(key)
        return as_list(self.cells[int(key) : int(key) + 1])[0]

    def __iter__(self) -> Iterator[str]:
        return map(str, range(len(self)))

    def __len__(self) -> int:
        return len(self.cells)

    def values(self) -> Any:
        return self.cells


def check_run_count(count: int) -> None:
    if count > MAX_PARAMETER_SETS:
        raise HptpError(
            f"the results hold {count:,} parameter sets; the limit is {MAX_PARAMETER_SETS:,}. "
            "Pass a slice of them"
        )


def parameters_of(values: Mapping[Any, Any] | None) -> Parameters:
    """Swept values in one form, whichever types the vendor or the file gave them."""
    named = {str(name): value for name, value in (values or {}).items()}
    return tuple(
        (name, float(value) if isinstance(value, Real) else str(value))
        for name, value in sorted(named.items())
    )


def add_parameters(values: dict[str, Any], more: Mapping[Any, Any]) -> None:
    """Add swept values to those known, and refuse a second value for the same name."""
    for name, value in parameters_of(more):
        if name in values and str(values[name]) != str(value):
            raise HptpError(
                f"the results give the parameter {name!r:.60} twice, as {values[name]!r:.40} and "
                f"as {value!r:.40}; keep the right one"
            )
        values[name] = value


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_flat(cells: Any) -> bool:
    """Whether each cell of a column is a number or a string, and not a list."""
    return not (len(cells) and is_list(cells[0]))


def is_name(key: object) -> bool:
    return isinstance(key, str) and re.match(r"[^\W\d]", key) is not None


def as_list(cells: Any) -> list[Any]:
    """Python's own values. The bytes in which a file's text is held are strings again."""
    if not isinstance(cells, np.ndarray):
        return cells if type(cells) is list else list(cells)
    values: list[Any] = cells.tolist()
    return (
        list(map(bytes.decode, values)) if cells.dtype.kind == "S" and cells.ndim == 1 else values
    )


def digit_block(array: NDArray[Any], name: str) -> Block:
    """An array of 0 and 1, of shape (rows, width)."""

    def take(rows: slice) -> NDArray[Any]:
        digits = array[rows]
        kind = digits.dtype.kind
        if kind in "iu" and digits.dtype.isnative:
            valid = digits.view(f"u{digits.itemsize}").max(initial=0) <= 1
        else:
            valid = kind == "b" or ((digits == 0) | (digits == 1)).all()
        if not valid:
            found = digits[(digits != 0) & (digits != 1)][0]
            raise HptpError(f"{name} must hold only the bits 0 and 1; found {found}")
        return digits.T

    return Block(array.shape[0], array.shape[1], take)


def packed_block(array: Bits, width: int) -> Block:
    """Rows of big-endian bytes, whose least significant bit is bit 0."""
    if array.dtype != np.uint8 or array.shape[1] != (width + 7) // 8:
        raise HptpError(f"{array.shape[1]} values of type {array.dtype} do not pack {width} bits")

    def take(rows: slice) -> Bits:
        byte, shift = _packing(width)
        bits: Bits = np.ascontiguousarray(array[rows].T)[byte]
        bits >>= shift
        bits &= 1
        return bits

    return Block(len(array), width, take)


@lru_cache(maxsize=16)
def _packing(width: int) -> tuple[NDArray[Any], Bits]:
    """The byte of each bit, and its place in it."""
    index = np.arange(width)
    return (width - 1) // 8 - index // 8, (index % 8).astype(np.uint8)[:, None]

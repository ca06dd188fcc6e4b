"""The few forms to which every vendor's results are reduced."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import MAX_BITS

Bits = NDArray[np.uint8]
Floats = NDArray[np.float64]
Parameters = tuple[tuple[str, float | str], ...]

# Qiskit returns no values, so its runs have this one parameter: their flat index in the array.
PARAMETER_SET = "parameter set"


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
    """

    parameters: Parameters = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)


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

    ``source`` is the bit order, and ``registers`` the names and sizes as declared, where the
    results themselves tell them.
    """

    outcomes: Any
    counts: Any = None
    source: str | None = None
    registers: Sequence[tuple[str, int]] = ()
    shots: int | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.outcomes, Block) or is_list(self.outcomes)):
            fields.refuse("the shots of a result", "a list", self.outcomes)
        if self.shots is not None:
            fields.whole(self.shots, "the number of shots in the results", 1)
        sizes = [fields.whole(size, "the size of a register", 1) for _, size in self.registers]
        fields.whole(sum(sizes), "the number of bits in the results", 0, MAX_BITS)


@dataclass(frozen=True, repr=False)
class Sheet(Labelled):
    """Delimited text, whose columns get their meaning from a manifest."""

    text: str


Run = Named | Plain | Sheet


def parameters_of(values: Mapping[Any, Any] | None) -> Parameters:
    """Swept values in one form, whichever types the vendor or the file gave them."""
    named = {str(name): value for name, value in (values or {}).items()}
    return tuple(
        (name, float(value) if isinstance(value, Real) else str(value))
        for name, value in sorted(named.items())
    )


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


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
    index = np.arange(width)
    byte, shift = array.shape[1] - 1 - index // 8, (index % 8).astype(np.uint8)[:, None]

    def take(rows: slice) -> Bits:
        bits: Bits = np.ascontiguousarray(array[rows].T)[byte]
        bits >>= shift
        bits &= 1
        return bits

    return Block(len(array), width, take)

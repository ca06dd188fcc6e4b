"""The fields of a `Map` and the options of its constructors, for the modules that it imports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.factor import Factor


class MapParts(NamedTuple):
    """The fields of a `Map`, in its order."""

    factors: tuple[Factor, ...]
    input_dims: Dims
    output_dims: Dims
    trace_preserving: bool = True
    repair_distance: float = 0.0


class Checks(TypedDict, total=False):
    """What to do with numbers that are not a valid map."""

    repair: bool
    trace_preserving: bool


class Options(Checks, total=False):
    """The same, and how the rows and columns of an array divide into subsystems."""

    input_dims: Sequence[int] | None
    output_dims: Sequence[int] | None

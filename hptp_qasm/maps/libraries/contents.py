"""The numbers inside a library's object, with what the object says about them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Unpack

from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.construction import Source, parts_from_kraus, parts_from_matrix
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import Checks, MapParts, Options


class Contents(NamedTuple):
    """The numbers of an object, with its form, convention and subsystems.

    ``values`` is a matrix, or a stack of operators if the form is "kraus". The convention has the
    library's name.
    """

    values: Array
    form: str
    convention: str
    inputs: Dims | None
    outputs: Dims | None

    def to_parts(self, **checks: Unpack[Checks]) -> MapParts:
        values, form, convention, inputs, outputs = self
        source = Source(f"from_{convention}", "object")
        options: Options = {"input_dims": inputs, "output_dims": outputs, **checks}
        if form == "kraus":
            return parts_from_kraus(values, None, convention, source, **options)
        return parts_from_matrix(values, form, convention, None, source, **options)


def proper_dims(dims: Iterable[int]) -> Dims | None:
    """The dimensions without the subsystems of one level, or None if no other is left."""
    return tuple(int(size) for size in dims if size > 1) or None

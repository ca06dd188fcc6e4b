"""The numbers inside a library's object, with what the object says about them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Unpack

from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.checked import checked_kraus, checked_matrix
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import Checks, MapParts


class Held(NamedTuple):
    """``values`` is a matrix of this form, or a stack of operators for the form "kraus"."""

    values: Array
    form: str
    convention: str
    inputs: Dims | None
    outputs: Dims | None

    def parts(self, **checks: Unpack[Checks]) -> MapParts:
        values, form, convention, inputs, outputs = self
        if form == "kraus":
            return checked_kraus(
                values, None, convention, "object", input_dims=inputs, output_dims=outputs, **checks
            )
        return checked_matrix(
            values,
            form,
            convention,
            None,
            "object",
            input_dims=inputs,
            output_dims=outputs,
            **checks,
        )


def proper_dims(dims: Iterable[int]) -> Dims | None:
    """Without subsystems of one level, which hold nothing."""
    return tuple(int(size) for size in dims if size > 1) or None

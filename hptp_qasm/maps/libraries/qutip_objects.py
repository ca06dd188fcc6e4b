"""Maps from QuTiP's objects."""

from __future__ import annotations

import math
from typing import Any, Unpack

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps.arguments import Dims, check_dense, kraus_stack, numbers
from hptp_qasm.maps.conventions.matrices import read_matrix, write_matrix
from hptp_qasm.maps.conventions.table import CONVENTIONS
from hptp_qasm.maps.defects import LARGE_REPAIR, trace_defect
from hptp_qasm.maps.libraries.contents import Contents, proper_dims
from hptp_qasm.maps.libraries.recognition import wrong_constructor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import Checks, MapParts

_FORMS = {"super": "superoperator", "choi": "choi", "chi": "chi", "pauli": "ptm"}
_QUTIP = CONVENTIONS["qutip"]


def read_qutip(x: Any, **checks: Unpack[Checks]) -> MapParts:
    parts = list(x) if isinstance(x, list | tuple) else [x]
    if is_a(x, "Qobj") and x.type == "super":
        return qutip_superoperator(x, checks.get("trace_preserving", True)).to_parts(**checks)
    if not parts or not all(is_a(part, "Qobj") and part.type == "oper" for part in parts):
        expected = (
            "a Qobj superoperator or operator (a QobjEvo at one time), or a list of operators"
        )
        raise wrong_constructor(x, "from_qutip", expected)
    outputs, inputs = map(_subsystems, parts[0].dims, parts[0].shape)
    return Contents(kraus_stack(parts), "kraus", "qutip", inputs, outputs).to_parts(**checks)


def qutip_superoperator(x: Any, trace_preserving: bool) -> Contents:
    """In any representation, and also as `qutip.tensor` and `qutip.reshuffle` order it."""
    check_dense(math.isqrt(max(x.shape)))
    form, matrix = _FORMS.get(x.superrep), numbers(x, "the superoperator")
    # Each side lists two spaces for each superoperator that it is the product of.
    rows, columns = ((_flatten(side[::2]), _flatten(side[1::2])) for side in x.dims)
    on_states = rows[0] == rows[1] and columns[0] == columns[1]
    if form is None or not (rows == columns if form == "choi" else on_states):
        raise HptpError(
            f"a Qobj with superrep {x.superrep!r} and dims {x.dims} is no map between density "
            "matrices; give Map.from_qutip the Kraus operators, or qutip.to_super of them"
        )
    if form == "ptm":
        return Contents(matrix, form, "qutip", None, None)
    inputs, outputs = rows if form == "choi" else (columns[0], rows[0])
    if math.prod(rows[0] + rows[1]) != len(matrix):  # a space of restricted excitations
        outputs, inputs = ([math.isqrt(size)] for size in matrix.shape)
    elif form != "chi":
        matrix = matrix[np.ix_(*map(_untangle, x.dims))]
    if inputs != outputs:
        inputs, outputs = _direction(matrix, form, tuple(inputs), tuple(outputs), trace_preserving)
    return Contents(matrix, form, "qutip", proper_dims(inputs), proper_dims(outputs))


def qutip_subsystems(x: Any) -> Dims | None:
    """The subsystems that a square operator acts on, or None if it is not QuTiP's."""
    return _subsystems(x.dims[0], x.shape[0]) if is_a(x, "Qobj") else None


def _direction(
    matrix: Array, form: str, inputs: Dims, outputs: Dims, trace_preserving: bool
) -> tuple[Any, Any]:
    """The true input and output of a map that changes shape.

    `kraus_to_choi` and `kraus_to_super` exchange the two in the object's dims, while `to_choi` and
    `to_super` do not. The trace tells which made the object.
    """
    choi = read_matrix(matrix, form, _QUTIP, inputs, outputs)
    written = write_matrix(choi, "choi", _QUTIP, inputs, outputs)
    exchanged = read_matrix(written, "choi", _QUTIP, outputs, inputs)
    fits, fits_exchanged = (
        trace_defect(each, math.prod(dims)) < LARGE_REPAIR
        for each, dims in ((choi, inputs), (exchanged, outputs))
    )
    doubt = (
        "qutip.kraus_to_choi and kraus_to_super exchange the input and the output of operators "
        f"that are not square, so this map may not be one from {list(inputs)} to {list(outputs)}, "
        "as its dims say. Give Map.from_qutip the list of Kraus operators, or "
        "sum(qutip.to_super(k) for k in operators)"
    )
    if fits_exchanged and not fits and trace_preserving:
        if form != "choi":
            raise HptpError(doubt)
        return outputs, inputs
    if form == "choi":
        in_doubt = fits_exchanged if fits else not trace_preserving
    else:
        in_doubt = fits_exchanged and not fits
    if in_doubt and proper_dims(inputs) != proper_dims(outputs):
        warn(doubt)
    return inputs, outputs


def _flatten(spaces: list[list[int]]) -> list[int]:
    return [size for space in spaces for size in space]


def _untangle(spaces: list[list[int]]) -> Array:
    """The order that puts the first space of every factor before the second ones."""
    sizes = [math.prod(space) for space in spaces]
    axes = [*range(0, len(sizes), 2), *range(1, len(sizes), 2)]
    return np.arange(math.prod(sizes)).reshape(sizes).transpose(axes).ravel()


def _subsystems(dims: list[int], size: int) -> Dims | None:
    return proper_dims(dims if math.prod(dims) == size else [size])

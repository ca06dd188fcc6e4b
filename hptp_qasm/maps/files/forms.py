"""From the numbers in a file to a map, by the form that they are said to have."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import choices
from hptp_qasm.maps.arguments import numbers
from hptp_qasm.maps.construction import Source, parts_from_choi, parts_from_kraus, parts_from_matrix
from hptp_qasm.maps.conventions.matrices import read_matrix, two_step_choi
from hptp_qasm.maps.conventions.table import CONVENTIONS, convention_named
from hptp_qasm.maps.files import arrays
from hptp_qasm.maps.files.labels import apply_labels
from hptp_qasm.maps.files.request import FORM, SELECT, Request
from hptp_qasm.maps.files.table import LabelledMatrix
from hptp_qasm.maps.linalg import Array, qubits_for
from hptp_qasm.maps.names import ARRAY_FORMS
from hptp_qasm.maps.parts import MapParts
from hptp_qasm.maps.precision import printed_precision

_FILE = Source("load", "file")
_NEED_NO_CONVENTION = ("kraus", "unitary", "ptm")


def from_table(table: LabelledMatrix, request: Request) -> MapParts:
    """From a file that is one table."""
    request = request.complete_from(table.notes)
    request.refuse_others("a file with one table", "form", "convention", "input_dim")
    if table.values.shape[1] == 1 and table.row_labels:
        raise HptpError(
            "this is a list with one number for each label, and no matrix. If the labels are "
            f'Pauli strings, give {FORM} "lindblad" for rates or "probabilities"'
        )
    return _from_matrix(table, _form(request, table.values), None, request)


def from_arrays(content: Any, request: Request, *, matlab: bool = False) -> MapParts:
    """From one array, or from nested dicts and lists among which ``request.select`` picks."""
    found = dict(arrays.find_matrices(content))
    select = None if request.select is None else str(request.select)
    if request.form == "kraus" and select is None and _are_numbered(list(found)):
        in_order = sorted(found, key=lambda each: (len(each), each))
        name, index, value = in_order[0], None, [found[each] for each in in_order]
    else:
        name, index = arrays.pick(list(found), select)
        value = found[name]
    array = arrays.as_array(value, f"the array {name!r:.60}" if name else "the array")
    notes = arrays.notes_around(content, name)
    request = request.complete_from(notes, name)
    form = _form(request, array)
    # A numeric MATLAB stack, unlike a cell array, may count along its last axis.
    either_axis = matlab and array.ndim == 3 and isinstance(value, np.ndarray)
    axes = (3 if form == "kraus" else 2) + (index is not None)
    if array.ndim == axes + 1 and array.shape[-1] == 2 and not array.imag.any() and not matlab:
        array = array[..., 0] + 1j * array[..., 1]
    signs = arrays.sibling(content, name, "signs") if form == "kraus" else None
    if either_axis:
        array = _matlab_stack(array, signs, form)
    if array.ndim == axes and index is not None and index < len(array):
        array = array[index]
    elif index is not None or array.ndim > axes:
        raise HptpError(
            f"the array has the shape {array.shape}, and {SELECT} is {select!r:.60}; from a stack "
            f"of several, pick one by its place from 0, as in '{name}[0]'"
            + f'; if they are Kraus operators, give {FORM} "kraus"'
            * (array.ndim == 3 > axes)
        )
    rows, columns = (
        arrays.labels_around(content, name, side, count)
        for side, count in zip(("rows", "columns"), array.shape[-2:], strict=True)
    )
    return _from_matrix(LabelledMatrix(array, rows, columns, notes=notes), form, signs, request)


def _form(request: Request, array: Array) -> str:
    if request.form is None or request.form not in ARRAY_FORMS:
        raise HptpError(
            f"{FORM} must say what this array of shape {array.shape} is. "
            + choices(None, ARRAY_FORMS)
        )
    return request.form


def _are_numbered(found: list[str]) -> bool:
    """Whether the names are like K0, K1, K2, or those that np.savez(path, *operators) gives."""
    stems = {name.rstrip("0123456789") for name in found}
    return len(found) > 1 and len(stems) == 1


def _matlab_stack(array: Array, signs: Any, form: str) -> Array:
    """The stack with its matrices along the first axis, if only one axis can be meant."""
    readings = [np.moveaxis(array, 2, 0), array]
    valid = []
    for reading in readings if form == "kraus" else []:
        with suppress(HptpError):
            parts_from_kraus(reading, signs, "standard", _FILE)
            valid.append(reading)
    valid = valid or [reading for reading in readings if reading.shape[1] == reading.shape[2]]
    if len(valid) == 1 or (valid and np.array_equal(valid[0], valid[1])):
        return valid[0]
    raise HptpError(
        f"an array of shape {array.shape} may list its matrices along the first axis or the "
        "last; save them as a cell array, or each as a variable"
    )


def _from_matrix(table: LabelledMatrix, form: str, signs: Any, request: Request) -> MapParts:
    convention, checks = request.convention, request.checks
    if form == "two-step":
        request.refuse_others("the two-step form", "form", "select")
        style, dims = CONVENTIONS["qutip"], ((2, 2), (2, 2))
        matrix = two_step_choi(numbers(apply_labels(table, form, style), "the matrix"))
        choi = read_matrix(matrix, "choi", style, *dims)
        return parts_from_choi(choi, *dims, "load", printed_precision(matrix), **checks)
    request.warn_if_overriding(table.notes)
    if convention is None and form in _NEED_NO_CONVENTION:
        qubits = qubits_for(table.values.shape[-1]) // (2 if form == "ptm" else 1)
        request.warn_of_default(table.notes, qubits)
        convention = "standard"
    array = apply_labels(table, form, convention_named(convention, form))
    if form not in ("kraus", "unitary"):
        return parts_from_matrix(array, form, convention, request.input_dim, _FILE, **checks)
    request.refuse_others(f"the {form} form", "form", "convention", "select")
    if form == "kraus" and array.ndim == 2:
        if not array.size or len(array) % array.shape[1]:
            raise HptpError(
                "Kraus operators in one table must be square and one below another, "
                f"but the table has the shape {array.shape}"
            )
        array = array.reshape(-1, array.shape[1], array.shape[1])
    return parts_from_kraus(array, signs, str(convention), _FILE, **checks)

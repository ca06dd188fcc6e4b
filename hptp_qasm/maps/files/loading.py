"""From a file or a catalogue entry to a map: what kind of file it is, and what its numbers mean."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, as_path, decode_text, parse_json, read_bytes
from hptp_qasm.maps import catalogue, names
from hptp_qasm.maps.arguments import choices, listed
from hptp_qasm.maps.checked import checked_kraus, checked_matrix
from hptp_qasm.maps.conventions import CONVENTIONS, convention_named, two_step_choi
from hptp_qasm.maps.files import arrays, binary, saved, snapshot
from hptp_qasm.maps.files.arrays import SELECT
from hptp_qasm.maps.files.matlab import read_mat
from hptp_qasm.maps.files.table import Table, parse_number, parse_table
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.map import Checks, Map
from hptp_qasm.maps.pauli import checked_letters


@dataclass(frozen=True)
class Request:
    """The arguments of `Map.load`."""

    form: str | None = None
    convention: str | None = None
    select: str | int | None = None
    input_dim: int | None = None
    checks: Checks = field(default_factory=Checks)

    def refuse_others(self, subject: str, *used: str) -> None:
        """An option that would be ignored shows that the user expects another map."""
        for option in ("form", "convention", "select", "input_dim"):
            if option not in used and getattr(self, option) is not None:
                flag = "--" + option.replace("_", "-")
                raise HptpError(f"{option}= ({flag}) does not apply to {subject}; leave it out")


def load_map(
    spec: str,
    *,
    form: str | None = None,
    convention: str | None = None,
    select: str | int | None = None,
    input_dim: int | None = None,
    **checks: Unpack[Checks],
) -> Map:
    """`Map.load` for a file that exists, and otherwise a catalogue entry."""
    request = Request(form, convention, select, input_dim, checks)
    path, name = as_path(spec), names.entry_name(spec)
    if name in names.ENTRIES:
        is_file = os.path.isfile(path)
    else:
        is_file = bool(re.search(r"[./\\]", name)) or os.path.exists(path)  # noqa: PTH110
    if is_file:
        return load_file(spec, request)
    found = names.named_map(spec)
    request.refuse_others("a catalogue entry")
    return found


def load_file(source: FilePath, request: Request) -> Map:
    data, suffix = read_bytes(source), as_path(source).suffix.lower()
    try:
        if request.form is not None and request.form not in names.FORMS:
            known = choices(request.form, names.FORMS)
            raise HptpError(f"form= (--form) {request.form!r:.60} is unknown. {known}")
        if data.startswith(b"\x93NUMPY"):
            return _from_arrays(binary.read_npy(data), request)
        if data.startswith((b"PK\3\4", b"PK\5\6")):
            return _from_arrays(binary.read_npz(data), request)
        if data.startswith((b"MATLAB ", b"\x89HDF")) or (suffix == ".mat" and 0 in data[:128]):
            return _from_arrays(read_mat(data), request, matlab=True)
        return _from_text(decode_text(data, "the file"), suffix, request)
    except HptpError as error:
        raise HptpError(f"{source}: {error}") from None


def _from_text(text: str, suffix: str, request: Request) -> Map:
    start, content = text.lstrip()[:1], None
    if suffix == ".json" or start == "{":
        content = parse_json(text, "the file")
    elif start == "[":
        with suppress(HptpError):  # if it is not JSON, it is an array as Python or MATLAB prints it
            content = parse_json(text, "the file")
    if content is None:
        return _from_table(parse_table(text), request)
    if isinstance(content, dict):
        if str(content.get("format")).startswith("hptp-qasm"):
            request.refuse_others("a saved map")
            return saved.decode_map(content)
        if snapshot.is_snapshot(content):
            request.refuse_others("a calibration snapshot", "select")
            return _from_snapshot(snapshot.parse_snapshot(content), request.select)
        if {"generators", "rates"} & content.keys():
            request = _as_stated(content, "", request)
            return _from_rates(content.get("generators"), content.get("rates"), request)
    return _from_arrays(content, request)


def _from_table(table: Table, request: Request) -> Map:
    is_list = bool(table.row_labels) and table.values.shape[1] == 1
    titled = is_list and "rate" in "".join(table.column_labels).lower()
    if request.form != "lindblad" and not titled:
        return _from_arrays(arrays.in_pauli_order(table), request)
    if not is_list or table.values.imag.any():
        raise HptpError("the lindblad form must have a Pauli string and a real rate on each line")
    return _from_rates(table.row_labels, table.values.real.ravel().tolist(), request)


def _from_rates(generators: Any, rates: Any, request: Request) -> Map:
    used = ["convention"] + ["form"] * (request.form == "lindblad")
    request.refuse_others("generators with rates", *used)
    generators = listed(generators, '"generators"')
    # Only a string over several qubits leaves the order open.
    if request.convention is not None or any(isinstance(g, str) and g[1:] for g in generators):
        if request.convention is None:
            raise HptpError(
                "convention= (--convention) must say which letter of a generator is qubit 0: "
                "'qiskit' for the rightmost, as IBM's tools write it, or 'cirq' for the leftmost"
            )
        if convention_named(request.convention, "lindblad").qubit_0_right:
            generators = [checked_letters(g)[::-1] if isinstance(g, str) else g for g in generators]
    return catalogue.pauli_lindblad(generators, rates)


def _from_snapshot(device: snapshot.Snapshot, select: str | int | None) -> Map:
    """The relaxation of each chosen qubit, for a given time or during its readout."""
    units = "|".join(snapshot.SECONDS)
    pattern = rf"(all|[0-9]{{1,9}}(?:,[0-9]{{1,9}})*)(?:@(.+?)({units}))?"
    asked = re.fullmatch(pattern, str(select).replace(" ", ""))
    time = parse_number(asked[2]) if asked and asked[2] else None
    if not asked or (asked[2] and (time is None or time.imag)):
        raise HptpError(
            f"{SELECT} must pick from the snapshot's qubits 0 to {len(device.qubits) - 1}, as in "
            f"'0', '0,2' or 'all', but is {select!r:.60}. The map is their relaxation during a "
            "readout, or for another time as in '0,2@300ns'."
        )
    qubits = range(len(device.qubits)) if asked[1] == "all" else [*map(int, asked[1].split(","))]
    if len(set(qubits)) < len(qubits):
        raise HptpError(f"{SELECT} names a qubit twice: {select!r:.60}")
    parts = []
    for qubit in qubits:
        t1, t2 = device.relaxation_times(qubit)
        duration = device.qubits[qubit].readout_length
        if time is not None:
            duration = time.real * snapshot.SECONDS[asked[3]]
        if duration is None:
            raise HptpError(f"qubit {qubit} has no readout length; give {SELECT} '{qubit}@1us'")
        parts.append(catalogue.thermal_relaxation(t1, t2, duration))
    return parts[0].tensor(*parts[1:])


def _as_stated(content: Any, name: str, request: Request) -> Request:
    """Fill in the form and the convention where the file states them."""
    stated = [arrays.sibling(content, name, "form"), *reversed(name.split("/"))]
    form = _first_known(stated, names.FORMS)
    convention = _first_known([arrays.sibling(content, name, "convention")], (*CONVENTIONS,))
    return replace(request, form=request.form or form, convention=request.convention or convention)


def _first_known(values: list[Any], known: tuple[str, ...]) -> str | None:
    words = (str(value).lower() for value in values if not isinstance(value, list | dict))
    return next((word for word in words if word in known), None)


def _from_arrays(content: Any, request: Request, *, matlab: bool = False) -> Map:
    found = dict(arrays.find_matrices(content))
    select = None if request.select is None else str(request.select)
    if request.form == "kraus" and select is None and _numbered(list(found)):
        in_order = sorted(found, key=lambda each: (len(each), each))
        name, index, value = in_order[0], None, [found[each] for each in in_order]
    else:
        name, index = arrays.pick(list(found), select)
        value = found[name]
    array = arrays.as_array(value, f"the array {name!r:.60}" if name else "the array")
    request = _as_stated(content, name, request)
    form = request.form
    if form is None or form == "lindblad":
        raise HptpError(
            f"form= (--form) must say what this array of shape {array.shape} is. "
            + choices(None, [each for each in names.FORMS if each != "lindblad"])
        )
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
        )
    return _from_array(array, form, signs, request)


def _numbered(found: list[str]) -> bool:
    """Names such as K0, K1, K2, or those that np.savez(path, *operators) gives."""
    stems = {name.rstrip("0123456789") for name in found}
    return len(found) > 1 and len(stems) == 1


def _matlab_stack(array: Array, signs: Any, form: str) -> Array:
    readings = [np.moveaxis(array, 2, 0), array]
    valid = []
    for reading in readings if form == "kraus" else []:
        with suppress(HptpError):
            checked_kraus(reading, signs, "standard")
            valid.append(reading)
    valid = valid or [reading for reading in readings if reading.shape[1] == reading.shape[2]]
    if len(valid) == 1 or (valid and np.array_equal(valid[0], valid[1])):
        return valid[0]
    raise HptpError(
        f"an array of shape {array.shape} may list its matrices along the first axis or the "
        "last; save them as a cell array, or each as a variable"
    )


def _from_array(array: Array, form: str, signs: Any, request: Request) -> Map:
    convention, checks = request.convention, request.checks
    if form == "two-step":
        request.refuse_others("the two-step form", "form", "select")
        return Map(*checked_matrix(two_step_choi(array), "choi", "qutip", **checks))
    if form not in ("kraus", "unitary"):
        convention = "standard" if convention is None and form == "ptm" else convention
        return Map(*checked_matrix(array, form, convention, request.input_dim, **checks))
    request.refuse_others(f"the {form} form", "form", "convention", "select")
    if form == "kraus" and array.ndim == 2:
        if not array.size or len(array) % array.shape[1]:
            raise HptpError(
                "Kraus operators in one table must be square and one below another, "
                f"but the table has the shape {array.shape}"
            )
        array = array.reshape(-1, array.shape[1], array.shape[1])
    return Map(*checked_kraus(array, signs, convention or "standard", **checks))

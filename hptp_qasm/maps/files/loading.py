"""From a file to a map: telling what kind of file it is, and passing it to its reader."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import about, choices
from hptp_qasm._support.file_kinds import kind_of, refuse_other_kinds
from hptp_qasm._support.files import FilePath, as_path, decode_text, parse_json, read_bytes
from hptp_qasm.maps import names
from hptp_qasm.maps.algebra import tensor_factors
from hptp_qasm.maps.damping import timed_relaxation
from hptp_qasm.maps.dense import choi_matrix
from hptp_qasm.maps.files import arrays, binary, rates, saved, snapshot
from hptp_qasm.maps.files.forms import from_arrays, from_table
from hptp_qasm.maps.files.frames import json_grids
from hptp_qasm.maps.files.grid import Grid
from hptp_qasm.maps.files.labels import pauli_term
from hptp_qasm.maps.files.matlab import read_mat
from hptp_qasm.maps.files.numbers import parse_number
from hptp_qasm.maps.files.request import FORM, SELECT, Request
from hptp_qasm.maps.files.table import find_matrix
from hptp_qasm.maps.files.text import mathematica_as_json, text_grid
from hptp_qasm.maps.parts import MapParts

# Of Cirq's JSON, only these hold the whole map in one array.
_CIRQ_ARRAYS = ("KrausChannel", "MatrixGate")


def load_file(source: FilePath, request: Request) -> MapParts:
    data, suffix = read_bytes(source), as_path(source).suffix.lower()
    with about(source):
        if request.form is not None and request.form not in names.FORMS:
            known = choices(request.form, names.FORMS)
            raise HptpError(f"{FORM} {request.form!r:.60} is unknown. {known}")
        # A map may be stored beside the counts that it was fitted to.
        refuse_other_kinds(data, "a map", "map", "results", "cirq", "numpy", "matlab", "snapshot")
        if data.startswith(b"\x93NUMPY"):
            return from_arrays(binary.read_npy(data), request)
        if data.startswith((b"PK\3\4", b"PK\5\6")):
            return from_arrays(binary.read_npz(data), request)
        if data.startswith(b"MATLAB ") or (suffix == ".mat" and 0 in data[:128]):
            return from_arrays(read_mat(data), request, matlab=True)
        text = decode_text(data, "the file")
        content = _parse_nested(text, suffix)
        if kind_of(data) == "results" and not any(arrays.find_matrices(content)):
            refuse_other_kinds(data, "a map")
        if content is None:
            return _from_grids({"text": text_grid(text)}, request)
        return _from_json(content, request)


def _parse_nested(text: str, suffix: str) -> Any:
    """The content of JSON or of Mathematica's lists; None for a table."""
    start = text.lstrip()[:1]
    if lists := mathematica_as_json(text):
        return parse_json(lists, "the file, with Mathematica's braces as brackets")
    if suffix == ".json" or start == "{":
        return parse_json(text, "the file")
    if start == "[":
        with suppress(HptpError):  # if it is not JSON, it is an array as Python or MATLAB prints it
            return parse_json(text, "the file")
    return None


def _from_json(content: Any, request: Request) -> MapParts:
    notes = arrays.notes_around(content, "")
    if isinstance(content, dict):
        if str(content.get("format")).startswith("hptp-qasm"):
            request.refuse_others("a saved map")
            return saved.decode_map(content)
        if content.get("cirq_type", _CIRQ_ARRAYS[0]) not in _CIRQ_ARRAYS:
            raise HptpError(
                f"this is Cirq's JSON of a {content['cirq_type']!s:.40}; "
                "in Python, use Map.from_cirq(cirq.read_json(path))"
            )
        if snapshot.is_snapshot(content):
            request.refuse_others("a calibration snapshot", "select")
            return _from_snapshot(snapshot.parse_snapshot(content), request.select)
        if "generators" in content and isinstance(content.get("rates"), list):
            if isinstance(content.get("probabilities"), list):
                raise HptpError('the file has both "rates" and "probabilities"; keep one')
            return rates.from_rates(content["generators"], content["rates"], notes, request)
    if grids := json_grids(content):
        return _from_grids({k: each._replace(notes=notes) for k, each in grids.items()}, request)
    return from_arrays(content, request)


def _from_grids(grids: dict[str, Grid], request: Request) -> MapParts:
    """There are two grids where pandas' JSON may hold a table or its transpose."""
    grid = next(iter(grids.values()))
    request = request.complete_from(grid.notes)
    if len(grid.rows) > 4 and all(_is_entry(cells) for _, cells in grid.rows[-4:]):
        raise HptpError(
            "the table has one entry of a matrix on each line. Give each output a row and each "
            "input a column, as pandas' pivot(index=output, columns=input, values=...) does"
        )
    if request.form not in names.ARRAY_FORMS:
        if listed := rates.pauli_columns(grid):
            return rates.from_pauli_columns(listed, request)
        if request.form is not None:
            raise HptpError(
                f"the {request.form} form must have a Pauli string and a real number on each line"
            )
    if len(grids) == 1 or request.select in grids:
        if len(grids) > 1:
            grid, request = grids[str(request.select)], replace(request, select=None)
        return from_table(find_matrix(grid), request)
    found, errors = [], []
    for each in grids.values():
        try:
            found.append(from_table(find_matrix(each), replace(request, select=None)))
        except HptpError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    first, last = (choi_matrix(parts.factors[0]) for parts in (found[0], found[-1]))
    if request.select is None and first.shape == last.shape and np.allclose(first, last, 0, 1e-12):
        return found[0]
    raise HptpError(
        "the outer keys may label the columns or the rows, and a transposed matrix is another "
        f"map; give {SELECT} 'columns' if pandas wrote it by default, or 'index' for that orient"
    )


def _is_entry(cells: list[str]) -> bool:
    """Whether the row is one entry of a matrix: two Pauli strings and a number."""
    is_term = [pauli_term(cell) is not None for cell in cells[-3:]]
    return len(cells) < 5 and is_term == [True, True, False] and parse_number(cells[-1]) is not None


def _from_snapshot(device: snapshot.Snapshot, select: str | int | None) -> MapParts:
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
            raise HptpError(f"qubit {qubit} has no readout length; give {SELECT} '{asked[1]}@1us'")
        parts.append(timed_relaxation(t1, t2, duration))
    dims = (2,) * len(parts)
    return MapParts(tensor_factors((part.factors, (2,)) for part in parts), dims, dims)

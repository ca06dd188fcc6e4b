"""A pandas DataFrame, live or as JSON, as a grid of cells or as a labelled matrix."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.tables.frames import Frame, live_frame, records_frame, split_frame
from hptp_qasm._support.tables.headers import numbering
from hptp_qasm.maps.arguments import check_entries, numbers
from hptp_qasm.maps.files.arrays import complex_parts
from hptp_qasm.maps.files.grid import Grid
from hptp_qasm.maps.files.numbers import parse_number
from hptp_qasm.maps.files.table import LabelledMatrix, find_matrix

_SPLIT_KEYS = {"data", "index", "columns", "name"}


def frame_matrix(frame: Any) -> LabelledMatrix:
    check_entries(frame.size, "the DataFrame")
    corner = ""
    if frame.index.name or frame.columns.name:  # Unlike a corner cell, a name has a known axis.
        corner = f"{frame.index.name or ''}\\{frame.columns.name or ''}"
    may_hold_labels = frame.shape[1] == frame.shape[0] + 1
    if frame.size and not may_hold_labels and all(dtype.kind in "iufc" for dtype in frame.dtypes):
        rows, columns = [*map(str, frame.index)], [*map(str, frame.columns)]
        values = numbers(frame.to_numpy(), "the DataFrame")
        return LabelledMatrix(values, rows, columns, corner, " ".join([corner, *columns]))
    return find_matrix(_as_grid(live_frame(frame), corner))


def json_grids(content: Any) -> dict[str, Grid]:
    """The table that JSON holds, under the name of its orient.

    The orients "columns" and "index" look alike, so both are given. Other JSON gives none.
    """
    if isinstance(content, list):
        return _list_grids(content)
    if not isinstance(content, dict) or not content:
        return {}
    data: Any = content.get("data")
    if isinstance(content.get("schema"), dict) and _are_records(data):
        keys = content["schema"].get("primaryKey")
        keys = [str(key) for key in keys] if isinstance(keys, list) else []
        columns = [column for column in _records(data).columns if column[0] not in keys]
        index = records_frame(data, keys).columns
        return {"table": _as_grid(Frame(index, columns), f"{' '.join(keys)}\\")}
    if saved := _as_split(content):
        return {"split": _as_grid(split_frame(saved))}
    # Words beside the numbers are notes.
    members = {key: value for key, value in content.items() if not _is_word(value)}
    if members and all(map(_is_cell, members.values())):
        return {"index": _as_grid(Frame([(None, list(members))], [("", list(members.values()))]))}
    records = [dict(enumerate(v)) if isinstance(v, list) else v for v in members.values()]
    if not _are_records(records) or any(isinstance(v, list) for r in records for v in r.values()):
        return {}
    by_index = _as_grid(_records(records, list(members)))
    return {"columns": by_index.transpose(), "index": by_index}


def _as_split(content: dict[str, Any]) -> dict[str, Any] | None:
    """The content with a title for each column, if it has the orient "split"."""
    if not {"data"} < content.keys() <= _SPLIT_KEYS:
        return None
    if not all(isinstance(value, list) for key, value in content.items() if key != "name"):
        return None
    rows = [row if isinstance(row, list) else [row] for row in content["data"]]
    if any(isinstance(cell, list) for row in rows for cell in row):
        return None
    titles = [content["name"]] if "name" in content else numbering(len(rows[0]) if rows else 0)
    return {"columns": titles} | content | {"data": rows}


def _list_grids(content: list[Any]) -> dict[str, Grid]:
    if _are_records(content):
        return {"records": _as_grid(_records(content))}
    # Without labels in them, nested lists are an array.
    if all(isinstance(row, list) for row in content) and any(map(_is_labelled, content)):
        rows = [(line, [*map(_text, row)]) for line, row in enumerate(content, 1) if any(row)]
        return {"values": Grid(rows)}
    return {}


def _is_labelled(row: list[Any]) -> bool:
    is_numbered = len(row) > 2 and str(row[0]).isdigit() and isinstance(row[0], str)
    return any(map(_is_word, row[:2])) or (is_numbered and not isinstance(row[1], str))


def _are_records(data: Any) -> bool:
    """Whether this is a list of dicts of cells, where a cell may also be a list of qubits."""
    return (
        isinstance(data, list)
        and bool(data)
        and all(isinstance(record, dict) and record and not _is_cell(record) for record in data)
        and all(
            _is_cell(cell) or (isinstance(cell, list) and {*map(type, cell)} <= {int})
            for record in data
            for cell in record.values()
        )
    )


def _records(records: list[Any], labels: list[Any] | None = None) -> Frame:
    titles = {key: None for record in records for key in record}
    check_entries(len(records) * len(titles), "the table")
    return records_frame(records, titles, labels)


def _as_grid(frame: Frame, corner: str = "") -> Grid:
    columns = [[_text(title), *_texts(cells)] for title, cells in frame.columns]
    height = len(columns[0]) - 1 if columns else 0
    levels = [_texts(cells) for _, cells in frame.levels] or [numbering(height)]
    if not height or len(levels[0]) != height:
        raise HptpError("the table must have rows, a label for each, and a cell under each column")
    labels = [corner, *map(" ".join, zip(*levels, strict=True))]
    return Grid(list(enumerate([labels, *columns])), is_frame=True).transpose()


def _is_cell(value: Any) -> bool:
    parts = complex_parts(value) or [value]
    return not any(isinstance(part, list | dict) for part in parts)


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and parse_number(value) is None


def _texts(cells: Iterable[Any]) -> list[str]:
    # As Python's own numbers, those of single precision keep all their digits.
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fc":
        cells = cells.tolist()
    return [_text(cell) for cell in cells]


def _text(value: Any) -> str:
    parts = complex_parts(value)
    return f"{parts[0]}+{parts[1]}j" if parts else str(value).strip()

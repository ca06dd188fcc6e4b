"""A pandas DataFrame, live or as JSON in any orient. Pandas itself is never imported."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import check_entries, numbers
from hptp_qasm.maps.files.arrays import complex_parts
from hptp_qasm.maps.files.spelling import parse_number
from hptp_qasm.maps.files.table import Table, table_of
from hptp_qasm.maps.files.text import CellGrid


def frame_table(frame: Any) -> Table:
    check_entries(frame.size, "the DataFrame")
    corner = ""
    if frame.index.name or frame.columns.name:  # unlike a corner cell, a name has a known axis
        corner = f"{frame.index.name or ''}\\{frame.columns.name or ''}"
    may_hold_labels = frame.shape[1] == frame.shape[0] + 1
    if frame.size and not may_hold_labels and all(dtype.kind in "iufc" for dtype in frame.dtypes):
        rows, columns = [*map(str, frame.index)], [*map(str, frame.columns)]
        values = numbers(frame.to_numpy(), "the DataFrame")
        return Table(values, rows, columns, corner, " ".join([corner, *columns]))
    return table_of(_frame(frame.columns, frame.index, frame.to_numpy().tolist(), corner))


def json_sheets(content: Any) -> dict[str, CellGrid]:
    """The sheet that JSON holds, by its orient; two where the JSON does not say which it is."""
    if isinstance(content, list):
        return _from_list(content)
    if not isinstance(content, dict) or not content:
        return {}
    data: Any = content.get("data")
    if isinstance(content.get("schema"), dict) and _are_records(data):
        keys = content["schema"].get("primaryKey")
        keys = [str(key) for key in keys] if isinstance(keys, list) else []
        index = (
            [" ".join(str(record.get(key)) for key in keys) for record in data] if keys else None
        )
        rest = [{k: v for k, v in record.items() if k not in keys} for record in data]
        return {"table": _from_records(rest, index, f"{' '.join(keys)}\\")}
    if isinstance(data, list) and {"data"} < content.keys() <= {"data", "index", "columns", "name"}:
        rows = [row if isinstance(row, list) else [row] for row in data]
        if all(isinstance(content.get(key, []), list) for key in ("index", "columns")) and all(
            not isinstance(cell, list) for row in rows for cell in row
        ):
            unnamed = [content["name"]] if "name" in content else range(len(rows[0]) if rows else 0)
            return {"split": _frame(content.get("columns", unnamed), content.get("index"), rows)}
    # Words beside the numbers are notes.
    members = {k: v for k, v in content.items() if not _is_word(v)}
    if members and all(map(_is_cell, members.values())):
        return {"index": _frame([""], members, [[value] for value in members.values()])}
    records = [dict(enumerate(v)) if isinstance(v, list) else v for v in members.values()]
    if not _are_records(records) or any(isinstance(v, list) for r in records for v in r.values()):
        return {}
    by_index = _from_records(records, members)
    return {"columns": transposed(by_index), "index": by_index}


def transposed(sheet: CellGrid) -> CellGrid:
    columns = zip(*(cells for _, cells in sheet.rows), strict=True)
    return sheet._replace(rows=list(enumerate(map(list, columns), 1)))


def _from_list(content: list[Any]) -> dict[str, CellGrid]:
    if _are_records(content):
        return {"records": _from_records(content, None)}
    # Without labels in them, nested lists are an array.
    if all(isinstance(row, list) for row in content) and any(map(_is_labelled, content)):
        return {
            "values": CellGrid(
                [(k, [*map(_text, row)]) for k, row in enumerate(content, 1) if any(row)]
            )
        }
    return {}


def _is_labelled(row: list[Any]) -> bool:
    is_numbered = len(row) > 2 and str(row[0]).isdigit() and isinstance(row[0], str)
    return any(map(_is_word, row[:2])) or (is_numbered and not isinstance(row[1], str))


def _are_records(data: Any) -> bool:
    """Objects of cells, where a cell may also be a list of qubits."""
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


def _from_records(records: list[Any], index: Iterable[Any] | None, corner: str = "") -> CellGrid:
    columns = list({key: None for record in records for key in record})
    check_entries(len(records) * len(columns), "the table")
    return _frame(columns, index, [[r.get(key) for key in columns] for r in records], corner)


def _frame(
    columns: Iterable[Any], index: Iterable[Any] | None, data: list[list[Any]], corner: str = ""
) -> CellGrid:
    header = [corner, *map(_text, columns)]
    labels = list(range(len(data)) if index is None else index)
    if not data or len(labels) != len(data) or {*map(len, data)} != {len(header) - 1}:
        raise HptpError("the table must have rows, a label for each, and a cell under each column")
    rows = [[_text(label), *map(_text, row)] for label, row in zip(labels, data, strict=True)]
    return CellGrid(list(enumerate([header, *rows], 1)), is_frame=True)


def _is_cell(value: Any) -> bool:
    parts = complex_parts(value) or [value]
    return not any(isinstance(part, list | dict) for part in parts)


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and parse_number(value) is None


def _text(value: Any) -> str:
    parts = complex_parts(value)
    return f"{parts[0]}+{parts[1]}j" if parts else str(value).strip()

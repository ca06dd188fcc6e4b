"""The matrix in a sheet of cells, apart from its titles and labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.files.spelling import IMAGINARY_UNITS, parse_number
from hptp_qasm.maps.files.text import CellGrid, Row, filled
from hptp_qasm.maps.linalg import Array


@dataclass(frozen=True)
class Table:
    """``corner`` is the cell above the rows' labels, and ``notes`` are all the other words."""

    values: Array
    row_labels: list[str]
    column_labels: list[str]
    corner: str = ""
    notes: str = ""
    may_be_title: bool = False  # the columns' labels, when only spaces part them


def table_of(sheet: CellGrid) -> Table:
    if sheet.is_frame:
        header, body = sheet.rows[0][1], sheet.rows[1:]
    else:
        header, body = _header_and_body(sheet.rows)
    columns = [list(column) for column in zip(*(cells for _, cells in body), strict=True)]
    has_corner = bool(header) and not header[0] and len(filled(header)) == len(columns) - 1
    skipped = int(sheet.is_frame or has_corner)
    while skipped < len(columns) - 1 and _are_labels(columns[skipped:]):
        skipped += 1
    # An index of numbers beside other labels is only a count of lines.
    labels = columns[:skipped][skipped > 1 and is_count(columns[0]) :]
    values = parsed_cells([(line, cells[skipped:]) for line, cells in body]) * sheet.factor
    names, width = filled(header), values.shape[1]
    lines = {line for line, _ in body}
    words = [" ".join(cells) for line, cells in sheet.rows if line not in lines]
    return Table(
        values,
        [" ".join(parts) for parts in zip(*labels, strict=True)],
        names[-width:] if len(names) >= width else [],
        " ".join(names[:-width]),
        "\n".join([sheet.notes, *words]),
        may_be_title=sheet.is_spaced and not labels,
    )


def is_count(cells: list[str]) -> bool:
    """Whether the cells count from 0 or 1, or in binary, as labels do. Few must be in order."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    numbers, count = [int(cell) for cell in cells], len(cells)
    if count <= 2:
        return numbers in ([*range(count)], [*range(1, count + 1)])
    return sorted(numbers) in (
        [*range(count)],
        [*range(1, count + 1)],
        [int(f"{k:b}") for k in range(count)],
    )


def _header_and_body(every_row: list[Row]) -> tuple[list[str], list[Row]]:
    rows = every_row.copy()
    while rows and not _is_data(rows[-1][1]):
        rows.pop()
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise HptpError(
            "no table of numbers was found; a map file is .npy, .npz, .mat, JSON, "
            "or text with one row of the matrix on each line"
            + "".join(f". The last line is {' '.join(c)!r:.60}" for _, c in every_row[-1:])
        )
    while _is_title(filled(rows[start][1]), len(filled(rows[-1][1]))):
        start += 1
    header, body = rows[start - 1][1] if start else [], rows[start:]
    if len(body) > 1 and _is_numbered_header(body):
        header, body = body[0][1], body[1:]
    elif start > 1 and len(filled(header)) == 1 and len(rows[start - 2][1]) > 2:
        header = [
            *filled(header),
            *filled(rows[start - 2][1]),
        ]  # pandas prints its index's name last
    return header, _without_margins(body)


def _are_labels(columns: list[list[str]]) -> bool:
    """Whether the first column is words, or a count that the rest can do without."""
    is_spare = len(columns) == len(columns[0]) + 1 or _is_words(columns[1])
    return _is_words(columns[0]) or (is_spare and is_count(columns[0]))


def _is_words(cells: list[str]) -> bool:
    """More than half, since the identity may be labelled 1."""
    words = [cell for cell in cells if cell and parse_number(cell) is None]
    return 2 * len(words) > len(cells) and not all(w.lower() in IMAGINARY_UNITS for w in words)


def _is_data(cells: list[str]) -> bool:
    """Half numbers or more, so that a row with a typing error is reported and not skipped."""
    return 2 * sum(parse_number(cell) is not None for cell in filled(cells)) >= len(filled(cells))


def _is_title(cells: list[str], width: int) -> bool:
    """A line above the table that has numbers in it: "Qubit 3", or the size."""
    has_words = any(parse_number(cell) is None for cell in cells)
    is_short = len(cells) < width - 1 if has_words else len(cells) == 1 < width
    return is_short or not _is_data(cells)


def _is_numbered_header(body: list[Row]) -> bool:
    """Column numbers, told from data by an empty corner or by being one row too many."""
    top, below = body[0][1], body[1][1]
    labels = [cell for cell in top if parse_number(cell) is not None]
    if not top[0] and below[0] and len(top) == len(below):
        return all(cell.isdigit() for cell in labels)
    return len(labels) > 1 and is_count(labels) and len(body) == len(labels) + 1


def _without_margins(body: list[Row]) -> list[Row]:
    """Drop the empty columns on either side, and check that the rows are equally long."""
    left = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body)
    rows = []
    for line, cells in body:
        right = max(k for k, cell in enumerate(cells) if cell)
        rows.append((line, cells[left : right + 1]))
        if len(rows[-1][1]) != len(rows[0][1]):
            raise HptpError(
                f"line {line} has {len(rows[-1][1])} cells but line {rows[0][0]} has "
                f"{len(rows[0][1])}; each row must be complete, and a title or note start with #"
            )
    return rows


def parsed_cells(rows: list[Row]) -> Array:
    values = np.empty((len(rows), len(rows[0][1])), dtype=complex)
    known: dict[str, complex | None] = {}
    marks: dict[str, str] = {}
    for row, (line, cells) in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell not in known:
                known[cell] = IMAGINARY_UNITS.get(cell.lower()) or parse_number(cell)
                for mark in ".,":
                    if mark in cell and "[" not in cell:
                        marks.setdefault(mark, f"{cell!r:.40} on line {line}")
            if known[cell] is None:
                raise HptpError(
                    f"line {line}: {cell!r:.40} is not a number; write one like 0.5, 1e-3, "
                    "1+2j or (1,2) in each cell"
                )
            values[row, column] = known[cell]
    if len(marks) > 1:
        raise HptpError(
            f"{marks['.']} has a point and {marks[',']} a comma, so one may group thousands; "
            "use one decimal mark throughout"
        )
    return values

"""Results in CSV or plain text: where the data starts, and which title belongs to each column."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.tables.delimited import (
    BLANKS,
    commonest_delimiter,
    has_cells,
    read_columns,
    split_cells,
)
from hptp_qasm._support.tables.headers import align_right, is_units_row, join_units, numbering
from hptp_qasm.runtime.readers.columns import is_data
from hptp_qasm.runtime.readers.forms import INDEX, Sheet, as_list

_SAMPLED_LINES = 20
_SAMPLED_ROWS = 1000
_LINE = re.compile(r".*")
_BROKEN = re.compile(r"#(n/a|[a-z/0]+[!?]|##+)$|(n/?a|nan|null|none|-?inf(inity)?)$", re.I)
_TOTAL = re.compile(r"\W*(grand )?(total|sum)\b", re.I)


class _Head(NamedTuple):
    """The last row and the last comment above the data, and where in the text the data starts."""

    header: list[str]
    comment: list[str]
    start: int


def read(text: str, name: str) -> Sheet:
    sample = list(islice(_last_lines(text), _SAMPLED_LINES))
    delimiter = commonest_delimiter([line for _, line in sample])
    if delimiter == BLANKS:
        text = text.replace(":", " ")  # Counts are often printed as "01: 5".
    end = sample[0][0] if sample and _TOTAL.match(sample[0][1]) else len(text)
    example = sample[len(sample) > 1][1].replace(":", " ") if sample else ""
    header, comment, start = _find_head(text, end, delimiter, example)
    columns, skipped = read_columns(text, start, end, delimiter)
    if not columns:
        if len(sample) > 1:
            raise HptpError(
                f"no line of this file starts with an outcome; its last is {sample[0][1]!r:.80}. "
                "Give a table with a bitstring in each row, or save the vendor's result as JSON"
            )
        return Sheet([])
    while len(columns) > 1 and len(header) < len(columns) and (columns[-1] == b"").all():
        columns.pop()  # Each line ends with a delimiter.
    title_rows = 0
    first_row = [column[0].decode() for column in columns]
    if len(first_row) > 3 and first_row == numbering(len(first_row)):
        header = []  # These are no bits, so what stands above them is only a title.
    if _is_default_header(header or first_row, header, columns):
        if not header:
            columns, title_rows = [column[1:] for column in columns], 1
        header = [INDEX] if len(header) > 1 and not header[0] else []
    elif not header and len(comment) == len(columns):
        header = comment  # As numpy.savetxt writes titles.
    elif delimiter == BLANKS and 1 < len(header) < len(columns):
        header = align_right(header, len(columns))
    elif header[:1] == [""] and delimiter != "|":
        header[0] = INDEX
    header += [""] * (len(columns) - len(header))
    columns += [np.zeros(len(columns[0]), "S1")] * (len(header) - len(columns))
    first_line = text.count("\n", 0, start) + 1
    return Sheet(
        list(zip(header, columns, strict=True)),
        lambda row: first_line + title_rows + row + bisect_right(skipped, title_rows + row),
    )


def _last_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that has cells, and where it starts, from the last to the first."""
    end = len(text)
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        if has_cells(text[start:end]):
            yield start, text[start:end]
        end = start - 1


def _find_head(text: str, end: int, delimiter: str, example: str) -> _Head:
    """Read down to the first row of data. ``example`` is a line that is known to be data."""
    header: list[str] = []
    comment: list[str] = []
    header_start, if_labelled = 0, None
    for found in _LINE.finditer(text, 0, end):
        line = found[0]
        if not has_cells(line):
            comment = split_cells(line.lstrip("# "), delimiter) if "#" in line else comment
            continue
        row = split_cells(line, delimiter)
        if line[0] == delimiter == BLANKS and len(row) == len(split_cells(example, BLANKS)) - 1:
            row.insert(0, "")  # Blanks stand above a printed frame's index.
        if titles := _pandas_titles(row):
            return _Head(titles, [], found.end())
        if is_units_row(row, header):
            header = join_units(header, ["%" * ("%" in unit) for unit in row])
            continue
        first = next(filter(None, row), None)
        # Damaged data must not pass for a title, as its shots would be lost without a word.
        if first and (first[0].isdigit() or is_data(first) or _BROKEN.match(first)):
            if _may_be_header(header):
                return _Head(header, comment, found.start())
            return _Head([], [], header_start)
        if if_labelled is None and len(header) == len(row) > 2 and any(map(is_data, row)):
            # The data starts here if it turns out that every row starts with a word.
            if_labelled = _Head(header, comment, found.start())
        if first:
            header, header_start = row, found.start()
    return if_labelled or _Head(header, comment, end)


def _pandas_titles(row: list[str]) -> list[str] | None:
    """The titles, if the row is a header that pandas writes for data with no names."""
    if len(row) > 1 and row == ["", *numbering(len(row) - 1)]:
        return row
    if len(row) > 2 and row == [""] * (len(row) - 1) + ["0"]:  # A series keyed by tuples.
        return [*numbering(len(row) - 1), "count"]
    is_value_counts = len(row) > 2 and row[-1] in ("count", "proportion")
    return ["0", *row[1:]] if is_value_counts and row[1:-1] == numbering(len(row) - 2, 1) else None


def _may_be_header(row: list[str]) -> bool:
    """Whether the cells are names, or the numbers that pandas gives in their place."""
    numbers = [cell for cell in row if is_data(cell)]
    return numbers == numbering(len(numbers))


def _is_default_header(row: list[str], header: list[str], columns: list[NDArray[Any]]) -> bool:
    """Whether the row is pandas' titles 0, 1, 2 and so on. A short one may also be a shot."""
    numbers = row[1:] if header[:1] == [""] else row
    if numbers != numbering(len(numbers)):
        return False
    if header or len(row) > 3:
        return True
    below = [as_list(column[1:_SAMPLED_ROWS]) for column in columns]
    if any(len(cell) > 1 and cell.startswith("0") for cell in below[0]):
        return True
    # Counts list each outcome once, and no bit is 2.
    if set(below[-1]) <= {"0", "1"}:
        return len(row) == 3
    return tuple(row[:-1]) in zip(*below[:-1], strict=True)

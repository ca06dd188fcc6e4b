"""Delimited text: finding the delimiter, and cutting lines into cells or whole columns."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.payloads import Unpacker

# The delimiter of cells that are separated by any run of spaces and tabs.
BLANKS = " "
PIECE_CHARACTERS = 2**15

_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
# A line without cells is empty, a Markdown rule or fence, Excel's sep= or a comment. A lone # may
# title a column, and #N/A, #DIV/0! and ### are a spreadsheet's broken cells.
_NO_CELLS = re.compile(
    r'[\s,;]*$|[\s|:+]*---[-\s|:+]*$|\s*("?sep=|```|#(?![,;\t]|N/A|[A-Z/0]+[!?]|##+(,|;|\t|$)))'
)
_QUOTED = r'"[^"]*"|\|[01 ]+[>⟩]'
_SPACED_CELL = re.compile(rf"(?:{_QUOTED}|(?<!\S)'[^']*'(?!\w)|\S|\s(?=%))+")
_PLAIN_CHARACTERS = b"0123456789.+-eExXabcdfTrusFl"


def has_cells(line: str) -> bool:
    return _NO_CELLS.match(line) is None


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes.

    >>> split_cells('="0101"; 12 ;"a;b"', ";")
    ['0101', '12', 'a;b']
    """
    if delimiter == BLANKS:
        cells = _SPACED_CELL.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    # Spreadsheets protect text as ="0101" or '0101.
    return [cell.strip().lstrip("=").strip("\"' ") for cell in cells]


def commonest_delimiter(sample: Sequence[str]) -> str:
    """The first delimiter that stands in most of the lines, for cells that may hold blanks.

    >>> commonest_delimiter(["Run 3; first try", "00 1,25", "01 1,75"])
    ','
    """
    lines = [re.sub(_QUOTED, "", line) for line in sample]
    return next((d for d in _DELIMITERS if 2 * sum(d in x for x in lines) > len(lines)), BLANKS)


def delimiter_between_numbers(sample: Sequence[str], is_number: Callable[[str], bool]) -> str:
    """The delimiter that gives the most numbers and the least else, for cells with decimal commas.

    >>> delimiter_between_numbers(["1 0,5 0"], lambda cell: cell.replace(",", "").isdigit())
    ' '
    """

    def score(delimiter: str) -> tuple[int, int]:
        rows = [[cell for cell in split_cells(line, delimiter) if cell] for line in sample]
        counts = [(sum(map(is_number, row)), len(row)) for row in rows]
        balance = sum(max(0, 3 * numbers - 2 * total + 2) for numbers, total in counts if numbers)
        return balance, sum(numbers for numbers, _ in counts)

    return max(_DELIMITERS, key=score)


def read_columns(
    text: str, start: int, end: int, delimiter: str
) -> tuple[list[NDArray[Any]], Sequence[int]]:
    """The columns of ``text[start:end]`` as arrays of bytes, which take little memory.

    For each line without cells, it also gives the number of rows above that line.
    """
    pieces: list[list[NDArray[Any]]] = []
    skipped = array("I")
    rows = 0
    while start < end:
        stop = text.find("\n", min(start + PIECE_CHARACTERS, end - 1), end)
        lines = text[start : end if stop < 0 else stop]
        start += len(lines) + 1
        columns = _plain_columns(lines, delimiter)
        if columns is None:
            table: list[list[str]] = []
            for line in lines.split("\n"):
                if has_cells(line) and any(row := split_cells(line, delimiter)):
                    table.append(row)
                else:
                    skipped.append(rows + len(table))
            columns = [
                np.array([row[k].encode() if k < len(row) else b"" for row in table])
                for k in range(max(map(len, table), default=0))
            ]
        if columns:
            pieces.append(columns)
            rows += len(columns[0])
    limit = Unpacker(way_out="some rows are far longer than the rest; remove them")
    joined = []
    for k in range(max(map(len, pieces), default=0)):
        parts = [p[k] if k < len(p) else np.zeros(len(p[0]), "S1") for p in pieces]
        limit.spend(rows * max(part.itemsize for part in parts))
        joined.append(np.concatenate(parts))
    return joined, skipped


def _plain_columns(lines: str, delimiter: str) -> list[NDArray[Any]] | None:
    """The columns with no loop over rows, if all lines have equally many cells and no padding."""
    data, mark = lines.encode() + b"\n", delimiter.encode()
    marks = data.translate(None, _PLAIN_CHARACTERS)
    size = marks.index(b"\n") + 1
    if marks != (mark * (size - 1) + b"\n") * (len(marks) // size):
        return None
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((codes == ord(mark)) | (codes == ord("\n")))
    lengths = np.diff(ends, prepend=-1) - 1
    if not lengths.all():
        return None
    columns = []
    for k in range(size):
        places = np.arange(lengths[k::size].max())
        cells = codes.take((ends[k::size] - lengths[k::size])[:, None] + places, mode="clip")
        cells *= places < lengths[k::size, None]
        columns.append(cells.view(f"S{len(places)}")[:, 0])
    return columns

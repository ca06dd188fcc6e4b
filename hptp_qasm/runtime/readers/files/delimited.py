"""CSV and plain text, as people, spreadsheets and pandas save them. Each column is one array."""

from __future__ import annotations

import csv
import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.payloads import Unpacker
from hptp_qasm.runtime.readers.columns import is_data
from hptp_qasm.runtime.readers.forms import INDEX, Sheet, as_list

PIECE_CHARACTERS = 2**15
_SAMPLED_LINES = 20
_SAMPLED_ROWS = 1000
_LINE = re.compile(r".*")
_BROKEN = re.compile(r"#(n/a|[a-z/0]+[!?]|##+)$|(n/?a|nan|null|none|-?inf(inity)?)$", re.I)
_NO_DATA = re.compile(
    r'[\s,;]*$|[\s|:]*---[-\s|:]*$|\s*("?sep=|```|#(?![,;\t]|N/A|[A-Z/0]+[!?]|##+(,|;|\t|$)))'
)
_QUOTED = re.compile(r'"[^"]*"|\|[01 ]+[>⟩]')
_UNIT = re.compile(r"[-%]?|[(\[](?!True|False|Zero|One)\D*[)\]]")
_TOTAL = re.compile(r"\W*(grand )?(total|sum)\b", re.I)
_PLAIN_CHARACTERS = b"0123456789.+-eExXabcdfTrusFl"


def read(text: str, name: str) -> Sheet:
    sample = list(islice(_last_lines(text), _SAMPLED_LINES))
    lines = [_QUOTED.sub("", line).strip(" ") for _, line in sample]
    shares = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    delimiter = next((mark for mark, share in shares.items() if 2 * share > len(lines)), " ")
    end = sample[0][0] if sample and _TOTAL.match(sample[0][1]) else len(text)
    header, comment, start = _head(
        text, end, delimiter, sample[len(sample) > 1][1] if sample else ""
    )
    columns, skipped = _body(text, start, end, delimiter)
    if not columns:
        if len(sample) > 1:
            raise HptpError(
                f"no line of this file starts with an outcome; its last is {sample[0][1]!r:.80}. "
                "Give a table with a bitstring in each row, or save the vendor's result as JSON"
            )
        return Sheet([])
    titles = 0
    if _are_positions(header or [column[0].decode() for column in columns], header, columns):
        if not header:
            columns, titles = [column[1:] for column in columns], 1
        header = [INDEX] if len(header) > 1 and not header[0] else []
    elif not header and len(comment) == len(columns):
        header = comment  # As numpy.savetxt writes titles.
    elif delimiter == " " and 1 < len(header) < len(columns):
        header = [""] * (len(columns) - len(header)) + header
    elif header[:1] == [""] and delimiter != "|":
        header[0] = INDEX
    header += [""] * (len(columns) - len(header))
    columns += [np.zeros(len(columns[0]), "S1")] * (len(header) - len(columns))
    first = text.count("\n", 0, start) + 1
    return Sheet(
        list(zip(header, columns, strict=True)),
        lambda row: first + titles + row + bisect_right(skipped, titles + row),
    )


def _last_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that holds something, and where it starts, from the end."""
    end = len(text)
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        if not _NO_DATA.match(text[start:end]):
            yield start, text[start:end]
        end = start - 1


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = re.findall(r"""=?"[^"]*"|'[^']*'|\|[^>⟩]*[>⟩]|(?:[^\s:]|\s(?=%))+""", line)
    # Spreadsheets protect text as ="0101" or '0101.
    return [cell.strip().lstrip("=").strip("\"' ") for cell in cells]


def _head(text: str, end: int, delimiter: str, example: str) -> tuple[list[str], list[str], int]:
    """The last row and the last comment above the data, and where the data starts."""
    header: list[str] = []
    comment: list[str] = []
    header_start, labelled = 0, None
    for found in _LINE.finditer(text, 0, end):
        if _NO_DATA.match(found[0]):
            comment = _cells(found[0].lstrip("# "), delimiter) if "#" in found[0] else comment
            continue
        row = _cells(found[0], delimiter)
        if found[0][0] == delimiter == " " and len(row) == len(_cells(example, " ")) - 1:
            row.insert(0, "")  # Blanks stand above a printed frame's index.
        if len(row) > 1 and row == ["", *_positions(len(row) - 1)]:
            return row, [], found.end()
        if len(row) > 2 and row == [""] * (len(row) - 1) + ["0"]:  # A series keyed by tuples.
            row = [*_positions(len(row) - 1), "count"]
        if (
            row[-1:] in (["count"], ["proportion"])
            and row[1:-1] == _positions(len(row) - 1)[1:] != []
        ):
            return ["0", *row[1:]], [], found.end()
        if len(row) == len(header) > 1 and all(map(_UNIT.fullmatch, row)):
            header = [title + " %" * ("%" in unit) for title, unit in zip(header, row, strict=True)]
            continue
        first = next(filter(None, row), None)
        # Damaged data must not pass for a title, as its shots would be lost without a word.
        if first and (first[0].isdigit() or is_data(first) or _BROKEN.match(first)):
            is_title = _is_numbered(header)
            return (header, comment, found.start()) if is_title else ([], [], header_start)
        if labelled is None and len(header) == len(row) > 2 and any(map(is_data, row)):
            labelled = header, comment, found.start()  # If every row starts with a word.
        if first:
            header, header_start = row, found.start()
    return labelled or (header, comment, end)


def _is_numbered(row: list[str]) -> bool:
    """Whether the titles are names, or the numbers that pandas gives in their place."""
    numbers = [cell for cell in row if is_data(cell)]
    return numbers == _positions(len(numbers))


def _positions(count: int) -> list[str]:
    return list(map(str, range(count)))


def _are_positions(row: list[str], header: list[str], columns: list[NDArray[Any]]) -> bool:
    """Whether a row is pandas' titles for columns with no names. A short one may be a shot."""
    numbers = row[1:] if header[:1] == [""] else row
    if numbers != _positions(len(numbers)):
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


def _body(text: str, at: int, end: int, delimiter: str) -> tuple[list[NDArray[Any]], Sequence[int]]:
    """The columns, and for each line without data the number of rows above it."""
    pieces: list[list[NDArray[Any]]] = []
    skipped = array("I")
    rows = 0
    while at < end:
        stop = text.find("\n", min(at + PIECE_CHARACTERS, end - 1), end)
        lines = text[at : end if stop < 0 else stop]
        at += len(lines) + 1
        columns = _plain_columns(lines, delimiter)
        if columns is None:
            table: list[list[str]] = []
            for line in lines.split("\n"):
                row = [] if _NO_DATA.match(line) else _cells(line, delimiter)
                table.append(row) if any(row) else skipped.append(rows + len(table))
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
    """The same without a loop over rows, for lines with as many cells each and nothing to trim."""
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

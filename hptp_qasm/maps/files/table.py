"""A table of numbers in text, as a program prints it or a spreadsheet saves it."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import MAX_ENTRIES, check_entries
from hptp_qasm.maps.linalg import Array

_UNSIGNED = r"(?:\d++(?:[.,]\d*+)?+|[.,]\d++)(?:[ed][+-]?\d++)?+"
_REAL = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?+"
_UNIT = r"\*?(?:im|[ij])"
_NUMBER = re.compile(
    rf"[+-]?{_UNSIGNED}(?:{_UNIT}|[+-](?:{_UNSIGNED})?{_UNIT})?|[+-]?(?:nan|inf)", re.IGNORECASE
)
_PAIR = re.compile(rf"\( *({_REAL}) *[,;] *({_REAL}) *\)", re.IGNORECASE)
# "1.0 + 2.0i" from MATLAB and "1.  +2.j" from NumPy, but not the two entries of "1 -2j".
_SPACED = re.compile(rf"(?<=[\d.]) *+([+-]) ++(?={_UNSIGNED}{_UNIT})", re.IGNORECASE)
_PADDED = re.compile(rf"(?<=[\d.]) ++([+-])(?={_UNSIGNED}{_UNIT})", re.IGNORECASE)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " "})
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 12

_Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class Table:
    values: Array
    row_labels: list[str]
    column_labels: list[str]


def parse_number(cell: str) -> complex | None:
    """A real or complex number in any common spelling, or None."""
    text = _PAIR.sub(_joined_pair, cell.translate(_LOOKALIKES)).strip().strip("'")
    # Not around a real number, where a spreadsheet may mean a minus sign.
    if text.startswith("(") and text.lower().endswith(("i)", "j)")):
        text = text[1:-1]
    text = re.sub(r" *([+-]) *", r"\1", text.strip()).replace("+-", "-").lower()
    if not _NUMBER.fullmatch(text):
        return None
    return complex(re.sub(_UNIT + "$", "j", text).replace(",", ".").replace("d", "e"))


def _joined_pair(pair: re.Match[str]) -> str:
    return f"{pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}j"


def parse_table(text: str) -> Table:
    # Counted first, since splitting takes some fifty bytes a cell.
    if len(text) > 2 * MAX_ENTRIES:
        cells = islice(re.finditer(r"[^\s,;|]+|[,;|\n](?=[,;|\n])", text), MAX_ENTRIES + 1)
        check_entries(sum(1 for _ in cells), "the table, as far as it was read,")
    every_row = _split(_lines(text))
    rows = every_row.copy()
    while rows and not _is_data(rows[-1][1]):
        rows.pop()
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise HptpError(
            "no table of numbers was found; a map file is .npy, .npz, .mat, JSON, "
            "or text with one row of the matrix on each line"
        )
    while _is_title(_filled(rows[start][1]), len(_filled(rows[-1][1]))):
        start += 1
    header, body = rows[start - 1][1] if start else [], rows[start:]
    if len(body) > 1 and _is_numbered_header(body):
        header, body = body[0][1], body[1:]
    body = _without_margins(body)
    first = [cells[0] for _, cells in body]
    corner = bool(header) and not header[0] and len(_filled(header)) == len(body[0][1]) - 1
    labelled = all(parse_number(cell) is None for cell in first) or corner
    labelled = labelled or (len(body[0][1]) == len(body) + 1 and _counts(first))
    values = _values([(line, cells[labelled:]) for line, cells in body])
    if values.shape[1] == 1:
        _refuse_lost_entries(every_row, body)
    columns = _filled(header)[-values.shape[1] :]
    return Table(values, first if labelled else [], columns * (len(columns) == values.shape[1]))


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank or comments, without the brackets of a printed array."""
    text = _PAIR.sub(_joined_pair, text.translate(_LOOKALIKES))
    bracketed = re.fullmatch(r"\s*(?:\w+ *= *)?(?:[\w.]+\()?(\[.*\])[);\s]*", text, re.DOTALL)
    if bracketed and "..." in text:
        raise HptpError("the array was printed with entries left out (...); use np.save instead")
    if bracketed:
        inner = bracketed[1]
        if "]" in inner[:-1]:  # NumPy wraps long rows, so only a bracket ends one
            inner = _PADDED.sub(r"\1", inner).replace("\n", " ").replace("]", "\n")
        text = re.sub(r"[\[\],]", " ", inner).replace(";", "\n")
    lines = enumerate(_SPACED.sub(r"\1", text).split("\n"), 1)
    uncommented = (
        (n, re.split(r"(?:^|\s)(?:#(?![A-Z/]+[!?0A,;\t])|%|//)", s)[0]) for n, s in lines
    )
    return [(number, line) for number, line in uncommented if line.strip()]


def _split(lines: list[tuple[int, str]]) -> list[_Row]:
    """Split at the delimiter that leaves the most numbers and the least else."""
    sample = lines[:: max(1, len(lines) // _SAMPLE_LINES)]

    def score(delimiter: str) -> int:
        rows = [_filled(_cells(line, delimiter)) for _, line in sample]
        counts = [(sum(parse_number(c) is not None for c in row), len(row)) for row in rows]
        return sum(max(0, 3 * numeric - 2 * total + 2) for numeric, total in counts if numeric)

    delimiter = max(_DELIMITERS, key=score)
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    return [row for row in rows if any(row[1])]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _is_data(cells: list[str]) -> bool:
    """Half numbers or more, so that a row with a typing error is reported and not skipped."""
    filled = _filled(cells)
    return 2 * sum(parse_number(cell) is not None for cell in filled) >= len(filled)


def _is_title(cells: list[str], width: int) -> bool:
    """A line above the table that has numbers in it: "Qubit 3", or the size."""
    has_words = any(parse_number(cell) is None for cell in cells)
    is_short = len(cells) < width - 1 if has_words else len(cells) == 1 < width
    return is_short or not _is_data(cells)


def _counts(cells: list[str]) -> bool:
    """Whether the cells count from 0 or 1, or in binary, as labels do."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    if len(cells) > 2 and [cell.lstrip("0") for cell in cells] == [
        f"{k:b}".lstrip("0") for k in range(len(cells))
    ]:
        return True
    return [int(cell) for cell in cells] in ([*range(len(cells))], [*range(1, len(cells) + 1)])


def _is_numbered_header(body: list[_Row]) -> bool:
    """Column numbers, told from data by an empty corner or by being one row too many."""
    top, below = body[0][1], body[1][1]
    labels = [cell for cell in top if parse_number(cell) is not None]
    if not _counts(labels):
        return False
    one_too_many = len(body) == len(labels) + 1
    return one_too_many or (not top[0] and bool(below[0]) and len(top) == len(below))


def _refuse_lost_entries(rows: list[_Row], body: list[_Row]) -> None:
    """A list of Pauli strings has no shape to show that a faulty line was taken for a title."""
    for line, cells in rows:
        label = _filled(cells)[0]
        if not body[0][0] <= line <= body[-1][0] and not label.upper().strip("IXYZ"):
            raise HptpError(f"line {line}: {label:.40} must be followed by one number")


def _without_margins(body: list[_Row]) -> list[_Row]:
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


def _values(rows: list[_Row]) -> Array:
    values = np.empty((len(rows), len(rows[0][1])), dtype=complex)
    known: dict[str, complex | None] = {}
    marks: dict[str, str] = {}
    for row, (line, cells) in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell not in known:
                known[cell] = parse_number(cell)
                for mark in ".,":
                    if mark in cell:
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

"""A table's cells as text, before it is known whether they are a matrix or a list of rates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.tables.headers import is_numbering
from hptp_qasm.maps.files.numbers import IMAGINARY_UNITS, parse_number
from hptp_qasm.maps.linalg import Array

Row = tuple[int, list[str]]  # A line's number and its cells.


class Grid(NamedTuple):
    """Rows of cells, with the header and any titles still among them.

    Attributes:
        rows: The rows that hold something.
        notes: The file's comments, one on each line.
        factor: A common factor of all the numbers.
        is_spaced: Whether only blanks separate the cells, so that a title may look like several.
        is_frame: Whether the first row and the first column are known to be labels.
    """

    rows: list[Row]
    notes: str = ""
    factor: float = 1.0
    is_spaced: bool = False
    is_frame: bool = False

    def transpose(self) -> Grid:
        columns = zip(*(cells for _, cells in self.rows), strict=True)
        return self._replace(rows=list(enumerate(map(list, columns), 1)))


def is_index(cells: list[str]) -> bool:
    """Whether the cells count from 0 or 1, or in binary. Three or more may be shuffled."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    ordered = list(map(str, sorted(numbers) if len(cells) > 2 else numbers))
    return is_numbering(ordered) or ordered == [f"{k:b}" for k in range(len(cells))]


def parse_cells(rows: list[Row]) -> Array:
    """The complex numbers in rows of equal length. An error names the line of a faulty cell."""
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

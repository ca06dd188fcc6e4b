"""Finding the matrix in a grid of cells, among its titles and labels."""

from __future__ import annotations

from dataclasses import dataclass

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.files.grid import Grid, Row, is_index, parse_cells
from hptp_qasm.maps.files.numbers import IMAGINARY_UNITS, parse_number
from hptp_qasm.maps.linalg import Array


@dataclass(frozen=True)
class LabelledMatrix:
    """A matrix with the words that stand around it in its file.

    Attributes:
        values: The numbers.
        row_labels: One for each row, or none.
        column_labels: One for each column, or none.
        corner: The cell above the rows' labels.
        notes: All other words.
        may_be_title: Whether the columns' labels may only be the words of a title.
    """

    values: Array
    row_labels: list[str]
    column_labels: list[str]
    corner: str = ""
    notes: str = ""
    may_be_title: bool = False


def find_matrix(grid: Grid) -> LabelledMatrix:
    if grid.is_frame:
        header, body = grid.rows[0][1], grid.rows[1:]
    else:
        header, body = _header_and_body(grid.rows)
    columns = [list(column) for column in zip(*(cells for _, cells in body), strict=True)]
    has_corner = bool(header) and not header[0] and len(_nonempty(header)) == len(columns) - 1
    skipped = int(grid.is_frame or has_corner)
    while skipped < len(columns) - 1 and _are_labels(columns[skipped:]):
        skipped += 1
    # An index of numbers beside other labels is only a count of lines.
    labels = columns[:skipped][skipped > 1 and is_index(columns[0]) :]
    values = parse_cells([(line, cells[skipped:]) for line, cells in body]) * grid.factor
    names, width = _nonempty(header), values.shape[1]
    lines = {line for line, _ in body}
    words = [" ".join(cells) for line, cells in grid.rows if line not in lines]
    return LabelledMatrix(
        values,
        [" ".join(parts) for parts in zip(*labels, strict=True)],
        names[-width:] if len(names) >= width else [],
        " ".join(names[:-width]),
        "\n".join([grid.notes, *words]),
        may_be_title=grid.is_spaced and not labels,
    )


def _nonempty(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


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
    while _is_title(_nonempty(rows[start][1]), len(_nonempty(rows[-1][1]))):
        start += 1
    header, body = rows[start - 1][1] if start else [], rows[start:]
    if len(body) > 1 and _is_numbered_header(body):
        header, body = body[0][1], body[1:]
    elif start > 1 and len(_nonempty(header)) == 1 and len(rows[start - 2][1]) > 2:
        # Pandas prints the name of its index on a line of its own, below the header.
        header = [*_nonempty(header), *_nonempty(rows[start - 2][1])]
    return header, _trim_margins(body)


def _are_labels(columns: list[list[str]]) -> bool:
    """Whether the first column is words, or an index that the matrix can do without."""
    is_spare = len(columns) == len(columns[0]) + 1 or _is_words(columns[1])
    return _is_words(columns[0]) or (is_spare and is_index(columns[0]))


def _is_words(cells: list[str]) -> bool:
    """Whether most cells are words. Not all need be, since the identity may be labelled 1."""
    words = [cell for cell in cells if cell and parse_number(cell) is None]
    return 2 * len(words) > len(cells) and not all(w.lower() in IMAGINARY_UNITS for w in words)


def _is_data(cells: list[str]) -> bool:
    """Whether half the cells are numbers, so that a mistyped row is reported and not skipped."""
    return 2 * sum(parse_number(cell) is not None for cell in _nonempty(cells)) >= len(
        _nonempty(cells)
    )


def _is_title(cells: list[str], width: int) -> bool:
    """Whether a line is a title, which may have numbers in it, as in "Qubit 3"."""
    has_words = any(parse_number(cell) is None for cell in cells)
    is_short = len(cells) < width - 1 if has_words else len(cells) == 1 < width
    return is_short or not _is_data(cells)


def _is_numbered_header(body: list[Row]) -> bool:
    """Whether the top row numbers the columns. Its corner is empty, or it is one row too many."""
    top, below = body[0][1], body[1][1]
    labels = [cell for cell in top if parse_number(cell) is not None]
    if not top[0] and below[0] and len(top) == len(below):
        return all(cell.isdigit() for cell in labels)
    return len(labels) > 1 and is_index(labels) and len(body) == len(labels) + 1


def _trim_margins(body: list[Row]) -> list[Row]:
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

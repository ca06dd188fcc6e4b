"""A sheet as the run that it holds, or as one sheet for each value of its parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.runtime.readers.columns import SheetColumn
from hptp_qasm.runtime.readers.counts import are_proportional, as_probabilities, check_proportional
from hptp_qasm.runtime.readers.forms import (
    INDEX,
    Named,
    Parameters,
    Plain,
    Sheet,
    add_parameters,
    as_list,
    check_run_count,
    is_list,
    parameters_of,
)
from hptp_qasm.runtime.readers.outcomes import SOURCES, Order
from hptp_qasm.runtime.readers.roles import COUNT_ROLES, bit_numbers, layout_of, role_of


def read_sheet(
    sheet: Sheet, sizes: Mapping[str, int], width: int, source: str | None
) -> Named | Plain:
    """The run that a sheet holds.

    ``sizes`` gives the size of each register and bit under each of its names, and ``width`` is
    the number of bits in a shot.
    """
    layout = layout_of(_transpose_count_row(sheet, width), sizes, width)
    if layout is None:
        return Plain([])
    if layout.swept:
        by = layout.swept[0] if len(layout.swept) == 1 else layout.swept
        raise HptpError(
            f"column {fields.comma_list(map(repr, layout.swept))} is not a register of the "
            "manifest. If it is a parameter, its rows must not be pooled: pick from "
            f"runtime.split_results(results, by={by!r:.200}), or with --circuit K. If it holds "
            'counts, title it "count", and otherwise remove it'
        )
    values: dict[str, Any] = dict(sheet.parameters)
    for column in layout.others:
        if column.varies:
            warn(
                f"column {column.title!r} is not a register of the manifest, and is passed over. "
                f"If it is a parameter, use runtime.split_results(results, by={column.title!r}); "
                "otherwise remove it"
            )
        elif isinstance(value := _value(column, 0), float):
            add_parameters(values, {column.title: value})
    titles = [column.title for column in layout.outcomes]
    # Decimal numbers are outcomes only where a title shows which column is the counts.
    decimal = layout.named or any(c.title for c in layout.counts) or role_of(titles[0]) == "index"
    cells = [
        c.outcomes(sizes[c.title] if layout.named else width, source, layout.named, decimal)
        for c in (layout.outcomes if layout.named or len(layout.outcomes) == 1 else ())
    ]
    counts, shots = _read_counts(layout.counts)
    labels: dict[str, Any] = {"parameters": parameters_of(values), "metadata": sheet.metadata}
    # Quantinuum's strings are those of registers, even where one holds all the bits.
    if layout.named or (source == "quantinuum" and cells and titles[0] and not role_of(titles[0])):
        return Named(dict(zip(titles, cells, strict=True)), counts, shots=shots, **labels)
    return Plain(
        cells[0] if cells else _join_columns(layout.outcomes, source), counts, shots=shots, **labels
    )


def swept_titles(sheet: Sheet, sizes: Mapping[str, int], width: int) -> list[str]:
    """The columns that are taken for parameters with several values."""
    layout = layout_of(_transpose_count_row(sheet, width), sizes, width)
    return layout.swept if layout else []


def split_sheet(sheet: Sheet, by: Sequence[str], shots: int | None = None) -> list[Sheet]:
    """The rows of each value of some columns, in the order in which the values first occur.

    With ``shots``, a table of single shots is also cut after each so many, as values may recur.
    """
    titled = {str(title): cells for title, cells in sheet.columns if is_list(cells)}
    if not by or not any(map(len, titled.values())):
        return [sheet]
    if not titled.keys() >= set(by):
        fields.refuse("by", f"among the columns ({fields.comma_list(filter(None, titled))})", by)
    fields.check_distinct((str(t) for t, _ in sheet.columns if str(t) in by), "column")
    keys = [SheetColumn(title, titled[title], sheet.line) for title in by]
    groups: dict[tuple[Parameters, int], list[NDArray[Any]]] = {}
    is_start = np.ones(len(keys[0]) + 1, bool)
    is_start[1:-1] = reduce(np.logical_or, (key.values[1:] != key.values[:-1] for key in keys))
    is_cut = shots and not any(role_of(title) in COUNT_ROLES for title in titled.keys() - set(by))
    is_start[:: shots if is_cut else len(keys[0])] = True
    for start, stop in pairwise(np.flatnonzero(is_start).tolist()):
        swept = dict(sheet.parameters)
        add_parameters(swept, {key.title: _value(key, start) for key in keys})
        values = parameters_of(swept)
        groups.setdefault((values, start if is_cut else 0), []).append(np.arange(start, stop))
        check_run_count(len(groups))
    rest = [(t, cells) for t, cells in sheet.columns if str(t) not in by and is_list(cells)]
    return [
        _rows_of(replace(sheet, columns=rest, parameters=values), np.concatenate(parts))
        for (values, _), parts in groups.items()
    ]


def _transpose_count_row(sheet: Sheet, width: int) -> Sheet:
    """Turn one row of counts under their outcomes, as in ``DataFrame([counts])``, into columns."""
    if not all(is_list(cells) and len(cells) <= 2 for _, cells in sheet.columns):
        return sheet
    pairs = [[title] * (title != "") + as_list(cells) for title, cells in sheet.columns]
    has_index = bool(pairs) and pairs[0][:1] in ([""], [INDEX])
    # Two bare columns are more likely outcomes beside counts that look like bits.
    pairs, fewest = pairs[has_index:], 1 if has_index else 3

    def is_outcome(cell: object) -> bool:
        bits = str(cell).replace(" ", "")
        return isinstance(cell, str) and len(bits) == width > 1 and not bits.strip("01")

    if len(pairs) < fewest or not all(len(pair) == 2 and is_outcome(pair[0]) for pair in pairs):
        return sheet
    outcomes, counts = zip(*pairs, strict=True)
    return replace(sheet, columns=[("outcome", [*outcomes]), ("count", [*counts])], line=None)


def _rows_of(sheet: Sheet, rows: NDArray[Any]) -> Sheet:
    columns = [
        (title, cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows])
        for title, cells in sheet.columns
    ]
    line = sheet.line
    return replace(sheet, columns=columns, line=line and (lambda row: line(int(rows[row]))))


def _value(column: SheetColumn, row: int) -> float | str:
    (cell,) = as_list(column.values[row : row + 1])
    text = str(cell)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def _join_columns(columns: Sequence[SheetColumn], source: str | None) -> Any:
    """One outcome for each row, from columns that each hold some of its bits."""
    numbers = bit_numbers(columns)
    if numbers and numbers != sorted(numbers):
        is_backward = source is not None and SOURCES[source] is Order.BACKWARD
        columns = [columns[k] for k in np.argsort(numbers)[:: -1 if is_backward else 1]]
    if all(column.longest == 1 for column in columns):
        bits = np.hstack([column.codes for column in columns])
        return np.bitwise_and(bits, 1, out=bits)
    blank = np.full((len(columns[0]), 1), ord(" "), np.uint8)
    codes = np.hstack([part for column in columns for part in (blank, column.codes)][1:])
    return np.ascontiguousarray(codes).view(f"S{codes.shape[1]}")[:, 0]


def _read_counts(columns: Sequence[SheetColumn]) -> tuple[list[Any] | None, int | None]:
    """The counts or probabilities of the rows, and the number of shots if that is given too."""
    chances = [column for column in columns if role_of(column.title) == "probability"]
    counted = [column for column in columns if column not in chances]
    if len(counted) > 1:
        titles = fields.comma_list(column.title for column in counted)
        raise HptpError(f"there are several columns of counts ({titles}); keep one")
    counts = counted[0].counts(fractions=False) if counted else None
    if not chances:
        return counts, None
    shares = chances[0].counts(fractions=True)
    for other in chances[1:]:
        check_proportional(shares, other.counts(fractions=True), chances[0].title, other.title)
    # Counts are exact, while probabilities beside them may be rounded. A column of equal numbers
    # that does not fit the probabilities is the total.
    if counts is not None and (len(set(counts)) > 1 or are_proportional(counts, shares)):
        check_proportional(counts, shares, counted[0].title, chances[0].title)
        return counts, None
    return as_probabilities(shares, chances[0].title), round(counts[0]) if counts else None

"""The header of a table: matching its titles to the columns, and telling numbering from data."""

from __future__ import annotations

import re
from collections.abc import Sequence

_UNIT = re.compile(r"[-%]?|[(\[](?!True|False|Zero|One)\D*[)\]]")


def numbering(count: int, start: int = 0) -> list[str]:
    """The labels that pandas gives to rows and columns that have no names."""
    return list(map(str, range(start, start + count)))


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether the labels count up from 0 or from 1."""
    return any(list(labels) == numbering(len(labels), start) for start in (0, 1))


def align_right(header: Sequence[str], width: int) -> list[str]:
    """Titles for at least ``width`` columns, where the labels of the rows have none above them."""
    return [""] * (width - len(header)) + list(header)


def is_units_row(row: Sequence[str], header: Sequence[str]) -> bool:
    """Whether the row under a header only gives each column's unit, as in ``-, [%]``."""
    return len(row) == len(header) > 1 and all(map(_UNIT.fullmatch, row))


def join_units(header: Sequence[str], units: Sequence[str]) -> list[str]:
    """The titles with their units after them.

    >>> join_units(["pauli", "rate"], ["-", "[%]"])
    ['pauli', 'rate [%]']
    """
    pairs = zip(header, units, strict=True)
    return [f"{title} {unit}" if unit.strip("-()[] ") else title for title, unit in pairs]

"""pandas: a ``DataFrame`` or a ``Series``, live or in any orient of ``to_json`` and ``to_dict``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.tables.frames import Frame, live_frame, records_frame, split_frame
from hptp_qasm.runtime.readers.forms import INDEX, Numbered, Sheet, is_name
from hptp_qasm.runtime.readers.outcomes import parse_decimal_keys
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has, has_keys


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has(results, "to_numpy") and (has(results, "columns") or has(results, "index")):
        return [_as_sheet(live_frame(results))]
    if has_keys(results, "schema", "data"):
        return [results["data"]]
    if has_keys(results, "data") and ("columns" in results or "name" in results):
        return [_as_sheet(split_frame(results))]
    if not isinstance(results, Mapping) or not results:
        return None
    if all(isinstance(value, Mapping) and value for value in results.values()):
        frame = _nested_frame(results)
        return [_as_sheet(frame)] if frame else None
    if "0" in results or 0 in results:
        # A series of shots. One of numbers cannot be told from counts, and is taken for them.
        shots = _cells(results)
        return [shots] if all(isinstance(shot, str | bytes) for shot in shots) else None
    return None


def _as_sheet(frame: Frame) -> Sheet:
    """The levels of the index become columns. Those of ``value_counts`` have the frame's titles."""
    count = len(frame.levels)
    unnamed = [INDEX] if count == 1 else [f"level_{k}" for k in range(count)]
    labels = [
        (default if name is None else name, cells)
        for default, (name, cells) in zip(unnamed, frame.levels, strict=True)
    ]
    return Sheet([*labels, *frame.columns])


def _nested_frame(saved: Mapping[Any, Mapping[Any, Any]]) -> Frame | None:
    """From a dict for each column, or from one for each row. None if the dicts are counts."""
    first = next(iter(saved.values()))
    if saved.keys() <= {"counts", "probabilities"} or any(
        len(each) != len(first) or any(a != b for a, b in zip(each, first, strict=True))
        for each in saved.values()
    ):
        return None
    lines = list(saved.values())
    if _is_by_row(saved, first):
        return records_frame(lines, first, _keys(saved))
    cells = list(map(_cells, lines))
    if _are_counts(cells):
        return None
    return Frame([(None, _keys(first))], list(zip(saved, cells, strict=True)))


def _cells(mapping: Mapping[Any, Any]) -> Any:
    return mapping.cells if isinstance(mapping, Numbered) else list(mapping.values())


def _keys(mapping: Mapping[Any, Any]) -> Any:
    if isinstance(mapping, Numbered):
        return np.arange(len(mapping), dtype=np.min_scalar_type(len(mapping)))
    return parse_decimal_keys(list(mapping))


def _is_by_row(saved: Mapping[Any, Mapping[Any, Any]], first: Mapping[Any, Any]) -> bool:
    if any(map(is_name, saved)) or any(map(is_name, first)):
        return not any(map(is_name, saved))
    # With no titles, a column is of one type, and there are more rows than columns.
    across = [next(iter(each.values())) for each in islice(saved.values(), 2)]
    is_mixed = [len(set(map(type, line))) > 1 for line in (islice(first.values(), 2), across)]
    if is_mixed[0] != is_mixed[1]:
        return is_mixed[0]
    if len(saved) == len(first) > 1:
        raise HptpError(
            'cannot tell the rows of this table from its columns; save it with orient="split"'
        )
    return len(saved) > len(first)


def _are_counts(columns: Sequence[Any]) -> bool:
    """Whether each is a register's own counts: they are positive, and add up to the same."""
    if not all(isinstance(cell, Real) and float(cell) > 0 for cells in columns for cell in cells):
        return False
    varied = any(len(set(cells)) > 1 or len(cells) <= 2 for cells in columns)
    return len(columns) > 1 and varied and len({round(sum(map(float, c)), 6) for c in columns}) == 1

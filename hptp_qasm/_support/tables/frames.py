"""A pandas DataFrame or Series as plain columns. Pandas itself is never imported.

It may be live, or in any orient of ``to_json`` and ``to_dict``.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError

Columns = list[tuple[Any, Any]]


@dataclass(frozen=True)
class Frame:
    """Pairs of a title and its cells: one for each level of the index, and one for each column.

    A level with no name has the title None. A table that was saved without its index has no level.
    """

    levels: Columns
    columns: Columns


def live_frame(frame: Any) -> Frame:
    """From a DataFrame or a Series. A frame with no index, such as Polars', will do too."""
    if not hasattr(frame, "index"):
        return Frame([], [(title, frame[title].to_numpy()) for title in frame.columns])
    index = frame.index
    levels = [(name, index.get_level_values(k).to_numpy()) for k, name in enumerate(index.names)]
    if not hasattr(frame, "columns"):
        return Frame(levels, [(frame.name or "", frame.to_numpy())])
    return Frame(levels, [(title, column.to_numpy()) for title, column in frame.items()])


def split_frame(saved: Mapping[str, Any]) -> Frame:
    """From the orients "split" and "tight"."""
    index = [(None, saved["index"])] if "index" in saved else []
    names = saved.get("index_names", ())
    if index and any(name is not None for name in names):
        levels = columns_of(saved["index"], len(names)) if len(names) > 1 else [saved["index"]]
        index = list(zip(names, levels, strict=True))
    if "columns" not in saved:
        return Frame(index, [(saved["name"] or "", saved["data"])])
    titles = saved["columns"]
    return Frame(index, list(zip(titles, columns_of(saved["data"], len(titles)), strict=True)))


def records_frame(
    records: Sequence[Mapping[Any, Any]], titles: Iterable[Any], labels: Any = None
) -> Frame:
    """From a dict for each row, as in the orients "records" and "index". A missing cell is None."""
    index = [] if labels is None else [(None, labels)]
    return Frame(index, [(title, [row.get(title) for row in records]) for title in titles])


def columns_of(rows: Any, count: int) -> list[Any]:
    """The columns of a list or an array of rows, each of which must have ``count`` cells."""
    if isinstance(rows, np.ndarray) and rows.shape[1:2] == (count,):
        return list(rows.swapaxes(0, 1))
    if set(map(len, rows)) - {count}:
        raise HptpError(f"each row of the table must have {count} cells, and some do not")
    return [[row[k] for row in rows] for k in range(count)]

"""The runs of one member of a family: checked against its rows, and joined for speed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import FINGERPRINT_KEY
from hptp_qasm.runtime.members import Member, Rows
from hptp_qasm.runtime.readers.forms import PARAMETER_SET, Block, Floats, Named, Parameters
from hptp_qasm.runtime.readers.table import BitTable, read_table
from hptp_qasm.runtime.rows import RowShots

# Angles saved with six digits keep their checksum within this, even thousands of them.
CHECKSUM_ROUNDING = 1e-3
# Rows are joined up to this many shots, or bits, so that they stay in the processor's cache.
_JOINED_SHOTS, _JOINED_BITS = 2**15, 2**21


def checksums_of(values: Floats) -> Floats:
    """The checksum of each row: the sum over k, from 1, of its value k times sin(k^2)."""
    return np.asarray(np.einsum("...k,k", values, _checksum_weights(values.shape[-1])))


@lru_cache(maxsize=1)
def _checksum_weights(count: int) -> Floats:
    return np.sin(np.arange(1.0, count + 1) ** 2)


def row_fingerprint(template: str, row: int) -> str:
    return f"{template}:{row}"


def member_tables(
    member: Member, results: Iterable[Any], source: str | None
) -> Iterator[tuple[BitTable, int]]:
    """Tables with the user's parameters alone, each with the number of rows that it holds."""
    if member.rows is None:
        (result,) = results
        table = read_table(member.manifest, result, source, None, planned_shots=member.shots)
        _check_fingerprint(member.manifest.fingerprint, table.metadata)
        yield table, 1
        return
    ours = {PARAMETER_SET, *member.rows.parameters}
    for group in _group_runs(_check_runs(member, member.rows, results)):
        table = read_table(
            member.manifest, join_runs(group), source, None, planned_shots=member.shots
        )
        theirs = tuple(pair for pair in table.parameters if pair[0] not in ours)
        yield replace(table, parameters=theirs), len(group)


def row_shots(tables: Iterable[tuple[BitTable, int]]) -> Iterator[RowShots]:
    """The tables of `member_tables`, row by row. A long row comes in several parts."""
    row = 0
    for table, count in tables:
        if count == 1:
            yield from (RowShots(row, *chunk) for chunk in table.chunks())
        else:
            bits = np.concatenate([bits for bits, _ in table.chunks()], axis=1)
            parts = enumerate(np.split(bits, count, axis=1), row)
            yield from (RowShots(number, part, None) for number, part in parts)
        row += count


def check_one_point(members: Sequence[Member], parameters: Sequence[Parameters]) -> None:
    """Sweeps that share a parameter of the user's must have run with one value of it."""
    seen: dict[str, float | str] = {}
    for member, values in zip(members, parameters, strict=True):
        for name, value in values if member.rows else ():
            if seen.setdefault(name, value) != value:
                raise HptpError(
                    f"the sweeps ran with different values of {name}, {seen[name]} and {value}; "
                    "decode the results of each value on their own"
                )


def join_runs(runs: Sequence[Any]) -> Any:
    """One run with the shots of all, which are `Named` runs with like columns and no counts."""
    if len(runs) == 1:
        return runs[0]
    columns = {
        name: _joined_column([run.columns[name] for run in runs]) for name in runs[0].columns
    }
    return replace(runs[0], columns=columns)


def _joined_column(pieces: Sequence[Any]) -> Any:
    if not isinstance(pieces[0], Block):
        return np.concatenate(pieces)
    bits = np.concatenate([piece.take(slice(0, piece.rows)) for piece in pieces], axis=1)
    return Block(bits.shape[1], len(bits), lambda rows: bits[:, rows])


def _group_runs(runs: Iterable[Any]) -> Iterator[list[Any]]:
    for layout, alike in groupby(runs, _layout):
        most = 1
        if layout is not None:
            shapes = [shape for *_, shape in layout[1]]
            bits = sum(int(np.prod(shape)) for shape in shapes)
            most = max(min(_JOINED_SHOTS // (shapes[0][0] or 1), _JOINED_BITS // (bits or 1)), 1)
        while group := list(islice(alike, most)):
            yield group


def _layout(run: Any) -> tuple[bool, list[tuple[str, object, tuple[int, ...]]]] | None:
    """Equal for runs that can be joined, and None for one that cannot be."""
    if not isinstance(run, Named) or run.counts is not None or not run.columns:
        return None
    columns: list[tuple[str, object, tuple[int, ...]]] = []
    for name, column in run.columns.items():
        if isinstance(column, Block):
            columns.append((name, Block, (column.rows, column.width)))
        elif isinstance(column, np.ndarray) and column.ndim:
            columns.append((name, column.dtype.str, column.shape))
        else:
            return None
    return run.indexed, columns


def _check_runs(member: Member, rows: Rows, runs: Iterable[Any]) -> Iterator[Any]:
    """The runs, unless one can be seen not to be of its row."""
    checksums, first, last_index = None, None, -1.0
    for row, run in enumerate(runs):
        _check_fingerprint(member.manifest.fingerprint, run.metadata, row)
        given = dict(run.parameters)
        # A row's place in a Qiskit result rises, until the next result starts again from 0.
        index = given.pop(PARAMETER_SET, 0.0)
        if 0 < index <= last_index:
            raise HptpError(f"the result for row {row} is out of order; keep the order of the job")
        last_index = index
        if given and not given.keys().isdisjoint(rows.parameters):
            values = [given.pop(name, None) for name in rows.parameters]
            if not all(isinstance(value, float) for value in values):
                raise HptpError(
                    f"the result for row {row} lacks a number for some of its parameters "
                    f"({fields.comma_list(rows.parameters)}); is it from another batch?"
                )
            if rows.checksums is not None:
                checksums = rows.checksums() if checksums is None else checksums
                _check_checksum(row, float(checksums_of(np.array(values))), checksums)
        first = given if first is None else first
        if given != first:
            raise HptpError(
                f"rows 0 and {row} ran with different values of your parameters, {first!r:.80} and "
                f"{given!r:.80}; decode the rows of each value on their own"
            )
        yield run


def _check_checksum(row: int, checksum: float, checksums: Floats) -> None:
    if not abs(checksum - checksums[row]) <= CHECKSUM_ROUNDING:
        others = np.flatnonzero(np.abs(checksums - checksum) <= CHECKSUM_ROUNDING)
        raise HptpError(
            f"the result for row {row} ran with the angles of "
            + (
                f"row {others[0]}; pass one result for each row, in the order of the table"
                if len(others)
                else "none of its rows; is it from another sweep, or from another batch?"
            )
        )


def _check_fingerprint(wanted: str, metadata: Mapping[str, Any], row: int = 0) -> None:
    found = metadata.get(FINGERPRINT_KEY)
    if wanted and found and found not in (wanted, row_fingerprint(wanted, row)):
        raise HptpError(
            f"the result is of another program or row, with the fingerprint {found!s:.40} and not "
            f"{wanted:.40}. Pass the results of this batch, in the order of its programs"
        )

"""Which results belong to which member of a family: by order, by name or by a file's name."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.files import as_path
from hptp_qasm.runtime.members import Member
from hptp_qasm.runtime.readers.forms import Run, Sheet
from hptp_qasm.runtime.readers.runs import read_runs, refusing_damage
from hptp_qasm.runtime.readers.sheets import split_sheet

TABLE_SUFFIX = ".table.csv"
_RESULT_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".npy", ".npz", ".gz")
_OUR_SUFFIXES = (".manifest.json", ".family.json", TABLE_SUFFIX)


def row_names(member: Member) -> list[str]:
    """What the files of a member are called, where each row has one."""
    if member.rows is None:
        return [member.name]
    digits = len(str(member.size - 1))
    return [f"{member.name}_{row:0{digits}}" for row in range(member.size)]


def match_results(members: Sequence[Member], results: Any) -> Iterator[Iterable[object]]:
    """For each member its result, or one run for each of its rows. Each must be used up in turn."""
    named = _match_by_name(members, results)
    if named is not None:
        for member, items in zip(members, named, strict=True):
            yield _runs_of(member, items) if member.rows else items
        return
    if not isinstance(results, list | tuple | Iterator):
        results = read_runs(results)
    if any(member.rows for member in members):
        yield from _in_order(members, results)
        return
    results = list(results)
    if len(results) < len(members):  # They may be several jobs, each with some of the programs.
        with suppress(HptpError):
            results = [run for each in results for run in read_runs(each)]
    if len(results) != len(members):
        raise HptpError(
            f"the family needs one result for each of its {len(members)} programs "
            f"({fields.comma_list(m.name for m in members)}), in that order; found {len(results)}"
        )
    yield from ([each] for each in results)


def warn_if_swapped(members: Sequence[Member], found: list[int]) -> None:
    planned = [member.shots for member in members]
    if found != planned and sorted(found) == sorted(planned):
        warn(
            f"the results have {fields.comma_list(found)} shots, and the programs were planned "
            f"with {fields.comma_list(planned)}. Are they in the wrong order?"
        )


def _in_order(members: Sequence[Member], items: Iterable[object]) -> Iterator[Iterable[object]]:
    """Items may each hold a row, a sweep or a job, and are read as they are needed."""
    wanted, lengths = [member.size for member in members], []

    def every_run() -> Iterator[object]:
        for item in items:
            runs = _row_runs(members, item)
            lengths.append(len(runs))
            yield from runs

    def check() -> None:
        sum(1 for _ in stream)
        if sum(lengths) != sum(wanted) or (lengths != wanted and sorted(lengths) == sorted(wanted)):
            raise HptpError(
                f"the results must hold {sum(wanted):,} rows: {fields.comma_list(wanted)} for the "
                f"sweeps in turn. Found {sum(lengths):,}, as {fields.comma_list(lengths)}. Without "
                "every row in its place the estimate is biased"
            )

    def rows(count: int) -> Iterator[object]:
        found = 0
        for found, run in enumerate(islice(stream, count), 1):  # noqa: B007 (counted below)
            yield run
        if found < count:
            check()

    stream = every_run()
    yield from map(rows, wanted)
    check()


def _row_runs(members: Sequence[Member], item: object) -> list[Run]:
    """A table with a column for each parameter, such as Cirq's ``sample`` gives, has many rows."""
    runs = [item] if isinstance(item, Run) else read_runs(item)
    if len(runs) == 1 and isinstance(sheet := runs[0], Sheet):
        titles = {title for title, _ in sheet.columns}
        for member in members:
            if member.rows and member.rows.parameters and titles >= set(member.rows.parameters):
                with refusing_damage():
                    return list(split_sheet(sheet, member.rows.parameters, member.shots))
    return runs


def _runs_of(member: Member, items: Sequence[object]) -> Iterator[object]:
    each = member.size // len(items)
    for item in items:
        runs = _row_runs([member], item)
        if len(runs) != each:
            where = item if isinstance(item, str | os.PathLike) else "the result"
            raise HptpError(
                f"{where} must hold {each:,} of its rows; found {len(runs):,}. Each row has its "
                "own weight, so keep their results apart and in the table's order"
            )
        yield from runs


def _match_by_name(members: Sequence[Member], results: Any) -> list[list[object]] | None:
    """The items of each member, if the results have names."""
    is_folder = isinstance(results, str | os.PathLike) and os.path.isdir(as_path(results))
    are_files = isinstance(results, list | tuple) and all(
        isinstance(each, str | os.PathLike) for each in results
    )
    if not (is_folder or are_files or isinstance(results, Mapping)):
        return None
    known = {name for member in members for name in (member.name, *row_names(member))}
    if is_folder:
        with fields.about(results):
            return _by_name(members, _files_by_name(known, _result_files(as_path(results))))
    if are_files:
        # A shell sorts p10 before p2, so names count for more than order.
        files = _files_by_name(known, [as_path(each) for each in results])
        is_named = files and len(results) <= sum(member.size for member in members)
        return _by_name(members, files) if is_named else None
    return None if results.keys().isdisjoint(known) else _by_name(members, results)


def _result_files(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if file.is_file())
    except OSError as error:
        raise HptpError(f"cannot list the folder: {error.strerror}") from None
    others = (file for file in files if not file.name.lower().endswith(_OUR_SUFFIXES))
    return [file for file in others if file.suffix.lower() in _RESULT_SUFFIXES]


def _files_by_name(known: set[str], files: list[Path]) -> dict[str, Path]:
    """Each file belongs to the longest name that, with a dot, starts its own."""
    found: dict[str, Path] = {}
    for file in files:
        name = file.name
        while name and name not in known:
            name = name.rpartition(".")[0]
        if name in found:
            raise HptpError(
                f"member {name!r} has two results, {found[name].name} and {file.name}; keep one"
            )
        if name:
            found[name] = file
    return found


def _by_name(members: Sequence[Member], results: Mapping[str, object]) -> list[list[object]]:
    groups = []
    for member in members:
        rows = row_names(member)
        groups.append([member.name] if results.keys().isdisjoint(rows) else rows)
    names = [name for group in groups for name in group]
    missing = [name for name in names if name not in results]
    if missing:
        raise HptpError(
            f"no result for {fields.comma_list(missing)}; without every program the estimate is "
            f"biased. Name each result after its program, such as {missing[0]}.json"
        )
    if len(results) > len(names):
        strangers = fields.comma_list(results.keys() - set(names))
        raise HptpError(
            f"the family has no member named {strangers}, or has its rows' results too; is it the "
            "right family?"
        )
    return [[results[name] for name in group] for group in groups]

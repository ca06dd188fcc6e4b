"""One pass over a family's results, which leaves a tally for each observable and setting."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeAlias

from hptp_qasm._support import fields
from hptp_qasm.runtime.arrays import Bits, Floats
from hptp_qasm.runtime.combining import Measured
from hptp_qasm.runtime.decoding.matching import match_results, warn_if_swapped
from hptp_qasm.runtime.decoding.rows import check_one_point, member_tables, row_shots
from hptp_qasm.runtime.estimator import Tally, side_by_side, tally_terms
from hptp_qasm.runtime.manifest import Term, first_bits
from hptp_qasm.runtime.members import Member, TermCone
from hptp_qasm.runtime.readers.forms import Parameters
from hptp_qasm.runtime.readers.runs import naming_file
from hptp_qasm.runtime.readers.table import BitTable
from hptp_qasm.runtime.rows import RowShots, RowSum, SettingRows, TermSum
from hptp_qasm.runtime.weights import Weigher, check_size

# For each observable, its terms in each setting. None stands for all of a member's, as they are.
Sums: TypeAlias = Sequence[Mapping[int, TermSum | None]]


class Tallied(NamedTuple):
    """``plain`` is as for `SettingRows.plain`. ``parameters`` are the user's, for each member."""

    corrected: list[Measured]
    plain: list[Measured]
    parameters: list[Parameters]


class _Reader:
    """Gives each member's tables in turn, and checks at the end that they belong together."""

    def __init__(self, members: Sequence[Member], results: object, source: str | None) -> None:
        self._members, self._source = members, source
        self._results = match_results(members, results)
        self._parameters: list[Parameters] = []

    @contextmanager
    def tables(self, member: Member) -> Iterator[Iterator[tuple[BitTable, int]]]:
        """Bits are unpacked as they are used, so any error until the end names the member."""
        results = next(self._results)

        def each_table() -> Iterator[tuple[BitTable, int]]:
            for table, programs in member_tables(member, results, self._source):
                yield table, programs
            self._parameters.append(table.parameters)

        file = results[0] if isinstance(results, list) else None
        with fields.about(f"member {member.name!r}"), naming_file(file):
            yield each_table()

    def rows(self, members: Iterable[Member]) -> Iterator[RowShots]:
        """The shots of these members' rows, which are numbered through them."""
        start = 0
        for member in members:
            with self.tables(member) as tables:
                yield from (each._replace(row=start + each.row) for each in row_shots(tables))
            start += member.size

    def finish(self) -> list[Parameters]:
        next(self._results, None)
        check_one_point(self._members, self._parameters)
        return self._parameters


def tally_programs(
    members: Sequence[Member], sums: Sums, results: object, source: str | None
) -> Tallied:
    """For members whose terms all have one weight in each shot."""
    reader, shots = _Reader(members, results, source), []
    found: dict[int, list[tuple[Member, list[Tally], Floats]]] = {}
    for member in members:
        own = [_terms(member, each[member.setting]) for each in sums if member.setting in each]
        weigher = Weigher(member.manifest)
        with reader.tables(member) as tables:
            parts = [tally_terms(weigher, table, own, programs) for table, programs in tables]
            tallies = list(map(side_by_side, zip(*(each for each, _ in parts), strict=True)))
            size = abs(member.coefficient) * weigher.largest
            size *= float(abs(member.rows.coefficients).max()) if member.rows else 1
            size *= max(1, *(float(tally.largest_value[0]) for tally in tallies))
            check_size(size, "its coefficient times its gamma")
        shots.append(round(tallies[0].weights.shots[0]))
        found.setdefault(member.setting, []).append((member, tallies, parts[0][1]))
    parameters = reader.finish()
    warn_if_swapped(members, shots)
    groups = []
    for setting, entries in found.items():
        numbers = [number for number, each in enumerate(sums) if setting in each]
        joined = map(side_by_side, zip(*(tallies for _, tallies, _ in entries), strict=True))
        by_number: dict[int, RowSum | None] = {
            number: RowSum(tally, 0.0) for number, tally in zip(numbers, joined, strict=True)
        }
        groups.append(Measured([e[0] for e in entries], by_number, [e[2] for e in entries]))
    return Tallied(groups, [], parameters)


def tally_rows(
    cones: Sequence[Sequence[TermCone]],
    members: Sequence[Member],
    sums: Sums,
    results: object,
    source: str | None,
) -> Tallied:
    """For twirled rows. With no ``cones`` they are known-answer rows."""
    reader, corrected, plain = _Reader(members, results, source), [], []
    for setting, alike in groupby(members, lambda member: member.setting):
        own = list(alike)
        whole = [(place, 1.0) for place in range(len(own[0].terms or ()))]
        wanted = {k: each[setting] or whole for k, each in enumerate(sums) if setting in each}
        rows = SettingRows(own, cones[setting] if cones else (), list(wanted.values()))
        rows.read(reader.rows(own))
        plain.append(Measured(own, dict(zip(wanted, rows.plain(), strict=True))))
        if cones:
            corrected.append(Measured(own, dict(zip(wanted, rows.corrected(), strict=True))))
    return Tallied(corrected, plain, reader.finish())


def outcome_bits(
    members: Sequence[Member], results: object, source: str | None = None
) -> Iterator[tuple[int, int, Bits, Floats | None]]:
    """The raw bits, for experiments that fit a model to them.

    Each item is the place of a member, one of its rows, an array with a line for each bit of the
    manifest's ``outcome`` and a column for each shot, and how often each column occurred (None if
    once). A long row comes in several items. The row's flips are undone.
    """
    reader = _Reader(members, results, source)
    for place, member in enumerate(members):
        starts = first_bits(member.manifest)
        lines = [starts[bit.register] + bit.index for bit in member.manifest.outcome]
        flips = member.rows.flips if member.rows else None
        for row, bits, counts in reader.rows([member]):
            own = bits[lines] if flips is None else bits[lines] ^ flips[row, :, None]
            yield place, row, own, counts
    reader.finish()


def _terms(member: Member, wanted: TermSum | None) -> Sequence[Term] | None:
    terms = member.terms
    if terms is None or wanted is None:
        return terms
    return [replace(terms[k], coefficient=factor * terms[k].coefficient) for k, factor in wanted]

"""Many programs as one template and a table of angles."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import overload

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.statements import bind_parameters
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.decoding.rows import checksums_of, row_fingerprint
from hptp_qasm.runtime.rows import flip_term
from hptp_qasm.sampling.program import Program

# Rows times parameters: 2 GB as floats, and about twice that as text.
MAX_VALUES = 250_000_000
# Rows are made about this many values at a time.
_CHUNK_VALUES = 2**21


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """A program with symbolic angles, to be run for ``shots`` shots with each of its ``rows``.

    Attributes:
        parameters: The names of the angles, one for each column of the table.
        table: ``table(start, stop)`` makes those rows, so that all need never be in memory.

    >>> import cirq, hptp_qasm as hq
    >>> work = hq.batch(cirq.Circuit(cirq.H(cirq.q(0))), "X + Z", shots=1000)
    >>> work.sweeps[0]
    <Sweep: rows 1, parameters 0, shots a row 500>
    """

    program: Program
    parameters: tuple[str, ...]
    rows: int
    shots: int
    table: Callable[[int, int], Array]
    _flips: Array | None = None

    def __post_init__(self) -> None:
        fields.settle(
            self,
            parameters=fields.items(self.parameters, "parameters", str),
            rows=fields.whole(self.rows, "rows", 1),
            shots=fields.whole(self.shots, "shots", 1),
        )

    @cached_property
    def values(self) -> Array:
        """The whole table, of shape (rows, parameters)."""
        check_values([self], MAX_VALUES, "Take it in parts with table(start, stop)")
        values = np.empty((self.rows, len(self.parameters)))
        for start, chunk in self.chunks():
            values[start : start + len(chunk)] = chunk
        values.flags.writeable = False
        return values

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """The table in parts of bounded size, each with its first row."""
        step = max(_CHUNK_VALUES // max(len(self.parameters), 1), 1)
        for start in range(0, self.rows, step):
            yield start, self.table(start, min(start + step, self.rows))

    @cached_property
    def _checksums(self) -> Array:
        return np.concatenate([checksums_of(chunk) for _, chunk in self.chunks()])

    def __repr__(self) -> str:
        size = f"rows {self.rows:,}, parameters {len(self.parameters):,}"
        return f"<Sweep: {size}, shots a row {self.shots:,}>"


def single_row(program: Program, shots: int) -> Sweep:
    return Sweep(program, (), 1, shots, lambda start, stop: np.zeros((stop - start, 0)))


def check_values(sweeps: Sequence[Sweep], limit: int, way_out: str) -> None:
    if (size := sum(sweep.rows * len(sweep.parameters) for sweep in sweeps)) > limit:
        raise HptpError(
            f"the table has {size:,} values (rows times parameters), and the limit is {limit:,}. "
            f"{way_out}, use run(), which makes rows as it goes, or lower max_programs."
        )


class RowPrograms(Sequence[Program]):
    """The program of each row of some sweeps, made when it is asked for."""

    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self.sweeps = tuple(sweeps)
        self._starts = list(accumulate((sweep.rows for sweep in sweeps), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, index: int) -> Program: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Program, ...]: ...
    def __getitem__(self, index: int | slice) -> Program | tuple[Program, ...]:
        if isinstance(index, slice):
            return tuple(self[place] for place in range(len(self))[index])
        place = range(len(self))[index]
        which = bisect_right(self._starts, place) - 1
        sweep, row = self.sweeps[which], place - self._starts[which]
        return _row_program(sweep, row, sweep.table(row, row + 1)[0])

    def __iter__(self) -> Iterator[Program]:
        for sweep in self.sweeps:
            for start, chunk in sweep.chunks():
                yield from (_row_program(sweep, *each) for each in enumerate(chunk, start))

    def __repr__(self) -> str:
        return f"<{len(self):,} programs, each made when it is asked for>"


def _row_program(sweep: Sweep, row: int, values: Array) -> Program:
    angles = dict(zip(sweep.parameters, values.tolist(), strict=True))
    manifest = sweep.program.manifest
    if sweep._flips is not None and manifest.observable:
        flipped = [manifest.outcome[k] for k in np.flatnonzero(sweep._flips[row])]
        terms = tuple(flip_term(term, flipped) for term in manifest.observable.terms)
        manifest = replace(manifest, observable=replace(manifest.observable, terms=terms))
    manifest = replace(manifest, fingerprint=row_fingerprint(manifest.fingerprint, row))
    return Program(replace(bind_parameters(sweep.program._ir, angles), manifest=manifest))

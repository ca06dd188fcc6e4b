"""Run sweeps job by job, so that a failure loses nothing that came back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, TypeAlias, TypeVar

import numpy as np
from tqdm import tqdm

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.interop.jobs import Request, RowRange
from hptp_qasm.interop.samplers import jobs_for
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.decoding.rows import join_runs
from hptp_qasm.runtime.readers.forms import Block, Named, Run, parameters_of
from hptp_qasm.runtime.readers.runs import read_runs
from hptp_qasm.sampling.jobs import jobs_of
from hptp_qasm.sampling.parameters import Point, fit_point
from hptp_qasm.sampling.sweep import Sweep

_Result = TypeVar("_Result")

# Some sweeps, with the values of the user's own symbols at which they all run.
Task: TypeAlias = tuple[Sequence[Sweep], Point]

# The bits of a run stay in memory until it ends, and this many shots take a month on a device.
MOST_SHOTS = 10**10


@dataclass
class _Progress:
    subject: object
    points: list[Point]
    finished: list[tuple[RowRange, Any]] = field(default_factory=list)


class _Unfinished(BaseException):
    _progress: _Progress

    @property
    def results(self) -> list[tuple[RowRange, Any]]:
        """What came back: pairs of (sweep, start, stop, shots) and those rows' result.

        Sweeps are numbered through the parameter points, and then through the known-answer rows.
        """
        return self._progress.finished


class RunError(_Unfinished, HptpError):
    """A job of `Batch.run` failed. ``results`` has those that finished, and ``resume`` takes this.

    >>> import cirq, hptp_qasm as hq
    >>> work = hq.batch(cirq.Circuit(cirq.T(cirq.q(0))), "Z", shots=100)
    >>> try:
    ...     work.run(cirq.CliffordSimulator())
    ... except hq.RunError as error:
    ...     work.run(cirq.Simulator(), resume=error).value
    1.0
    """


class RunInterrupt(_Unfinished, KeyboardInterrupt):
    """Ctrl-C in `Batch.run`. It carries what a `RunError` does."""


def run(
    tasks: Sequence[Task],
    sampler: object,
    resume: object,
    decode: Callable[[list[Iterator[Run]]], _Result],
    *,
    stream: int = 0,
) -> _Result:
    """What ``decode`` makes of the results, which have for each task one run for each row.

    An error in ``decode`` keeps the shots too, and so does a warning that is raised as one. A
    seeded sampler gives independent shots to runs with different numbers as their ``stream``.
    """
    sweeps = [sweep for own, _ in tasks for sweep in own]
    # Samplers refuse a program that measures nothing, and all its shots are alike anyway.
    shots = [sweep.shots * bool(sweep.program.manifest.registers) for sweep in sweeps]
    total = sum(sweep.rows * each for sweep, each in zip(sweeps, shots, strict=True))
    if total > MOST_SHOTS:
        raise HptpError(
            f"this run has {total:,} shots, and the limit is {MOST_SHOTS:,}. Ask for fewer, or "
            "save the batch and send its jobs yourself"
        )
    vendor = jobs_for(sampler, [Request(s.program._ir, s.rows, s.shots) for s in sweeps])
    tasks = _fit_points(tasks, vendor.names)
    points = [point for own, point in tasks for _ in own]
    progress = _resume(resume, sweeps, [point for _, point in tasks])
    owed = [np.full(sweep.rows, each) for sweep, each in zip(sweeps, shots, strict=True)]
    for piece, _ in progress.finished:
        owed[piece.sweep][piece.start : piece.stop] -= piece.shots
    done = total - sum(int(each.sum()) for each in owed)
    jobs = jobs_of(owed, vendor.limits)
    vendor.check(jobs)
    try:
        with tqdm(total=total, initial=done, unit=" shots", disable=None, leave=False) as bar:
            for job in jobs:
                tables = [
                    _table(sweeps[p.sweep], p, vendor.names[p.sweep], points[p.sweep]) for p in job
                ]
                results = vendor.send(job, tables, (stream << 32) + len(progress.finished))
                _keep(job, results, progress.finished)
                spent = sum((piece.stop - piece.start) * piece.shots for piece in job)
                done += spent
                bar.update(spent)
        return decode(_runs(tasks, progress.finished))
    except Warning as warning:
        warning._progress = progress  # type: ignore[attr-defined]
        raise
    except (Exception, KeyboardInterrupt) as cause:
        is_error = isinstance(cause, Exception)
        message = (
            f"the run stopped after {done:,} of {total:,} shots"
            + f" ({type(cause).__name__}: {cause!s:.500})" * is_error
            + ". To go on from there, pass this error (in a notebook, sys.last_value) as resume: "
            "work.run(sampler, resume=error)"
        )
        if done == total and isinstance(cause, HptpError):  # Running again would change nothing.
            message = f"{str(cause).rstrip('.')}. All {total:,} shots are in this error's results."
        error = (RunError if is_error else RunInterrupt)(message)
        error._progress = progress
        raise error from cause


def points_of(resume: object) -> list[Point]:
    """The point of each task of the run that stopped."""
    return _progress_of(resume).points


def _progress_of(resume: object) -> _Progress:
    progress = getattr(resume, "_progress", None)
    if not isinstance(progress, _Progress):
        fields.refuse("resume", "the error with which a run stopped", resume)
    return progress


def _fit_points(tasks: Sequence[Task], names: Sequence[Sequence[str]]) -> list[Task]:
    remaining = iter(names)
    symbols = ({n for s in own for n in {*next(remaining)} - {*s.parameters}} for own, _ in tasks)
    return [(own, fit_point(point, next(symbols))) for own, point in tasks]


def _resume(resume: object, sweeps: Sequence[Sweep], points: list[Point]) -> _Progress:
    subject = [(sweep.program.manifest, sweep.rows, sweep.shots) for sweep in sweeps]
    if resume is None:
        return _Progress(subject, points)
    before = _progress_of(resume)
    if before.subject != subject:
        raise HptpError(
            "resume is from a run of another batch, or with other arguments; make the batch again "
            "with the same seed, and pass the same arguments to run"
        )
    if before.points != points:
        values = [point.values for point in before.points]
        fields.refuse("parameters", f"left out, or as before: {values!s:.200}", points[0].values)
    return replace(before, finished=list(before.finished))


def _table(sweep: Sweep, piece: RowRange, names: Sequence[str], point: Point) -> Array:
    """The piece's rows, with a column for each of ``names``."""
    table, fixed = sweep.table(piece.start, piece.stop), point.values
    if tuple(names) == sweep.parameters:
        return table
    place = {name: k for k, name in enumerate((*fixed, *sweep.parameters))}
    table = np.hstack([np.tile([*fixed.values()], (len(table), 1)), table])
    return table[:, [place[name] for name in names]]


def _keep(
    job: Sequence[RowRange],
    results: Sequence[Any],
    finished: list[tuple[RowRange, Any]],
) -> None:
    """Add a job's results to those ``finished``. A row with no shots is left to be run again."""
    runs = [read_runs(each) for each in results]
    wanted, found = [piece.stop - piece.start for piece in job], list(map(len, runs))
    if found != wanted:
        raise HptpError(
            f"the sampler returned {fields.comma_list(found)} rows for {fields.comma_list(wanted)}"
        )
    empty = []
    for piece, result, own in zip(job, results, runs, strict=True):
        rows = dict(enumerate(own, piece.start))
        missing = [row for row, each in rows.items() if _is_empty(each)]
        empty += missing
        if not missing:
            finished.append((piece, result))
            continue
        kept = (row for row in rows if row not in missing)
        finished += [(piece._replace(start=row, stop=row + 1), rows[row]) for row in kept]
    if empty:
        raise HptpError(f"the sampler returned no shots for row {fields.comma_list(empty)}")


def _is_empty(run: Run) -> bool:
    columns = run.columns.values() if isinstance(run, Named) else [getattr(run, "outcomes", [0])]
    lengths = [each.rows if isinstance(each, Block) else len(each) for each in columns]
    return not min(lengths, default=0)


def _runs(tasks: Sequence[Task], finished: Sequence[tuple[RowRange, Any]]) -> list[Iterator[Run]]:
    """For each task, one run for each row, in order, with all its shots."""
    pieces: dict[int, list[tuple[RowRange, Any]]] = {}
    for piece, result in finished:
        pieces.setdefault(piece.sweep, []).append((piece, result))

    def runs(first: int, sweeps: Sequence[Sweep], values: Mapping[str, float]) -> Iterator[Run]:
        parameters = parameters_of(values)
        for number, sweep in enumerate(sweeps, first):
            rows: list[list[Run]] = [[] for _ in range(sweep.rows)]
            for piece, result in pieces.get(number, ()):
                for row, each in enumerate(read_runs(result), piece.start):
                    rows[row].append(each)
            nothing = Named({"none": np.zeros((sweep.shots * (not rows[0]), 0))})
            yield from (
                replace(join_runs(each or [nothing]), parameters=parameters) for each in rows
            )

    starts = accumulate((len(sweeps) for sweeps, _ in tasks), initial=0)
    return [runs(next(starts), sweeps, point.values) for sweeps, point in tasks]

"""Run a batch job by job, so that a failure loses nothing that came back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime import Estimate, Family, Member
from hptp_qasm.runtime.batches.rows import joined
from hptp_qasm.runtime.readers.forms import Named, Run, parameters_of
from hptp_qasm.runtime.readers.runs import read_runs
from hptp_qasm.sampling.jobs import RowRange, jobs_of
from hptp_qasm.sampling.samplers import jobs_for
from hptp_qasm.sampling.sweep import Sweep


@dataclass
class _Progress:
    subject: list[tuple[Member, int]]
    parameters: dict[str, float]
    finished: list[tuple[RowRange, Any]] = field(default_factory=list)


class _Unfinished(BaseException):
    _progress: _Progress

    @property
    def results(self) -> list[tuple[RowRange, Any]]:
        """What came back: pairs of (sweep, start, stop, shots) and those rows' result."""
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
    family: Family, sweeps: Sequence[Sweep], sampler: object, parameters: object, resume: object
) -> Estimate:
    vendor = jobs_for(sampler, sweeps)
    free = {
        n for names, s in zip(vendor.names, sweeps, strict=True) for n in {*names} - {*s.parameters}
    }
    progress = _resumed(resume, family, parameters, free)
    # Samplers refuse a program that measures nothing, and all its shots are alike anyway.
    owed = [np.full(s.rows, s.shots * bool(s.program.manifest.registers)) for s in sweeps]
    total = sum(int(shots.sum()) for shots in owed)
    for piece, _ in progress.finished:
        owed[piece.sweep][piece.start : piece.stop] -= piece.shots
    done = total - sum(int(shots.sum()) for shots in owed)
    try:
        with tqdm(total=total, initial=done, unit=" shots", disable=None, leave=False) as bar:
            for job in jobs_of(owed, vendor.limits):
                tables = [
                    _table(sweeps[p.sweep], p, vendor.names[p.sweep], progress.parameters)
                    for p in job
                ]
                results = vendor.send(job, tables, len(progress.finished))
                _check_rows(job, results)
                progress.finished += list(zip(job, results, strict=True))
                shots = sum((piece.stop - piece.start) * piece.shots for piece in job)
                done += shots
                bar.update(shots)
        return family.decode(_runs(sweeps, progress))
    except Warning:
        raise
    except (Exception, KeyboardInterrupt) as cause:
        is_error = isinstance(cause, Exception)
        error = (RunError if is_error else RunInterrupt)(
            f"the run stopped after {done:,} of {total:,} shots"
            + f" ({type(cause).__name__}: {cause!s:.500})" * is_error
            + ". To go on from there, pass this error (in a notebook, sys.last_value) as resume: "
            "work.run(sampler, resume=error)"
        )
        error._progress = progress
        raise error from cause


def _resumed(resume: object, family: Family, parameters: object, free: set[str]) -> _Progress:
    subject = [(member.essence(), member.shots) for member in family.members]
    if resume is None:
        return _Progress(subject, _values(parameters, free))
    if not isinstance(resume, _Unfinished):
        fields.refuse("resume", "the error with which a run stopped", resume)
    before = resume._progress
    if before.subject != subject:
        raise HptpError("resume is from a run of another batch; make it again with the same seed")
    if parameters is not None and _values(parameters, free) != before.parameters:
        fields.refuse("parameters", f"left out, or as before: {before.parameters}", parameters)
    return replace(before, finished=list(before.finished))


def _values(parameters: Any, free: set[str]) -> dict[str, float]:
    """A number for each of the user's symbols, by name."""
    given = getattr(parameters, "param_dict", {} if parameters is None else parameters)
    if not isinstance(given, Mapping):
        fields.refuse("parameters", 'a dict, such as {"theta": 0.3}', parameters)
    values = {}
    for key, value in given.items():
        # Qiskit's ParameterVector stands for all its members.
        keys, numbers = getattr(key, "params", [key]), np.ravel(np.array(value, object)).tolist()
        if len(keys) != len(numbers):
            fields.refuse(f"the value of {key}", f"{len(keys)} number(s), for one estimate", value)
        for name, number in zip(map(str, keys), numbers, strict=True):
            values[name] = fields.number(number, f"the value of {name}")
    if values.keys() != free:
        raise HptpError(
            f"parameters must give a number for each symbol of your circuit "
            f"({fields.comma_list(sorted(free))}); found {fields.comma_list(sorted(values))}"
        )
    return values


def _table(
    sweep: Sweep, piece: RowRange, names: Sequence[str], fixed: Mapping[str, float]
) -> Array:
    """The piece's rows, with a column for each of ``names``."""
    table = sweep.table(piece.start, piece.stop)
    if tuple(names) == sweep.parameters:
        return table
    place = {name: k for k, name in enumerate((*fixed, *sweep.parameters))}
    table = np.hstack([np.tile([*fixed.values()], (len(table), 1)), table])
    return table[:, [place[name] for name in names]]


def _check_rows(job: Sequence[RowRange], results: Sequence[Any]) -> None:
    wanted, found = [p.stop - p.start for p in job], [len(read_runs(each)) for each in results]
    if found != wanted:
        raise HptpError(
            f"the sampler returned {fields.comma_list(found)} rows for {fields.comma_list(wanted)}"
        )


def _runs(sweeps: Sequence[Sweep], progress: _Progress) -> Iterator[Run]:
    """One run for each row, in order, with all its shots."""
    parameters = parameters_of(progress.parameters)
    rows: list[list[list[Run]]] = [[[] for _ in range(sweep.rows)] for sweep in sweeps]
    for piece, result in progress.finished:
        for row, each in enumerate(read_runs(result), piece.start):
            rows[piece.sweep][row].append(each)
    for sweep, its_rows in zip(sweeps, rows, strict=True):
        nothing = Named({"none": np.zeros((sweep.shots * (not its_rows[0]), 0))})
        yield from (replace(joined(each or [nothing]), parameters=parameters) for each in its_rows)

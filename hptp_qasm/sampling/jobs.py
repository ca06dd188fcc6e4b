"""Share out the shots of some sweeps among few jobs, each within a sampler's limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from hptp_qasm.interop.jobs import Limits, RowRange
from hptp_qasm.maps.linalg import Array


def jobs_of(owed: Sequence[Array], limits: Limits) -> list[list[RowRange]]:
    """Jobs that give each row of each sweep exactly the shots that it is ``owed``.

    All the pieces of a job have the same shots, as IBM's sampler demands. Where that would take
    many jobs, there is one for each power of two instead, and a row joins those that make its sum.
    """
    pieces = [piece for k, shots in enumerate(owed) for piece in _pieces(k, shots, limits)]
    plans = [pieces]
    if not limits.one_piece:
        plans.append([part for piece in pieces for part in _in_binary(piece)])
    return min((_pack(plan, limits) for plan in plans), key=len)


def _pieces(sweep: int, owed: Array, limits: Limits) -> Iterator[RowRange]:
    most, start = min(limits.row_shots[sweep], limits.executions), 0
    for shots, rows in groupby(owed.tolist()):
        stop = start + len(list(rows))
        for done in range(0, shots, most):
            yield RowRange(sweep, start, stop, min(most, shots - done))
        start = stop


def _in_binary(piece: RowRange) -> Iterator[RowRange]:
    powers = (1 << k for k in range(piece.shots.bit_length()))
    return (piece._replace(shots=power) for power in powers if piece.shots & power)


def _pack(pieces: list[RowRange], limits: Limits) -> list[list[RowRange]]:
    jobs: list[list[RowRange]] = []
    if not limits.one_piece:
        pieces = sorted(pieces, key=lambda piece: -piece.shots)
    executions, load = 0, 0.0
    for sweep, start, stop, shots in pieces:
        each = min(limits.loads[sweep], 1)
        while start < stop:
            fits = min(executions // shots, math.floor(max(load, 0) / each + 1e-9), stop - start)
            if not fits or (jobs[-1][:1] and (limits.one_piece or jobs[-1][0].shots != shots)):
                jobs.append([])
                executions, load = limits.executions, 1.0
                continue
            jobs[-1].append(RowRange(sweep, start, start + fits, shots))
            executions, load, start = executions - fits * shots, load - fits * each, start + fits
    return jobs

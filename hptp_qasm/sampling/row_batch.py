"""A batch whose programs are the rows of a few templates."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm.runtime import Family, Member
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling.batch import Batch, member_names
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.sweep import RowPrograms, Sweep


class SweepPart(NamedTuple):
    """A sweep, its measurement setting, and its rows, whose parameters are filled in later."""

    sweep: Sweep
    setting: int
    rows: Rows


def swept_batch(
    parts: Sequence[SweepPart],
    fingerprint: str,
    gamma: float = 1.0,
    draw_check: Callable[[], Batch | None] | None = None,
    **family: Any,
) -> Batch:
    """The batch of these sweeps. The keywords are those of its `Family`.

    ``fingerprint`` must cover all that determines the sweeps' tables, such as their seed. With the
    rest of each part, it tells the results of this batch from any other's.
    """
    sweeps, members = [], []
    for name, (sweep, setting, rows) in zip(member_names(len(parts)), parts, strict=True):
        if len(rows) != sweep.rows:
            fields.refuse("coefficients", f"one for each of {sweep.rows:,} rows", rows.coefficients)
        manifest = sweep.program.manifest
        identity = hashlib.sha256(f"{fingerprint} {name} {manifest.fingerprint}".encode())
        for array in ([sweep.shots], rows.strata, rows.flips, rows.drawn):
            identity.update(b"" if array is None else np.asarray(array, "<i8").tobytes())
        manifest = replace(manifest, fingerprint=identity.hexdigest()[:16])
        program = Program(replace(sweep.program._ir, manifest=manifest))
        sweep = replace(sweep, program=program, _flips=rows.flips)
        checksums = partial(getattr, sweep, "_checksums")
        rows = replace(rows, parameters=sweep.parameters, checksums=checksums)
        sweeps.append(sweep)
        members.append(Member(name, manifest, 1.0, sweep.shots, 0, None, setting, rows))
    return Batch(RowPrograms(sweeps), Family(members, **family), gamma, gamma, draw_check)

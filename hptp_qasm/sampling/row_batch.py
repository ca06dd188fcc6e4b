"""A batch whose programs are the rows of a few templates."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.family import Family
from hptp_qasm.runtime.members import Member, Rows
from hptp_qasm.sampling.batch import Batch, member_names
from hptp_qasm.sampling.sweep import RowPrograms, Sweep, with_fingerprint

__all__ = ["Sweep", "swept_batch"]


def swept_batch(
    parts: Sequence[tuple[Sweep, int, Array, Array]],
    *,
    uncorrected_strata: Collection[int],
    constant: float,
    trace_preserving: bool,
    gamma: float,
    bias_bound: float,
    drift: float,
    fingerprint: str,
) -> Batch:
    """The batch that estimates ``constant`` plus each row's coefficient times its mean.

    Args:
        parts: Each sweep with its setting, and the coefficient and the stratum of each row. Rows
            of one setting and stratum are independent draws; those of stratum -1 are enumerated.
        uncorrected_strata: The strata whose rows differ by their twirl alone.
        trace_preserving: Whether the rows of each setting give a mean weight of 1.
        bias_bound: A bound on the bias of the value itself.
        fingerprint: Tells this batch from others with the same templates, as by its seed.
    """
    sweeps, members = [], []
    for name, part in zip(member_names(len(parts)), parts, strict=True):
        sweep, setting, coefficients, strata = part
        identity = f"{fingerprint} {name} {sweep.program.manifest.fingerprint}"
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        sweep = replace(sweep, program=with_fingerprint(sweep.program._ir, digest))
        if np.shape(coefficients) != (sweep.rows,):
            fields.refuse("coefficients", f"one for each of {sweep.rows:,} rows", coefficients)
        marked = partial(getattr, sweep, "_marks")
        rows = Rows(coefficients, strata, tuple(uncorrected_strata), sweep.parameters, marked)
        sweeps.append(sweep)
        members.append(
            Member(name, sweep.program.manifest, 1.0, sweep.shots, 0, None, setting, rows)
        )
    family = Family(members, constant, trace_preserving, value_bias=bias_bound, drift=drift)
    return Batch(RowPrograms(sweeps), family, gamma, gamma)

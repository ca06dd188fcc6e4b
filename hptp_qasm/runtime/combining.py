"""The tallies of a family's programs, as an estimate for each of its observables."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hptp_qasm.runtime.arrays import Floats
from hptp_qasm.runtime.covariance import Covariance, FactoredCovariance
from hptp_qasm.runtime.estimator import side_by_side, standard_errors
from hptp_qasm.runtime.evidence import Evidence
from hptp_qasm.runtime.members import Member
from hptp_qasm.runtime.rows import RowSum
from hptp_qasm.runtime.strata import Stratum, deviations


class Measured(NamedTuple):
    """What some members gave, which share no stratum with any others.

    Attributes:
        sums: By the number of each observable that has terms in them, its part. None stands for a
            part that they cannot give.
        correlations: For each member that is no template, F as `tally_terms` gives it.
    """

    members: Sequence[Member]
    sums: dict[int, RowSum | None]
    correlations: Sequence[Floats] = ()


def evidence_of(
    groups: Sequence[Measured], number: int, make: Callable[..., Evidence], constant: float
) -> Evidence | None:
    """The evidence for one observable. ``make`` adds all that does not depend on the shots."""
    members = [member for group in groups if number in group.sums for member in group.members]
    wanted = [group.sums[number] for group in groups if number in group.sums]
    parts = [part for part in wanted if part is not None]
    if not parts or len(parts) < len(wanted):
        return None
    settings = np.unique([member.setting for member in members], return_inverse=True)[1]
    return make(
        tally=side_by_side([part.tally for part in parts]),
        constant=constant + sum(part.constant for part in parts),
        coefficients=_coefficients(members),
        settings=settings.repeat([member.size for member in members]),
        strata=_strata(members),
        unseen_error=math.hypot(*(part.unseen_error for part in parts)),
    )


def covariance_between(groups: Sequence[Measured], errors: Sequence[float]) -> Covariance:
    """That of all the observables, which have these standard errors."""
    parts, shots = [], 0.0
    for members, sums, correlations in groups:
        tallies = {number: part.tally for number, part in sums.items() if part is not None}
        shots += next((tally.values.shots.sum() for tally in tallies.values()), 0)
        if len(tallies) < 2:
            continue
        coefficients = _coefficients(members)
        values = np.array([tally.values.mean for tally in tallies.values()]) * coefficients
        factors = [deviations(values, _strata(members))]
        if correlations:
            noise = np.array(
                [standard_errors(t.values, *t.value_range()) for t in tallies.values()]
            )
            # The spread between draws already holds the shot noise of one draw of each program.
            kept = np.sqrt([1 - 1 / m.draws if m.pool is not None else 1 for m in members])
            scales = (noise * coefficients * kept).T
            factors += [s[:, None] * factor for s, factor in zip(scales, correlations, strict=True)]
        parts.append((list(tallies), np.hstack(factors)))
    return FactoredCovariance(errors, round(shots), parts)


def _coefficients(members: Sequence[Member]) -> Floats:
    return np.hstack([m.coefficient * (m.rows.coefficients if m.rows else 1) for m in members])


def _strata(members: Sequence[Member]) -> tuple[Stratum, ...]:
    """A member's ``pool`` and a row's stratum are the same thing, numbered apart."""
    places: dict[tuple[int, int, bool], list[int]] = {}
    draws: list[int] = []
    for member in members:
        if member.pool is not None:
            places.setdefault((-1, member.pool, False), []).append(len(draws))
        if rows := member.rows:
            for number in dict.fromkeys(rows.strata[rows.strata >= 0].tolist()):
                key = member.setting, number, number in rows.uncorrected
                own = len(draws) + np.flatnonzero(rows.strata == number)
                places.setdefault(key, []).extend(own.tolist())
        draws += [member.draws or 1] * member.size
    times = np.array(draws, float)
    return tuple(Stratum(np.array(at), times[at], plain) for (*_, plain), at in places.items())

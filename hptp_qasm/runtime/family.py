"""Several programs whose results combine into one estimate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.stored import StoredAsJson
from hptp_qasm.runtime.batches.family_json import family_data, family_fields
from hptp_qasm.runtime.batches.matching import matched, warn_if_swapped
from hptp_qasm.runtime.batches.rows import check_one_point, member_tables
from hptp_qasm.runtime.estimate import Estimate, summarise
from hptp_qasm.runtime.estimator import tally_terms
from hptp_qasm.runtime.evidence import Evidence
from hptp_qasm.runtime.members import Member
from hptp_qasm.runtime.readers.forms import Parameters
from hptp_qasm.runtime.readers.runs import naming_file
from hptp_qasm.runtime.strata import Pool
from hptp_qasm.runtime.tally import Tally, side_by_side
from hptp_qasm.runtime.weights import Weigher, check_size, largest_true_value


@dataclass(frozen=True, repr=False)
class Family(StoredAsJson):
    """Estimates ``constant`` plus each coefficient times its member's mean weighted observable.

    The members of each measurement ``setting`` are a complete family of their own. ``bias_bound``
    is as in a `Manifest`, ``value_bias`` bounds any further bias of the value itself, and ``drift``
    is how far the value could move if the noise's rates were off.

    >>> Family([], constant=2.0).decode([]).value
    2.0
    """

    members: Sequence[Member]
    constant: float = 0.0
    trace_preserving: bool = True
    bias_bound: float = 0.0
    value_bias: float = 0.0
    drift: float = 0.0

    def __post_init__(self) -> None:
        fields.settle(
            self,
            members=fields.items(self.members, "members", Member),
            constant=fields.number(self.constant, "constant"),
            trace_preserving=fields.flag(self.trace_preserving, "trace_preserving"),
            bias_bound=fields.number(self.bias_bound, "bias_bound", 0),
            value_bias=fields.number(self.value_bias, "value_bias", 0),
            drift=fields.number(self.drift, "drift", 0),
        )
        fields.check_distinct((member.name for member in self.members), "member")

    def decode(self, list_of_results: object, *, source: str | None = None) -> Estimate:
        """The estimate from one result for each member.

        Args:
            list_of_results: A list in the order of the members, one job that ran them in that
                order, a dict by member name, or a folder of files named after the members.
                A member with rows has one result that holds them all, or one for each.
            source: The tool that wrote plain bitstrings, such as "qiskit".
        """
        tallies, parameters = [], []
        for results, member in zip(
            matched(self.members, list_of_results), self.members, strict=True
        ):
            with fields.about(f"member {member.name!r}"):
                tally, values = _tally(member, results, source)
            tallies.append(tally)
            parameters.append(values)
        if not self.members:
            return Estimate(self.constant, 0.0, 0, 1.0)
        check_one_point(self.members, parameters)
        warn_if_swapped(self.members, [round(tally.weights.shots[0]) for tally in tallies])
        coefficients = [
            m.coefficient * (m.rows.coefficients if m.rows else 1) for m in self.members
        ]
        settings = np.unique([member.setting for member in self.members], return_inverse=True)[1]
        evidence = Evidence(
            replace(self, members=[member.essence() for member in self.members]),
            parameters,
            side_by_side(tallies),
            self.constant,
            self.trace_preserving,
            self.bias_bound,
            self.total_bias,
            np.hstack(coefficients),
            settings.repeat([member.size for member in self.members]),
            _strata(self.members),
        )
        evidence.warn()
        return summarise(evidence)

    @property
    def total_bias(self) -> float:
        """A bound on what all that was left out moves the value by."""
        size = max((largest_true_value(member.terms) for member in self.members), default=0)
        return self.value_bias + self.bias_bound * len({m.setting for m in self.members}) * size

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. Members refer to a list in which equal manifests stand once."""
        return family_data(vars(self))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Family:
        """The inverse of ``to_dict``."""
        return cls(**family_fields(data))

    def __repr__(self) -> str:
        programs, settings = sum(m.size for m in self.members), {m.setting for m in self.members}
        return f"<Family: programs {programs:,}, settings {len(settings)}>"


def _tally(
    member: Member, results: Iterable[object], source: str | None
) -> tuple[Tally, Parameters]:
    """The member's shots, and the values of the user's parameters in them."""
    weigher, tallies = Weigher(member.manifest), []
    with naming_file(results[0] if isinstance(results, list) else None):
        for table, programs in member_tables(member, results, source):
            tallies += tally_terms(weigher, table, [member.terms], programs)
    size = abs(member.coefficient) * (
        float(abs(member.rows.coefficients).max()) if member.rows else 1
    )
    size *= max(-weigher.low, weigher.high) * max(1, float(tallies[0].largest_value[0]))
    check_size(size, "its coefficient times its gamma")
    return side_by_side(tallies), table.parameters


def _strata(members: Sequence[Member]) -> tuple[Pool, ...]:
    places: dict[tuple[int, int, bool], list[int]] = {}
    draws: list[int] = []
    for member in members:
        if member.pool is not None:
            places.setdefault((-1, member.pool, False), []).append(len(draws))
        if rows := member.rows:
            for place, number in enumerate(rows.strata.tolist(), len(draws)):
                if number >= 0:
                    key = member.setting, number, number in rows.calm
                    places.setdefault(key, []).append(place)
        draws += [member.draws or 1] * member.size
    times = np.array(draws, float)
    return tuple(Pool(np.array(at), times[at], calm) for (*_, calm), at in places.items())

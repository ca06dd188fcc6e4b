"""Several programs whose results combine into estimates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import warn
from hptp_qasm._support.stored import StoredAsJson
from hptp_qasm.runtime.combining import Measured, covariance_between, evidence_of
from hptp_qasm.runtime.decoding.family_json import check_entries, family_data, family_fields
from hptp_qasm.runtime.decoding.tallying import Sums, Tallied, tally_programs, tally_rows
from hptp_qasm.runtime.estimate import Details, Estimate, lone_model_error, summarise, with_details
from hptp_qasm.runtime.evidence import ALARM_STANDARD_ERRORS, Evidence
from hptp_qasm.runtime.known_answer import contradictions, mismatch
from hptp_qasm.runtime.members import FamilyObservable, Member, TermCone
from hptp_qasm.runtime.weights import largest_true_value


@dataclass(frozen=True, repr=False)
class Family(StoredAsJson):
    """Estimates ``constant`` plus each coefficient times its member's mean weighted observable.

    The members of each measurement ``setting`` are a complete family of their own.

    Attributes:
        bias_bound: As in a `Manifest`.
        value_bias: A bound on any further bias of the value itself.
        drift: How far the value could move if the noise's rates were off.
        observables: Where there are several, each as a sum of the members' terms.
        cones: For each setting of twirled rows, the light cone of each of its terms.
        unknown_bias: Whether noise of unknown size was left out too.
        model: The name of the learned noise model that ``model_shifts`` refer to.
        model_shifts: How far the value moves with each independent error of that model.
        model_error: A further standard error due to the model, added to that of the shifts.

    >>> Family([], constant=2.0).decode([]).value
    2.0
    """

    members: Sequence[Member]
    constant: float = 0.0
    trace_preserving: bool = True
    bias_bound: float = 0.0
    value_bias: float = 0.0
    drift: float = 0.0
    observables: Sequence[FamilyObservable] = ()
    cones: Sequence[Sequence[TermCone]] = ()
    unknown_bias: bool = False
    model: str = ""
    model_shifts: Sequence[float] = ()
    model_error: float = 0.0

    def __post_init__(self) -> None:
        bound = fields.number(self.bias_bound, "bias_bound", 0, math.inf)
        fields.settle(
            self,
            members=fields.items(self.members, "members", Member),
            constant=fields.number(self.constant, "constant"),
            trace_preserving=fields.flag(self.trace_preserving, "trace_preserving"),
            bias_bound=0.0 if math.isinf(bound) else bound,
            value_bias=fields.number(self.value_bias, "value_bias", 0),
            drift=fields.number(self.drift, "drift", 0),
            observables=fields.items(self.observables, "observables", FamilyObservable),
            cones=tuple(fields.items(each, "cones", TermCone) for each in self.cones),
            unknown_bias=fields.flag(self.unknown_bias, "unknown_bias") or math.isinf(bound),
            model=fields.text(self.model, "model", may_be_empty=True),
            model_shifts=tuple(fields.number(x, "a model shift") for x in self.model_shifts),
            model_error=fields.number(self.model_error, "model_error", 0),
        )
        fields.check_distinct((member.name for member in self.members), "member")
        check_entries(self.members, self.observables, self.cones)

    def decode(self, list_of_results: object, *, source: str | None = None) -> Any:
        """The `Estimate` from one result for each member, or a list or dict of them.

        Args:
            list_of_results: A list in the order of the members, one job that ran them in that
                order, a dict by member name, or a folder of files named after the members.
                A member with rows has one result that holds them all, or one for each.
            source: The tool that wrote plain bitstrings, such as "qiskit".
        """
        found = self.estimates(list_of_results, source)
        if self.is_known_answer:
            (found,) = self.with_checks([found], found)
        return self.arrange(found)

    def estimates(self, results: object, source: str | None = None) -> list[Estimate]:
        """One for each observable. Known-answer rows are not yet judged."""
        tally = partial(tally_rows, self.cones) if self._has_flips else tally_programs
        tallied = tally(self.members, self._sums, results, source)
        if self.is_known_answer:
            return [e for e in self._summaries(tallied, tallied.plain, "check") if e is not None]
        found = [e for e in self._summaries(tallied, tallied.corrected, "") if e is not None]
        if evidence := [each._details.evidence for each in found if each._details.evidence]:
            # The warnings are about the weights, which the observables share.
            max(evidence, key=lambda each: each.value.leap).warn()
        if not self._has_flips:
            return found
        pairs = zip(found, self._summaries(tallied, tallied.plain, "unmitigated"), strict=True)
        return [
            with_details(each, each._details, unmitigated=raw, relies_on_model=bool(each.shots))
            for each, raw in pairs
        ]

    def with_checks(
        self, points: Sequence[list[Estimate]], checks: Sequence[Estimate]
    ) -> list[list[Estimate]]:
        """The estimates at each point, with their known-answer ratios.

        It warns if those contradict the noise model.
        """
        checked = [k for k, check in enumerate(checks) if check.shots]
        verdicts = dict(zip(checked, contradictions([checks[k] for k in checked]), strict=True))
        if failed := {k: verdict for k, verdict in verdicts.items() if verdict}:
            self._warn_of_model(failed)

        def add_check(k: int, estimate: Estimate) -> Estimate:
            check = checks[k] if k in verdicts and not self.is_known_answer else None
            suspected = mismatch(failed.get(k, check)) * self._norm(k) if check else 0.0
            changes = {"contradicted": k in failed, "suspected_bias": suspected}
            return with_details(estimate, estimate._details, check=check, **changes)

        return [[add_check(*each) for each in enumerate(found)] for found in points]

    def arrange(self, estimates: list[Estimate]) -> Any:
        """As the observables were given: alone, in a list or in a dict."""
        if not self.observables:
            return estimates[0]
        names = [each.name for each in self.observables]
        return estimates if set(names) == {None} else dict(zip(names, estimates, strict=True))

    @property
    def is_known_answer(self) -> bool:
        """Whether its value is measured over predicted, which is 1 under the right noise model."""
        return any(m.rows and m.rows.predicted is not None for m in self.members)

    @property
    def total_bias(self) -> float:
        """A bound on what all that was left out moves any of the values by."""
        return math.inf if self.unknown_bias else max(map(self._bias, range(len(self._sums))))

    @property
    def total_drift(self) -> float:
        """How far any of the values could move if the noise's rates were off."""
        return self.drift + max((each.drift for each in self.observables), default=0.0)

    def with_drift(self, of_settings: Sequence[float]) -> Family:
        """The family with each observable's drift, given that of each setting for a norm of 1."""
        if not any(of_settings):
            return self
        drifts = []
        for number in range(len(self._sums)):
            sizes = {member.setting: size for member, size in self._sizes(number)}
            drifts.append(sum(size * of_settings[setting] for setting, size in sizes.items()))
        if not self.observables:
            return replace(self, drift=drifts[0])
        pairs = zip(self.observables, drifts, strict=True)
        return replace(self, observables=[replace(each, drift=drift) for each, drift in pairs])

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. Members refer to a list in which equal manifests stand once."""
        return family_data(vars(self))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Family:
        """The inverse of ``to_dict``."""
        return cls(**family_fields(data))

    def __repr__(self) -> str:
        programs, settings = sum(m.size for m in self.members), {m.setting for m in self.members}
        several = f", observables {len(self.observables):,}" * bool(self.observables)
        return f"<Family: programs {programs:,}, settings {len(settings)}{several}>"

    @property
    def _has_flips(self) -> bool:
        return any(member.rows and member.rows.flips is not None for member in self.members)

    @cached_property
    def _sums(self) -> Sums:
        """For each observable, its terms by setting. None stands for all that a member has."""
        if not self.observables:
            return [dict.fromkeys(member.setting for member in self.members)]
        found: list[dict[int, Any]] = [{} for _ in self.observables]
        for by_setting, observable in zip(found, self.observables, strict=True):
            for setting, place, factor in observable.terms:
                by_setting.setdefault(setting, []).append((place, factor))
        return found

    def _own(self, number: int) -> FamilyObservable:
        return self.observables[number] if self.observables else FamilyObservable(())

    def _sizes(self, number: int) -> Iterator[tuple[Member, float]]:
        """Each member that an observable uses, with a bound on the norm of its part there."""
        sums = self._sums[number]
        for member in (member for member in self.members if member.setting in sums):
            terms, own = member.terms, sums[member.setting]
            if terms is None or own is None:
                yield member, largest_true_value(terms)
            else:
                yield member, sum(abs(c) * largest_true_value([terms[k]]) for k, c in own)

    def _norm(self, number: int) -> float:
        return sum({member.setting: size for member, size in self._sizes(number)}.values())

    def _bias(self, number: int) -> float:
        sizes = self._sizes(number) if self.bias_bound else ()
        size = len(self._sums[number]) * max((size for _, size in sizes), default=0)
        return self.value_bias + self._own(number).value_bias + self.bias_bound * size

    def _details(self, number: int) -> Details:
        """Those that are known before any shot."""
        own, tuning = self._own(number), {}
        if any(member.manifest.model_error for member in self.members):
            tuning = {m.setting: m.manifest.model_error * s for m, s in self._sizes(number)}
        model = lone_model_error(self.model_error + own.model_error + sum(tuning.values()))
        if shifts := own.model_shifts or self.model_shifts:
            model[self.model] = np.array(shifts)
        return Details(model=model, bias=self._bias(number), unknown_bias=self.unknown_bias)

    def _summaries(
        self, tallied: Tallied, groups: Sequence[Measured], kind: str
    ) -> Iterable[Estimate | None]:
        """None stands for an observable that these groups cannot give."""
        essence = tuple(member.essence() for member in self.members)
        tuning = max((member.manifest.model_error for member in self.members), default=0)
        evidence, constants = [], []
        for number in range(len(self._sums)):
            make = partial(
                Evidence,
                (essence, self.constant, self._own(number), self.cones, kind),
                tallied.parameters,
                trace_preserving=self.trace_preserving,
                weight_bias=self.bias_bound + ALARM_STANDARD_ERRORS * tuning,
            )
            constants.append(self.constant + self._own(number).constant)
            evidence.append(evidence_of(groups, number, make, constants[-1]))
        covariance = covariance_between(groups, [e.value.error if e else 0.0 for e in evidence])
        for number, each in enumerate(evidence):
            if each is not None:
                details = Details() if kind == "unmitigated" else self._details(number)
                yield summarise(each, replace(details, sampling={(covariance, number): 1.0}))
            elif kind == "unmitigated":
                yield None
            elif kind == "check":
                yield Estimate(math.nan, math.nan, 0, 1.0)
            else:
                yield Estimate(constants[number], 0.0, 0, 1.0)

    def _warn_of_model(self, failed: Mapping[int, Estimate]) -> None:
        worst = max(failed, key=lambda number: abs(failed[number].value - 1))
        ratio, which = failed[worst], ""
        if self.observables:
            names = (k if (name := self._own(k).name) is None else repr(name) for k in failed)
            which = f" for the observables {fields.comma_list(names)}"
        miss = abs(ratio.value - 1)
        amount = f"{miss:.1%} of the observable's norm"
        if not self.is_known_answer:
            amount = f"{miss * self._norm(worst):.2g}"
        warn(
            f"the device contradicts the noise model{which}: known-answer rows gave "
            f"{ratio.value:.4g} +/- {ratio.standard_error:.2g} times what it predicts. So the "
            f"value may be off by about {amount}, which its error bar does not show. Learn the "
            "noise from the device with hq.learn, or learn it again if it has drifted"
        )

"""A value that always carries its uncertainty."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import normal_quantile
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.arrays import Floats
from hptp_qasm.runtime.covariance import ErrorSum
from hptp_qasm.runtime.evidence import Evidence

_Key = TypeVar("_Key")

# A smaller bound on the bias is rounding, and is not shown.
BIAS_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Details:
    """What an estimate knows beyond its four fields.

    Attributes:
        evidence: The shots behind it, by which it is pooled with another run's.
        sampling: Its sampling error, in terms that show which estimates share shots.
        model: For each noise model by name, how the value moves with each independent error of
            that model. Errors under different names may be correlated in any way.
        bias: A bound on the part of the bias that can be bounded.
        unknown_bias: Whether there is a further part, of unknown size.
        step: How far one more shot or draw is likely to move the value.
        relies_on_model: Whether it undoes noise, and so is only as right as the noise model.
        contradicted: Whether its known-answer rows contradict that model.
        suspected_bias: What those rows say the value is off by, if that is unlikely to be chance.
    """

    evidence: Evidence | None = None
    sampling: ErrorSum = field(default_factory=dict)
    model: Mapping[str, Floats] = field(default_factory=dict)
    bias: float = 0.0
    unknown_bias: bool = False
    step: float = 0.0
    unmitigated: Estimate | None = None
    check: Estimate | None = None
    relies_on_model: bool = False
    contradicted: bool = False
    suspected_bias: float = 0.0

    @property
    def model_error(self) -> float:
        return sum((math.hypot(*shifts.tolist()) for shifts in self.model.values()), 0.0)


@dataclass(frozen=True)
class Estimate:
    """The estimate of an expectation value.

    ``shots`` counts every shot, those of weight 0 too. ``mean_weight`` estimates the trace of the
    output, and should be near 1 for maps that preserve it. Estimates from separate runs of one
    program add, with ``+`` or ``sum``, to the estimate from all their shots.

    >>> print(Estimate(-0.98765, 0.0251, 2000, 1.003))
    -0.988 +/- 0.025 (2,000 shots, mean weight 1.003)
    """

    value: float
    standard_error: float
    shots: int
    mean_weight: float

    # Set on the instance. It is no field, so that copies with other figures lose it.
    _details: ClassVar[Details] = Details()

    @property
    def bias_bound(self) -> float:
        """A bound on how far the value is off because noise or a part of a map was left out.

        It is infinite where something of unknown size was left out.
        """
        return math.inf if self._details.unknown_bias else self._details.bias

    @property
    def model_error(self) -> float:
        """The part of ``standard_error`` that is due to learning or tuning.

        It adds to the sampling error in quadrature, and more shots of the circuit do not lower it.
        """
        return self._details.model_error

    @property
    def unmitigated(self) -> Estimate | None:
        """The value without corrections, from the rows that drew none, if there are such rows."""
        return self._details.unmitigated

    @property
    def check(self) -> Estimate | None:
        """Measured over predicted for the known-answer rows, which is 1 if the model is right.

        It is None where none were run.
        """
        return self._details.check

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The range that holds the true value with this probability.

        With many shots it is the normal interval. It is wider where a branch too rare to have
        been seen could matter, by the bias, as far as that can be bounded, and by any error that
        the known-answer rows show.
        """
        z = normal_quantile(confidence)
        # Wilson's interval for an event never seen reaches to z^2 occurrences of it.
        half = math.hypot(z * self.standard_error, z * z * self._details.step)
        half += self._details.bias + self._details.suspected_bias
        return self.value - half, self.value + half

    def to_dict(self) -> dict[str, Any]:
        """JSON data: the four fields, and those other members that are neither 0 nor None.

        An unknown ``bias_bound`` is None.
        """
        data: dict[str, Any] = asdict(self)
        if self.bias_bound:
            data["bias_bound"] = None if self._details.unknown_bias else self.bias_bound
        if self.model_error:
            data["model_error"] = self.model_error
        parts = {"unmitigated": self.unmitigated, "check": self.check}
        return data | {name: part.to_dict() for name, part in parts.items() if part}

    def __add__(self, other: Estimate) -> Estimate:
        if not isinstance(other, Estimate):
            return NotImplemented
        mine, theirs = self._details, other._details
        first, second = mine.evidence, theirs.evidence
        if first is None or second is None or first.subject != second.subject:
            raise HptpError(
                "+ pools the shots of two decoded runs of one program and observable, and these "
                "estimates are not that. For a sum of two observables, or the mean of two batches "
                "that were drawn at random, use derive"
            )
        if first.parameters != second.parameters:
            raise HptpError(
                "+ pools the shots of two runs of one program, and these ran with different values "
                "of a swept parameter. Keep an estimate for each value, or combine them with derive"
            )
        share = self.shots / (self.shots + other.shots)
        pooled = replace(
            mine,
            sampling=weighted_sum([(share, mine.sampling), (1 - share, theirs.sampling)]),
            unmitigated=_pool(mine.unmitigated, theirs.unmitigated),
            check=_pool(mine.check, theirs.check),
            contradicted=mine.contradicted or theirs.contradicted,
            suspected_bias=share * mine.suspected_bias + (1 - share) * theirs.suspected_bias,
        )
        return summarise(first + second, pooled)

    def __radd__(self, other: int) -> Estimate:
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __str__(self) -> str:
        value, error = self._rounded()
        shots = f"{self.shots:,} shot{'s' * (self.shots != 1)}"
        notes = "".join(f", {title} {text}" for title, text in self._notes().items())
        return f"{value} +/- {error} ({shots}{notes})"

    def _repr_html_(self) -> str:
        cells = dict(zip(("value", "standard error"), self._rounded(), strict=True))
        cells |= {"shots": f"{self.shots:,}"} | self._notes()
        head = "".join(f"<th>{title}</th>" for title in cells)
        body = "".join(f"<td>{text}</td>" for text in cells.values())
        return f"<table><tr>{head}</tr><tr>{body}</tr></table>"

    def _notes(self) -> dict[str, str]:
        details, notes = self._details, {"mean weight": f"{self.mean_weight:.4g}"}
        if details.relies_on_model and notes["mean weight"] == "1":
            notes.clear()
        if details.unknown_bias:
            notes["bias"] = "of unknown size"
        elif details.bias > BIAS_ROUNDING:
            notes["bias at most"] = f"{details.bias:.3g}"
        if self.unmitigated:
            notes["unmitigated"] = self.unmitigated._rounded()[0]
        if details.contradicted:
            notes["model"] = "CONTRADICTED"
        elif details.suspected_bias:
            notes["model"] = f"may be off by {details.suspected_bias:.2g}"
        elif details.relies_on_model:
            notes["model"] = "checked" if self.check else "unchecked"
        return notes

    def _rounded(self) -> tuple[str, str]:
        """The error to two digits, and the value to the same place."""
        if not 1e-9 < self.standard_error < 1e6:
            return f"{self.value:.10g}", f"{self.standard_error:.2g}"
        places = max(0, 1 - math.floor(math.log10(self.standard_error)))
        return f"{self.value:z.{places}f}", f"{self.standard_error:.{places}f}"


def summarise(evidence: Evidence, details: Details) -> Estimate:
    """The estimate from these shots. The model's error in ``details`` joins their own."""
    total, shots = evidence.value, round(evidence.tally.values.shots.sum())
    error = math.hypot(total.error, details.model_error)
    estimate = Estimate(total.value, error, shots, evidence.mean_weight)
    return with_details(estimate, replace(details, evidence=evidence, step=total.step))


def with_details(estimate: Estimate, details: Details, **changes: Any) -> Estimate:
    copy = replace(estimate)
    fields.settle(copy, _details=replace(details, **changes) if changes else details)
    return copy


def lone_model_error(error: float) -> dict[str, Floats]:
    """`Details.model` for an error whose correlation with others is not known."""
    return {os.urandom(16).hex(): np.array([error])} if error else {}


def weighted_sum(terms: Iterable[tuple[float, Mapping[_Key, Any]]]) -> dict[_Key, Any]:
    """The sum of some dicts, each times its weight, key by key."""
    total: dict[_Key, Any] = {}
    for weight, entries in terms:
        for key, value in entries.items():
            total[key] = total.get(key, 0.0) + weight * value
    return total


def _pool(first: Estimate | None, second: Estimate | None) -> Estimate | None:
    return first + second if first and second else first or second

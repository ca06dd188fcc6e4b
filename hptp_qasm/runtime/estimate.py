"""A value that always carries its uncertainty."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import ClassVar

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import normal_quantile
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.evidence import Evidence

# A smaller bound on the bias is rounding, and is not shown.
BIAS_ROUNDING = 1e-9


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

    # Set on the instance by `summarise`. It is no field, so that copies with other figures lose it.
    _evidence: ClassVar[Evidence | None] = None

    @property
    def bias_bound(self) -> float:
        """A bound on how far the value is off because a budget left something out."""
        return 0.0 if self._evidence is None else self._evidence.bias

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The range that holds the true value with this probability.

        With many shots it is the normal interval. It is wider where a branch too rare to have
        been seen could matter, and by ``bias_bound``.
        """
        z = normal_quantile(confidence)
        half = z * self.standard_error
        if self._evidence is not None:
            # Wilson's interval for an event never seen reaches to z^2 occurrences of it.
            half = math.hypot(half, z * z * self._evidence.value.step) + self.bias_bound
        return self.value - half, self.value + half

    def to_dict(self) -> dict[str, float]:
        """The four fields, as JSON data."""
        return asdict(self)

    def __add__(self, other: Estimate) -> Estimate:
        if not isinstance(other, Estimate):
            return NotImplemented
        mine, theirs = self._evidence, other._evidence
        if mine is None or theirs is None or mine.subject != theirs.subject:
            raise HptpError(
                "+ pools the shots of two decoded runs of one program and observable, and these "
                "estimates are not that. For two observables, add their values; for families "
                "that were drawn at random, average them"
            )
        if mine.parameters != theirs.parameters:
            raise HptpError(
                "+ pools the shots of two runs of one program, and these ran with different values "
                "of a swept parameter. Keep an estimate for each value, or add their values"
            )
        return summarise(mine + theirs)

    def __radd__(self, other: int) -> Estimate:
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __str__(self) -> str:
        value, error = self._rounded()
        shots = f"{self.shots:,} shot{'s' * (self.shots != 1)}"
        bias = f", bias at most {self._bias()}" * bool(self._bias())
        return f"{value} +/- {error} ({shots}, mean weight {self.mean_weight:.4g}{bias})"

    def _repr_html_(self) -> str:
        titles = ("value", "standard error", "shots", "mean weight", "bias at most")
        cells = (*self._rounded(), f"{self.shots:,}", f"{self.mean_weight:.4g}", self._bias())
        head = "".join(f"<th>{name}</th>" for name, cell in zip(titles, cells, strict=True) if cell)
        body = "".join(f"<td>{cell}</td>" for cell in cells if cell)
        return f"<table><tr>{head}</tr><tr>{body}</tr></table>"

    def _bias(self) -> str:
        return f"{self.bias_bound:.3g}" if self.bias_bound > BIAS_ROUNDING else ""

    def _rounded(self) -> tuple[str, str]:
        """The error to two digits, and the value to the same place."""
        if not 1e-9 < self.standard_error < 1e6:
            return f"{self.value:.10g}", f"{self.standard_error:.2g}"
        places = max(0, 1 - math.floor(math.log10(self.standard_error)))
        return f"{self.value:z.{places}f}", f"{self.standard_error:.{places}f}"


def summarise(evidence: Evidence) -> Estimate:
    total, shots = evidence.value, round(evidence.tally.values.shots.sum())
    estimate = Estimate(total.value, total.error, shots, evidence.mean_weight)
    fields.settle(estimate, _evidence=evidence)
    return estimate

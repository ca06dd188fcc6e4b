"""Counts and probabilities: how many shots each row of a run stands for."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import Floats

# Probabilities saved with four digits or so add up to 1 within this.
PROBABILITY_ROUNDING = 1e-3
# Probabilities beside counts may be rounded to whole percent.
_PERCENT_ROUNDING = 0.0051
EMPTY = "the results are empty: they hold no shots"


def as_probabilities(values: list[Any], title: str) -> list[float]:
    """Check numbers that are titled as probabilities, and convert them if they are in percent."""
    total = _total(values)
    for whole in (1, 100):
        if abs(total / whole - 1) <= PROBABILITY_ROUNDING:
            return [float(value / whole) for value in values]
    raise HptpError(
        f"the probabilities under {title!r:.60} must add up to 1, or to 100 percent; found "
        f'{total:g}. Give every outcome with all its digits, or title them "counts" if they are'
    )


def are_proportional(first: list[Any], second: list[Any]) -> bool:
    """Whether two lists of counts or probabilities give each outcome the same share."""
    ours, theirs = np.array(first, float), np.array(second, float)
    gaps = np.abs(ours * theirs.sum() - theirs * ours.sum())
    return bool(gaps.max(initial=0) <= _PERCENT_ROUNDING * ours.sum() * theirs.sum() * 2)


def check_proportional(first: list[Any], second: list[Any], *titles: str) -> None:
    if not are_proportional(first, second):
        raise HptpError(
            f"{' and '.join(map(repr, titles))} disagree; keep the one with the raw results"
        )


def shots_of_rows(values: list[Any], shots: int | None, planned_shots: int | None) -> Floats:
    """The shots of each row, from counts or from probabilities.

    Probabilities are multiplied by ``shots``, or else by ``planned_shots``. Counts must add up to
    ``shots`` if it is given, but need not add up to ``planned_shots``.
    """
    total, counts = _total(values), np.array(values, np.float64)
    whole = all(issubclass(kind, int | np.integer) for kind in set(map(type, values)))
    if abs(total - 1) <= PROBABILITY_ROUNDING and (shots or not whole):
        shots = shots or planned_shots
        if shots is None:
            raise HptpError(
                "these are probabilities, which do not tell the standard error; pass shots "
                "(--shots), the number of shots they came from"
            )
        return counts / total * shots
    if total < 2 and not whole:
        fields.refuse("the sum of the probabilities", "1, with no outcome left out", total)
    if shots is not None and round(total) != shots:
        fields.refuse("the sum of the counts", f"shots = {shots}, or 1 for probabilities", total)
    return counts


def _total(values: list[Any]) -> float:
    for kind in set(map(type, values)):
        if kind is bool or not issubclass(kind, Real):
            fields.refuse("each count", "a number", next(v for v in values if type(v) is kind))
    if min(values, default=0) < 0:
        raise HptpError(f"negative count {min(values)}: pass raw counts, not mitigated ones")
    fields.number(max(values, default=0), "each count")
    total = fields.number(sum(map(float, values)), "the sum of the counts")
    if total == 0:
        raise HptpError(EMPTY)
    return total

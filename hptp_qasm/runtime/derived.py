"""`derive`: a smooth function of estimates, with its error bar."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.runtime.arrays import Floats
from hptp_qasm.runtime.covariance import ErrorSum, FactoredCovariance, covariance_of
from hptp_qasm.runtime.estimate import Details, Estimate, weighted_sum, with_details

# Derivatives are differences over this part of a standard error.
_STEP = 0.1
# Mixed second derivatives take the square of this many calls.
_MOST_MIXED = 40
# The function must be near its second-order expansion out to this many standard errors.
_RANGE = 3


def derive(function: Callable[..., float], *estimates: Estimate) -> Estimate:
    """The estimate of ``function`` of the estimates' values, such as a ratio or a correlator.

    Estimates that one call of ``run`` or ``decode`` gave share their shots, and those from one
    learned device share its errors. Both correlations are in the standard error, which is right to
    second order in the inputs' errors. It warns if the function bends too much for that.

    >>> a, b = Estimate(2.0, 0.03, 1000, 1.0), Estimate(1.0, 0.04, 1000, 1.0)
    >>> print(derive(lambda x, y: x - y, a, b))
    1.000 +/- 0.050 (2,000 shots, mean weight 1)
    """
    if not callable(function):
        fields.refuse("function", "a function of the values, such as lambda a, b: a / b", function)
    if not estimates:
        raise HptpError("derive needs at least one estimate after the function")
    for each in estimates:
        if not isinstance(each, Estimate):
            fields.refuse(
                "each argument after the function", "an Estimate; put * before a list", each
            )
    value, error, details = _propagate(function, estimates, warns=True)
    raw = [each.unmitigated for each in estimates if each.unmitigated or each.shots]
    unmitigated = None
    if any(raw) and all(raw):
        inputs = [each.unmitigated or each for each in estimates]
        if math.isfinite(_evaluate(function, np.array([each.value for each in inputs]))):
            unmitigated = _estimate(inputs, *_propagate(function, inputs, warns=False))
    checks = [each.check for each in estimates if each._details.relies_on_model]
    worst = max(filter(None, checks), key=_surprise, default=None)
    found = _estimate(estimates, value, error, details)
    return with_details(
        found,
        details,
        unmitigated=unmitigated,
        check=worst if all(checks) else None,
        relies_on_model=bool(checks),
        contradicted=any(each._details.contradicted for each in estimates),
    )


def _surprise(check: Estimate) -> float:
    return abs(check.value - 1) / (check.standard_error or 1)


def _estimate(inputs: Sequence[Estimate], value: float, error: float, details: Details) -> Estimate:
    shots = sum(source.shots for source in {source for source, _ in details.sampling})
    mean_weight = float(np.mean([each.mean_weight for each in inputs]))
    return with_details(Estimate(value, error, shots, mean_weight), details)


def _propagate(
    function: Callable[..., float], estimates: Sequence[Estimate], *, warns: bool
) -> tuple[float, float, Details]:
    """The value, its standard error, and the parts of that."""
    point = np.array([each.value for each in estimates])
    if not math.isfinite(value := _evaluate(function, point)):
        raise HptpError(f"the function has no finite value at {fields.comma_list(point)}")
    errors = np.array([each.standard_error for each in estimates])
    biases = np.array([each._details.bias for each in estimates])
    steps = np.where(errors + biases > 0, _STEP * np.maximum(errors, biases), 0.0)
    steps = np.where(steps > 0, np.maximum(steps, 1e-6 * np.abs(point)), 0.0)
    slopes, curvature = _derivatives(function, point, value, steps)
    if not (np.isfinite(slopes).all() and np.isfinite(curvature).all()):
        raise HptpError(
            f"the function is not smooth at {fields.comma_list(point)}, so it has no error bar"
        )

    own = {id(each): _sampling(each) for each in estimates}
    sums = [own[id(each)] for each in estimates]
    covariance = covariance_of(sums)
    model = weighted_sum(zip(slopes.tolist(), (e._details.model for e in estimates), strict=True))
    bent = curvature @ (covariance + np.diag([each.model_error**2 for each in estimates]))
    second_order = math.sqrt(max(float(np.sum(bent * bent.T)) / 2, 0))
    sampling = weighted_sum(zip(slopes.tolist(), sums, strict=True))
    if second_order:
        sampling[FactoredCovariance([second_order], 0), 0] = 1.0
    details = Details(
        sampling=sampling,
        model=model,
        bias=float(np.abs(slopes) @ biases + biases @ np.abs(curvature) @ biases / 2),
        suspected_bias=float(np.abs(slopes) @ [e._details.suspected_bias for e in estimates]),
        unknown_bias=any(each._details.unknown_bias for each in estimates),
        step=math.hypot(*(slopes * [each._details.step for each in estimates]).tolist()),
    )
    first_order = math.sqrt(max(float(slopes @ covariance @ slopes), 0))
    error = math.hypot(first_order, second_order, details.model_error)
    for k in np.flatnonzero(errors).tolist() if warns else ():
        shift = _RANGE * errors[k] * (np.arange(len(point)) == k)
        misses = [
            _evaluate(function, point + x) - value - slopes @ x - x @ curvature @ x / 2
            for x in (shift, -shift)
        ]
        # An error that cancels between arguments must not make each alone look too bent.
        allowed = max(error, abs(slopes[k]) * errors[k]) + 1e-9 * abs(value)
        if not all(abs(miss) <= allowed for miss in misses):
            warn(
                f"the function bends too much within the error bar of argument {k}, "
                f"{estimates[k]}, for its own error bar to be trusted. Run more shots"
            )
            break
    return value, error, details


def _sampling(estimate: Estimate) -> ErrorSum:
    """An estimate that was typed in, or copied with other figures, shares shots with no other."""
    if estimate._details.sampling or estimate.model_error:
        return estimate._details.sampling
    return {(FactoredCovariance([estimate.standard_error], estimate.shots), 0): 1.0}


def _derivatives(
    function: Callable[..., float], point: Floats, value: float, steps: Floats
) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, by central differences. Exact arguments are not varied."""
    slopes, curvature = np.zeros(len(point)), np.zeros([len(point)] * 2)
    shifts, varied = np.diag(steps), np.flatnonzero(steps).tolist()
    evens = {}
    for k in varied:
        up, down = (_evaluate(function, point + sign * shifts[k]) for sign in (1, -1))
        evens[k] = up + down - 2 * value
        slopes[k], curvature[k, k] = (up - down) / (2 * steps[k]), evens[k] / steps[k] ** 2
    for j, k in combinations(varied if len(varied) <= _MOST_MIXED else (), 2):
        both = sum(_evaluate(function, point + sign * (shifts[j] + shifts[k])) for sign in (1, -1))
        mixed = both - 2 * value - evens[j] - evens[k]
        curvature[j, k] = curvature[k, j] = mixed / (2 * steps[j] * steps[k])
    return slopes, curvature


def _evaluate(function: Callable[..., float], point: Floats) -> float:
    """NaN where the function is not defined."""
    try:
        with np.errstate(all="ignore"):
            value = function(*point.tolist())
    except HptpError:
        raise
    except (ArithmeticError, ValueError):
        return math.nan
    if np.ndim(value) or not np.issubdtype(np.asarray(value).dtype, np.number):
        fields.refuse("the function's value", "one real number", value)
    return float(np.real(value)) if np.isreal(value) else math.nan

"""Checks on a wanted precision and its confidence."""

from statistics import NormalDist

from hptp_qasm._support import fields


def normal_quantile(confidence: float) -> float:
    """The half-width of a normal interval at this confidence, in standard errors."""
    if not 0 < fields.number(confidence, "confidence") < 1:
        fields.refuse("confidence", "between 0 and 1, such as 0.95", confidence)
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def checked_precision(precision: float) -> float:
    if fields.number(precision, "precision") <= 0:
        fields.refuse("precision", "above 0: the half-width of the interval", precision)
    return float(precision)

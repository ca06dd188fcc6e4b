"""One pass over the shots of a program, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hptp_qasm.runtime.evidence import Moments, Tally, binary_unit
from hptp_qasm.runtime.manifest import Manifest, Term
from hptp_qasm.runtime.readers.forms import Bits, Floats
from hptp_qasm.runtime.readers.table import BitTable
from hptp_qasm.runtime.weights import Weigher, check_size, largest_value


def tally_terms(
    manifest: Manifest, table: BitTable, sums: Sequence[Sequence[Term] | None]
) -> list[Tally]:
    """A tally for each sum of terms; for None, of the weight alone."""
    weigher = Weigher(manifest)
    bounds = [None if terms is None else largest_value(terms) for terms in sums]
    for bound in bounds:
        check_size((bound or 0) * max(weigher.range.largest, 1), "gamma times the observable")
    weights, sizes, values = Moments(), Moments(), [Moments()] * len(sums)
    for bits, counts in table.chunks():
        weight = weigher.weights(bits)
        weights += Moments.of(weight, counts)
        sizes += Moments.of(np.abs(weight), counts)
        for k, terms in enumerate(sums):
            if terms is not None:
                values[k] += Moments.of(weight * weigher.values(terms, bits), counts)
    return [
        Tally(weights if bound is None else value, weights, sizes, weigher.range, bound)
        for value, bound in zip(values, bounds, strict=True)
    ]


def tally_outcomes(manifest: Manifest, table: BitTable) -> dict[str, Tally]:
    """For each outcome that occurred, a tally of the function that is 1 there and 0 elsewhere."""
    weigher = Weigher(manifest)
    rows = weigher.rows(manifest.outcome)
    weights, sizes = Moments(), Moments()
    found: dict[str, Moments] = {}
    for bits, counts in table.chunks():
        weight = weigher.weights(bits)
        weights += Moments.of(weight, counts)
        sizes += Moments.of(np.abs(weight), counts)
        for outcome, moments in _by_outcome(bits[rows], weight, counts).items():
            found[outcome] = found.get(outcome, Moments()) + moments
    return {
        outcome: Tally(
            own + Moments(max(weights.count - own.count, 0)), weights, sizes, weigher.range, 1.0
        )
        for outcome, own in sorted(found.items())
    }


def _by_outcome(bits: Bits, weights: Floats, counts: Floats | None) -> dict[str, Moments]:
    strings = np.ascontiguousarray(bits.T + ord("0")).view(f"S{len(bits)}").ravel()
    outcomes, group = np.unique(strings, return_inverse=True)
    counts = np.ones(len(weights)) if counts is None else counts
    unit = binary_unit(np.abs(weights).max())
    totals = np.bincount(group, counts)
    divisors = np.where(totals > 0, totals, 1)
    means = np.bincount(group, counts * (weights / unit)) / divisors
    variances = np.bincount(group, counts * (weights / unit - means[group]) ** 2) / divisors
    figures = np.column_stack([totals, means * unit, np.sqrt(variances) * unit]).tolist()
    return {key.decode(): Moments(*row) for key, row in zip(outcomes, figures, strict=True)}

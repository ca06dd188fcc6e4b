"""The error that a learned noise model leaves in each observable.

It is the square root of g C g, with C the covariance of the rates and g the value's derivative by
them. Sums of rates are known far better than their parts, so no bound on each rate alone will do.

The derivative is exact where a term stays a short sum of Pauli strings, as in a Clifford circuit or
on a few qubits. What is missing from that sum counts with the error of a typical Pauli path.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.measurement import MeasuredSetting, MeasurementPlan
from hptp_qasm.mitigation.paths import draw_paths, main_parity
from hptp_qasm.mitigation.propagation import gradient_of

# Strings times gates that are not Clifford, over all terms: a few seconds' work.
_MOST_WORK = 2 * 10**7
# With fewer strings than the first nothing is gained, and the second holds any term on 7 qubits.
_FEWEST_STRINGS, _MOST_STRINGS = 256, 4**7
# Paths for each term, and in all. Sixteen give their mean square to about a quarter.
_PATHS, _FEWEST_PATHS, _ALL_PATHS = 128, 4, 4000


class ModelErrors(NamedTuple):
    """For each observable, how it moves with each of the model's errors, and a further error."""

    shifts: Array
    rest: Array

    @property
    def totals(self) -> Array:
        return np.asarray(np.linalg.norm(self.shifts, axis=1) + self.rest)


def model_errors(plan: MeasurementPlan) -> ModelErrors:
    """They are 0 unless the noise was learned."""
    if (learned := plan.noisy.learned) is None or plan.is_any:
        return ModelErrors(np.zeros((plan.count, 0)), np.zeros(plan.count))
    factor = learned.factor
    work = [_branching_gates(setting) for setting in plan.settings]
    most = min(_MOST_WORK // max(sum(int(each.sum()) for each in work), 1), _MOST_STRINGS)
    shifts, rests = np.zeros((plan.count, factor.shape[1])), []
    for setting, gates in zip(plan.settings, work, strict=True):
        own, missing = np.zeros((len(gates), factor.shape[1])), np.ones(len(gates))
        for term in np.flatnonzero((gates == 0) | (most >= _FEWEST_STRINGS)).tolist():
            indices, slopes, missing[term] = gradient_of(setting, term, max(most, _FEWEST_STRINGS))
            own[term] = slopes @ factor[indices]
        signs = np.sign([coefficient for coefficient, *_ in setting.setting.terms])
        shifts += setting.factors @ (own * (signs * setting.norms)[:, None])
        rests.append(missing * _path_errors(setting, np.flatnonzero(missing > 1e-9), factor))
    return ModelErrors(shifts, plan.noisy.maps.gamma * plan.totals(rests))


def _branching_gates(setting: MeasuredSetting) -> Array:
    """For each term, the gates on its qubits that take a Pauli string to several."""
    counts = np.zeros(setting.cones.footprints.shape[1])
    for layer in setting.transfers:
        for gates in (layer.rotations, *layer.steps):
            counts[gates.qubits[~gates.are_clifford, 0]] += 1
    return np.asarray(setting.cones.footprints @ counts)


def _path_errors(setting: MeasuredSetting, terms: Array, factor: Array) -> Array:
    """For each of these terms, the root mean square of its paths' relative errors."""
    found = np.zeros(len(setting.norms))
    if len(terms):
        count = min(max(_ALL_PATHS // len(terms), _FEWEST_PATHS), _PATHS)
        parities = [own for term in terms for own in [main_parity(setting, term)] * count]
        shifts = draw_paths(setting, parities, np.random.default_rng(0)).shifts(factor)
        found[terms] = np.sqrt((shifts**2).sum(axis=1).reshape(-1, count).mean(axis=1))
    return found

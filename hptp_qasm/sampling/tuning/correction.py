"""One step of tuning: what a measurement says of a tree, and the angles and weights that answer it.

Each leaf runs its modelled map plus an offset, which is what the model misses. The offsets are
estimated from all measurements so far, and taken not to depend on the angles. That holds only
nearby, so the step is kept short: solving exactly would chase shot noise to where it fails.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.solver import Parameters
from hptp_qasm.compiler.fitting.tuned import TunedFactor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.sampling.tuning.tomography import LeafMaps, worst_value

# Beside the squared error, a step pays these for the squared change of each angle and each weight.
# A weight costs more, as one that grows raises gamma. All together may grow for the price of one.
_ANGLE_PRICE, _WEIGHT_PRICE = 3e-4, 0.015
_ITERATIONS = 30
# An iteration that lowers the cost by less than this share is the last.
_SETTLED = 3e-3
# Offsets are real if their squared size is this many standard deviations above shot noise's.
_SIGNIFICANT = 5.0
# The offsets may change this many times as much as the leaves do.
_SLIP = 2.0
# A leaf that is rarer than this is counted as if it had this chance.
_RARE = 1e-3
# An uncertainty is exceeded with this chance.
_RISK = 0.01


class FactorEstimate(NamedTuple):
    """A factor with samples of the error of what it is thought to run, as transfer matrices.

    ``systematic`` bounds a further error of its values, which no shots would remove.
    ``leaf_variances`` has the variance of each leaf's map, summed over its entries.
    """

    factor: TunedFactor
    noise: Array
    systematic: float
    leaf_variances: Array

    @property
    def bias(self) -> float:
        return float(worst_value(self.factor.runs - self.factor.target))

    @property
    def bias_limit(self) -> float:
        """The true bias is below this, but for a small chance."""
        return self._limit(self.factor.runs - self.factor.target + self.noise)

    @property
    def error_limit(self) -> float:
        """The same for the difference between what it runs and what it is thought to run."""
        return self._limit(self.noise)

    def _limit(self, samples: Array) -> float:
        return float(np.quantile(worst_value(samples), 1 - _RISK)) + self.systematic


def estimate_alone(factor: TunedFactor, measured: LeafMaps) -> FactorEstimate:
    """What one measurement says, without the earlier ones."""
    weights, shape = factor.parameters.weights, factor.target.shape
    noise = (weights @ measured.noise).reshape(-1, *shape)
    variance = float(np.sum(noise**2)) / len(noise)
    ambiguity = float(worst_value((weights @ measured.ambiguity).reshape(shape)))
    of_leaves = np.sum(measured.noise**2, axis=(0, 2)) / len(noise)
    factor = replace(factor, leaves=measured.maps, variance=variance)
    return FactorEstimate(factor, noise, ambiguity, of_leaves)


def pool(earlier: TunedFactor, latest: FactorEstimate) -> FactorEstimate:
    """Weigh the latest measurement against what was expected from the earlier ones."""
    new = latest.factor
    if math.isinf(earlier.variance):
        return latest
    # A surprise beyond the shot noise shows that the expectation was worse than it claimed.
    surprise = float(np.sum((new.runs - earlier.runs) ** 2)) - new.variance
    doubted = max(earlier.variance, surprise)
    share = doubted / (doubted + new.variance)
    leaves = earlier.leaves + share * (new.leaves - earlier.leaves)
    factor = replace(new, leaves=leaves, variance=share * new.variance)
    noise = math.sqrt(share) * latest.noise
    return FactorEstimate(factor, noise, latest.systematic, share * latest.leaf_variances)


def departs_from_model(estimate: FactorEstimate, process: Process) -> bool:
    """Whether the tree differs from its model by more than the measurement's own errors."""
    angles, weights = estimate.factor.parameters
    offset = estimate.factor.runs - (weights @ process.leaves(angles)).reshape(
        estimate.noise[0].shape
    )
    sizes = np.sum(estimate.noise**2, axis=(1, 2))
    is_significant = np.sum(offset**2) > sizes.mean() + _SIGNIFICANT * sizes.std()
    return bool(is_significant and worst_value(offset) > estimate.systematic)


def correct(estimate: FactorEstimate, process: Process) -> FactorEstimate:
    """The factor with the angles and weights of one short step towards its target."""
    factor = estimate.factor
    before = process.leaves(factor.parameters.angles)
    offsets = factor.leaves - before
    angles, weights = parameters = _step(factor.parameters, process, offsets, factor.target.ravel())
    after = process.leaves(angles)

    # A real offset changes by about the same share as the leaf that it belongs to.
    real = np.maximum(np.sum(offsets**2, axis=1) - estimate.leaf_variances, 0)
    shares = np.minimum(real / (np.sum(before**2, axis=1) + _RARE**2), 1)
    slip = _SLIP * math.sqrt(weights**2 @ (shares * np.sum((after - before) ** 2, axis=1)))
    corrected = replace(
        factor,
        parameters=parameters,
        leaves=after + offsets,
        variance=factor.variance + slip**2,
        modelled=(weights @ after).reshape(factor.target.shape),
    )
    growth = math.sqrt(weights**2 @ after[:, 0] / (factor.parameters.weights**2 @ before[:, 0]))
    # Nothing is known of its direction.
    slips = np.random.default_rng(0).normal(
        0, slip / math.sqrt(after[0].size), estimate.noise.shape
    )
    return estimate._replace(factor=corrected, noise=growth * estimate.noise + slips)


def _step(start: Parameters, process: Process, offsets: Array, target: Array) -> Parameters:
    """Minimise the squared error plus the step's price, by Levenberg-Marquardt.

    The unknowns are the changes of the angles, of each weight and of all weights together, each in
    the unit whose price is 1. Errors and weights are in units of gamma.
    """
    moving, gamma = process.moving[process.free], start.gamma
    count = int(moving.sum())
    units = np.repeat([_ANGLE_PRICE**-0.5, _WEIGHT_PRICE**-0.5], [count, process.paths + 1])

    def move(change: Array) -> Parameters:
        angles, change = start.angles.copy(), units * change
        angles[moving] += change[:count]
        return Parameters(angles, start.weights * (1 + change[-1]) + gamma * change[count:-1])

    def error_at(change: Array) -> Array:
        angles, weights = move(change)
        return np.asarray((weights @ (process.leaves(angles) + offsets) - target) / gamma)

    def cost_at(change: Array) -> float:
        return float(np.sum(error_at(change) ** 2) + change @ change)

    change, damping = np.zeros(len(units)), 1.0
    cost = cost_at(change)
    for _ in range(_ITERATIONS):
        (angles, weights), error = move(change), error_at(change)
        leaves = process.leaves(angles) + offsets
        rows = (
            process.derivatives(angles, weights / gamma),
            leaves,
            [start.weights / gamma @ leaves],
        )
        slopes = units[:, None] * np.concatenate(rows)
        gram, gradient = slopes.T @ slopes, slopes @ error + change
        for _ in range(_ITERATIONS):
            stiffness = 1 + damping
            along = np.linalg.solve(gram + stiffness * np.eye(len(gram)), gradient @ slopes)
            trial = change + (slopes @ along - gradient) / stiffness
            if (lower := cost_at(trial)) < cost:
                break
            damping *= 4
        if lower > cost:
            break
        change, gain, cost, damping = trial, 1 - lower / cost, lower, damping / 3
        if gain < _SETTLED:
            break
    return move(change)

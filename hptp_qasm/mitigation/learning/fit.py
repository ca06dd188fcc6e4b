"""The rates that fit an experiment's means, with their covariance and the goodness of the fit.

The fit is iteratively reweighted least squares on sparse equations. Residuals are linear in the
means, and weights come from the model's own predictions, so that neither a logarithm nor a lucky
row biases the rates, and a signal that has decayed to nothing merely has no weight.

The covariance is a wild bootstrap's. Each replicate gives every row's deviation a random sign and
passes the sum through the fit. That keeps the correlations of strings that share shots, and the
spread that coherent errors put between rows, which a count of shots would miss.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.design import Design
from hptp_qasm.mitigation.learning.equations import Equations
from hptp_qasm.mitigation.learning.gauge import gauge_directions, least_gamma, without_gauge

# A standard error from this many replicates is itself uncertain by 6 %.
REPLICATES = 128
# The passes stop at a step of this many standard errors a rate; the next would be far smaller.
_SMALL_STEP, _MOST_PASSES = 0.2, 12
# Up to about this many loops of couplers, one factorization of all equations is the fastest.
MOST_LOOPS = 100
# What an iterative solution may leave of an equation, in standard errors.
_TOLERANCE = 0.02
# The first pass takes logarithms, of means that are at least this.
_LEAST_MEAN = 0.02
# Predictions are kept within these bounds, outside which they have no weight or no meaning.
_LEAST_PREDICTION, _MOST_PREDICTION = 1e-6, 2.0
# A string's variance is that of at least five errors in all its shots; an error counts 4.
_LEAST_VARIANCE = 20


@dataclass(frozen=True, eq=False)
class Observed:
    """The means that `Equations.observe` gave for one sequence, and its shots."""

    equations: Equations
    means: Array
    shots: int

    @property
    def string_shots(self) -> Array:
        """The shots in which each string was measured."""
        return np.asarray(self.equations.counts * self.shots / (len(self.equations.starts) - 1))

    @property
    def string_means(self) -> Array:
        return np.asarray(self.equations.pooling @ self.means.mean(axis=1))

    def predict(self, rates: Array) -> Array:
        """Each string's expectation under these rates."""
        bounds = np.log([_LEAST_PREDICTION, _MOST_PREDICTION])
        return np.asarray(np.exp(np.clip(-(self.equations.decays @ rates), *bounds)))


class Fit(NamedTuple):
    """The covariance of ``rates`` is ``factor`` times its transpose.

    Attributes:
        squares: For each qubit, the weighted sum of the squared residuals of its strings.
        chance_squares: The same in each replicate, where they are due to chance alone.
    """

    rates: Array
    factor: Array
    squares: Array
    chance_squares: Array


class _Residuals(NamedTuple):
    """Each equation's residual and weight, and each observation's deviation in each row."""

    values: Array
    weights: Array
    deviations: Array


def fit_rates(design: Design, observed: Sequence[Observed]) -> Fit:
    """The rates are in the gauge of least gamma, and in the order of `LearnedModel`."""
    # While fitting, the gauge is the one with a perfect preparation.
    width = design.width
    matrices = [each.equations.matrix[:, width:] for each in observed]
    matrix = sparse.csr_array(sparse.vstack(matrices))
    is_tying = (len(design.couplers) - width > MOST_LOOPS) & np.repeat(
        [len(each.equations.sequence.cycle) > 1 for each in observed],
        [each.shape[0] for each in matrices],
    )
    rates = np.zeros(width + matrix.shape[1])
    for number in range(_MOST_PASSES):
        parts = [_residuals(each, rates) if number else _logarithms(each) for each in observed]
        weights = np.concatenate([part.weights for part in parts])
        solver = _NormalEquations(matrix, weights, is_tying)
        slope = matrix.T @ (weights * np.concatenate([part.values for part in parts]))
        step = solver.solve(slope, _TOLERANCE / 10)
        rates[width:] += step
        if number and step @ slope < _SMALL_STEP**2 * len(step):
            break

    # A fixed seed makes decoding a function of the results alone.
    generator = np.random.default_rng(0)
    replicates = [
        _replicate(each.equations, part.deviations, generator)
        for each, part in zip(observed, parts, strict=True)
    ]
    pieces = list(zip(matrices, parts, replicates, strict=True))
    slopes = np.zeros((len(step), REPLICATES))
    for own, part, replicate in pieces:
        slopes += own.T @ (part.weights[:, None] * replicate)
    changes = solver.solve(slopes, _TOLERANCE)
    squares, chance = np.zeros(width), np.zeros((width, REPLICATES))
    for each, (own, part, replicate) in zip(observed, pieces, strict=True):
        shares = _qubit_shares(each.equations.qubits, part.weights, width)
        squares += shares @ (part.values - own @ step) ** 2
        chance += shares @ (replicate - own @ changes) ** 2

    directions = gauge_directions(design)
    changes = np.vstack([np.zeros((width, REPLICATES)), changes])
    factor = without_gauge(changes, directions) / np.sqrt(REPLICATES)
    return Fit(least_gamma(rates, directions, design), factor, squares, chance)


def residuals_of(observed: Observed, rates: Array) -> tuple[Array, Array]:
    """Each equation's residual, and the larger of its expected and its observed variance."""
    values, weights, deviations = _residuals(observed, rates)
    return values, np.maximum(1 / weights, _observed_variances(observed.equations, deviations))


def _observed_variances(equations: Equations, deviations: Array) -> Array:
    return np.asarray(equations.pooling @ (deviations**2).sum(axis=1) / equations.counts)


def _logarithms(observed: Observed) -> _Residuals:
    """The residuals from no noise at all, with rough weights, as a start."""
    equations = observed.equations
    logarithms = -np.log(np.maximum(observed.means.mean(axis=1), _LEAST_MEAN))
    variances = _shot_variances(observed, np.maximum(observed.string_means, _LEAST_MEAN))
    values = equations.pooling @ (equations.combining @ logarithms)
    return _Residuals(values, 1 / variances, np.zeros(0))


def _residuals(observed: Observed, rates: Array) -> _Residuals:
    equations, predicted = observed.equations, observed.predict(rates)
    rows = equations.combining @ (1 - observed.means / predicted[equations.strings, None])
    means, count = rows.mean(axis=1), rows.shape[1]
    deviations = (rows - means[:, None]) / np.sqrt(count * (count - 1))
    found = _observed_variances(equations, deviations)

    # One string's own spread is too noisy for a weight. All of a kind share one ratio instead.
    variances = _shot_variances(observed, predicted)
    has_factors = equations.factors[:, 0] >= 0
    for kind in (has_factors, ~has_factors):
        if kind.any():
            variances[kind] *= max(np.mean(found[kind] / variances[kind]), 1)
    return _Residuals(equations.pooling @ means, 1 / variances, deviations)


def _shot_variances(observed: Observed, expectations: Array) -> Array:
    """The variance of each equation if its strings have these expectations in every row."""
    shots = observed.string_shots
    least = _LEAST_VARIANCE / shots
    variances = np.maximum(expectations**-2 - 1, 0)
    pairs = np.flatnonzero(observed.equations.factors[:, 0] >= 0)
    first, second = observed.equations.factors[pairs].T
    # With its factors taken out, only errors that strike both of them are left to a pair.
    joint = np.log(expectations[pairs] / (expectations[first] * expectations[second]))
    variances[pairs] = variances[first] * variances[second] + 4 * np.abs(joint)
    return np.asarray((variances + least) / shots)


class _NormalEquations:
    """The information matrix of some weighted equations, and its inverse.

    Sequences of two layers tie all the layers together, which on a large grid makes a direct
    factorization take minutes and gigabytes. They have few equations, so only the others are
    factorized, and conjugate gradients add these.
    """

    def __init__(self, matrix: sparse.csr_array, weights: Array, is_tying: Array) -> None:
        rest, self._tying = (
            sparse.diags_array(np.sqrt(weights[rows])) @ matrix[np.flatnonzero(rows)]
            for rows in (~is_tying, is_tying)
        )
        information = sparse.csc_array(rest.T @ rest)
        # It is positive definite, so it needs no pivoting.
        self._rest = splu(information, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def solve(self, slopes: Array, tolerance: float) -> Array:
        """By the Woodbury identity, so that the iteration is on the few tying equations alone."""
        tying, solve = self._tying, self._rest.solve
        free = solve(slopes)
        if not tying.shape[0]:
            return np.asarray(free)
        wanted = tying @ free

        def multiply(flat: Array) -> Array:
            return np.asarray(flat + (tying @ solve(tying.T @ flat.reshape(wanted.shape))).ravel())

        system = LinearOperator((wanted.size, wanted.size), multiply, dtype=float)
        found, _ = cg(system, wanted.ravel(), rtol=0, atol=tolerance * np.sqrt(wanted.size))
        return np.asarray(free - solve(tying.T @ found.reshape(wanted.shape)))


def _replicate(equations: Equations, deviations: Array, generator: np.random.Generator) -> Array:
    """For each equation and replicate, a residual that chance could as well have given."""
    sums = np.empty((len(deviations), REPLICATES))
    for start, stop in pairwise(equations.starts):
        signs = generator.choice([-1.0, 1.0], (deviations.shape[1], REPLICATES))
        sums[start:stop] = deviations[start:stop] @ signs
    return np.asarray(equations.pooling @ sums)


def _qubit_shares(qubits: Array, weights: Array, width: int) -> sparse.csr_array:
    """Each equation's weight, half for each of its two qubits."""
    places = qubits.ravel(), np.repeat(np.arange(len(qubits)), 2)
    return sparse.csr_array((np.repeat(weights / 2, 2), places), (width, len(qubits)))

"""The angles and weights at which noisy trees sum to a wanted map, with the least gamma.

Tree j has the weights exp(t_j) sin(phi), so no bound is needed, and gamma is the sum of exp(t_j).
`lower_gamma` minimises the merit gamma + |error|^2 / (2 mu) while mu falls, by sequential quadratic
programming: the error is linearised, and its curvature is learned by BFGS. `remove_error` then
removes what is left of the error by Levenberg-Marquardt, with the shortest steps that do so.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.linalg on first use, which only a fit needs.
from numpy.typing import DTypeLike

from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.maps.linalg import Array

# Lowering gamma needs no more digits than these; `remove_error` then works with all of them.
_STEERING = np.float32
# The largest error of a transfer matrix's entry at which `remove_error` stops.
_SOLVED = 1e-12
# It gives up once so many steps have not removed a hundredth of the error.
_PATIENCE = 10
# An angle on a path this rare moves no more freely than those on rarer ones.
_RARE = 1e-2


class Parameters(NamedTuple):
    """One tree's three angles for each rotation, and the weight of each of its leaves."""

    angles: Array
    weights: Array

    @property
    def gamma(self) -> float:
        return float(np.abs(self.weights).max())


class Equations:
    """The weighted sum of these trees is ``target``, whose own gamma is about 1.

    The unknowns are each tree's moving angles, its phi and its t. ``start`` has their values for
    ``starts``, with ``room`` to keep the weights off their cap, where they could not move.
    """

    def __init__(
        self, processes: Sequence[Process], target: Array, starts: Sequence[Parameters], room: float
    ) -> None:
        self._processes, self._target = processes, target.ravel()
        self._angles = [each.angles for each in starts]
        self._moving = [each.moving[each.free] for each in processes]
        parts = []
        for (angles, weights), moving in zip(starts, self._moving, strict=True):
            cap = max(np.abs(weights).max(), 1e-12) * (1 + room)
            parts += [angles[moving], np.arcsin(weights / cap), [np.log(cap)]]
        self.start = np.concatenate(parts)
        self._ends = np.cumsum([0, *map(len, parts)])
        self.caps = self._ends[3::3] - 1

    def parameters(self, x: Array) -> list[Parameters]:
        return [Parameters(angles, cap * np.sin(phi)) for _, angles, phi, cap in self._parts(x)]

    def gamma(self, x: Array) -> float:
        return float(np.exp(x[self.caps]).sum())

    def merit(self, x: Array, error: Array, mu: float) -> float:
        return self.gamma(x) + float(error @ error) / (2 * mu)

    def error(self, x: Array, precision: DTypeLike = np.float64) -> Array:
        error = -self._target
        for process, angles, phi, cap in self._parts(x):
            error = error + cap * np.sin(phi) @ process.leaves(angles, precision)
        return error

    def slopes(self, x: Array, precision: DTypeLike = np.float64) -> Array:
        """The error's derivative by each unknown, as a row."""
        rows = []
        for process, angles, phi, cap in self._parts(x):
            weights, leaves = cap * np.sin(phi), process.leaves(angles, precision)
            rows.append(process.derivatives(angles, weights, precision))
            rows += [cap * np.cos(phi)[:, None] * leaves, (weights @ leaves)[None]]
        return np.concatenate(rows, dtype=precision)

    def _parts(self, x: Array) -> Iterator[tuple[Process, Array, Array, float]]:
        for k, process in enumerate(self._processes):
            start, middle, cap = self._ends[3 * k : 3 * k + 3]
            angles = self._angles[k].copy()
            angles[self._moving[k]] = x[start:middle]
            yield process, angles, x[middle:cap], math.exp(x[cap])


def lower_gamma(
    equations: Equations, x: Array, penalties: Array, advance: Callable[[], object] = lambda: None
) -> Array:
    """Take one step for each mu of ``penalties``."""
    error, slopes = equations.error(x, _STEERING), equations.slopes(x, _STEERING)
    metric = _Metric(slopes)
    for mu in penalties:
        advance()
        gradient = np.zeros(len(x))
        gradient[equations.caps] = np.exp(x[equations.caps])
        model = _QuadraticModel(metric, slopes, error, gradient, mu)
        found = _line_search(equations, model, x)
        if found is None:
            metric = _Metric(slopes)
            continue
        further, error, step = found
        new_slopes = equations.slopes(further, _STEERING)
        bend = ((new_slopes - slopes) @ model.multipliers.astype(_STEERING)).astype(float)
        bend[equations.caps] += np.exp(further[equations.caps]) - gradient[equations.caps]
        metric.learn(step, bend)
        x, slopes = further, new_slopes
    return x


def remove_error(equations: Equations, x: Array, most_steps: int) -> Array:
    """A point near ``x`` without error, or else the nearest to that which was found."""
    damping, sizes = 1e-7, []
    for _ in range(most_steps):
        error = equations.error(x)
        sizes.append(float(np.linalg.norm(error)))
        has_stalled = len(sizes) > _PATIENCE and sizes[-1] > 0.99 * sizes[-1 - _PATIENCE]
        if has_stalled or np.abs(error).max() < _SOLVED:
            break
        slopes = equations.slopes(x)
        moves = _freedom(slopes)[:, None] * slopes
        values, vectors = np.linalg.eigh(slopes.T @ moves)
        for _ in range(12):
            solver = vectors / (np.abs(values) + damping)
            step = -moves @ (solver @ (error @ vectors))
            step /= max(1, np.abs(step).max())
            # The valleys are curved: a second step, with the same matrix, takes out the bend.
            bend = equations.error(x + step) - error - step @ slopes
            second = -moves @ (solver @ (bend @ vectors))
            step += second / max(1, 2 * np.linalg.norm(second) / (np.linalg.norm(step) + 1e-300))
            if np.linalg.norm(equations.error(x + step)) < np.linalg.norm(error):
                x, damping = x + step, max(damping / 8, 1e-16)
                break
            damping *= 5
        else:
            break
    return x


class _Metric:
    """The inverse of the Lagrangian's Hessian, as ``root @ root.T``.

    Steps are held in the coordinates in which that Hessian is the identity. In this form rounding
    cannot make it indefinite, so single precision is enough.
    """

    def __init__(self, slopes: Array) -> None:
        self.root = np.diag(np.sqrt(_freedom(slopes)).astype(_STEERING))

    def move(self, step: Array) -> Array:
        """The change of the unknowns that a step makes."""
        return np.asarray(self.root @ step.astype(_STEERING), float)

    def slope(self, gradient: Array) -> Array:
        """A gradient by the unknowns as one by the steps."""
        return np.asarray(gradient.astype(_STEERING) @ self.root, float)

    def learn(self, step: Array, bend: Array) -> None:
        """The BFGS update for a step that changed the gradient by ``bend``, damped after Powell."""
        expected = self.slope(bend)
        along, size = float(step @ expected), float(expected @ expected)
        if along < 0.2 * size:
            share = 0.8 * size / (size - along)
            step = share * step + (1 - share) * expected
            along = float(step @ expected)
        if along > 1e-18:
            other = step / math.sqrt(along * (step @ step)) - expected / along
            self.root = scipy.linalg.blas.sger(
                1.0, other, self.move(step), a=self.root.T, overwrite_a=True
            ).T


class _QuadraticModel:
    """The merit near one point, with the error linearised; ``step`` goes to its minimum."""

    def __init__(
        self, metric: _Metric, slopes: Array, error: Array, gradient: Array, mu: float
    ) -> None:
        self.metric, self.error, self.mu = metric, error, mu
        self._slopes = (metric.root.T @ slopes).astype(float)
        normal = scipy.linalg.blas.dsyrk(1.0, self._slopes.T, lower=True)
        normal[np.diag_indices(len(normal))] += mu
        self._factor, failed = scipy.linalg.lapack.dpotrf(normal, lower=True, overwrite_a=True)
        if failed:  # What was learned has grown beyond use; the step will be rejected.
            self._factor = np.eye(len(normal))
        gradient = metric.slope(gradient)
        self.multipliers = self._solve(error - gradient @ self._slopes)
        self.step = -(gradient + self._slopes @ self.multipliers)
        self.change = self.step @ self._slopes
        self.descent = min(float(gradient @ self.step + error @ self.change / mu), 0.0)

    def correction(self, error: Array) -> Array:
        """The shortest step that takes this much error away."""
        return np.asarray(-(self._slopes @ self._solve(error)))

    def _solve(self, right: Array) -> Array:
        return np.asarray(scipy.linalg.lapack.dpotrs(self._factor, right, lower=True)[0])


def _line_search(
    equations: Equations, model: _QuadraticModel, x: Array
) -> tuple[Array, Array, Array] | None:
    """A better point along the model's step, with its error and the step that leads there.

    The valleys are curved, so a point is bent back to the error that was expected there.
    """
    merit = partial(equations.merit, mu=model.mu)
    now, move = merit(x, model.error), model.metric.move(model.step)
    length = 1 / max(1, float(np.abs(move).max()))
    for _ in range(8):
        point, step = x + length * move, length * model.step
        error = equations.error(point, _STEERING)
        for _ in range(2):
            if merit(point, error) <= now + 0.2 * length * model.descent:
                break
            correction = model.correction(error - model.error - length * model.change)
            back = model.metric.move(correction)
            share = 1 / max(1, float(np.abs(back).max()))
            bent = point + share * back
            if merit(bent, bent_error := equations.error(bent, _STEERING)) > merit(point, error):
                break
            point, error, step = bent, bent_error, step + share * correction
        if merit(point, error) <= now + 0.01 * length * model.descent:
            return point, error, step
        length *= 0.35
    return None


def _freedom(slopes: Array) -> Array:
    """A first guess at the inverse curvature: both slope and curvature go with a path's chance."""
    return np.asarray(1 / (np.linalg.norm(slopes, axis=1) / slopes.shape[1] ** 0.25 + _RARE))

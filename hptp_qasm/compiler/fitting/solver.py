"""The angles and weights at which noisy trees sum to a wanted map, with the least gamma.

Tree j has the weights exp(t_j) sin(phi), so no bound is needed, and gamma is the sum of exp(t_j).
`lowered` minimises gamma + |error|^2 / (2 mu) while mu falls, by sequential quadratic programming:
the error is linearised exactly, and its curvature is learned by BFGS. `exact` then removes what
is left of the error by Levenberg-Marquardt, with the shortest steps that do so.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.maps.linalg import Array

# The largest error of a transfer matrix's entry at which `exact` stops.
_SOLVED = 1e-12
# An angle on a path this rare moves no more freely than those on rarer ones.
_RARE = 1e-2


class Tuning(NamedTuple):
    """One tree's three angles for each turn, and the weight of each of its leaves."""

    angles: Array
    weights: Array

    @property
    def gamma(self) -> float:
        return float(np.abs(self.weights).max())


class Equations:
    """The weighted sum of these trees is ``target``, whose own gamma is about 1."""

    def __init__(self, processes: Sequence[Process], target: Array) -> None:
        self._processes, self._target = processes, target.ravel()
        sizes = [size for each in processes for size in (3 * each.turns, each.paths, 1)]
        self._ends = np.cumsum(sizes)
        self.caps = self._ends[2::3] - 1

    def point(self, tunings: Sequence[Tuning], room: float) -> Array:
        """``room`` keeps the weights off their cap, where they could not move."""
        parts = []
        for angles, weights in tunings:
            cap = max(np.abs(weights).max(), 1e-12) * (1 + room)
            parts += [angles.ravel(), np.arcsin(weights / cap), [np.log(cap)]]
        return np.concatenate(parts)

    def tunings(self, x: Array) -> list[Tuning]:
        return [Tuning(a.reshape(-1, 3), cap * np.sin(phi)) for _, a, phi, cap in self._parts(x)]

    def gamma(self, x: Array) -> float:
        return float(np.exp(x[self.caps]).sum())

    def merit(self, x: Array, error: Array, mu: float) -> float:
        return self.gamma(x) + float(error @ error) / (2 * mu)

    def error(self, x: Array) -> Array:
        maps = (cap * np.sin(phi) @ each.leaves(a) for each, a, phi, cap in self._parts(x))
        return np.asarray(sum(maps) - self._target)

    def linearised(self, x: Array) -> tuple[Array, Array]:
        """The error, and its derivative by each unknown as a row."""
        error, rows = -self._target, []
        for process, angles, phi, cap in self._parts(x):
            weights = cap * np.sin(phi)
            leaves, by_angles = process.derivatives(angles, weights)
            rows += [by_angles, cap * np.cos(phi)[:, None] * leaves, (weights @ leaves)[None]]
            error = error + rows[-1][0]
        return error, np.concatenate(rows)

    def _parts(self, x: Array) -> Iterator[tuple[Process, Array, Array, float]]:
        ends = [0, *self._ends.tolist()]
        for k, process in enumerate(self._processes):
            start, middle, cap = ends[3 * k : 3 * k + 3]
            yield process, x[start:middle], x[middle:cap], float(np.exp(x[cap]))


def lowered(
    equations: Equations, x: Array, penalties: Array, advance: Callable[[], object] = lambda: None
) -> Array:
    """One step for each mu of ``penalties``."""
    error, slopes = equations.linearised(x)
    inverse = np.diag(_freedom(slopes))  # Of the Lagrangian's Hessian.
    for mu in penalties:
        advance()
        gradient = np.zeros(len(x))
        gradient[equations.caps] = np.exp(x[equations.caps])
        model = _QuadraticModel(inverse, slopes, mu)
        multipliers = model.solved(error - gradient @ model.moves)
        step = -(inverse @ gradient + model.moves @ multipliers)
        change = step @ slopes
        further = _searched(equations, model, x, step, error, change, gradient @ step)
        if further is None:
            inverse = np.diag(_freedom(slopes))
            continue
        error, new_slopes = equations.linearised(further)
        bend = (new_slopes - slopes) @ multipliers
        bend[equations.caps] += np.exp(further[equations.caps]) - gradient[equations.caps]
        _learn(inverse, further - x, bend)
        x, slopes = further, new_slopes
    return x


def exact(equations: Equations, x: Array, most_steps: int) -> Array:
    """A point near ``x`` without error, or else the nearest to that which was found."""
    damping = 1e-7
    for _ in range(most_steps):
        error, slopes = equations.linearised(x)
        if np.abs(error).max() < _SOLVED:
            break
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


class _QuadraticModel:
    """``moves`` has, for each equation, the cheapest change of the unknowns that affects it."""

    def __init__(self, inverse: Array, slopes: Array, mu: float) -> None:
        self.moves, self.mu = inverse @ slopes, mu
        normal = slopes.T @ self.moves + mu * np.eye(slopes.shape[1])
        try:
            self._factor = cho_factor(normal, check_finite=False)
        except LinAlgError:  # Rounding has spoiled what was learned; the step will be rejected.
            self._factor = cho_factor(np.eye(len(normal)))

    def solved(self, right: Array) -> Array:
        return np.asarray(cho_solve(self._factor, right, check_finite=False))


def _searched(
    equations: Equations,
    model: _QuadraticModel,
    x: Array,
    step: Array,
    error: Array,
    change: Array,
    saving: float,
) -> Array | None:
    """A point along the step, bent back to the error that was expected there, that is better."""
    merit = partial(equations.merit, mu=model.mu)
    now, slope = merit(x, error), min(saving + float(error @ change) / model.mu, 0)
    length = 1 / max(1, float(np.abs(step).max()))
    for _ in range(8):
        point = x + length * step
        found = equations.error(point)
        for _ in range(2):
            if merit(point, found) <= now + 0.2 * length * slope:
                break
            back = model.moves @ model.solved(found - error - length * change)
            bent = point - back / max(1, np.abs(back).max())
            if merit(bent, bent_error := equations.error(bent)) > merit(point, found):
                break
            point, found = bent, bent_error
        if merit(point, found) <= now + 0.01 * length * slope:
            return np.asarray(point)
        length *= 0.35
    return None


def _freedom(slopes: Array) -> Array:
    """A first guess at the inverse curvature: both slope and curvature go with a path's chance."""
    return np.asarray(1 / (np.linalg.norm(slopes, axis=1) / slopes.shape[1] ** 0.25 + _RARE))


def _learn(inverse: Array, step: Array, bend: Array) -> None:
    """The BFGS update in place, damped after Powell so that the matrix stays positive."""
    expected = inverse @ bend
    along, size = float(step @ bend), float(bend @ expected)
    if along < 0.2 * size:
        share = 0.8 * size / (size - along)
        step = share * step + (1 - share) * expected
        along = float(step @ bend)
    if along > 1e-18:
        other = (along + size) / (2 * along**2) * step - expected / along
        inverse += np.stack([step, other], axis=1) @ np.stack([other, step])

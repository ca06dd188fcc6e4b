"""Fits: the solver run from several starts, of which the cheapest exact result is kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from hptp_qasm.compiler.fitting.patterns import Pattern
from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.solver import Equations, Parameters, lower_gamma, remove_error
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.compiler.progress import progress
from hptp_qasm.maps.linalg import Array

# An error below this, in units of gamma, is rounding.
EXACT = 1e-9
# A pattern with more two-qubit gates must lower gamma by this share.
WORTH_THE_GATES = 0.05
# Noise that would raise gamma by more than this factor is too strong to cancel.
_MOST_RISE = 10.0
# On one qubit, a gamma that rises by more than this is more likely a poor start than strong noise.
_SUSPICIOUS_RISE = 1.25
# A family's program with less than this share of the shots is left out, if it can be.
_NEGLIGIBLE = 2e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """A tree's pattern, angles and weights. ``runs`` is its weighted map, as a transfer matrix."""

    pattern: Pattern
    parameters: Parameters
    runs: Array


class Solution(NamedTuple):
    """Trees whose sum is the wanted map, but for a map with a norm of at most ``error``."""

    fits: tuple[Fit, ...]
    error: float

    @property
    def gamma(self) -> float:
        return sum(fit.parameters.gamma for fit in self.fits)

    @property
    def is_exact(self) -> bool:
        return self.error <= EXACT * self.gamma

    def rank(self, handicap: float = 1.0) -> tuple[bool, float]:
        """Lower is better. Exact solutions come first, by gamma, and the others by their error."""
        return (False, self.gamma * handicap) if self.is_exact else (True, self.error)


class Candidate(NamedTuple):
    """A tree on its way to being a `Fit`. Its weights are in units of the target's own gamma."""

    pattern: Pattern
    process: Process
    parameters: Parameters


class Effort(NamedTuple):
    """How hard the solver works.

    ``starts`` starting points take the first ``warm_up_steps`` of the ``steps``, and the best
    ``kept_starts`` of them take the rest. Meanwhile the solver's mu falls from ``first_penalty`` to
    ``last_penalty``. At most ``finishing_steps`` then remove the error that is left. The weights
    start ``room`` below their cap; with none they stay there, and so keep their signs.
    """

    starts: int
    kept_starts: int
    warm_up_steps: int
    steps: int
    first_penalty: float
    finishing_steps: int
    last_penalty: float = 1e-5
    room: float = 0.07


def best_solution(
    target: Array, starts: Iterator[Sequence[Candidate]], effort: Effort, handicap: float = 1.0
) -> Solution:
    """Each start has the trees of one sum. Further starts are taken only while none is good.

    A later solution replaces an earlier one only if its gamma times ``handicap`` is lower.
    """
    scale = scale_of(target)
    last = min(effort.last_penalty, effort.first_penalty / 300)
    penalties = np.geomspace(effort.first_penalty, last, effort.steps)
    early, late = np.split(penalties, [effort.warm_up_steps])
    best: Solution | None = None

    def is_good(found: Solution | None) -> bool:
        is_cheap_to_retry = len(target) == 4
        if found is None or not found.is_exact:
            return False
        return not is_cheap_to_retry or found.gamma <= _SUSPICIOUS_RISE * scale

    while not is_good(best) and (group := list(islice(starts, effort.starts))):
        total = len(group) * len(early) + effort.kept_starts * len(late)
        with progress(total, "fitting") as bar:
            warmed = []
            for trees in group:
                equations = _equations(trees, target / scale, effort.room)
                x, merit = equations.start, 0.0
                if len(early):
                    x = lower_gamma(equations, x, early, bar.update)
                    merit = equations.merit(x, equations.error(x), late[0])
                warmed.append((merit, trees, equations, x))
            warmed.sort(key=lambda start: start[0])
            # A low merit may be that of a point with no exact one near it, so there are reserves.
            wanted = effort.kept_starts
            for _, trees, equations, x in warmed[: 2 * wanted]:
                near = _move_to(trees, equations, lower_gamma(equations, x, late, bar.update))
                found = _finish(near, target, scale, effort.finishing_steps)
                best = found if best is None or found.rank(handicap) < best.rank() else best
                if not (wanted := wanted - found.is_exact):
                    break
    assert best is not None
    return best


def refit(fit: Fit, process: Process, target: Array) -> Solution:
    """Fit the same pattern again, from where it stands, under slightly different noise."""
    if process.paths == 1:
        return evaluate(fit, process, target)
    angles, weights = fit.parameters
    scale = fit.parameters.gamma
    trees = [Candidate(fit.pattern, process, Parameters(angles, weights / scale))]
    equations = _equations(trees, target / scale, 0.01)
    penalties = np.geomspace(1e-3, 1e-5, 40 if len(target) == 4 else 10)
    x = lower_gamma(equations, equations.start, penalties)
    return _finish(_move_to(trees, equations, x), target, scale, 40)


def evaluate(fit: Fit, process: Process, target: Array) -> Solution:
    """What a tree runs under this noise, with its angles and weights as they are."""
    return solution_of([Candidate(fit.pattern, process, fit.parameters)], target, 1.0)


def solution_of(trees: Sequence[Candidate], target: Array, scale: float) -> Solution:
    """These trees with their weights times ``scale``."""
    fits = []
    for pattern, process, (angles, weights) in trees:
        runs = (scale * weights @ process.leaves(angles)).reshape(target.shape)
        fits.append(Fit(pattern, Parameters(angles, scale * weights), runs))
    return Solution(tuple(fits), norm_bound(sum(fit.runs for fit in fits) - target))


def scale_of(target: Array) -> float:
    """About the gamma that a map has without noise, which is the solver's unit."""
    return norm_bound(target) or 1.0


def _equations(trees: Sequence[Candidate], target: Array, room: float) -> Equations:
    processes, parameters = [t.process for t in trees], [t.parameters for t in trees]
    return Equations(processes, target, parameters, room)


def _move_to(trees: Sequence[Candidate], equations: Equations, x: Array) -> list[Candidate]:
    pairs = zip(trees, equations.parameters(x), strict=True)
    return [tree._replace(parameters=parameters) for tree, parameters in pairs]


def _finish(trees: Sequence[Candidate], target: Array, scale: float, steps: int) -> Solution:
    """Remove the error of trees that nearly give ``target / scale``, first without tiny ones."""
    best = solution_of(trees, target, scale)
    used = [tree for tree in trees if tree.parameters.gamma * scale >= _NEGLIGIBLE * best.gamma]
    for chosen in [used, trees][: 1 + (len(used) < len(trees))]:
        equations = _equations(chosen, target / scale, 1e-6)
        x = remove_error(equations, equations.start, steps)
        found = solution_of(_move_to(chosen, equations, x), target, scale)
        if found.gamma <= _MOST_RISE * scale:
            best = min(best, found, key=Solution.rank)
        if best.is_exact:
            break
    return best

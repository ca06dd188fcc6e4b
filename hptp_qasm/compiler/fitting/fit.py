"""The search: patterns and starting points are tried, and the cheapest exact tree is kept.

Random angles find as low a gamma as the compiled tree's do, and they suit any native gate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from hptp_qasm.compiler.compile import progress
from hptp_qasm.compiler.fitting.model import exposure_alone, process_of
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import (
    Pattern,
    Wiring,
    dynamic_patterns,
    static_patterns,
    turns_of,
    unitary_pattern,
)
from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.solver import Equations, Tuning, lower_gamma, remove_error
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.transfer import choi_of_transfer
from hptp_qasm.noise.device import Device

# An error below this, in units of gamma, is rounding.
EXACT = 1e-9
# Noise that would raise gamma by more than this factor is too strong to cancel.
_MOST_RISE = 10.0
# A Kraus operator with this share of the map has a path of its own, with few gates.
_LIKELY = 0.6
# A two-qubit pattern with more gates must lower gamma by this share.
_WORTH_THE_GATES = 0.05
# A family's program with less than this share of the shots is left out, if it can be.
_NEGLIGIBLE = 2e-3
# Searches that are remembered, for repeated maps and for each setting of an observable.
_REMEMBERED = 256


_Trees: TypeAlias = list[tuple[Pattern, Process]]
_Start: TypeAlias = tuple[_Trees, list[Tuning]]


class _Effort(NamedTuple):
    """``entrants`` take the first ``heat`` of the ``steps``; the best ``finalists`` take all."""

    entrants: int
    finalists: int
    heat: int
    steps: int
    first_penalty: float
    finishing_steps: int
    last_penalty: float = 1e-5


@dataclass(frozen=True, eq=False)
class Fit:
    """A tree, and the weighted map that it ``runs``, as a transfer matrix."""

    pattern: Pattern
    tuning: Tuning
    runs: Array


class Solution(NamedTuple):
    """Trees whose sum is the wanted map, but for a map with a norm of at most ``error``."""

    fits: tuple[Fit, ...]
    error: float

    @property
    def gamma(self) -> float:
        return sum(fit.tuning.gamma for fit in self.fits)

    @property
    def is_exact(self) -> bool:
        return self.error <= EXACT * self.gamma


_FOUND: dict[tuple[object, ...], Solution] = {}


class Search:
    """For the transfer matrix ``target`` on these qubits. With no rounds to wait, it is static."""

    def __init__(self, target: Array, wiring: Wiring, timing: Timing, device: Device) -> None:
        self._target, self._wiring, self._timing, self._device = target, wiring, timing, device
        values = np.linalg.eigvalsh(choi_of_transfer(target))
        self._values = values[np.argsort(-np.abs(values), kind="stable")]
        self._has_likely_path = bool(abs(self._values[0]) >= _LIKELY * np.abs(values).sum())
        self._generator = np.random.default_rng(0)
        # Small trees have many local minima and cheap steps; large ones, few and costly.
        if wiring.data == 1 and timing.rounds:
            self._effort = _Effort(12, 3, 28, 75, 0.3, 40)
        elif wiring.data == 1:
            self._effort = _Effort(8, 2, 30, 75, 0.03, 40)
        elif wiring.inputs == 1 and timing.rounds:
            self._effort = _Effort(4, 2, 80, 250, 0.1, 60)
        elif wiring.inputs == 1:
            self._effort = _Effort(2, 2, 0, 150, 0.03, 40)
        elif timing.rounds:
            self._effort = _Effort(1, 1, 0, 400 if self._has_likely_path else 220, 0.1, 100, 1e-6)
        else:
            self._effort = _Effort(1, 1, 0, 110, 0.1, 40)

    def one_circuit(self) -> Solution:
        likely, effort = self._has_likely_path, self._effort
        trees = [(each, self._process(each, self._timing)) for each in self._patterns(likely)]

        def start(k: int) -> _Start:
            tree, near_rest = trees[k % len(trees)], likely and k // len(trees) % 3 < 2
            weights = 1.1 * self._signs(tree[1].paths, whole=True)
            return [tree], [Tuning(self._angles(tree[0], near_rest), weights)]

        # Beside a likely path, a two-qubit pattern with more gates is only a last resort.
        if self._wiring.inputs == 2 and not likely:
            effort = effort._replace(entrants=len(trees), finalists=len(trees))
        count = len(trees) if self._wiring.inputs == 2 else 3 * effort.entrants
        starts = map(start, range(count))
        return self._remembered("circuit", trees, lambda: self._best(starts, effort))

    def family(self) -> Solution:
        """Unitaries, which make no qubit wait, and one tree for the rest. It never costs more."""
        whole, likely = self.one_circuit(), self._has_likely_path
        count = 2 if likely else min(len(self._values), 12)
        entangling = [k > 0 or not likely for k in range(count)]
        flat = [unitary_pattern(self._wiring, each) for each in entangling]
        known = {pattern: self._process(pattern, Timing()) for pattern in flat}
        unitaries = [(pattern, known[pattern]) for pattern in flat]
        is_small_and_static = self._wiring.data == 1 and not self._timing.rounds
        pattern = whole.fits[0].pattern if is_small_and_static else self._patterns(False)[0]
        tree = pattern, self._process(pattern, self._timing)
        signs = np.sign(self._values[:1]).repeat(count) if likely else self._signs(count, True)

        def tunings(size: float) -> list[Tuning]:
            return [
                Tuning(self._angles(each, likely), np.array([sign * size / count]))
                for each, sign in zip(flat, signs, strict=True)
            ]

        # The tree's share: that of the other Kraus operators, and of the unitaries' own noise.
        share = np.abs(self._values[1:]).sum() / np.abs(self._values).sum()
        share = min(2 * share + _noisiness(unitaries[-1][1]) + 1e-6, 0.2)

        def start() -> _Start:
            rest = share * self._signs(tree[1].paths, whole=not likely)
            others = tunings(1 - share / 2)
            return [*unitaries, tree], [*others, Tuning(self._angles(pattern, False), rest)]

        def search() -> Solution:
            # Its gamma is mostly the unitaries', so it hardly depends on the start.
            # Under a penalty that is weak beside its share, the tree would die out for good.
            first = min(self._effort.first_penalty, share / 6)
            effort = self._effort._replace(
                entrants=self._effort.finalists, heat=0, first_penalty=first
            )
            starts = (start() for _ in range(effort.entrants * (3 - self._wiring.inputs)))
            return min(whole, self._best(starts, effort), key=_rank)

        return self._remembered("family", [*unitaries, tree], search)

    def _patterns(self, has_likely_path: bool) -> list[Pattern]:
        if self._timing.rounds:
            return dynamic_patterns(self._wiring, has_likely_path)
        return static_patterns(self._wiring)

    def _process(self, pattern: Pattern, timing: Timing) -> Process:
        exposure = exposure_alone(pattern, self._wiring, timing, self._device)
        return process_of(pattern, self._wiring, exposure, self._device)

    def _remembered(self, kind: str, trees: _Trees, search: Callable[[], Solution]) -> Solution:
        key = kind, self._target.tobytes(), *((pattern, each.key) for pattern, each in trees)
        if key not in _FOUND:
            if len(_FOUND) >= _REMEMBERED:
                del _FOUND[next(iter(_FOUND))]
            _FOUND[key] = search()
        return _FOUND[key]

    def _best(self, starts: Iterator[_Start], effort: _Effort) -> Solution:
        """Further heats are run only while no tree is exact."""
        scale = norm_bound(self._target) or 1.0
        margin = 1 + _WORTH_THE_GATES * (self._wiring.inputs > 1)
        last = min(effort.last_penalty, effort.first_penalty / 300)
        penalties = np.geomspace(effort.first_penalty, last, effort.steps)
        early, late = penalties[: effort.heat], penalties[effort.heat :]
        best: Solution | None = None
        while not (best and best.is_exact) and (heat := list(islice(starts, effort.entrants))):
            total = len(heat) * len(early) + effort.finalists * len(late)
            with progress(total, "fitting to the device") as bar:
                ranked = []
                for trees, tunings in heat:
                    equations = Equations(
                        [p for _, p in trees], self._target / scale, tunings, 0.07
                    )
                    x = lower_gamma(equations, equations.start, early, bar.update)
                    merit = equations.merit(x, equations.error(x), late[0]) if effort.heat else 0
                    ranked.append((merit, trees, equations, x))
                ranked.sort(key=lambda entrant: entrant[0])
                # A low merit may be that of a point with no exact one near it.
                wanted = effort.finalists
                for _, trees, equations, x in ranked[: 2 * wanted]:
                    tunings = equations.tunings(lower_gamma(equations, x, late, bar.update))
                    found = _finished(trees, tunings, self._target, scale, effort.finishing_steps)
                    best = found if best is None or _rank(found, margin) < _rank(best) else best
                    if not (wanted := wanted - found.is_exact):
                        break
        assert best is not None
        return best

    def _signs(self, count: int, whole: bool) -> Array:
        """Shared out as the map's Kraus operators are, with or without the likely one."""
        first, rest = math.copysign(1, self._values[0]), self._values[self._has_likely_path :]
        # Cancelling the device's noise takes operators of the other sign.
        masses = [np.maximum(first * rest, 0).sum(), np.maximum(-first * rest, 0).sum()]
        masses[1] += 0.03 * np.abs(self._values).sum()
        own = int(whole and self._has_likely_path)
        alike = own + min(round((count - own) * masses[0] / sum(masses)), count - own - 1)
        # A large tree that starts with hardly any of one sign seldom becomes exact.
        alike = max(alike, count // 4) if count > 8 else alike
        return np.where(np.arange(count) < alike, first, -first)

    def _angles(self, pattern: Pattern, near_rest: bool) -> Array:
        """At random, but with ``near_rest`` the turns of path 0 are near the identity."""
        qubits, paths = np.array(list(turns_of(pattern))).T
        angles = self._generator.uniform(-math.pi, math.pi, (len(paths), 3))
        rest = angles[:, :1] * [1, 0, -1] + [0, math.pi, math.pi]
        spread = np.where(qubits < self._wiring.data, 0.1, 0.3)[:, None]
        rest += spread * self._generator.normal(size=angles.shape)
        return np.where((near_rest & (paths == 0))[:, None], rest, angles)


def refitted(fit: Fit, process: Process, target: Array, steps: int = 40) -> Solution:
    """The tree under slightly different noise."""
    trees, scale = [(fit.pattern, process)], fit.tuning.gamma
    start = Tuning(fit.tuning.angles, fit.tuning.weights / scale)
    found = _solution(trees, [start], target, scale)
    if not steps or process.paths == 1:
        return found
    equations = Equations([process], target / scale, [start], 0.01)
    steps //= 1 if len(target) == 4 else 4
    x = lower_gamma(equations, equations.start, np.geomspace(1e-3, 1e-5, steps))
    return _finished(trees, equations.tunings(x), target, scale, 40)


def _noisiness(unitary: Process) -> float:
    """How much a program that measures nothing shrinks a state, whatever its angles."""
    [transfer] = unitary.leaves(np.zeros((unitary.rotations, 3)))
    return max(1 - float(transfer @ transfer) / math.sqrt(len(transfer)), 0.0)


def _finished(
    trees: _Trees,
    tunings: Sequence[Tuning],
    target: Array,
    scale: float,
    steps: int,
) -> Solution:
    """``tunings`` nearly give ``target / scale``."""
    rough = _solution(trees, tunings, target, scale)
    used = [k for k, each in enumerate(tunings) if each.gamma * scale >= _NEGLIGIBLE * rough.gamma]
    best = rough
    for chosen in dict.fromkeys([tuple(used), tuple(range(len(trees)))]):
        kept = [trees[k] for k in chosen]
        equations = Equations(
            [p for _, p in kept], target / scale, [tunings[k] for k in chosen], 1e-6
        )
        x = remove_error(equations, equations.start, steps)
        found = _solution(kept, equations.tunings(x), target, scale)
        if found.gamma <= _MOST_RISE * scale:
            best = min(best, found, key=_rank)
        if best.is_exact:
            break
    return best


def _solution(trees: _Trees, tunings: Sequence[Tuning], target: Array, scale: float) -> Solution:
    fits = []
    for (pattern, process), (angles, weights) in zip(trees, tunings, strict=True):
        runs = (scale * weights @ process.leaves(angles)).reshape(target.shape)
        fits.append(Fit(pattern, Tuning(angles, scale * weights), runs))
    return Solution(tuple(fits), norm_bound(sum(fit.runs for fit in fits) - target))


def _rank(solution: Solution, handicap: float = 1.0) -> tuple[bool, float]:
    if solution.is_exact:
        return False, solution.gamma * handicap
    return True, solution.error

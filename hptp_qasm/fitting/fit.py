"""The search: patterns and starting points are tried, and the cheapest exact tree is kept.

Random angles find as low a gamma as the compiled tree's do, and they suit any native gate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hptp_qasm.compiler.compile import progress
from hptp_qasm.fitting.model import exposure_alone, process_of
from hptp_qasm.fitting.operations import Timing
from hptp_qasm.fitting.patterns import (
    Pattern,
    Wiring,
    dynamic_patterns,
    static_patterns,
    turns_of,
    unitary_pattern,
)
from hptp_qasm.fitting.process import Process, choi_of_transfer, norm_bound
from hptp_qasm.fitting.solver import Equations, Tuning, exact, lowered
from hptp_qasm.hardware.device import Device
from hptp_qasm.maps.linalg import Array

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


class _Effort(NamedTuple):
    starts: int
    steps: int
    finishing_steps: int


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
        if wiring.data == 1:
            self._effort = _Effort(3, 70, 25)
        elif timing.rounds:
            self._effort = _Effort(1, 300, 100) if wiring.inputs == 2 else _Effort(2, 200, 60)
        else:
            self._effort = _Effort(1, 110, 40) if wiring.inputs == 2 else _Effort(1, 150, 40)

    def one_circuit(self) -> Solution:
        patterns = self._patterns(self._has_likely_path)
        trees = [(pattern, self._process(pattern, self._timing)) for pattern in patterns]

        def starts() -> Iterator[tuple[list[tuple[Pattern, Process]], list[Tuning]]]:
            for k in range(4 * self._effort.starts):
                for tree in trees:
                    signs = self._signs(tree[1].paths, whole=True)
                    near_rest = self._has_likely_path and k % 3 < 2
                    yield [tree], [Tuning(self._angles(tree[0], near_rest), 1.1 * signs)]

        return self._remembered("circuit", trees, lambda: self._best(starts(), len(trees)))

    def family(self) -> Solution:
        """Unitaries, which make no qubit wait, and one tree for the rest. It never costs more."""
        whole, likely = self.one_circuit(), self._has_likely_path
        count = 2 if likely else min(len(self._values), 12)
        entangling = [k > 0 or not likely for k in range(count)]
        flat = [unitary_pattern(self._wiring, each) for each in entangling]
        known = {pattern: self._process(pattern, Timing()) for pattern in flat}
        unitaries = [(pattern, known[pattern]) for pattern in flat]
        pattern = self._patterns(False)[0] if self._wiring.data > 1 else whole.fits[0].pattern
        if self._timing.rounds and self._wiring.data == 1:
            pattern = self._patterns(False)[0]
        tree = pattern, self._process(pattern, self._timing)
        signs = np.sign(self._values[:1]).repeat(count) if likely else self._signs(count, True)

        def tunings(size: float) -> list[Tuning]:
            return [
                Tuning(self._angles(each, likely), np.array([sign * size / count]))
                for each, sign in zip(flat, signs, strict=True)
            ]

        def starts() -> Iterator[tuple[list[tuple[Pattern, Process]], list[Tuning]]]:
            for _ in range(2 * self._effort.starts):
                rest = 0.2 * self._signs(tree[1].paths, whole=not likely)
                yield (
                    [*unitaries, tree],
                    [*tunings(0.9), Tuning(self._angles(pattern, False), rest)],
                )

        def search() -> Solution:
            return min(whole, self._best(starts(), 1), key=_rank)

        return self._remembered("family", [*unitaries, tree], search)

    def _patterns(self, has_likely_path: bool) -> list[Pattern]:
        if self._timing.rounds:
            return dynamic_patterns(self._wiring, has_likely_path)
        return static_patterns(self._wiring)

    def _process(self, pattern: Pattern, timing: Timing) -> Process:
        exposure = exposure_alone(pattern, self._wiring, timing, self._device)
        return process_of(pattern, self._wiring, exposure, self._device)

    def _remembered(
        self, kind: str, trees: Sequence[tuple[Pattern, Process]], search: Callable[[], Solution]
    ) -> Solution:
        key = kind, self._target.tobytes(), *((pattern, each.key) for pattern, each in trees)
        if key not in _FOUND:
            if len(_FOUND) >= _REMEMBERED:
                del _FOUND[next(iter(_FOUND))]
            _FOUND[key] = search()
        return _FOUND[key]

    def _best(
        self, starts: Iterable[tuple[list[tuple[Pattern, Process]], list[Tuning]]], patterns: int
    ) -> Solution:
        """Starts beyond the usual number are tried only while no tree is exact."""
        usual, steps, finishing = self._effort.starts * patterns, *self._effort[1:]
        is_slow = self._wiring.inputs == 2
        scale = norm_bound(self._target) or 1.0
        margin = 1 + _WORTH_THE_GATES * (self._wiring.data > 1)
        best: Solution | None = None
        with progress(usual * steps, "fitting to the device") as bar:
            for k, (trees, tunings) in enumerate(starts):
                if best and k >= usual and (best.is_exact or is_slow):
                    break
                bar.total = max(usual, k + 1) * steps
                equations = Equations([process for _, process in trees], self._target / scale)
                penalties = np.geomspace(0.1 if is_slow else 0.03, 1e-5, steps)
                x = lowered(equations, equations.point(tunings, 0.07), penalties, bar.update)
                found = _finished(trees, equations.tunings(x), self._target, scale, finishing)
                best = found if best is None or _rank(found, margin) < _rank(best) else best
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
    equations = Equations([process], target / scale)
    steps //= 1 if len(target) == 4 else 4
    x = lowered(equations, equations.point([start], 0.01), np.geomspace(1e-3, 1e-5, steps))
    return _finished(trees, equations.tunings(x), target, scale, 40)


def _finished(
    trees: Sequence[tuple[Pattern, Process]],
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
        equations = Equations([process for _, process in kept], target / scale)
        x = exact(equations, equations.point([tunings[k] for k in chosen], 1e-6), steps)
        found = _solution(kept, equations.tunings(x), target, scale)
        if found.gamma <= _MOST_RISE * scale:
            best = min(best, found, key=_rank)
        if best.is_exact:
            break
    return best


def _solution(
    trees: Sequence[tuple[Pattern, Process]], tunings: Sequence[Tuning], target: Array, scale: float
) -> Solution:
    fits = []
    for (pattern, process), (angles, weights) in zip(trees, tunings, strict=True):
        runs = (scale * weights @ process.leaves(angles)).reshape(target.shape)
        fits.append(Fit(pattern, Tuning(angles, scale * weights), runs))
    return Solution(tuple(fits), norm_bound(sum(fit.runs for fit in fits) - target))


def _rank(solution: Solution, handicap: float = 1.0) -> tuple[bool, float]:
    if solution.is_exact:
        return False, solution.gamma * handicap
    return True, solution.error

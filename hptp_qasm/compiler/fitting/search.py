"""Which patterns and starting points are tried for one map on given qubits.

Random angles find as low a gamma as the compiled tree's do, and they suit any native gate. The
compiled tree is tried as well where it has fewer gates than the general patterns.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from hptp_qasm.compiler.fitting.conversion import pattern_of_stage
from hptp_qasm.compiler.fitting.fit import (
    WORTH_THE_GATES,
    Candidate,
    Effort,
    Solution,
    best_solution,
    scale_of,
    solution_of,
)
from hptp_qasm.compiler.fitting.model import noise_alone, process_of
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import (
    Pattern,
    Wiring,
    dynamic_patterns,
    gates_of_paths,
    rotations_of,
    static_patterns,
    unitary_pattern,
)
from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.solver import Parameters
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.transfer import choi_of_transfer
from hptp_qasm.noise.device import Device

# A Kraus operator with this share of the map has a path of its own, with few gates.
_LIKELY = 0.6
# Near its least gamma a symmetric map's own pattern may have no exact point, so these stop early.
_FROM_COMPILED = Effort(1, 1, 0, 100, 0.1, 30, 1e-4), Effort(1, 1, 0, 50, 0.1, 50, 3e-4)
# Searches that are remembered, for repeated maps and for each setting of an observable.
_REMEMBERED = 256

_FOUND: dict[tuple[object, ...], Solution] = {}


class Search:
    """The search for trees that run the transfer matrix ``target`` under a device's noise.

    The trees are static if ``timing`` has no rounds. ``compiled`` is the map's own compiled tree.
    """

    def __init__(
        self,
        target: Array,
        wiring: Wiring,
        timing: Timing,
        device: Device,
        compiled: Stage | None = None,
    ) -> None:
        self._target, self._wiring, self._timing, self._device = target, wiring, timing, device
        self._compiled = compiled
        # The eigenvalues of the Choi matrix are the signed sizes of the map's Kraus operators.
        values = np.linalg.eigvalsh(choi_of_transfer(target))
        self._values = values[np.argsort(-np.abs(values), kind="stable")]
        self.has_likely_path = bool(abs(self._values[0]) >= _LIKELY * np.abs(values).sum())
        self._generator = np.random.default_rng(0)
        self._effort = _effort_for(wiring, bool(timing.rounds), self.has_likely_path)

    def one_circuit(self) -> Solution:
        """The best single tree."""
        patterns = self._patterns(self.has_likely_path)
        models = [(pattern, self._process(pattern, self._timing)) for pattern in patterns]
        counts = list(map(_most_gates, patterns))
        own = self._compiled_start(max(counts))

        def search() -> Solution:
            first = own and self._from_compiled(own, min(counts))
            if first is None or not first.is_exact:
                return self._from_random(models)
            gates = _most_gates(first.fits[0].pattern)
            is_near_least = first.gamma <= (1 + WORTH_THE_GATES) * scale_of(self._target)
            if is_near_least and gates <= counts[0]:
                return first
            return min(first, self._from_random(models), key=_rank_with_gates(gates))

        return self._remember("circuit", [*models, *([own[:2]] if own else [])], search)

    def with_pattern(self, pattern: Pattern) -> Solution:
        """The best tree of one pattern, on a device without noise."""
        return self._from_random([(pattern, self._process(pattern, self._timing))])

    def family(self) -> Solution:
        """Unitaries, which make no qubit wait, and one tree for the rest. It never costs more."""
        whole, likely = self.one_circuit(), self.has_likely_path
        count = 2 if likely else min(len(self._values), 12)
        flat = [unitary_pattern(self._wiring, k > 0 or not likely) for k in range(count)]
        known = {pattern: self._process(pattern, Timing()) for pattern in flat}
        is_small_and_static = self._wiring.data == 1 and not self._timing.rounds
        pattern = whole.fits[0].pattern if is_small_and_static else self._patterns(False)[0]
        process = self._process(pattern, self._timing)
        signs = np.sign(self._values[:1]).repeat(count) if likely else self._signs(count, True)
        # The tree's share is that of the other Kraus operators, and of the unitaries' own noise.
        share = np.abs(self._values[1:]).sum() / np.abs(self._values).sum()
        share = min(2 * share + _noisiness(known[flat[-1]]) + 1e-6, 0.2)

        def start() -> list[Candidate]:
            weights = signs[:, None] * (1 - share / 2) / count
            unitaries = [
                Candidate(each, known[each], Parameters(self._angles(each, likely), weight))
                for each, weight in zip(flat, weights, strict=True)
            ]
            rest = share * self._signs(process.paths, whole=not likely)
            tree = Candidate(pattern, process, Parameters(self._angles(pattern, False), rest))
            return [*unitaries, tree]

        def search() -> Solution:
            # Its gamma is mostly the unitaries', so it hardly depends on the start.
            # Under a penalty that is weak beside its share, the tree would die out for good.
            effort = self._effort._replace(
                starts=self._effort.kept_starts,
                warm_up_steps=0,
                first_penalty=min(self._effort.first_penalty, share / 6),
            )
            starts = (start() for _ in range(effort.starts * (3 - self._wiring.inputs)))
            return min(whole, self._solve(starts, effort), key=Solution.rank)

        models = [*known.items(), (pattern, process), (whole.fits[0].pattern, process)]
        return self._remember("family", models, search)

    def _from_random(self, models: Sequence[tuple[Pattern, Process]]) -> Solution:
        likely, effort = self.has_likely_path, self._effort
        is_large = self._wiring.inputs == 2
        # With no noise a leaf is one Kraus operator. With none to spare, it must have its sign.
        has_fixed_signs = is_large and not self._timing.rounds and self._is_noiseless()

        def starts() -> Iterator[list[Candidate]]:
            for k in range(len(models) if is_large else 5 * effort.starts):
                pattern, process = models[k % len(models)]
                weights = self._signs(process.paths, whole=True)
                if has_fixed_signs:
                    weights = np.where(self._values < 0, -1.0, 1.0)
                angles = self._angles(pattern, near_rest=likely and k // len(models) % 3 < 2)
                yield [Candidate(pattern, process, Parameters(angles, 1.1 * weights))]

        # Beside a likely path, a two-qubit pattern with more gates is only a last resort.
        if is_large and not likely:
            effort = effort._replace(starts=len(models), kept_starts=len(models))
        return self._solve(starts(), effort._replace(room=0) if has_fixed_signs else effort)

    def _compiled_start(self, most_gates: int) -> Candidate | None:
        """The compiled tree, if it lies on these couplers and has at most this many gates."""
        stage = self._compiled
        if stage is None or stage.worst_two_qubit_gates > most_gates:
            return None
        found = pattern_of_stage(stage, self._wiring, len(self._timing.rounds), self._device)
        if found is None or _most_gates(found[0]) > most_gates:
            return None
        pattern, (angles, weights) = found
        parameters = Parameters(angles, weights / scale_of(self._target))
        return Candidate(pattern, self._process(pattern, self._timing), parameters)

    def _from_compiled(self, tree: Candidate, leanest: int) -> Solution:
        """The compiled tree as it is, or fitted if it beats the ``leanest`` pattern's gates.

        Noise takes more leaves to cancel, so the fit starts with its spare paths opened at random.
        """
        best = solution_of([tree], self._target, scale_of(self._target))
        has_room = tree.process.moving.sum() + tree.process.paths >= self._target.size
        angles, weights = tree.parameters
        generator = np.random.default_rng(0)
        for effort in _FROM_COMPILED if has_room and _most_gates(tree.pattern) < leanest else ():
            if not best.is_exact:
                moved = angles + 0.3 * generator.normal(size=angles.shape)
                start = [tree._replace(parameters=Parameters(moved, 1.1 * weights))]
                best = min(best, self._solve(iter([start]), effort), key=Solution.rank)
        return best

    def _solve(self, starts: Iterator[Sequence[Candidate]], effort: Effort) -> Solution:
        handicap = 1 + WORTH_THE_GATES * (self._wiring.inputs > 1)
        return best_solution(self._target, starts, effort, handicap)

    def _patterns(self, has_likely_path: bool) -> list[Pattern]:
        if self._timing.rounds:
            return dynamic_patterns(self._wiring, has_likely_path)
        return static_patterns(self._wiring)

    def _process(self, pattern: Pattern, timing: Timing) -> Process:
        noise = noise_alone(pattern, self._wiring, timing, self._device)
        return process_of(pattern, self._wiring, noise, self._device)

    def _is_noiseless(self) -> bool:
        gates = [[gate] for gate in self._wiring.gates.values()]
        return not any(map(any, self._device.noise_in(gates, self._wiring.physical_qubits)))

    def _remember(
        self, kind: str, models: Iterable[tuple[Pattern, Process]], search: Callable[[], Solution]
    ) -> Solution:
        key = kind, self._target.tobytes(), *((pattern, each.key) for pattern, each in models)
        if key not in _FOUND:
            if len(_FOUND) >= _REMEMBERED:
                del _FOUND[next(iter(_FOUND))]
            _FOUND[key] = search()
        return _FOUND[key]

    def _signs(self, count: int, whole: bool) -> Array:
        """Signs in the proportions of the map's Kraus operators, with or without the likely one."""
        first, rest = math.copysign(1, self._values[0]), self._values[self.has_likely_path :]
        # Cancelling the device's noise takes operators of the other sign.
        masses = [np.maximum(first * rest, 0).sum(), np.maximum(-first * rest, 0).sum()]
        masses[1] += 0.03 * np.abs(self._values).sum()
        own = int(whole and self.has_likely_path)
        alike = own + min(round((count - own) * masses[0] / sum(masses)), count - own - 1)
        # A large tree that starts with hardly any of one sign seldom becomes exact.
        alike = max(alike, count // 4) if count > 8 else alike
        return np.where(np.arange(count) < alike, first, -first)

    def _angles(self, pattern: Pattern, near_rest: bool) -> Array:
        """Random angles. With ``near_rest`` the rotations of path 0 are near the identity."""
        qubits, paths = np.array(list(rotations_of(pattern))).T
        angles = self._generator.uniform(-math.pi, math.pi, (len(paths), 3))
        rest = angles[:, :1] * [1, 0, -1] + [0, math.pi, math.pi]
        spread = np.where(qubits < self._wiring.data, 0.1, 0.3)[:, None]
        rest += spread * self._generator.normal(size=angles.shape)
        return np.where((near_rest & (paths == 0))[:, None], rest, angles)


def _effort_for(wiring: Wiring, dynamic: bool, has_likely_path: bool) -> Effort:
    """Small trees have many local minima and cheap steps; large ones have few, and costly steps."""
    if wiring.data == 1:
        return Effort(12, 3, 28, 75, 0.3, 120) if dynamic else Effort(8, 2, 30, 75, 0.03, 40)
    if wiring.inputs == 1:
        return Effort(4, 2, 80, 250, 0.1, 60) if dynamic else Effort(2, 2, 0, 150, 0.03, 40)
    if dynamic:
        return Effort(1, 1, 0, 400 if has_likely_path else 220, 0.1, 100, 1e-6)
    return Effort(1, 1, 0, 110, 0.1, 40)


def _most_gates(pattern: Pattern) -> int:
    return max(gates_of_paths(pattern))


def _rank_with_gates(gates: int) -> Callable[[Solution], tuple[bool, float]]:
    """A solution with more than ``gates`` in a shot must make up for them by a lower gamma."""
    return lambda each: each.rank(
        1 + WORTH_THE_GATES * np.sign(_most_gates(each.fits[0].pattern) - gates)
    )


def _noisiness(unitary: Process) -> float:
    """How much a program that measures nothing shrinks a state, whatever its angles."""
    [transfer] = unitary.leaves(np.zeros((unitary.rotations, 3)))
    return max(1 - float(transfer @ transfer) / math.sqrt(len(transfer)), 0.0)

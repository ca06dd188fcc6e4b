"""The fitted trees of one wave, as one circuit or as the terms of a signed mixture."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hptp_qasm._support.errors import warn
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.fit import EXACT, Solution
from hptp_qasm.compiler.fitting.operations import Timing, waits
from hptp_qasm.compiler.fitting.patterns import bits_of
from hptp_qasm.compiler.fitting.statements import TreeRun
from hptp_qasm.compiler.fitting.timeline import idle_error
from hptp_qasm.compiler.fitting.waves import Wave
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.source import named

# No number of shots that anyone takes would show a smaller bias.
NOTICEABLE_BIAS = 1e-6


class WaveTerm(NamedTuple):
    """Trees that run together, while ``exposed`` wait with none."""

    runs: list[TreeRun]
    exposed: tuple[PhysicalQubit, ...]
    timing: Timing

    def waiting_error(self, device: Device) -> float:
        wait = waits(self.exposed, self.timing.before + sum(self.timing.rounds))
        return (
            idle_error(device.noise_in([wait], self.exposed)[0].after, self.exposed) if wait else 0
        )


class FittedWave:
    """With ``mixed`` the first job is a family, and the others run only beside its tree.

    Attributes:
        coefficients: Of each term. Without ``mixed`` there is one, and its weights are whole.
        error: Bounds what the family's terms miss of the map.
    """

    def __init__(self, wave: Wave, device: Device, mixed: bool) -> None:
        self._wave, self._mixed = wave, mixed
        searches = [part.search(device) for part in wave.parts]
        self._solutions = [search.one_circuit() for search in searches]
        self.gamma = math.prod(solution.gamma for solution in self._solutions)
        self.coefficients, self.error = [1.0], 0.0
        if mixed:
            others = self.gamma / self._solutions[0].gamma
            self._solutions[0] = family = searches[0].family()
            self.gamma, self.error = 0.0, family.error
            self.coefficients = [
                fit.parameters.gamma * others
                if bits_of(fit.pattern)
                else float(fit.parameters.weights[0])
                for fit in family.fits
            ]
            self.gamma = sum(map(abs, self.coefficients))
        for part, solution in zip(wave.parts, self._solutions, strict=True):
            _warn_if_not_exact(part.job.physical_qubits, solution)

    def term(self, option: int, names: Iterator[str]) -> WaveTerm:
        """``names`` gives a register to each tree that measures."""
        runs = []
        for k, (part, solution) in enumerate(zip(self._wave.parts, self._solutions, strict=True)):
            fit = solution.fits[0 if k else option]
            wanted, error = part.job.target, solution.error
            if self._mixed and not k:
                wanted, error = fit.runs, 0.0
            if not bits_of(fit.pattern):
                run = TreeRun(fit, part.wiring, "", wanted, error, float(fit.parameters.weights[0]))
                return WaveTerm([run], (), Timing())
            unit = fit.parameters.gamma if self._mixed else 1.0
            runs.append(TreeRun(fit, part.wiring, next(names), wanted, error, unit))
        return WaveTerm(runs, self._wave.exposed, self._wave.timing)


def sizes_and_errors(runs: Iterable[TreeRun]) -> list[tuple[float, float]]:
    return [(r.fit.parameters.gamma / abs(r.unit), r.error / abs(r.unit)) for r in runs]


def total_bias(parts: Sequence[tuple[float, float]]) -> float:
    """For maps in a row, each with a bound on its norm and on its error. Rounding counts as 0."""
    share = math.expm1(sum(math.log1p(e / size) for size, e in parts if e > EXACT * size))
    return share * math.prod(size for size, _ in parts) if share else 0.0


def _warn_if_not_exact(qubits: Sequence[PhysicalQubit], solution: Solution) -> None:
    if solution.error > NOTICEABLE_BIAS:
        warn(
            f"the device's noise is too strong to cancel for the map on {named(qubits)}. The best "
            f"tree that was found leaves a bias of up to {solution.error:.2g}, with gamma "
            f"{solution.gamma:.4g}. Try better qubits, or batch(coins='classical')."
        )


def warn_of_exposed(qubits: Sequence[PhysicalQubit]) -> None:
    if qubits:
        warn(
            f"the noise of waiting for a map is not cancelled on {named(qubits)}, for want of free "
            "neighbours to use as ancillas; bias_bound counts it. Move the circuit so that each "
            "qubit has some, or name more ancillas."
        )

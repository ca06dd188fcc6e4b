"""The fitted trees of one parallel group, as one circuit or as the terms of a signed mixture."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hptp_qasm._support.errors import warn
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.fit import EXACT, Solution
from hptp_qasm.compiler.fitting.groups import ParallelGroup
from hptp_qasm.compiler.fitting.operations import Timing, waits
from hptp_qasm.compiler.fitting.patterns import bits_of
from hptp_qasm.compiler.fitting.statements import TreeRun
from hptp_qasm.compiler.fitting.timeline import idle_error
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits

# No number of shots that anyone takes would show a smaller bias.
NOTICEABLE_BIAS = 1e-6


class GroupTerm(NamedTuple):
    """Trees that run together, while the ``exposed`` qubits wait with none."""

    runs: list[TreeRun]
    exposed: tuple[PhysicalQubit, ...]
    timing: Timing
    is_untimed: bool = False

    def waiting_error(self, device: Device) -> float:
        """A bound on the harm that the exposed qubits take."""
        wait = waits(self.exposed, self.timing.before + sum(self.timing.rounds))
        if not wait:
            return 0.0
        return idle_error(device.noise_in([wait], self.exposed)[0].after, self.exposed)


class FittedGroup:
    """A parallel group with its trees fitted.

    With ``mixed`` its first map is a signed mixture of unitaries and one tree, and the other maps
    run only beside that tree.

    Attributes:
        coefficients: Those of the terms. Without ``mixed`` there is one, and its weights are whole.
        error: Bounds what the terms of a mixture miss of the map.
    """

    def __init__(self, group: ParallelGroup, device: Device, mixed: bool = False) -> None:
        self._group, self._mixed = group, mixed
        self._solutions = [
            part.job.tuned.solution if part.job.tuned else part.search(device).one_circuit()
            for part in group.parts
        ]
        self.gamma = math.prod(solution.gamma for solution in self._solutions)
        self.coefficients, self.error = [1.0], 0.0
        if mixed:
            others = self.gamma / self._solutions[0].gamma
            self._solutions[0] = family = group.parts[0].search(device).family()
            self.coefficients = [
                parameters.gamma * others if bits_of(pattern) else float(parameters.weights[0])
                for pattern, parameters in ((fit.pattern, fit.parameters) for fit in family.fits)
            ]
            self.gamma, self.error = sum(map(abs, self.coefficients)), family.error
        for part, solution in zip(group.parts, self._solutions, strict=True):
            if not part.job.tuned:
                _warn_if_not_exact(part.job.physical_qubits, solution)

    def term(self, option: int, names: Iterator[str]) -> GroupTerm:
        """The trees of one term. ``names`` gives a register to each that measures."""
        group, runs = self._group, []
        for k, (part, solution) in enumerate(zip(group.parts, self._solutions, strict=True)):
            fit = solution.fits[0 if k else option]
            wanted, error = part.job.target, solution.error
            if self._mixed and not k:
                wanted, error = fit.runs, 0.0
            if not bits_of(fit.pattern):
                unit = float(fit.parameters.weights[0])
                run = TreeRun(fit, part.wiring, Timing(), "", wanted, error, unit)
                return GroupTerm([run], (), Timing())
            unit = fit.parameters.gamma if self._mixed else 1.0
            place = fit, part.wiring, part.timing, next(names)
            runs.append(TreeRun(*place, wanted, error, unit, part.job.tuned))
        return GroupTerm(runs, group.exposed, group.timing, bool(group.untimed))


def total_bias(parts: Sequence[tuple[float, float]]) -> float:
    """The bias of maps in a row, given bounds on each one's norm and error. Rounding is none."""
    share = math.expm1(sum(math.log1p(e / size) for size, e in parts if e > EXACT * size))
    return share * math.prod(size for size, _ in parts) if share else 0.0


def warn_of_waits(groups: Iterable[ParallelGroup]) -> None:
    """Say where the noise of waiting for a tree is not cancelled."""
    groups = list(groups)
    if exposed := list(dict.fromkeys(qubit for group in groups for qubit in group.exposed)):
        warn(
            f"the noise of waiting for a map is not cancelled on {name_qubits(exposed)}, for want "
            "of free neighbours to use as ancillas; bias_bound counts it. Move the circuit so "
            "that each qubit has some, or name more ancillas."
        )
    if untimed := list(dict.fromkeys(qubit for group in groups for qubit in group.untimed)):
        warn(
            "the device does not say how long it takes to measure or reset "
            f"{name_qubits(untimed)}, so the noise of that wait is not cancelled, and bias_bound "
            "is infinite. Use dynamic=False, in which no qubit waits for a measurement."
        )


def _warn_if_not_exact(qubits: Sequence[PhysicalQubit], solution: Solution) -> None:
    if solution.error > NOTICEABLE_BIAS:
        warn(
            f"the device's noise is too strong to cancel for the map on {name_qubits(qubits)}. The "
            f"best tree that was found leaves a bias of up to {solution.error:.2g}, with gamma "
            f"{solution.gamma:.4g}. Try better qubits, or dynamic=False, in which no qubit waits "
            "for a measurement."
        )

"""Fitted trees placed among a circuit's own gates. Every program for a device gets them here."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

from hptp_qasm._support.errors import warn
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import ApplyMap, Barrier, Fence, Statement
from hptp_qasm.compiler.fitting.fit import Fit
from hptp_qasm.compiler.fitting.model import noise_alone, process_of
from hptp_qasm.compiler.fitting.operations import Moment, Timing
from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.statements import (
    TreeRun,
    dynamic_statements,
    natives,
    static_moments,
)
from hptp_qasm.compiler.fitting.terms import GroupTerm, total_bias
from hptp_qasm.compiler.fitting.timeline import Timeline
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import MomentNoise
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.lindblad import RATE_UNCERTAINTY
from hptp_qasm.noise.operations import name_qubits

# The programs of a batch share their fits, so each one's drift is worked out once.
_DRIFTS: WeakKeyDictionary[Fit, float] = WeakKeyDictionary()
_DRIFTED = (1 - RATE_UNCERTAINTY, 1 + RATE_UNCERTAINTY)


class PlacedTrees:
    """The statements of some trees, on the circuit's ``qubits`` and then on their ancillas.

    A circuit is taken as stretches of its own moments, with a slot for trees between each two.

    Args:
        slots: The groups of trees in each slot.
        stretches: One more than there are slots; the last moment of all is the final measurement.
            They are needed only where the noise depends on the moments. There the trees are fitted
            again where they stand.

    Attributes:
        bodies: The statements of each slot.
        moments: The same as moments of the device's operations, where the noise depends on those.
        noise: There, the noise of each moment of the whole circuit.
        held_back: The measurements of static trees, which go with the circuit's last.
    """

    def __init__(
        self,
        slots: Sequence[Sequence[GroupTerm]],
        qubits: Sequence[PhysicalQubit],
        device: Device,
        stretches: Sequence[Sequence[Moment]] = (),
    ) -> None:
        self._device = device
        self._terms = terms = [term for slot in slots for term in slot]
        self.runs = [run for term in terms for run in term.runs]
        used = (qubit for run in self.runs for qubit in run.physical_qubits)
        self.physical_qubits = tuple(dict.fromkeys([*qubits, *used]))
        self.numbers = {qubit: k for k, qubit in enumerate(self.physical_qubits)}
        static = [run for run in self.runs if not run.timing.rounds]
        self.held_back = [measure for run in static for measure in run.held_back(self.numbers)]

        self._timeline = Timeline(device, self.physical_qubits)
        self.moments: list[list[Moment]] = [[] for _ in slots]
        self.noise: list[MomentNoise] = []
        if device.noise_by_moment:
            self._settle(slots, stretches)
            edge = Barrier(tuple(self.numbers.values()))
            self.bodies = [
                [each for moment in own for each in (*natives(moment, self.numbers), edge)]
                for own in self.moments
            ]
        else:
            self.bodies = [[s for term in slot for s in self._statements(term)] for slot in slots]
        self.weights = tuple(run.weights() for run in self.runs if run.bits)

    @cached_property
    def processes(self) -> list[Process]:
        """Each of the ``runs`` as the device's model has it, where it stands."""
        return self._processes_on(self._device)

    def bias(self, further: float = 0.0) -> float:
        """A bound on the bias of an observable of norm 1, with a ``further`` error after them."""
        if any(term.is_untimed for term in self._terms):
            return math.inf
        errors = [run.error + self._displacement(k) for k, run in enumerate(self.runs)]
        return self._total(errors, self._left, further)

    def drift(self, further: float = 0.0) -> float:
        """The same for the change of its value if all the device's rates are off by a tenth."""
        if self._device.noise_by_moment or not all(run.fit in _DRIFTS for run in self.runs):
            others = [self._processes_on(self._device.scaled(factor)) for factor in _DRIFTED]
            for run, process, *drifted in zip(self.runs, self.processes, *others, strict=True):
                maps = (_map_of(run, each) - _map_of(run, process) for each in drifted)
                _DRIFTS[run.fit] = max(map(norm_bound, maps))
        changes = [_DRIFTS[run.fit] for run in self.runs]
        return self._total(changes, RATE_UNCERTAINTY * self._left, further)

    def warn_of_tuned_trees(self, maps: Iterable[ApplyMap]) -> None:
        """Say if tuned trees stand so unlike their experiment that it outweighs their error bar."""
        shifts = {run.physical_qubits: self._displacement(k) for k, run in enumerate(self.runs)}
        if (shift := max(shifts.values(), default=0.0)) > tuning_error(maps):
            worst = max(shifts, key=shifts.__getitem__)
            warn(
                f"the tuned tree on {name_qubits(worst)} waits longer here than when it was "
                "measured, as when its ancilla must be reset. By the device's model that moves it "
                f"by up to {shift:.2g}, which bias_bound counts. Use it once, and the compiled "
                "tree in the other places."
            )

    @cached_property
    def _left(self) -> float:
        """Bounds the noise that no tree cancels."""
        return self._timeline.left + sum(term.waiting_error(self._device) for term in self._terms)

    def _total(self, errors: Sequence[float], *others: float) -> float:
        pairs = zip(self.runs, errors, strict=True)
        own = [(r.fit.parameters.gamma / abs(r.unit), error / abs(r.unit)) for r, error in pairs]
        return total_bias([*own, *((1.0, error) for error in others)])

    def _displacement(self, k: int) -> float:
        """How far the model puts a tuned tree here from where it puts it in its experiment."""
        run = self.runs[k]
        if run.tuned is None:
            return 0.0
        if self._device.noise_by_moment:
            return norm_bound(_map_of(run, self.processes[k]) - run.tuned.modelled)
        if run.timing == run.tuned.timing:
            return 0.0
        then = _process_alone(run, run.tuned.timing, self._device)
        return norm_bound(_map_of(run, self.processes[k]) - _map_of(run, then))

    def _processes_on(self, device: Device) -> list[Process]:
        if device.noise_by_moment:
            return self._timeline.processes(device)
        return [_process_alone(run, run.timing, device) for run in self.runs]

    def _settle(
        self, slots: Sequence[Sequence[GroupTerm]], stretches: Sequence[Sequence[Moment]]
    ) -> None:
        timeline, spans = self._timeline, []
        for slot, stretch in zip(slots, stretches[:-1], strict=True):
            timeline.moments += stretch
            start = len(timeline.moments)
            for term in slot:
                timeline.add_trees(term.runs, term.exposed)
            spans.append(slice(start, len(timeline.moments)))
        *rest, final = stretches[-1]
        ancillas = (self.physical_qubits[measure.qubit] for measure in self.held_back)
        timeline.moments += [*rest, [*(Operation("measure", (a,)) for a in ancillas), *final]]
        self.noise = timeline.settle()
        self.moments = [timeline.moments[span] for span in spans]

    def _statements(self, term: GroupTerm) -> Iterable[Statement]:
        if term.timing.rounds:
            return dynamic_statements(*term[:3], self._device, self.numbers)
        fence = Fence(tuple(self.numbers[q] for run in term.runs for q in run.physical_qubits))
        gates = (gate for moment in static_moments(term.runs, self._device) for gate in moment)
        return fence, *natives(gates, self.numbers), fence


def tuning_error(maps: Iterable[ApplyMap]) -> float:
    """The uncertainty of the tuned trees among these. Repeats of one err alike, so they add."""
    return sum(each.tree.tuning.uncertainty for each in maps if each.tree.tuning)


def _process_alone(run: TreeRun, timing: Timing, device: Device) -> Process:
    pattern = run.fit.pattern
    return process_of(pattern, run.wiring, noise_alone(pattern, run.wiring, timing, device), device)


def _map_of(run: TreeRun, process: Process) -> Array:
    angles, weights = run.fit.parameters
    return (weights @ process.leaves(angles)).reshape(run.wanted.shape)

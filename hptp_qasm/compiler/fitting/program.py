"""A whole program fitted to a device: its maps, its own gates and its readout."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count, groupby, islice

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.ir import (
    ApplyMap,
    Branch,
    Circuit,
    Delay,
    Fence,
    Measure,
    ReadoutRotation,
    Statement,
)
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.circuit.schedule import into_moments
from hptp_qasm.circuit.statements import qubits_of, walk
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.compiler.assembly import TREE_REGISTERS
from hptp_qasm.compiler.fitting.assembly import ProgramParts
from hptp_qasm.compiler.fitting.groups import GroupPlanner, ParallelGroup
from hptp_qasm.compiler.fitting.place import tuning_error
from hptp_qasm.compiler.fitting.readout import readout_drift, size_of
from hptp_qasm.compiler.fitting.terms import NOTICEABLE_BIAS, FittedGroup, total_bias, warn_of_waits
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.emitted import EmittedCheck
from hptp_qasm.noise.lindblad import RATE_UNCERTAINTY
from hptp_qasm.runtime.manifest import Manifest, Register


class FittedProgram:
    """Programs whose maps are fitted to a device, and whose readout is corrected for it.

    Args:
        outlines: Circuits in native gates that still hold their maps, one for each setting of the
            observable. They differ only after their last map.
        mixed: Makes each map a signed mixture, and a program has one term of each of ``groups``.
        ancillas: As ``allowed`` for `GroupPlanner`; likewise ``tied``.
    """

    def __init__(
        self,
        outlines: Sequence[Circuit],
        device: Device,
        mixed: bool,
        ancillas: Sequence[PhysicalQubit] = (),
        tied: Mapping[PhysicalQubit, PhysicalQubit] | None = None,
    ) -> None:
        first = outlines[0]
        self._outlines, self._device, self._maps = outlines, device, first.maps
        self._planner = partial(
            GroupPlanner, self._maps, first.physical_qubits, device, first.dynamic, ancillas, tied
        )
        if first.dynamic and not self._planner().dynamic:
            self._outlines = [_static_if_possible(outline) for outline in outlines]
        places = (k + 1 for k, each in enumerate(first.body) if isinstance(each, ApplyMap))
        self._end = max(places, default=0)
        # A tuned tree runs as it was measured, so it cannot come apart into terms.
        mixed = mixed and not any(each.tree.tuning for each in self._maps)
        self._stretches, together = self._plan(alone=False)
        slots = self._plan(alone=True)[1] if mixed else together
        # Where any gate makes the other qubits wait, their trees would be in every program.
        if device.noise_by_moment and any(g.parts[1:] or g.exposed for g in chain(*slots)):
            mixed, slots = False, together
        self._mixed, self._slot_sizes = mixed, list(map(len, slots))
        self.groups = [FittedGroup(group, device, mixed) for group in chain(*slots)]
        self.gamma = self.circuit_gamma = math.prod(group.gamma for group in self.groups)
        if mixed:
            self.circuit_gamma = math.prod(FittedGroup(g, device).gamma for g in chain(*together))
        self.bias = total_bias([(group.gamma, group.error) for group in self.groups])
        warn_of_waits(chain(*slots))
        self._has_warned = False
        self._check = EmittedCheck(device)
        self._parts: dict[tuple[int, ...], ProgramParts] = {}
        self._own_drifts: dict[int, float] = {}

    def circuit(self, setting: int, options: Sequence[int]) -> Circuit:
        """One outline, with these terms. Its ``bias_bound`` is against what those should run."""
        program, manifest = self.parts(setting, options), self._outlines[setting].manifest
        if program.readout_error > NOTICEABLE_BIAS and not self._has_warned:
            self._has_warned = True
            warn(
                "some noise of the gates before the readout is no misread, and leaves a bias of up "
                f"to {program.readout_error:.2g} times the observable's size. Give the observable "
                "as a sum of Pauli strings, if it is a matrix; bias_bound counts this noise."
            )
        trees = program.trees
        trees.warn_of_tuned_trees(self._maps)
        own = [Register(each.register, each.depth) for each in trees.weights]
        registers = (own if each is TREE_REGISTERS else [each] for each in manifest.registers)
        manifest = replace(
            manifest,
            registers=tuple(chain(*registers)),
            maps=trees.weights,
            trace_preserving=manifest.trace_preserving and not self._mixed,
            bias_bound=trees.bias(program.readout_error) + manifest.bias_bound,
            fingerprint=fingerprint(manifest.fingerprint, trees.physical_qubits, options),
            misreads=program.misreads,
            model_error=tuning_error(self._maps),
        )
        return self._check.approve(replace(program.circuit(), manifest=manifest))

    def drift(self, setting: int, options: Sequence[int]) -> float:
        """How far that program's value of norm 1 moves if all the rates are off by a tenth."""
        program = self.parts(setting, options)
        if setting not in self._own_drifts:
            self._own_drifts[setting] = _own_drift(self._outlines[setting], self._device)
        readout = readout_drift(
            [(each.one_for_zero, each.zero_for_one) for each in program.misreads]
        )
        return program.trees.drift(math.expm1(self._own_drifts[setting] + math.log1p(readout)))

    def parts(self, setting: int, options: Sequence[int]) -> ProgramParts:
        """That program's statements and trees. The last is kept, as it is often wanted again."""
        if (key := (setting, *options)) not in self._parts:
            outline = self._outlines[setting]
            names = _tree_names(outline.manifest)
            terms = (group.term(k, names) for group, k in zip(self.groups, options, strict=True))
            slots = [list(islice(terms, size)) for size in self._slot_sizes]
            stretches = [*self._stretches, outline.body[self._end :]]
            self._parts = {key: ProgramParts(stretches, slots, outline, self._device)}
        return self._parts[key]

    def _plan(self, alone: bool) -> tuple[list[list[Statement]], list[list[ParallelGroup]]]:
        """For each run of maps, the statements before it and its groups."""
        outline, planner = self._outlines[0], self._planner()
        body = outline.body[: self._end]
        runs = [list(run) for _, run in groupby(body, lambda each: isinstance(each, ApplyMap))]
        needed = set[int]().union(*(_qubits_that_matter(e, self._end) for e in self._outlines))
        needs = []
        for run in reversed(runs):
            needs.append(set(needed))
            _widen(needed, run)
        # Where idle qubits are noisy, even one that is still in 0 has a state to keep.
        extras = {
            q for m in self._maps if m.extra_qubits_in_zero for q in m.qubits[len(m.inputs) :]
        }
        started = used_qubits(outline) - extras if self._device.noise_by_moment else set()
        stretches: list[list[Statement]] = [[]]
        slots = []
        for run, need in zip(runs, reversed(needs), strict=True):
            if maps := [each for each in run if isinstance(each, ApplyMap)]:
                stretches[-1] += (Fence(each.qubits) for each in maps if not each.tree.steps)
                slots.append(list(planner.plan(maps, started, need, alone)))
                stretches.append([])
            else:
                stretches[-1] += run
            started |= {qubit for each in run for qubit in _acted_on(each)}
        return stretches[:-1], slots


def _static_if_possible(outline: Circuit) -> Circuit:
    """Around static trees, only the circuit's own statements may need feed-forward."""
    try:
        is_static = static_form(outline.body) == outline.body
    except HptpError:
        return outline
    return replace(outline, dynamic=not is_static)


def _own_drift(outline: Circuit, device: Device) -> float:
    """The drift of the noise of the circuit's own gates and measurements, which no tree cancels."""
    qubits = outline.physical_qubits
    own = [s for s in walk(outline.body) if not isinstance(s, ApplyMap | Branch | ReadoutRotation)]
    final = {*outline.manifest.outcome}
    steering = [s for s in own if isinstance(s, Measure) and s.bit not in final]
    gates = into_moments(each for each in own if not isinstance(each, Measure))
    moments = [[op for each in moment for op in operations_of(each, qubits)] for moment in gates]
    noise = device.noise_in([moment for moment in moments if moment], qubits)
    sizes = (size_of(channel) for moment in noise for side in moment for channel in side)
    misreads = (2 * max(device.misreads(qubits[each.qubit])) for each in steering)
    # The caller exponentiates this, and no value of norm 1 can move by more than 2.
    return min(RATE_UNCERTAINTY * (sum(sizes) + sum(misreads)), math.log(3))


def used_qubits(outline: Circuit) -> set[int]:
    return {qubit for statement in outline.body for qubit in _acted_on(statement)}


def _acted_on(statement: Statement) -> set[int]:
    """A qubit that only waits, as the idle ones of a scheduled circuit do, is free."""
    if isinstance(statement, ReadoutRotation):
        return set(statement.qubits)
    return set() if isinstance(statement, Delay) else qubits_of([statement])


def _qubits_that_matter(outline: Circuit, start: int) -> set[int]:
    """The qubits whose state before this statement can reach the result."""
    needed: set[int] = set()
    if outline.manifest.observable is None:  # Whoever runs it may read any qubit.
        ends = {q: s for s in outline.body for q in _acted_on(s)}
        needed = {qubit for qubit, last in ends.items() if not isinstance(last, Measure)}
    _widen(needed, outline.body[start:])
    return needed


def _widen(needed: set[int], body: Sequence[Statement]) -> None:
    """Add the qubits that matter before these statements to those that matter after them."""
    for statement in reversed(body):
        qubits = _acted_on(statement)
        counts = isinstance(statement, Measure | Branch) or (
            isinstance(statement, ApplyMap) and not statement.tree.trace_preserving
        )
        if counts or qubits & needed:
            needed |= qubits


def _tree_names(manifest: Manifest) -> Iterator[str]:
    """The names of the trees' registers. They give way to the user's registers and keys."""
    taken = [name for each in manifest.registers for name in (each.name, each.key)]
    for k in count():
        name = f"tree{k}"
        while any(f"{each}_".startswith(f"{name}_") for each in taken):
            name = f"hptp_{name}"
        yield name

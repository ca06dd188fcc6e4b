"""A whole program fitted to a device: its maps, its own gates and its readout."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, groupby

from hptp_qasm._support import fields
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
from hptp_qasm.circuit.statements import qubits_of
from hptp_qasm.compiler.assembly import TREE_REGISTERS
from hptp_qasm.compiler.fitting.ancillas import AncillaChooser
from hptp_qasm.compiler.fitting.assembly import ProgramParts
from hptp_qasm.compiler.fitting.jobs import fused, jobs_of
from hptp_qasm.compiler.fitting.terms import (
    NOTICEABLE_BIAS,
    FittedWave,
    total_bias,
    warn_of_exposed,
)
from hptp_qasm.compiler.fitting.waves import Scheduler, Wave
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.emitted import EmittedCheck
from hptp_qasm.runtime.manifest import Manifest, Register


def is_dynamic(device: Device | None, dynamic: bool | None) -> bool:
    """With None, wherever the device allows."""
    if not isinstance(device, Device | None):
        fields.refuse("device", "a Device, such as Device.from_qiskit(backend)", device)
    # A Cirq model also adds the noise of the moments of every branch that is not taken.
    can = device is None or (device.feed_forward and not device.noise_by_moment)
    if dynamic is None:
        return can
    if fields.flag(dynamic, "dynamic") and device and not can:
        why = "a Cirq noise model" if device.feed_forward else "a device without feed-forward"
        raise HptpError(f"a program for {why} must be static; leave out dynamic=True")
    return dynamic


class FittedProgram:
    """Outlines in native gates, which differ only after their last map, with those maps fitted.

    With ``mixed`` each map is a family: a program has one term of each of ``waves``.
    """

    def __init__(
        self,
        outlines: Sequence[Circuit],
        device: Device,
        mixed: bool,
        ancillas: Sequence[PhysicalQubit] = (),
        tied: Mapping[PhysicalQubit, PhysicalQubit] | None = None,
    ) -> None:
        self._chooser = partial(AncillaChooser, device, outlines[0].physical_qubits, ancillas, tied)
        self._outlines, self._device = outlines, device
        self._physical_qubits, body = outlines[0].physical_qubits, outlines[0].body
        self._end = max((k + 1 for k, s in enumerate(body) if isinstance(s, ApplyMap)), default=0)
        together = self._planned(alone=False)
        self._plan = self._planned(alone=True) if mixed else together
        waves = [each for each in self._plan if isinstance(each, Wave)]
        # Where any gate makes the other qubits wait, their trees would be in every program.
        if device.noise_by_moment and any(wave.parts[1:] or wave.exposed for wave in waves):
            mixed, self._plan = False, together
        self._mixed = mixed
        self.waves = [FittedWave(w, device, mixed) for w in self._plan if isinstance(w, Wave)]
        self.gamma = math.prod(wave.gamma for wave in self.waves)
        self.circuit_gamma = self.gamma
        if mixed:
            whole = (FittedWave(w, device, False) for w in together if isinstance(w, Wave))
            self.circuit_gamma = math.prod(wave.gamma for wave in whole)
        self.bias = total_bias([(wave.gamma, wave.error) for wave in self.waves])
        exposed = (qubit for wave in self._plan if isinstance(wave, Wave) for qubit in wave.exposed)
        warn_of_exposed(list(dict.fromkeys(exposed)))
        self._has_warned = False
        self._check = EmittedCheck(device)

    def circuit(self, setting: int, options: Sequence[int]) -> Circuit:
        """One outline, with these terms. Its ``bias_bound`` is against what those should run."""
        outline = self._outlines[setting]
        names = _tree_names(outline.manifest)
        terms = (wave.term(k, names) for wave, k in zip(self.waves, options, strict=True))
        parts = [next(terms) if isinstance(each, Wave) else each for each in self._plan]
        program = ProgramParts([*parts, *outline.body[self._end :]], outline, self._device)
        if program.readout_error > NOTICEABLE_BIAS and not self._has_warned:
            self._has_warned = True
            warn(
                "some noise of the gates before the readout is no misread, and leaves a bias of up "
                f"to {program.readout_error:.2g} times the observable's size. Give the observable "
                "as a sum of Pauli strings, if it is a matrix; bias_bound counts this noise."
            )
        weights = [run.weights() for run in program.runs if run.bits]
        trees = [Register(each.register, each.depth) for each in weights]
        manifest = outline.manifest
        registers = (trees if each is TREE_REGISTERS else [each] for each in manifest.registers)
        manifest = replace(
            manifest,
            registers=tuple(register for some in registers for register in some),
            maps=tuple(weights),
            trace_preserving=manifest.trace_preserving and not self._mixed,
            bias_bound=program.bias + manifest.bias_bound,
            fingerprint=fingerprint(manifest.fingerprint, program.physical_qubits, options),
            misreads=program.misreads,
        )
        return self._check.approve(replace(program.circuit(), manifest=manifest))

    def _planned(self, alone: bool) -> list[Statement | Wave]:
        """The program up to its last map, with waves in the place of its maps."""
        qubits, outline = self._physical_qubits, self._outlines[0]
        body = outline.body[: self._end]
        places = [each for each in body if isinstance(each, ApplyMap)]
        scheduler = Scheduler(self._device, self._chooser(), outline.dynamic)

        groups = [list(run) for _, run in groupby(body, lambda s: isinstance(s, ApplyMap))]
        needed = set[int]().union(*(_mattering(each, self._end) for each in self._outlines))
        needs = []
        for group in reversed(groups):
            needs.append(set(needed))
            _widen(needed, group)
        plan: list[Statement | Wave] = []
        # Where idle qubits are noisy, even one that is still in 0 has a state to keep.
        extras = {q for p in places if p.extra_qubits_in_zero for q in p.qubits[len(p.inputs) :]}
        started = used_qubits(outline) - extras if self._device.noise_by_moment else set()
        for group, need in zip(groups, reversed(needs), strict=True):
            if maps := [each for each in group if isinstance(each, ApplyMap)]:
                jobs = fused(
                    job
                    for p in maps
                    for job in jobs_of(
                        p.tree, [qubits[k] for k in p.qubits], p.extra_qubits_in_zero
                    )
                )
                plan += (Fence(p.qubits) for p in maps if not p.tree.steps)
                holding = started | {q for p in maps for q in p.inputs}
                before, after = ([qubits[k] for k in each] for each in (holding, need))
                plan += scheduler.waves(jobs, before, after, alone)
            else:
                plan += group
            started |= {qubit for each in group for qubit in _acted_on(each)}
        return plan


def used_qubits(outline: Circuit) -> set[int]:
    return {qubit for statement in outline.body for qubit in _acted_on(statement)}


def _acted_on(statement: Statement) -> set[int]:
    """A qubit that only waits, as the idle ones of a scheduled circuit do, is free."""
    if isinstance(statement, ReadoutRotation):
        return set(statement.qubits)
    return set() if isinstance(statement, Delay) else qubits_of([statement])


def _mattering(outline: Circuit, start: int) -> set[int]:
    """The qubits whose state before this statement can reach the result."""
    needed: set[int] = set()
    if outline.manifest.observable is None:  # Whoever runs it may read any qubit.
        ends = {q: s for s in outline.body for q in _acted_on(s)}
        needed = {qubit for qubit, last in ends.items() if not isinstance(last, Measure)}
    _widen(needed, outline.body[start:])
    return needed


def _widen(needed: set[int], body: Sequence[Statement]) -> None:
    """Go back through these statements."""
    for statement in reversed(body):
        qubits = _acted_on(statement)
        counts = isinstance(statement, Measure | Branch) or (
            isinstance(statement, ApplyMap) and not statement.tree.trace_preserving
        )
        if counts or qubits & needed:
            needed |= qubits


def _tree_names(manifest: Manifest) -> Iterator[str]:
    """They give way to the user's registers and keys, and to keys that look like their bits."""
    taken = [name for each in manifest.registers for name in (each.name, each.key)]
    for k in count():
        name = f"tree{k}"
        while any(f"{each}_".startswith(f"{name}_") for each in taken):
            name = f"hptp_{name}"
        yield name

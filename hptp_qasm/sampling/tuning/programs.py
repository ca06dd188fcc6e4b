"""The circuits that measure a tree: a template and its rows for each parallel group.

They are put together as any fitted program is, so the tree in them is the one that `build` gives.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, Symbol
from hptp_qasm.circuit.ir import ApplyMap, Barrier, Circuit, Measure, QubitLabel
from hptp_qasm.compiler.assembly import TREE_REGISTERS
from hptp_qasm.compiler.fitting.groups import GroupPlanner
from hptp_qasm.compiler.fitting.place import PlacedTrees
from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.program import FittedProgram
from hptp_qasm.compiler.fitting.tuned import TunedFactor, Tuning
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Bit, Manifest, Observable, Register
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.tuning import tomography

_RESULT = "result"


class Readings(NamedTuple):
    """Where one factor, or one qubit of the reference, is found in the results of a template.

    Attributes:
        subject: The factor's place in the tuning, or the qubit's place in the tree.
        settings: Its setting in each row, numbered as in `tomography.settings_for`.
        lines: The places of its bits in the manifest's outcome: the tree's, and then the data's.
        process: The factor as the device's model has it in this circuit.
    """

    subject: int
    settings: Array
    lines: list[int]
    process: Process | None = None


class Template(NamedTuple):
    """A program with symbolic angles for preparation and basis, and their values in each row."""

    program: Program
    parameters: tuple[str, ...]
    table: Array
    readings: list[Readings]

    def rows(self, start: int, stop: int) -> Array:
        return self.table[start:stop]


def fit_for_tuning(
    tree: Tree,
    qubits: Sequence[PhysicalQubit],
    device: Device,
    dynamic: bool,
    ancillas: Sequence[PhysicalQubit],
) -> Tuning:
    """A compiled tree fitted to the device's model, as one that has not been measured yet."""
    everyone = range(len(qubits))
    outline = _outline(tree, qubits, everyone[: tree._inputs(qudits=False)], everyone, device)
    trees = _build(replace(outline, dynamic=dynamic), device, ancillas)[1]
    factors = []
    for run, process in zip(trees.runs, trees.processes, strict=True):
        fit, leaves = run.fit, process.leaves(run.fit.parameters.angles)
        gates = run.wiring, run.timing, fit.pattern, fit.parameters
        factors.append(TunedFactor(run.wanted, *gates, leaves, np.inf, fit.runs))
    names = device.one_qubit_form, device.mid_circuit_measurement
    return Tuning(tuple(qubits), tuple(factors), *names)


def tree_templates(
    tree: Tree, tuning: Tuning, device: Device, generator: np.random.Generator
) -> Iterator[Template]:
    """Factors that run side by side are measured so, each through its settings in its own order."""
    whole = ApplyMap(tuple(range(len(tuning.qubits))), replace(tree, tuning=tuning), True)
    planner = GroupPlanner([whole], tuning.qubits, device, tuning.dynamic)
    for group in planner.plan([whole], (), ()):
        factors = tuple(part.job.tuned for part in group.parts if part.job.tuned)
        # The results will tell how far off the tree is, so nothing need be said of that now.
        alone = replace(tree, tuning=replace(tuning, factors=factors, uncertainty=1.0))
        yield _group_template(alone, tuning, device, generator)


def reference_template(
    qubits: Sequence[PhysicalQubit], device: Device, generator: np.random.Generator
) -> Template:
    """Preparation and readout with nothing between them."""
    everyone = range(len(qubits))
    circuit = _build(_outline(None, qubits, everyone, everyone, device), device)[0]
    rows = [generator.permutation(tomography.REFERENCE_SETTINGS) for _ in qubits]
    states, bases = ({k: own[:, side] for k, own in enumerate(rows)} for side in (0, 1))
    readings = [Readings(k, own @ [tomography.BASES, 1], [k]) for k, own in enumerate(rows)]
    return _template(circuit, states, bases, readings, device)


def _group_template(
    tree: Tree, whole: Tuning, device: Device, generator: np.random.Generator
) -> Template:
    assert tree.tuning
    place = whole.qubits.index
    wirings = [factor.wiring for factor in tree.tuning.factors]
    prepared = sorted(place(q) for w in wirings for q in w.physical_qubits[: w.inputs])
    read = sorted(place(q) for w in wirings for q in w.physical_qubits[: w.data])
    outline = _outline(tree, whole.qubits, prepared, read, device)
    circuit, trees = _build(replace(outline, dynamic=whole.dynamic), device)
    outcome = _all_bits(circuit.manifest)
    rows = max(len(tomography.settings_for(w.inputs, w.data)) for w in wirings)

    states: dict[int, Array] = {}
    bases: dict[int, Array] = {}
    readings = []
    for run, process in zip(trees.runs, trees.processes, strict=True):
        inputs, data = run.wiring.inputs, [*map(place, run.physical_qubits[: run.wiring.data])]
        settings = tomography.settings_for(inputs, len(data))
        order = generator.permutation(rows) % len(settings)
        states.update(zip(data[:inputs], settings[order, :inputs].T, strict=True))
        bases.update(zip(data, settings[order, inputs:].T, strict=True))
        bits = [Bit(run.register, k) for k in range(run.bits)]
        bits += (Bit(_RESULT, read.index(qubit)) for qubit in data)
        subject = whole.factors.index(run.tuned)
        readings.append(Readings(subject, order, list(map(outcome.index, bits)), process))
    return _template(circuit, states, bases, readings, device)


def _outline(
    tree: Tree | None,
    qubits: Sequence[PhysicalQubit],
    prepared: Sequence[int],
    read: Sequence[int],
    device: Device,
) -> Circuit:
    """Every setting has the same gates, so that all have the same errors."""
    everyone = tuple(range(len(qubits)))

    def rotations(kind: str, on: Sequence[int]) -> list[Operation]:
        angles = {k: [Symbol(name) for name in _angle_names(kind, k)] for k in on}
        return [gate for k in on for gate in device.form.operations(k, angles[k])]

    body = (
        *rotations("state", prepared),
        Barrier(everyone) if tree is None else ApplyMap(everyone, tree, extra_qubits_in_zero=True),
        *rotations("basis", read),
        *(Measure(qubit, Bit(_RESULT, k)) for k, qubit in enumerate(read)),
    )
    # With an observable of no terms, no readout is corrected and no other qubit matters.
    manifest = Manifest((TREE_REGISTERS, Register(_RESULT, len(read))), (), Observable(()))
    return Circuit(
        (Register("q", len(qubits)),),
        body,
        manifest,
        dynamic=False,
        labels=tuple(map(QubitLabel, qubits)),
        physical_qubits=tuple(qubits),
        device_size=device.size,
    )


def _build(
    outline: Circuit, device: Device, ancillas: Sequence[PhysicalQubit] = ()
) -> tuple[Circuit, PlacedTrees]:
    fitted = FittedProgram([outline], device, False, ancillas)
    options = [0] * len(fitted.groups)
    return fitted.circuit(0, options), fitted.parts(0, options).trees


def _template(
    circuit: Circuit,
    states: dict[int, Array],
    bases: dict[int, Array],
    readings: list[Readings],
    device: Device,
) -> Template:
    """``states`` and ``bases`` have, for each qubit, its own in each row."""
    kinds = ("state", states, tomography.PREPARATIONS), ("basis", bases, tomography.BASIS_CHANGES)
    names, columns = [], []
    for kind, choices, unitaries in kinds:
        for qubit, own in sorted(choices.items()):
            names += _angle_names(kind, qubit)
            columns.append(device.form.angles(unitaries)[own])
    own_manifest = circuit.manifest
    manifest = Manifest(
        own_manifest.registers,
        own_manifest.maps,
        outcome=_all_bits(own_manifest),
        fingerprint=own_manifest.fingerprint,
    )
    program = Program(replace(circuit, manifest=manifest))
    return Template(program, tuple(names), np.hstack(columns), readings)


def _angle_names(kind: str, qubit: int) -> list[str]:
    return [f"{kind}{qubit}_{letter}" for letter in "abc"]


def _all_bits(manifest: Manifest) -> tuple[Bit, ...]:
    return tuple(Bit(each.name, k) for each in manifest.registers for k in range(each.size))

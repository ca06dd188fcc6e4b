"""The user's own maps in a mitigated circuit, each as its tree: fitted, if there is a device."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, pairwise

from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import (
    ApplyMap,
    Delay,
    Statement,
)
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.schedule import duration_of
from hptp_qasm.compiler.fitting.groups import GroupPlanner, is_dynamic
from hptp_qasm.compiler.fitting.place import PlacedTrees, tuning_error
from hptp_qasm.compiler.fitting.terms import FittedGroup, warn_of_waits
from hptp_qasm.compiler.layout import Layout, total_bias_bound
from hptp_qasm.mitigation.layers import Layer, Layered
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import MapWeights, Register

MomentsOf = Callable[[Sequence[Layer]], list[list[Operation]]]


@dataclass(eq=False)
class PlacedMaps:
    """What the maps add to every template. Ancillas are numbered after the circuit's qubits.

    ``bias_bound``, ``drift`` and ``model_error`` are for an observable of norm 1.
    """

    ancillas: list[PhysicalQubit] = field(default_factory=list)
    held_back: list[Statement] = field(default_factory=list)
    weights: tuple[MapWeights, ...] = ()
    scale: float = 1.0
    bias_bound: float = 0.0
    trace_preserving: bool = True
    fingerprint: str = ""
    left_out: tuple[str, ...] = ()
    drift: float = 0.0
    model_error: float = 0.0

    @property
    def registers(self) -> tuple[Register, ...]:
        return tuple(Register(each.register, each.depth) for each in self.weights)

    @property
    def gamma(self) -> float:
        return abs(self.scale) * math.prod(each.gamma for each in self.weights)


def place_maps(
    circuit: Layered, layers: Sequence[Layer], device: Device | None, moments_of: MomentsOf
) -> PlacedMaps:
    """Fill in the ``trees`` of each layer of maps, and how long the other qubits wait there."""
    placements = [s.statement for s in circuit.steps if isinstance(s.statement, ApplyMap)]
    if not placements:
        return PlacedMaps()
    found = _fit_maps(circuit, layers, device, moments_of) if device else _perfect(circuit, layers)
    found.trace_preserving = all(each.tree.trace_preserving for each in placements)
    found.fingerprint = fingerprint([layer.trees for layer in layers], found.weights)
    return found


def _placements(layer: Layer) -> list[ApplyMap]:
    return [step.statement for step in layer.steps if isinstance(step.statement, ApplyMap)]


def _register_names(circuit: Layered) -> Iterator[str]:
    taken = {*(register.name for register in circuit.registers), *circuit.key_registers}
    return (free_name(f"tree{k}", taken) for k in count())


def _perfect(circuit: Layered, layers: Sequence[Layer]) -> PlacedMaps:
    ancillas: list[PhysicalQubit] = []
    names = _register_names(circuit)

    def new_ancilla() -> int:
        ancillas.append(free_name("anc0", set(map(str, circuit.physical_qubits))))
        return len(circuit.physical_qubits)

    layout = Layout(dynamic=True, new_ancilla=new_ancilla, register_name=lambda _: next(names))
    for layer in layers:
        layer.trees = layout.place(_placements(layer))
    manifest = layout.manifest(layout.registers)
    left = "any noise of the maps' own gates; a Device has them fitted to it"
    return PlacedMaps(
        ancillas, [], manifest.maps, manifest.scale, manifest.bias_bound, left_out=(left,)
    )


def _fit_maps(
    circuit: Layered, layers: Sequence[Layer], device: Device, moments_of: MomentsOf
) -> PlacedMaps:
    """Other qubits get no trees here: their waits are noise that the plan undoes."""
    qubits, names = circuit.physical_qubits, _register_names(circuit)
    places = {k: maps for k, layer in enumerate(layers) if (maps := _placements(layer))}
    every_map = [each for maps in places.values() for each in maps]
    planner = GroupPlanner(every_map, qubits, device, is_dynamic(device, None))
    groups = [list(planner.plan(maps, (), _qubits_of(maps))) for maps in places.values()]
    warn_of_waits(chain(*groups))
    slots = [[FittedGroup(group, device).term(0, names) for group in own] for own in groups]
    # A layer's rotations come before its trees.
    edges = pairwise([0, *(k + 1 for k in places), len(layers)])
    stretches = [moments_of(layers[start:stop]) for start, stop in edges if device.noise_by_moment]
    trees = PlacedTrees(slots, qubits, device, stretches)
    trees.warn_of_tuned_trees(every_map)

    for (k, maps), body, moments in zip(places.items(), trees.bodies, trees.moments, strict=True):
        layer = layers[k]
        layer.trees, layer.moments = body, moments
        seconds = duration_of(body, trees.physical_qubits, lambda op: device.duration(op) or 0.0)
        if device.needs_delays and seconds:
            layer.waits = [Delay((q,), seconds) for q in layer.awake if q not in _qubits_of(maps)]
    budget = total_bias_bound([each.tree for each in every_map])
    return PlacedMaps(
        list(trees.physical_qubits[len(qubits) :]),
        list(trees.held_back),
        trees.weights,
        bias_bound=trees.bias() + budget,
        drift=trees.drift(),
        model_error=tuning_error(every_map),
    )


def _qubits_of(maps: Sequence[ApplyMap]) -> set[int]:
    return {qubit for each in maps for qubit in each.qubits}

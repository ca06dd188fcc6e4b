"""The user's own maps in a mitigated circuit, each as its tree: fitted, if there is a device."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, on_qubits
from hptp_qasm.circuit.ir import (
    ApplyMap,
    Barrier,
    Branch,
    Circuit,
    Delay,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.schedule import duration_of
from hptp_qasm.compiler.fitting.place import PlacedTree, placed_on_device
from hptp_qasm.compiler.fitting.terms import total_bias
from hptp_qasm.compiler.layout import Layout
from hptp_qasm.interop.cirq.writer import to_cirq
from hptp_qasm.mitigation.layers import Layer, Layered
from hptp_qasm.noise.cirq.operations import operation_of
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Manifest, MapWeights, Register

MomentsOf = Callable[[Sequence[Layer]], list[list[Operation]]]


@dataclass(eq=False)
class PlacedMaps:
    """What the maps add to every template. Ancillas are numbered after the circuit's qubits."""

    ancillas: list[PhysicalQubit] = field(default_factory=list)
    held_back: list[Statement] = field(default_factory=list)
    weights: tuple[MapWeights, ...] = ()
    scale: float = 1.0
    bias_bound: float = 0.0
    trace_preserving: bool = True
    fingerprint: str = ""
    left_out: tuple[str, ...] = ()

    @property
    def registers(self) -> tuple[Register, ...]:
        return tuple(Register(each.register, each.depth) for each in self.weights)

    @property
    def gamma(self) -> float:
        return abs(self.scale) * math.prod(each.gamma for each in self.weights)


def place_maps(
    circuit: Layered, layers: Sequence[Layer], device: Device | None, moments_of: MomentsOf
) -> PlacedMaps:
    """It fills in the ``trees`` of each layer of maps, and how long the other qubits wait there."""
    placements = [s.statement for s in circuit.steps if isinstance(s.statement, ApplyMap)]
    if not placements:
        return PlacedMaps()
    found = _fitted(circuit, layers, device, moments_of) if device else _perfect(circuit, layers)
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


def _fitted(
    circuit: Layered, layers: Sequence[Layer], device: Device, moments_of: MomentsOf
) -> PlacedMaps:
    maps = [(k, each) for k, layer in enumerate(layers) for each in _placements(layer)]
    placed: list[PlacedTree] = []
    # An ancilla that Cirq's noise reaches while it idles depends on the trees that follow, and may
    # need a reset. The first pass finds those out.
    for _ in range(2 if device.noise_by_moment else 1):
        dirty = [physical for tree in placed if not tree.held_back for physical in tree.ancillas]
        placed, names = [], _register_names(circuit)
        for k, placement in maps:
            spent = [physical for tree in placed if tree.held_back for physical in tree.ancillas]
            placed.append(
                placed_on_device(
                    placement.tree,
                    [circuit.physical_qubits[qubit] for qubit in placement.qubits],
                    device,
                    busy=[*circuit.physical_qubits, *spent],
                    register_names=names,
                    used=[
                        *dirty,
                        *(
                            physical
                            for tree in placed
                            for physical in tree.ancillas
                            if physical not in spent
                        ),
                    ],
                    extra_qubits_in_zero=placement.extra_qubits_in_zero,
                    before=moments_of([*layers[:k], replace(layers[k], moments=(), waits=())]),
                    after=moments_of(layers[k + 1 :])[:-1],
                )
            )
            layers[k].moments = _moments(placed[-1]) if device.noise_by_moment else ()

    ancillas = list(dict.fromkeys(physical for tree in placed for physical in tree.ancillas))
    numbers = {physical: k for k, physical in enumerate([*circuit.physical_qubits, *ancillas])}
    held_back: list[Statement] = []
    for (k, placement), tree in zip(maps, placed, strict=True):
        on = [numbers[physical] for physical in tree.physical_qubits]
        layers[k].trees = list(_moved(tree.body, on))
        held_back += _moved(tree.held_back, on)
        if device.needs_delays and (seconds := _duration(tree, device)):
            others = (qubit for qubit in layers[k].awake if qubit not in placement.qubits)
            layers[k].waits = [Delay((qubit,), seconds) for qubit in others]
    weights = tuple(each for tree in placed for each in tree.weights)
    return PlacedMaps(
        ancillas, held_back, weights, bias_bound=total_bias([(t.gamma, t.bias) for t in placed])
    )


def _moments(tree: PlacedTree) -> list[list[Operation]]:
    qubits = (Register("q", len(tree.physical_qubits)),)
    circuit = Circuit(
        qubits,
        tree.body,
        Manifest(tree.registers, tree.weights),
        physical_qubits=tree.physical_qubits,
    )
    return [list(map(operation_of, moment)) for moment in to_cirq(circuit)]


def _moved(body: Iterable[Statement], qubits: Sequence[int]) -> Iterator[Statement]:
    for each in body:
        if isinstance(each, Operation):
            yield from on_qubits([each], qubits)
        elif isinstance(each, Barrier | Delay):
            yield replace(each, qubits=tuple(qubits[k] for k in each.qubits))
        elif isinstance(each, Measure | Reset):
            yield replace(each, qubit=qubits[each.qubit])
        elif isinstance(each, Branch):
            yield replace(
                each, zero=(*_moved(each.zero, qubits),), one=(*_moved(each.one, qubits),)
            )
        else:
            yield each


def _duration(tree: PlacedTree, device: Device) -> float | None:
    """The seconds that its longest branch takes."""

    return duration_of(tree.body, tree.physical_qubits, lambda each: device.duration(each) or 0.0)

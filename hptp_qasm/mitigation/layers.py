"""A circuit as layers: one-qubit gates on every qubit, then steps that run as they were written."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Delay, Measure, Statement
from hptp_qasm.circuit.schedule import Schedule
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Register

# Steps of different kinds never share a layer: noise models and devices keep them apart.
Kind: TypeAlias = Literal["gate", "measurement", "condition", "map"]


class LayerStep(NamedTuple):
    """What to emit, what to ask the noise about, and the matrix if it is a known unitary."""

    statement: Statement
    qubits: tuple[int, ...]
    kind: Kind = "gate"
    operations: tuple[Operation, ...] = ()
    unitary: Array | None = None


@dataclass(eq=False)
class Layer:
    """A single-qubit gate on each qubit, and then steps of one kind that run side by side.

    Attributes:
        rotations: A 2 x 2 unitary for each qubit.
        key: What the user's noise calls this layer, if anything.
        asleep: The qubits that have not been used yet, and get no gate.
        waits: Delays that fill the other qubits' idle time.
        trees: The statements that run a map.
        moments: The operations of ``trees``, moment by moment, for noise that goes by moments.
    """

    rotations: Array
    kind: Kind = "gate"
    steps: list[LayerStep] = field(default_factory=list)
    key: Hashable = None
    asleep: frozenset[int] = frozenset()
    waits: Sequence[Delay] = ()
    trees: Sequence[Statement] = ()
    moments: Sequence[Sequence[Operation]] = ()

    @property
    def couplings(self) -> list[Operation]:
        """Its gates on several qubits."""
        gates = (step for step in self.steps if self.kind == "gate" and len(step.qubits) > 1)
        return [each for step in gates for each in step.operations if each.name != "delay"]

    @property
    def awake(self) -> list[int]:
        return [qubit for qubit in range(len(self.rotations)) if qubit not in self.asleep]


@dataclass(frozen=True, eq=False)
class Layered:
    """A user's circuit. The last layer has no steps: the observable is measured there.

    Attributes:
        measured: The qubits whose final measurement was taken out.
        layout: The device's qubit for each qubit of the circuit before it was transpiled.
        device: What the circuit has been checked against, and its rows must be.
    """

    layers: Sequence[Layer]
    physical_qubits: tuple[PhysicalQubit, ...]
    measured: frozenset[int] = frozenset()
    registers: tuple[Register, ...] = ()
    key_registers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    qids: tuple[Any, ...] = ()
    device_size: int = 0
    layout: tuple[int, ...] | None = None
    parameters: frozenset[str] = frozenset()
    device: Device = field(default_factory=Device)

    @property
    def steps(self) -> Iterable[LayerStep]:
        return (step for layer in self.layers for step in layer.steps)


class Layering:
    """Puts each step in the first layer that barriers and earlier steps allow.

    One-qubit gates go as late as they can, so that a qubit stays in 0 until it is needed.
    """

    def __init__(self, qubits: int) -> None:
        self._qubits = range(qubits)
        self._schedule = Schedule()
        self._pending: dict[int, Array] = {}
        self._layers: list[Layer] = []
        self._next_rotations = identities(qubits)

    def rotate(self, qubit: int, unitary: Array) -> None:
        self._pending[qubit] = unitary @ self._pending[qubit] if qubit in self._pending else unitary

    def barrier(self, qubits: Iterable[int] | None = None) -> None:
        chosen = self._qubits if qubits is None else list(qubits)
        self._settle(chosen, int(self._schedule.add(chosen, duration=0)))

    def add_keyed(self, steps: Sequence[LayerStep], key: Hashable) -> list[Layer]:
        """Add steps that the noise knows together, by this key, and give their new layers."""
        self.barrier()
        start = len(self._layers)
        for step in steps:
            self.add(step)
        if not steps:
            self._open("gate")
        self._layers[-1].key = key
        self._schedule.occupy(len(self._layers), self._qubits)
        return self._layers[start:]

    def add(self, step: LayerStep) -> None:
        uses, reads = _dependencies(step)
        level = int(self._schedule.earliest(uses, reads))
        # Maps may share an ancilla, so each has a layer to itself.
        while level < len(self._layers) and (
            self._layers[level].kind != step.kind or step.kind == "map"
        ):
            level += 1
        if level == len(self._layers):
            self._open(step.kind)
        self._layers[level].steps.append(step)
        self._schedule.occupy(level + 1, uses, reads)
        self._settle(step.qubits, level)

    def finished(self) -> list[Layer]:
        self.barrier()
        self._open("measurement")
        return self._layers

    def _open(self, kind: Kind) -> None:
        self._layers.append(Layer(self._next_rotations, kind))
        self._next_rotations = identities(len(self._qubits))

    def _settle(self, qubits: Iterable[int], level: int) -> None:
        """Put the one-qubit gates that wait on these qubits at the start of a layer."""
        is_open = level < len(self._layers)
        rotations = self._layers[level].rotations if is_open else self._next_rotations
        for qubit in qubits:
            if qubit in self._pending:
                rotations[qubit] = self._pending.pop(qubit) @ rotations[qubit]


def _dependencies(step: LayerStep) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
    """A condition may test and write any bit, so no measurement or other condition passes it."""
    if step.kind == "condition":
        return [*step.qubits, "conditions"], ()
    if step.kind != "measurement":
        return step.qubits, ()
    written = [step.statement.bit] if isinstance(step.statement, Measure) else []
    return [*step.qubits, *written], ["conditions"]


def identities(count: int) -> Array:
    return np.tile(np.eye(2, dtype=complex), (count, 1, 1))

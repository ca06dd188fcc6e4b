"""A circuit as layers: one-qubit gates on every qubit, then steps that run as they were written."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Delay, Statement
from hptp_qasm.maps.linalg import Array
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
    """``turns`` has a 2 x 2 unitary for each qubit. ``key`` is what the user's noise calls it.

    ``asleep`` qubits have not been used yet and get no gate. ``waits`` fill the others' idle time.
    A map runs as ``trees``, which take these ``moments`` where the noise goes by moments.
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

    @property
    def steps(self) -> Iterable[LayerStep]:
        return (step for layer in self.layers for step in layer.steps)


class Layering:
    """Puts each step in the first layer that barriers and earlier steps allow.

    One-qubit gates go as late as they can, so that a qubit stays in 0 until it is needed.
    """

    def __init__(self, qubits: int) -> None:
        self._pending: dict[int, Array] = {}
        self._free_from = [0] * qubits
        self._layers: list[Layer] = []
        self._next_rotations = identities(qubits)
        self._last_of: dict[Kind, int] = {}

    def rotate(self, qubit: int, unitary: Array) -> None:
        self._pending[qubit] = unitary @ self._pending[qubit] if qubit in self._pending else unitary

    def barrier(self, qubits: Iterable[int] | None = None) -> None:
        chosen = range(len(self._free_from)) if qubits is None else list(qubits)
        level = max((self._free_from[qubit] for qubit in chosen), default=0)
        self._settle(chosen, level, level)

    def add_keyed(self, steps: Sequence[LayerStep], key: Hashable) -> None:
        """Steps that the noise knows together, by this key."""
        self.barrier()
        for step in steps:
            self.add(step)
        if not steps:
            self._open("gate")
        self._layers[-1].key = key
        self._free_from = [len(self._layers)] * len(self._free_from)

    def add(self, step: LayerStep) -> None:
        level = max(self._free_from[qubit] for qubit in step.qubits)
        # A condition reads bits, which measurements on any qubit may write.
        if step.kind in ("measurement", "condition"):
            level = max(level, self._last_of.get("condition", -1) + 1)
        if step.kind == "condition":
            level = max(level, self._last_of.get("measurement", -1) + 1)
        # Maps may share an ancilla, so each has a layer to itself.
        while level < len(self._layers) and (
            self._layers[level].kind != step.kind or step.kind == "map"
        ):
            level += 1
        if level == len(self._layers):
            self._open(step.kind)
        self._layers[level].steps.append(step)
        self._last_of[step.kind] = max(level, self._last_of.get(step.kind, 0))
        self._settle(step.qubits, level, level + 1)

    def finished(self) -> list[Layer]:
        self.barrier()
        self._open("measurement")
        return self._layers

    def _open(self, kind: Kind) -> None:
        self._layers.append(Layer(self._next_rotations, kind))
        self._next_rotations = identities(len(self._free_from))

    def _settle(self, qubits: Iterable[int], level: int, free_from: int) -> None:
        rotations = (
            self._layers[level].rotations if level < len(self._layers) else self._next_rotations
        )
        for qubit in qubits:
            if qubit in self._pending:
                rotations[qubit] = self._pending.pop(qubit) @ rotations[qubit]
            self._free_from[qubit] = free_from


def identities(count: int) -> Array:
    return np.tile(np.eye(2, dtype=complex), (count, 1, 1))

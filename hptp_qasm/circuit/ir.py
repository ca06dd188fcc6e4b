"""The circuit IR: plain statements on numbered qubits and named bits.

Each toolchain's reader gives a `Circuit` in which maps are `ApplyMap` statements. The compiler
replaces those with gates, measurements and branches, and each toolchain's writer takes the result.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeAlias

from hptp_qasm.circuit.gates.operation import Gates, Operation, PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Bit, Manifest, Register


@dataclass(frozen=True)
class Apply:
    """A run of standard gates whose qubit k is the circuit's ``qubits[k]``.

    A tree that is used many times shares its gates in this way. Unlike an `Operation` that stands
    as a statement, these gates may be merged and respelled on the way out.
    """

    gates: Gates
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class ReadoutRotation(Apply):
    """The gates that rotate the observable to Z, which are a part of the final readout."""


@dataclass(frozen=True)
class ApplyMap:
    """A map on some qubits. `Assembly`, or the fitting to a device, puts its tree in its place.

    Attributes:
        qubits: The first carry the map's input and its output. A marker in OpenQASM may give none.
        tree: The compiled map, or None while a marker has only named it.
        extra_qubits_in_zero: The qubits beyond the input are known to be in 0, and need no reset.
        qudits: Each of ``qubits`` is a qudit that holds a whole subsystem.
        name: What a marker calls the tree.
        line: The line of the user's OpenQASM, here and below, for a statement that has one.
    """

    qubits: tuple[int, ...]
    tree: Any = None
    extra_qubits_in_zero: bool = False
    qudits: bool = False
    name: str | None = None
    line: int | None = None

    @property
    def inputs(self) -> tuple[int, ...]:
        """The qubits that carry the input."""
        return self.qubits[: self.tree._inputs(qudits=self.qudits)]


@dataclass(frozen=True)
class Measure:
    """A measurement along Z. ``name`` is "measure_2" for IBM's faster one in mid-circuit."""

    qubit: int
    bit: Bit
    line: int | None = None
    name: str = field(default="measure", repr=False)


@dataclass(frozen=True)
class Reset:
    """Put a qubit in 0."""

    qubit: int
    line: int | None = None


@dataclass(frozen=True)
class Branch:
    """Run ``zero`` or ``one`` by a measured bit. At most one of them is empty."""

    bit: Bit
    zero: tuple[Statement, ...]
    one: tuple[Statement, ...]
    line: int | None = None


@dataclass(frozen=True)
class Barrier:
    """Nothing on these qubits may move or cancel across it."""

    qubits: tuple[int, ...]


@dataclass(frozen=True)
class Fence(Barrier):
    """The barrier at the edge of a map. It makes no moment in Cirq, which has no barriers."""


@dataclass(frozen=True)
class BoxEdge(Fence):
    """The barrier at the start or the end of a Qiskit box that is inside no other block.

    Attributes:
        position: The box's place among its circuit's instructions.
        has_noise: Whether an ``InjectNoise`` annotation names a noise model for it.
        is_right_dressed: Whether the single-qubit gates that take its twirl come last, not first.
    """

    position: int
    has_noise: bool = False
    is_right_dressed: bool = False


@dataclass(frozen=True)
class Delay:
    """A wait is in ``seconds``, or else in ``steps`` of a device's dt whose length is not known."""

    qubits: tuple[int, ...]
    seconds: float
    steps: float = 0


@dataclass(frozen=True)
class Comment:
    """A remark for whoever reads the program as text."""

    text: str


class Handle(Protocol):
    """All that the IR may ask about a toolchain's own operation, which its adapter keeps."""

    def bind(self, values: Mapping[str, float]) -> Self:
        """The operation with numbers for these parameters."""

    def unitary(self) -> Array | None:
        """Its matrix, if it is a unitary without parameters on a few qubits."""

    def on_device(self) -> Operation:
        """What a device or a noise model is asked about it."""


@dataclass(frozen=True)
class Foreign:
    """An operation that must go back to its toolchain as it came, with its type, tags and keys.

    That toolchain's adapter also spells it in plain statements for every other writer.

    Attributes:
        measured: Each qubit that it measures, with the bit that then holds its plain Z value, if
            there is one.
        as_gate: The same gate under one of our names, if other writers should keep that name.
    """

    qubits: tuple[int, ...]
    handle: Handle
    measured: tuple[tuple[int, Bit | None], ...] = ()
    as_gate: Operation | None = None


@dataclass(frozen=True)
class HostCode:
    """A statement of the user's OpenQASM program, for targets that can keep its ``text``.

    In the text, ``$k`` stands for the circuit's qubit k.

    Attributes:
        meaning: What the other targets get instead, or None, and then ``obstacle`` says why.
        qubits: The qubits that it acts on, or None where that is not known.
        classical: It is control flow or computation, not a gate, a definition or a delay.
        reader: The vendor whose targets alone take the text, if it is a vendor's own.
    """

    text: str
    line: int
    meaning: tuple[Statement, ...] | None = ()
    qubits: tuple[int, ...] | None = ()
    classical: bool = False
    obstacle: str = ""
    reader: str = ""


Statement: TypeAlias = (
    Operation
    | Apply
    | ApplyMap
    | Measure
    | Reset
    | Branch
    | Barrier
    | Delay
    | Comment
    | Foreign
    | HostCode
)


@dataclass(frozen=True)
class QubitLabel:
    """What the user calls a qubit or a qudit: a number, a row and a column, or a name.

    ``handle`` is for the toolchain's adapter, where the name does not say what type the qubit had.
    """

    name: PhysicalQubit
    dimension: int = 2
    handle: object = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        if self.handle is not None:
            return str(self.handle)
        name = self.name
        text = f"q{name}" if isinstance(name, tuple) else f"q({name})"
        levels = f" (d={self.dimension})" * (self.dimension != 2)
        return (name if isinstance(name, str) else text) + levels


@dataclass(frozen=True)
class Circuit:
    """One circuit, for any toolchain.

    Attributes:
        qubit_registers: Qubits are numbered through these, in order.
        manifest: It declares the bit registers. Until the maps are lowered it has no weights, and
            its fingerprint, if any, is that of the user's own operations.
        dynamic: False allows no feed-forward, and no measurement before the end.
        labels: The user's name for each qubit. A circuit from OpenQASM text has none.
        key_registers: For each of the user's measurement keys, the registers that hold it: one for
            each time that the key is measured.
        outcome_qubits: The qubits that the observable reads, in a circuit with labels.
        physical_qubits: The device's qubit for each qubit, where the program must run on those.
        device_size: The number of qubits of a device that numbers them, if it is known.
        ancilla_of: The ancilla that a map on a given data qubit must use.
        bitwise_registers: The registers that have a Cirq key for each bit, as those of trees do.
        virtual_readout: Whether Cirq's last measurements are tagged virtual, so that its noise
            models add nothing after them.
        noisy_gates: The names of the gates whose own noise the program undoes. A writer that must
            replace one of them says so.
        layout: Every qubit that the user's circuit declares, also one without gates. For a
            transpiled circuit it has the qubit on which each of the original's ends.
    """

    qubit_registers: tuple[Register, ...]
    body: tuple[Statement, ...]
    manifest: Manifest
    dynamic: bool = True
    labels: tuple[QubitLabel, ...] = ()
    key_registers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    outcome_qubits: tuple[int, ...] = ()
    physical_qubits: tuple[PhysicalQubit, ...] = ()
    device_size: int = 0
    ancilla_of: Mapping[int, int] = field(default_factory=dict)
    bitwise_registers: frozenset[str] = frozenset()
    virtual_readout: bool = False
    noisy_gates: frozenset[str] = frozenset()
    layout: tuple[PhysicalQubit, ...] | None = None

    @property
    def num_qubits(self) -> int:
        return sum(register.size for register in self.qubit_registers)

    @property
    def maps(self) -> list[ApplyMap]:
        """The maps that are not lowered yet, in order. None of them stands under a condition."""
        return [statement for statement in self.body if isinstance(statement, ApplyMap)]

"""A program as plain statements on numbered qubits and named bits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from hptp_qasm.circuit.gates.operation import Gates, Operation, PhysicalQubit
from hptp_qasm.runtime.manifest import Bit, Manifest, Register

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True)
class Apply:
    """Gates whose qubit k is the listing's ``qubits[k]``. A repeated tree shares its gates."""

    gates: Gates
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class ReadoutRotation(Apply):
    """The gates that turn the observable to Z, which are a part of the final readout."""


@dataclass(frozen=True)
class Measure:
    """``line`` is that of the host program, here and below, for statements that come from one.

    ``name`` is the device's, which may have a faster measurement for the middle of a circuit.
    """

    qubit: int
    bit: Bit
    line: int | None = None
    name: str = field(default="measure", repr=False)


@dataclass(frozen=True)
class Reset:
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
class Delay:
    """A wait is in ``seconds``, or else in ``steps`` of a device's dt whose length is not known."""

    qubits: tuple[int, ...]
    seconds: float
    steps: float = 0


@dataclass(frozen=True)
class Comment:
    text: str


@dataclass(frozen=True)
class CirqOperation:
    """An operation that only Cirq holds as it is: the user's own, or a matrix on qudits."""

    operation: cirq.Operation


@dataclass(frozen=True)
class HostCode:
    """A statement of an OpenQASM host, for targets that can keep its ``text``.

    In the text, ``$k`` stands for the listing's qubit k.

    Attributes:
        meaning: What the others get instead, or None, and then ``obstacle`` says why.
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
    Apply
    | Operation
    | Measure
    | Reset
    | Branch
    | Barrier
    | Delay
    | Comment
    | CirqOperation
    | HostCode
)


@dataclass(frozen=True)
class Circuit:
    """One circuit, for any back end.

    Qubits are numbered through ``qubit_registers`` in order, and ``qids`` has the Cirq name of
    each. The bit registers are the manifest's. ``key_registers`` gives, for each measurement key
    of the user's, the register that holds it: one for each time that the key is measured.
    ``outcome_qubits`` are those that the observable of a Cirq circuit reads.
    ``sites`` has the device's qubit for each, where the program must run on those, and
    ``device_size`` is then the number of qubits of a device that numbers them, if known.
    """

    qubit_registers: tuple[Register, ...]
    body: tuple[Statement, ...]
    manifest: Manifest
    dynamic: bool = True
    qids: tuple[cirq.Qid, ...] = ()
    key_registers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    outcome_qubits: tuple[int, ...] = ()
    physical_qubits: tuple[PhysicalQubit, ...] = ()
    device_size: int = 0

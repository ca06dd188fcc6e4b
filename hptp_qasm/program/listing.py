"""A program as plain statements on numbered qubits and named bits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from hptp_qasm.runtime.manifest import Bit, Manifest, Register
from hptp_qasm.tree.gates import Gates

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True)
class Apply:
    """Gates whose qubit k is the listing's ``qubits[k]``. A repeated tree shares its gates."""

    gates: Gates
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class Measure:
    qubit: int
    bit: Bit


@dataclass(frozen=True)
class Reset:
    qubit: int


@dataclass(frozen=True)
class Branch:
    """Run ``zero`` or ``one`` by a measured bit. At most one of them is empty."""

    bit: Bit
    zero: tuple[Statement, ...]
    one: tuple[Statement, ...]


@dataclass(frozen=True)
class Comment:
    text: str


@dataclass(frozen=True)
class CirqOperation:
    """An operation that only Cirq holds as it is: the user's own, or a matrix on qudits."""

    operation: cirq.Operation


Statement: TypeAlias = Apply | Measure | Reset | Branch | Comment | CirqOperation


@dataclass(frozen=True)
class Listing:
    """One circuit, for any back end.

    Qubits are numbered through ``qubit_registers`` in order, and ``qids`` has the Cirq name of
    each. The bit registers are the manifest's. ``key_registers`` gives, for each measurement key
    of the user's, the register that holds it: one for each time that the key is measured.
    """

    qubit_registers: tuple[Register, ...]
    body: tuple[Statement, ...]
    manifest: Manifest
    dynamic: bool = True
    qids: tuple[cirq.Qid, ...] = ()
    key_registers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

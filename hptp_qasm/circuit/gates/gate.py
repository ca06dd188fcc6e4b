"""The gates that trees are made of."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

# The number of qubits of each gate. Synthesis gives cz; cx appears only when a user asks for it.
GATE_QUBITS = {"rz": 1, "ry": 1, "x": 1, "y": 1, "z": 1, "cz": 2, "cx": 2}


class Gate(NamedTuple):
    """A gate under its OpenQASM name. Only rz and ry have an angle. Global phase is ignored."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None


Gates: TypeAlias = tuple[Gate, ...]


def two_qubit_count(gates: Iterable[Gate]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)


def moved(gates: Iterable[Gate], qubits: Sequence[int]) -> Gates:
    """The same gates with qubit k replaced by ``qubits[k]``."""
    return tuple(Gate(name, tuple(qubits[k] for k in on), angle) for name, on, angle in gates)

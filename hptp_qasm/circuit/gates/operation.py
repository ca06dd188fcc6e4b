"""The one type for a gate on some qubits, from synthesis to the device."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

# A qubit of a device: Qiskit's number or a LineQubit's, a GridQubit's row and column, or a name.
PhysicalQubit: TypeAlias = int | tuple[int, int] | str


@dataclass(frozen=True)
class Symbol:
    """An angle that is given when the program runs.

    ``text`` is a name, or an expression in OpenQASM's spelling over ``names``. ``original`` is the
    user's own SymPy or Qiskit object, which goes back into a circuit of that library.
    """

    text: str
    names: tuple[str, ...] = ()
    original: Any = field(default=None, compare=False, repr=False)

    @property
    def free_names(self) -> tuple[str, ...]:
        return self.names or (self.text,)


Angle: TypeAlias = float | Symbol


class Operation(NamedTuple):
    """A gate under its OpenQASM name, on some qubits. Its global phase is ignored.

    Attributes:
        name: A key of `GATES`, or the name of a gate of the user's own. A device is also asked
            about "measure", "reset" and "delay", whose one parameter is in seconds.
        qubits: Numbers within a circuit or a tree, or the `PhysicalQubit`s of a device.
        params: The angles, in radians except for ``phxz``.
        original: The matrix of a gate that `GATES` lacks, or the user's own gate object, as noise
            models may go by its type.
    """

    name: str
    qubits: tuple[Any, ...]
    params: tuple[Angle, ...] = ()
    original: Any = None


Gates: TypeAlias = tuple[Operation, ...]


def two_qubit_count(gates: Iterable[Operation]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)


def on_qubits(gates: Iterable[Operation], qubits: Sequence[Any]) -> Gates:
    """The same gates with qubit k replaced by ``qubits[k]``."""
    return tuple(
        Operation(name, tuple([qubits[k] for k in on]), params, original)
        for name, on, params, original in gates
    )


def as_stored(gates: Iterable[Operation]) -> list[tuple[str, tuple[int, ...], Angle | None]]:
    """A tree's gates as files and fingerprints hold them: a name, qubits, and an angle or None."""
    return [(name, on, params[0] if params else None) for name, on, params, _ in gates]

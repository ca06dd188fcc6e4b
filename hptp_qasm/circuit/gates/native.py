"""Operations that a device runs as they are, and their matrices."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
    """A gate of `NATIVE`, "measure", "reset" or "delay" (in seconds) on a device's qubits.

    ``original`` is the user's own Cirq gate, if any: noise models go by its type, and a gate that
    `NATIVE` lacks has no other matrix.
    """

    name: str
    qubits: tuple[PhysicalQubit, ...]
    params: tuple[Angle, ...] = ()
    original: Any = None


class NativeGate(NamedTuple):
    """``matrix`` has the first qubit leftmost, and is exact up to a global phase."""

    qubits: int
    params: int
    matrix: Callable[..., NDArray[Any]]


_LETTERS = {"i": np.eye(2), "x": np.eye(2)[::-1], "y": np.array([[0, -1j], [1j, 0]])}
_LETTERS["z"] = np.diag([1, -1])


def _pauli(letters: str) -> NDArray[Any]:
    first = _LETTERS[letters[0]]
    return np.asarray(np.kron(first, _LETTERS[letters[1]]) if letters[1:] else first, complex)


def _turn(letters: str, angle: float) -> NDArray[Any]:
    pauli = _pauli(letters)
    return np.asarray(math.cos(angle / 2) * np.eye(len(pauli)) - 1j * math.sin(angle / 2) * pauli)


def _phxz(x: float, z: float, axis: float) -> NDArray[Any]:
    """Cirq's PhasedXZGate, whose three exponents count half turns."""
    after, before = _turn("z", math.pi * (z + axis)), _turn("z", -math.pi * axis)
    return np.asarray(after @ _turn("x", math.pi * x) @ before)


def _fsim(theta: float, phi: float) -> NDArray[Any]:
    swapping = _turn("xx", theta) @ _turn("yy", theta)
    return np.asarray(swapping @ np.diag([1, 1, 1, cmath.exp(-1j * phi)]))


def _fixed(matrix: NDArray[Any]) -> NativeGate:
    return NativeGate(len(matrix) // 2, 0, lambda: matrix.astype(complex))


def _rotation(letters: str) -> NativeGate:
    return NativeGate(len(letters), 1, lambda angle: _turn(letters, angle))


NATIVE: dict[str, NativeGate] = {
    "id": _fixed(_pauli("i")),
    **{letter: _fixed(_pauli(letter)) for letter in "xyz"},
    "h": _fixed((_pauli("x") + _pauli("z")) / math.sqrt(2)),
    "sx": _fixed(_turn("x", math.pi / 2)),
    **{f"r{letters}": _rotation(letters) for letters in ("x", "y", "z", "xx", "yy", "zz")},
    "phxz": NativeGate(1, 3, _phxz),
    "cz": _fixed(np.diag([1, 1, 1, -1])),
    "cx": _fixed(np.eye(4)[[0, 1, 3, 2]]),
    "ecr": _fixed((_pauli("xi") - _pauli("yx")) / math.sqrt(2)),
    "swap": _fixed(np.eye(4)[[0, 2, 1, 3]]),
    "iswap": _fixed(_fsim(-math.pi / 2, 0)),
    "sqrt_iswap": _fixed(_fsim(-math.pi / 4, 0)),
    "sqrt_iswap_inv": _fixed(_fsim(math.pi / 4, 0)),
    "sycamore": _fixed(_fsim(math.pi / 2, math.pi / 6)),
    "fsim": NativeGate(2, 2, _fsim),
}

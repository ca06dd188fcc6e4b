"""A rotation whose angle depends on other qubits.

The angles are a sum of parities of the controls (their Walsh transform). Each parity is one
rotation, and CZs step from one to the next in Gray-code order: at most 2^k - 1 for k controls,
besides those at the two ends, which are diagonal and which most callers can do without
(Mottonen et al., quant-ph/0407010). Parities that are not needed are not visited.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hptp_qasm.circuit.gates.two_by_two import Matrix, ry
from hptp_qasm.compiler.synthesis.ops import SNAP, Cz, Local, Op
from hptp_qasm.maps.linalg import Array, frozen

# Exchanges Y and Z, and so turns a multiplexed Ry into a multiplexed Rz.
SWAP_YZ: Matrix = (math.sqrt(0.5), -1j * math.sqrt(0.5), 1j * math.sqrt(0.5), -math.sqrt(0.5))


@dataclass(frozen=True)
class Multiplexor:
    """A multiplexed Ry: for each term, a set of controls and the angle that their parity signs."""

    target: int
    terms: list[tuple[frozenset[int], float]]

    @property
    def last(self) -> frozenset[int]:
        """The controls of the CZs at the end."""
        return self.terms[-1][0] if self.terms else frozenset()

    def inner(self) -> list[Op]:
        """All but the CZs at the two ends."""
        return self._walk(self.terms[0][0]) if self.terms else []

    def from_start(self) -> list[Op]:
        """All but the CZs at the end."""
        return self._walk(frozenset())

    def whole(self) -> list[Op]:
        return [*self.from_start(), *(Cz(control, self.target) for control in sorted(self.last))]

    def angles(self, qubits: int) -> Array:
        """The angle for every state of qubits 0, 1, ..., those that did not matter included."""
        signed = (angle * parity_signs(parity, qubits) for parity, angle in self.terms)
        return sum(signed, np.zeros(1 << qubits))

    def _walk(self, reached: frozenset[int]) -> list[Op]:
        ops: list[Op] = []
        for parity, angle in self.terms:
            ops += [Cz(control, self.target) for control in sorted(parity ^ reached)]
            ops.append(Local(self.target, ry(angle)))
            reached = parity
        return ops


def multiplexed_ry(
    angles: Array, controls: Sequence[int], target: int, care: Array | None = None
) -> Multiplexor:
    """Ry(angles[x]) on the target, x being the controls with the first most significant.

    Where ``care`` is False the angle may be anything.
    """
    controls = list(controls)
    if care is None or care.all():
        order, walsh = _gray_walsh(len(controls))
        coefficients = walsh @ angles / len(angles)
    else:
        angles, care, controls = without_idle_controls(
            angles, care, controls, lambda a, b: abs(a - b)
        )
        order, walsh = _gray_walsh(len(controls))
        coefficients = _first_fit(walsh[:, care], angles[care])
    terms = [
        (frozenset(controls[k] for k in positions), coefficient)
        for positions, coefficient in zip(order, coefficients.tolist(), strict=True)
        if abs(coefficient) > SNAP
    ]
    return Multiplexor(target, terms)


def as_rz(ops: list[Op], target: int) -> list[Op]:
    return [Local(target, SWAP_YZ), *ops, Local(target, SWAP_YZ)]


@cache
def parity_signs(qubits: frozenset[int], count: int) -> Array:
    """The diagonal of Z on each of these qubits, out of ``count``."""
    mask = sum(1 << (count - 1 - qubit) for qubit in qubits)
    return frozen([(-1) ** (mask & x).bit_count() for x in range(1 << count)], float)


@cache
def _gray_walsh(count: int) -> tuple[list[tuple[int, ...]], Array]:
    """The parities in Gray-code order: the controls in each, and its value on every input."""
    masks = [k ^ (k >> 1) for k in range(1 << count)]
    order = [tuple(k for k in range(count) if mask >> (count - 1 - k) & 1) for mask in masks]
    signs = [[(-1) ** (mask & k).bit_count() for k in range(1 << count)] for mask in masks]
    return order, frozen(np.array(signs), float)


def without_idle_controls(
    table: Array, care: Array, controls: Sequence[int], distance: Callable[[Array, Array], Array]
) -> tuple[Array, Array, list[int]]:
    """Drop each control that never tells two different required entries of the table apart."""
    kept: list[int] = []
    entry = table.shape[1:]
    for control in controls:
        pairs, cared = (
            table.reshape(1 << len(kept), 2, -1, *entry),
            care.reshape(1 << len(kept), 2, -1),
        )
        if (cared.all(axis=1) & (distance(pairs[:, 0], pairs[:, 1]) > SNAP)).any():
            kept.append(control)
        else:
            table = pairs[:, 1].copy()
            table[cared[:, 0]] = pairs[:, 0][cared[:, 0]]
            table, care = table.reshape(-1, *entry), cared.any(axis=1).ravel()
    return table, care, kept


def _first_fit(parities: Array, angles: Array) -> Array:
    """Coefficients that give the angles, on the earliest independent rows of ``parities``."""
    rest = parities.copy()
    chosen: list[int] = []
    for row in range(len(rest)):
        size = rest[row] @ rest[row]
        if size > 1e-6:  # The rows hold only 1 and -1, so what is left is rounding or large.
            chosen.append(row)
            rest -= np.outer(rest @ rest[row] / size, rest[row])
    coefficients = np.zeros(len(parities))
    if chosen:
        coefficients[chosen] = np.linalg.solve(parities[chosen].T, angles)
    return coefficients

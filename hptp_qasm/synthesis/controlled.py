"""A different unitary for each state of some control qubits, up to a diagonal gate.

On one qubit that takes 2^c - 1 CZs for c controls (Bergholm et al., quant-ph/0410066). On n qubits
the cosine-sine decomposition gives 2^n - 1 such gates, each handing its diagonal to the next.
Every function returns the circuit and the matrices that it really applies.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hptp_qasm.maps.linalg import Array, dagger
from hptp_qasm.synthesis.cosine_sine import whole_cosine_sine
from hptp_qasm.synthesis.multiplexor import without_idle_controls
from hptp_qasm.synthesis.ops import SNAP, Cz, Op, local, placed
from hptp_qasm.synthesis.unitary import one_qubit_factor, unitary_ops


def controlled_unitaries(
    table: Array, care: Array, controls: Sequence[int], targets: Sequence[int]
) -> tuple[list[Op], Array]:
    """``table[x]`` on the targets, up to a diagonal, for each x of the controls that matters."""
    if len(targets) > 1 and (factors := _tensor_factors(table)) is not None:
        parts = [
            controlled_unitaries(factor, care, controls, [target])
            for factor, target in zip(factors, targets, strict=True)
        ]
        return [op for ops, _ in parts for op in ops], _kron([done for _, done in parts])
    table, _, kept = without_idle_controls(table, care, controls, _distance_up_to_diagonal)
    if kept:
        ops, diagonals = _on_several(table, kept, targets)
    else:
        [(ops, diagonal)] = unitary_ops([table[0]], up_to_diagonal=True)
        ops, diagonals = placed(ops, targets), diagonal[None]
    return ops, _spread(diagonals[:, :, None] * table, kept, controls)


def controlled_clearing(
    states: Array, care: Array, controls: Sequence[int], target: int
) -> tuple[list[Op], Array]:
    """Take the target from ``states[x]`` to 0, for each x of the controls that matters."""
    states, _, kept = without_idle_controls(states, care, controls, _distance_up_to_phase)
    table = np.stack([states.conj(), states[:, ::-1] * [-1, 1]], axis=1)
    ops, diagonals = _on_one(table, kept, target)
    return ops, _spread(diagonals[:, :, None] * table, kept, controls)


def controlled_reflections(unitary: Array, control: int, targets: Sequence[int]) -> list[Op] | None:
    """A controlled product of half turns, such as a Pauli string: one CZ each and no diagonal."""
    factors = _tensor_factors(unitary[None])
    if factors is None:
        return None
    ops: list[Op] = []
    for [factor], target in zip(factors, targets, strict=True):
        if abs(np.trace(factor)) <= SNAP:
            _, axes = np.linalg.eigh(factor / np.sqrt(-np.linalg.det(factor)))
            axes = axes[:, ::-1]
            ops += [local(target, dagger(axes)), Cz(control, target), local(target, axes)]
        elif np.abs(factor - factor[0, 0] * np.eye(2)).max() > SNAP:
            return None
    return ops


def _on_one(table: Array, controls: Sequence[int], target: int) -> tuple[list[Op], Array]:
    if not controls:
        return [local(target, table[0])], np.ones((1, 2))
    # A diagonal makes the ratio of the two halves a half turn, u Z u†, which is a CZ.
    zero, one = table.reshape(2, -1, 2, 2)
    ratio = one @ dagger(zero)
    first = np.exp(-1j * np.angle(ratio[:, 0, 0]))
    phases = np.stack([first, -np.exp(-1j * np.angle(first * np.linalg.det(ratio)))], axis=1)
    axes = np.linalg.eigh(phases[:, :, None] * ratio)[1][:, :, ::-1]
    before, handed_on = _on_one(dagger(axes) @ zero, controls[1:], target)
    after, diagonals = _on_one(axes / handed_on[:, None, :], controls[1:], target)
    return [*before, Cz(controls[0], target), *after], np.concatenate(
        [diagonals, diagonals * phases]
    )


def _on_several(
    table: Array, controls: Sequence[int], targets: Sequence[int]
) -> tuple[list[Op], Array]:
    top, *rest = targets
    if not rest:
        return _on_one(table, controls, top)
    count, half = len(table), table.shape[1] // 2
    later, angles, earlier = whole_cosine_sine(table)
    before, handed_on = _on_several(earlier.reshape(-1, half, half), [*controls, top], rest)
    cos, sin = np.cos(angles).ravel(), np.sin(angles).ravel()
    turns = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    handed_on = handed_on.reshape(count, 2, half).swapaxes(1, 2).reshape(-1, 1, 2)
    middle, handed_on = _on_one(turns / handed_on, [*controls, *rest], top)
    later = later / handed_on.reshape(count, half, 2).swapaxes(1, 2)[:, :, None, :]
    after, diagonals = _on_several(later.reshape(-1, half, half), [*controls, top], rest)
    return [*before, *middle, *after], diagonals.reshape(count, -1)


def _tensor_factors(table: Array) -> list[Array] | None:
    """A table for each qubit, if every unitary is a product of one-qubit ones."""
    rows = []
    for unitary in table:
        factors = []
        while len(unitary) > 2:
            split = one_qubit_factor(unitary, 0)
            if split is None:
                return None
            factors.append(split[0])
            unitary = split[1]
        rows.append([*factors, unitary])
    return list(np.array(rows, dtype=complex).swapaxes(0, 1))


def _kron(tables: Sequence[Array]) -> Array:
    return np.array([reduce(np.kron, row) for row in zip(*tables, strict=True)])


def _spread(table: Array, kept: Sequence[int], controls: Sequence[int]) -> Array:
    """A table over the kept controls as one over all of them."""
    entry = table.shape[1:]
    table = table.reshape(*(2 if control in kept else 1 for control in controls), *entry)
    return np.broadcast_to(table, (2,) * len(controls) + entry).reshape(-1, *entry)


def _distance_up_to_diagonal(first: Array, second: Array) -> Array:
    ratio = first @ dagger(second)
    return np.asarray(np.abs(ratio * (1 - np.eye(ratio.shape[-1]))).max(axis=(-1, -2)))


def _distance_up_to_phase(first: Array, second: Array) -> Array:
    return np.asarray(np.abs(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]))

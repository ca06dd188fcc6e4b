"""A different unitary for each state of some control qubits, up to a diagonal gate.

On one qubit that takes 2^c - 1 CZs for c controls (Bergholm et al., quant-ph/0410066), and here
m - 1 where only m states of the controls matter. On n qubits the cosine-sine decomposition gives
2^n - 1 such gates, each handing its diagonal to the next.
Every function returns the circuit and the matrices that it really applies.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hptp_qasm.compiler.synthesis.cosine_sine import whole_cosine_sine
from hptp_qasm.compiler.synthesis.multiplexor import without_idle_controls
from hptp_qasm.compiler.synthesis.ops import SNAP, Cz, Op, local, place_ops
from hptp_qasm.compiler.synthesis.unitary import one_qubit_factor, unitary_ops
from hptp_qasm.maps.linalg import Array, dagger


def controlled_unitaries(
    table: Array, care: Array, controls: Sequence[int], targets: Sequence[int]
) -> tuple[list[Op], Array]:
    """``table[x]`` on the targets, up to a diagonal, for each x of the controls that matters."""
    if len(targets) > 1 and (factors := tensor_factors(table)) is not None:
        parts = [
            controlled_unitaries(factor, care, controls, [target])
            for factor, target in zip(factors, targets, strict=True)
        ]
        return [op for ops, _ in parts for op in ops], _kron([done for _, done in parts])
    table, care, kept = without_idle_controls(table, care, controls, _distance_up_to_diagonal)
    if kept:
        ops, done = _on_several(table, care, kept, targets)
    else:
        [(ops, diagonal)] = unitary_ops([table[0]], up_to_diagonal=True)
        ops, done = place_ops(ops, targets), diagonal[:, None] * table
    return ops, _spread(done, kept, controls)


def controlled_clearing(
    states: Array, care: Array, controls: Sequence[int], target: int
) -> tuple[list[Op], Array]:
    """Take the target from ``states[x]`` to 0, for each x of the controls that matters."""
    states, care, kept = without_idle_controls(states, care, controls, _distance_up_to_phase)
    table = np.stack([states.conj(), states[:, ::-1] * [-1, 1]], axis=1)
    ops, done = _on_one(table, care, kept, target)
    return ops, _spread(done, kept, controls)


def controlled_reflections(unitary: Array, control: int, targets: Sequence[int]) -> list[Op] | None:
    """A controlled product of pi rotations, such as a Pauli string: one CZ each and no diagonal."""
    factors = tensor_factors(unitary[None])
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


def _on_one(
    table: Array, care: Array, controls: Sequence[int], target: int
) -> tuple[list[Op], Array]:
    if not controls:
        return [local(target, table[0])], table
    (zero, one), cared = table.reshape(2, -1, 2, 2), care.reshape(2, -1)
    both, either, has_zero = cared[0] & cared[1], cared[0] | cared[1], cared[0, :, None, None]
    if not (both & (_distance_up_to_diagonal(zero, one) > SNAP)).any():
        ops, done = _on_one(np.where(has_zero, zero, one), either, controls[1:], target)
        return ops, np.concatenate([done, done])

    # A diagonal makes the ratio of the two halves a reflection, u Z u†, which is a CZ. The gate
    # before it matters only where both halves do: elsewhere the gate after it can put all right.
    ratio = one @ dagger(zero)
    first = np.exp(-1j * np.angle(ratio[:, 0, 0]))
    phases = np.stack([first, -np.exp(-1j * np.angle(first * np.linalg.det(ratio)))], axis=1)
    axes = np.linalg.eigh(phases[:, :, None] * ratio)[1][:, :, ::-1]
    before, done = _on_one(dagger(axes) @ zero, both, controls[1:], target)
    flipped = done * [[1], [-1]]
    rest = np.where(has_zero, zero @ dagger(done), one @ dagger(flipped))
    # Products of products would otherwise drift from unitary, doubling the error at each level.
    rest = rest @ (3 * np.eye(2) - dagger(rest) @ rest) / 2
    after, last = _on_one(rest, either, controls[1:], target)
    return [*before, Cz(controls[0], target), *after], np.concatenate([last @ done, last @ flipped])


def _on_several(
    table: Array, care: Array, controls: Sequence[int], targets: Sequence[int]
) -> tuple[list[Op], Array]:
    top, *rest = targets
    if not rest:
        return _on_one(table, care, controls, top)
    count, half = len(table), table.shape[1] // 2
    later, angles, earlier = whole_cosine_sine(table)

    def on_rest(pairs: Array) -> tuple[list[Op], Array]:
        ops, done = _on_several(
            pairs.reshape(-1, half, half), care.repeat(2), [*controls, top], rest
        )
        return ops, done.reshape(pairs.shape)

    before, first = on_rest(earlier)
    cos, sin = np.cos(angles), np.sin(angles)
    rotations = np.array([[cos, -sin], [sin, cos]]).transpose(2, 3, 0, 1)
    rotations = rotations * _phases_between(earlier, first).swapaxes(1, 2)[:, :, None, :]
    middle, second = _on_one(
        rotations.reshape(-1, 2, 2), care.repeat(half), [*controls, *rest], top
    )
    second = second.reshape(rotations.shape)
    after, third = on_rest(later * _phases_between(rotations, second).swapaxes(1, 2)[:, :, None, :])
    done = np.einsum("paij,pjab,pbjk->paibk", third, second, first)
    return [*before, *middle, *after], done.reshape(count, 2 * half, 2 * half)


def _phases_between(wanted: Array, done: Array) -> Array:
    """The diagonal gates that take what was done to what was wanted."""
    return np.asarray(np.exp(1j * np.angle((wanted * done.conj()).sum(axis=-1))))


def tensor_factors(table: Array) -> list[Array] | None:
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

"""The gates of one round.

A node takes the positive operator R of its subtree to those of its children: M0 R = R0 and
M1 R = R1, where [M0; M1] is the polar factor of [R0; R1]. That needs no inverse, so it is exact
for singular operators. The data really holds F R for a unitary *frame* F, and whatever unitary a
round can leave undone goes into the frames of its children. In order of cost, a round is

- a coin, where R0 and R1 are proportional: one rotation of the ancilla;
- diagonal in a product basis: a multiplexed Ry, 2^n - 1 CZs at most;
- general: V† of the cosine-sine decomposition, up to a diagonal, and that multiplexed Ry.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from hptp_qasm.circuit.gates.two_by_two import ry
from hptp_qasm.compiler.synthesis.cosine_sine import cosine_sine
from hptp_qasm.compiler.synthesis.leaf import Ending, slack
from hptp_qasm.compiler.synthesis.monomial import diagonal_ops
from hptp_qasm.compiler.synthesis.multiplexor import Multiplexor, multiplexed_ry, parity_signs
from hptp_qasm.compiler.synthesis.ops import SNAP, Local, Op, cz_count, local
from hptp_qasm.compiler.synthesis.unitary import unitary_ops
from hptp_qasm.compiler.tree.nodes import Leaf, Subtree
from hptp_qasm.maps.linalg import PAULIS, Array, dagger, polar, qubits_for


@dataclass(frozen=True, eq=False)
class Factored:
    """A subtree's stacked operators as ``isometry @ positive``; a leaf has no children."""

    subtree: Subtree
    isometry: Array
    positive: Array
    children: tuple[Factored, ...] = ()

    @classmethod
    def of(cls, subtree: Subtree) -> Factored:
        if isinstance(subtree, Leaf):
            return cls(subtree, *polar(subtree.operator))
        zero, one = cls.of(subtree.zero), cls.of(subtree.one)
        return cls(subtree, *polar(np.concatenate([zero.positive, one.positive])), (zero, one))

    def ending(self, frame: Array) -> Ending | None:
        """What is left to do at a leaf whose shots count."""
        if isinstance(self.subtree, Leaf) and self.subtree.weight:
            return Ending(self.isometry @ dagger(frame), frame @ self.positive)
        return None


@dataclass(frozen=True, eq=False)
class Round:
    ops: list[Op]
    frames: Sequence[Array]


def plan_rounds(nodes: Sequence[tuple[Factored, Array]], ancilla: int) -> list[Round]:
    """The round of each node, given with its frame."""
    rounds: dict[int, Round] = {}
    for k, (node, frame) in enumerate(nodes):
        if found := _coin(node, frame, ancilla) or _diagonal(node, frame, ancilla):
            rounds[k] = found
    general = [k for k in range(len(nodes)) if k not in rounds]
    if general:
        rounds.update(zip(general, _general([nodes[k] for k in general], ancilla), strict=True))
    return [rounds[k] for k in range(len(nodes))]


def _coin(node: Factored, frame: Array, ancilla: int) -> Round | None:
    sizes = [float(np.linalg.norm(child.positive)) for child in node.children]
    angle = math.atan2(sizes[1], sizes[0])
    for child, share in zip(node.children, (math.cos(angle), math.sin(angle)), strict=True):
        if np.abs(child.positive - share * node.positive).max() > slack(child.positive):
            return None
    return Round([Local(ancilla, ry(2 * angle))], (frame, frame))


def _diagonal(node: Factored, frame: Array, ancilla: int) -> Round | None:
    zero, one = (child.positive for child in node.children)
    slacks = np.array([slack(zero), slack(one)])
    product = zero @ one
    if np.abs(product - dagger(product)).max() > len(frame) * slacks.sum():
        return None
    pair = np.array([zero, one])
    local_bases = _product_basis(frame @ pair @ dagger(frame))
    frame = reduce(np.kron, local_bases) @ frame
    pair = frame @ pair @ dagger(frame)
    sizes = np.abs(np.diagonal(pair, axis1=1, axis2=2))
    if (np.abs(pair * (1 - np.eye(len(frame)))).max(axis=(1, 2)) > slacks).any():
        return None
    care = (sizes > slacks[:, None]).any(axis=0)

    def rotation_with(signs: Array) -> Multiplexor:
        cos, sin = signs * sizes
        return multiplexed_ry(2 * np.arctan2(sin, cos), range(len(local_bases)), ancilla, care)

    # The angles can give each branch any pattern of signs, which spares a leaf its diagonal gate.
    signs = np.ones(sizes.shape)
    rotation = rotation_with(signs)
    wanted, saving = zip(*(_signs_wanted(child, frame) for child in node.children), strict=True)
    if sum(saving):
        signed = rotation_with(np.array(wanted))
        if cz_count(signed.inner()) < cz_count(rotation.inner()) + sum(saving):
            signs, rotation = np.array(wanted), signed
    ops: list[Op] = [local(qubit, basis) for qubit, basis in enumerate(local_bases)]
    return _finish_round(ops, rotation, signs[:, :, None] * frame)


def _signs_wanted(child: Factored, frame: Array) -> tuple[Array, int]:
    """The signs that a leaf would apply first, and the CZs that it would spend on them."""
    ending = child.ending(frame) if len(frame) > 2 else None
    monomial = ending.monomial() if ending is not None and ending.stride == 1 else None
    if monomial is not None:
        phases = np.where(
            monomial.care, monomial.phases / monomial.phases[monomial.care.argmax()], 1
        )
        cost = cz_count(diagonal_ops(monomial.phases, monomial.care))
        if cost and np.abs(phases.imag).max() <= SNAP:
            return np.sign(phases.real), cost
    return np.ones(len(frame)), 0


def _product_basis(hermitians: Array) -> list[Array]:
    """For each qubit, the rotation to Z of the axis along which these matrices vary most."""
    count, dimension, _ = hermitians.shape
    local_bases = []
    for qubit in range(qubits_for(dimension)):
        above, below = 1 << qubit, dimension >> (qubit + 1)
        blocks = hermitians.reshape(count, above, 2, below, above, 2, below)
        parts = PAULIS[1:].reshape(3, 4).conj() @ blocks.transpose(2, 5, 0, 1, 3, 4, 6).reshape(
            4, -1
        )
        overlaps = (parts @ dagger(parts)).real
        x, y, z = overlaps[overlaps.diagonal().argmax()]
        if overlaps[0, 0] + overlaps[1, 1] <= (SNAP / 100) ** 2:
            local_bases.append(np.eye(2, dtype=complex))
            continue
        tilt, phase = math.atan2(math.hypot(x, y), z), np.exp(1j * math.atan2(y, x))
        local_bases.append(np.reshape(ry(-tilt), (2, 2)) * [phase, 1])
    return local_bases


def _general(nodes: Sequence[tuple[Factored, Array]], ancilla: int) -> list[Round]:
    frames = np.array([frame for _, frame in nodes])
    halves = np.array([node.isometry for node, _ in nodes]).reshape(
        len(nodes), 2, *frames.shape[1:]
    )
    undone, angles, bases = cosine_sine(halves)
    basis_changes = unitary_ops(list(bases @ dagger(frames)), up_to_diagonal=True)
    controls = range(qubits_for(frames.shape[1]))
    return [
        _finish_round(
            ops, multiplexed_ry(2 * row, controls, ancilla), diagonal[:, None] * dagger(pair)
        )
        for (ops, diagonal), row, pair in zip(basis_changes, angles, undone, strict=True)
    ]


def _finish_round(ops: list[Op], rotation: Multiplexor, frames: Array) -> Round:
    """The ancilla starts in 0 and is measured next, so the rotation's outer CZs are not run."""
    signs = parity_signs(rotation.last, qubits_for(frames.shape[1]))
    return Round(ops + rotation.inner(), (frames[0], signs[:, None] * frames[1]))

"""A tree on native qudits: one matrix for each node and leaf, which only Cirq can run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.compiler.synthesis.node import Factored
from hptp_qasm.compiler.tree.embedding import level_indices, on_levels
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array, completed


def qudit_operations(
    stage: Stage, data: Sequence[int], sizes: Sequence[int], ancilla: int | None
) -> dict[str, Operation]:
    """The operation at the end of each path that has one. ``sizes`` are the qudits' dimensions."""
    dimension = math.prod(sizes)
    inputs, outputs = (level_indices(dims, sizes) for dims in (stage.input_dims, stage.output_dims))
    operations: dict[str, Operation] = {}

    def widen(subtree: Subtree) -> Subtree:
        if isinstance(subtree, Node):
            return Node(widen(subtree.zero), widen(subtree.one))
        operator = np.zeros((dimension, len(inputs)), dtype=complex)
        operator[outputs if subtree.weight else inputs] = subtree.operator
        return replace(subtree, operator=operator)

    def visit(path: str, found: Factored) -> None:
        if isinstance(found.subtree, Leaf):
            if found.subtree.weight:
                operations[path] = matrix_gate(completed(found.isometry, inputs), data)
        elif ancilla is not None:
            joint = np.zeros((2, dimension, len(inputs)), dtype=complex)
            joint[:, inputs] = found.isometry.reshape(2, len(inputs), -1)
            unitary = completed(joint.reshape(2 * dimension, -1), inputs)
            operations[path] = matrix_gate(unitary, [ancilla, *data])
            for bit, child in zip("01", found.children, strict=True):
                visit(path + bit, child)

    visit("", Factored.of(widen(on_levels(stage.root, stage))))
    return operations


def copy_level_bit(qudit: int, dimension: int, place: int, ancilla: int) -> Operation:
    """Flip the ancilla if bit ``place`` of the qudit's level is 1. Results hold only bits."""
    states = np.arange(2 * dimension)
    flipped = states ^ (states >> 1 >> place & 1)
    return matrix_gate(np.eye(2 * dimension, dtype=complex)[flipped], [qudit, ancilla])


def matrix_gate(unitary: Array, qudits: Sequence[int]) -> Operation:
    return Operation("unitary", tuple(qudits), (), unitary)

"""A tree on native qudits: one matrix for each node and leaf, which only Cirq can hold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import cirq
import numpy as np

from hptp_qasm.compiler.synthesis.node import Factored
from hptp_qasm.compiler.tree.embedding import level_indices, on_levels
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array, completed


def qudit_operations(
    stage: Stage, data: Sequence[cirq.Qid], ancilla: cirq.Qid | None
) -> dict[str, cirq.Operation]:
    """The operation at the end of each path that has one."""
    sizes = [qudit.dimension for qudit in data]
    dimension = math.prod(sizes)
    inputs, outputs = (level_indices(dims, sizes) for dims in (stage.input_dims, stage.output_dims))
    operations: dict[str, cirq.Operation] = {}

    def widened(subtree: Subtree) -> Subtree:
        if isinstance(subtree, Node):
            return Node(widened(subtree.zero), widened(subtree.one))
        operator = np.zeros((dimension, len(inputs)), dtype=complex)
        operator[outputs if subtree.weight else inputs] = subtree.operator
        return replace(subtree, operator=operator)

    def add(path: str, isometry: Array, columns: Array, qids: list[cirq.Qid]) -> None:
        gate = cirq.MatrixGate(completed(isometry, columns), qid_shape=cirq.qid_shape(qids))
        operations[path] = gate.on(*qids)

    def visit(path: str, found: Factored) -> None:
        if isinstance(found.subtree, Leaf):
            if found.subtree.weight:
                add(path, found.isometry, inputs, list(data))
        elif ancilla is not None:
            joint = np.zeros((2, dimension, len(inputs)), dtype=complex)
            joint[:, inputs] = found.isometry.reshape(2, len(inputs), -1)
            add(path, joint.reshape(2 * dimension, -1), inputs, [ancilla, *data])
            for bit, child in zip("01", found.children, strict=True):
                visit(path + bit, child)

    visit("", Factored.of(widened(on_levels(stage.root, stage))))
    return operations


def level_bit_copy(qudit: cirq.Qid, place: int, ancilla: cirq.Qid) -> cirq.Operation:
    """Flip the ancilla if bit ``place`` of the qudit's level is 1. Results hold only bits."""
    levels = tuple(level for level in range(qudit.dimension) if level >> place & 1)
    return cirq.ControlledOperation([qudit], cirq.X.on(ancilla), control_values=[levels])

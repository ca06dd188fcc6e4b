"""A tree on native qudits: one matrix for each node and leaf, which only Cirq can run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.compiler.compile import compile
from hptp_qasm.compiler.synthesis.node import Factored
from hptp_qasm.compiler.tree.embedding import level_indices, on_levels
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.compiler.tree.saved import map_of
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.compiler.tree.steps import Step
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps import Map
from hptp_qasm.maps.linalg import Array, complete_unitary


def fit_to_qudits(tree: Tree, shape: Sequence[int]) -> Tree | None:
    """The same tree with its qubits grouped into qudits of these dimensions, if they fit.

    A map on 4 or 8 levels is held as one on qubits, and may be meant for a single mode.
    """
    inputs, outputs = _group(tree.input_dims, shape), _group(tree.output_dims, shape)
    input_dims, output_dims = (
        tuple(math.prod(dims[k] for k in group) for group in groups)
        for dims, groups in ((tree.input_dims, inputs), (tree.output_dims, outputs))
    )
    grouped = replace(tree, input_dims=input_dims, output_dims=output_dims)
    is_whole = sum(map(len, inputs + outputs)) == len(tree.input_dims + tree.output_dims)
    if not is_whole or grouped._qudit_shape() != tuple(shape):
        return None
    if tree.input_dims != tree.output_dims:
        stage = replace(tree.steps[0].stage, input_dims=input_dims, output_dims=output_dims)
        return replace(grouped, steps=(Step(stage, tuple(range(len(inputs)))),))
    owner = {wire: qudit for qudit, group in enumerate(inputs) for wire in group}
    steps = []
    for step in tree.steps:
        qudits = tuple(dict.fromkeys(owner[wire] for wire in step.wires))
        wires = tuple(wire for qudit in qudits for wire in inputs[qudit])
        stage = step.stage if wires == step.wires else _widen(step, wires, tree)
        dims = tuple(input_dims[qudit] for qudit in qudits)
        steps.append(Step(replace(stage, input_dims=dims, output_dims=dims), qudits))
    return replace(grouped, steps=tuple(steps))


def _group(dims: Sequence[int], shape: Sequence[int]) -> list[list[int]]:
    """The subsystems that each qudit holds: one, or as many qubits in a row as it has room for."""
    groups: list[list[int]] = []
    for wire, dimension in enumerate(dims):
        last = groups[-1] if groups else []
        are_qubits = bool(last) and dimension == dims[last[0]] == 2
        if are_qubits and 2 ** (len(last) + 1) <= shape[len(groups) - 1]:
            last.append(wire)
        elif len(groups) < len(shape):
            groups.append([wire])
        else:
            break
    return groups


def _widen(step: Step, wires: tuple[int, ...], tree: Tree) -> Stage:
    """The stage of a step that acts on only a part of its qudits, compiled for all of them."""
    dims = tuple(tree.input_dims[wire] for wire in wires)
    own = step.stage.input_dims
    alone = replace(
        tree,
        steps=(Step(step.stage, tuple(range(len(own)))),),
        input_dims=own,
        output_dims=own,
    )
    whole = Map.from_kraus(np.eye(math.prod(dims)), input_dims=dims)
    widened = whole.then(map_of(alone), on=[wires.index(wire) for wire in step.wires])
    return compile(widened, method=tree.method).steps[0].stage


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
                operations[path] = matrix_gate(complete_unitary(found.isometry, inputs), data)
        elif ancilla is not None:
            joint = np.zeros((2, dimension, len(inputs)), dtype=complex)
            joint[:, inputs] = found.isometry.reshape(2, len(inputs), -1)
            unitary = complete_unitary(joint.reshape(2 * dimension, -1), inputs)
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

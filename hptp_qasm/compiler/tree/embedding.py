"""Subsystems of any dimension on qubits: each on qubits of its own, level k as k in binary.

A map that keeps its shape leaves alone any state in which a subsystem is beyond its levels. In
one that changes shape such a state has no output to go to, and ends in the branch of weight 0.
Neither changes gamma.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hptp_qasm.compiler.instrument.instrument import Instrument
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree, signed_operators
from hptp_qasm.compiler.tree.stage import Stage, qubits_in
from hptp_qasm.maps.linalg import Array, frozen, polar, qubits_for


def level_indices(dims: Sequence[int], sizes: Sequence[int]) -> Array:
    """Where the levels of ``dims`` lie in subsystems of ``sizes``; any further ones are in 0."""
    levels = np.indices([*dims, *[1] * (len(sizes) - len(dims))]).reshape(len(sizes), -1)
    return np.asarray(np.ravel_multi_index(tuple(levels), sizes))


def qubit_indices(dims: tuple[int, ...], qubits: int) -> Array:
    """Where the levels of ``dims`` lie among this many qubits."""
    sizes = [1 << qubits_for(dim) for dim in dims]
    return level_indices(dims, [*sizes, 1 << (qubits - qubits_in(dims))])


def reshaping_on_qubits(
    instrument: Instrument, input_dims: tuple[int, ...], output_dims: tuple[int, ...]
) -> Instrument:
    """The instrument of a map that changes shape, on qubits."""
    inputs = qubits_in(input_dims)
    qubits = max(inputs, qubits_in(output_dims))
    rows, columns = qubit_indices(output_dims, qubits), qubit_indices(input_dims, inputs)
    operators = np.zeros((len(instrument.weights), 1 << qubits, 1 << inputs), dtype=complex)
    operators[:, rows[:, None], columns] = instrument.operators
    unused = np.eye(1 << inputs, dtype=complex)
    unused[np.ix_(columns, columns)] = 0 if instrument.completion is None else instrument.completion
    completion = np.kron(unused, np.eye(1 << (qubits - inputs), 1)) if unused.any() else None
    return Instrument(operators, instrument.weights, completion)


def tree_on_qubits(subtree: Subtree, dims: tuple[int, ...]) -> Subtree:
    """The tree of a map that keeps its shape, on qubits.

    On unused levels each operator is the constant that gives it its mean probability, so a coin
    stays a coin and the mean weight stays what it was.
    """
    if isinstance(subtree, Node):
        return Node(tree_on_qubits(subtree.zero, dims), tree_on_qubits(subtree.one, dims))
    levels = qubit_indices(dims, qubits_in(dims))
    operator = math.sqrt(subtree.probability) * np.eye(1 << qubits_in(dims), dtype=complex)
    operator[np.ix_(levels, levels)] = subtree.operator
    return Leaf(subtree.weight, frozen(operator))


def on_levels(subtree: Subtree, stage: Stage) -> Subtree:
    """The tree on the map's own levels again, without gates. Leaves of weight 0 are square."""
    if isinstance(subtree, Node):
        return Node(on_levels(subtree.zero, stage), on_levels(subtree.one, stage))
    operator = subtree.operator[:, qubit_indices(stage.input_dims, stage.input_qubits)]
    if not subtree.weight:
        return Leaf(0.0, polar(operator)[1])
    return Leaf(subtree.weight, operator[qubit_indices(stage.output_dims, stage.num_qubits)])


def operators_on_wires(
    stage: Stage, sizes: Sequence[int], power: int = 1, *, qudits: bool
) -> tuple[Array, Array]:
    """`signed_operators` as square matrices on all the stage's qubits, or qudits of these sizes.

    They include the reset of those beyond the input.
    """
    if qudits:
        root, inputs, outputs = on_levels(stage.root, stage), stage.input_dims, stage.output_dims
    else:
        root, inputs, outputs = stage.root, tuple(sizes[: stage.input_qubits]), tuple(sizes)
    operators, signs = signed_operators(root, power)
    rows, columns = level_indices(outputs, sizes)[:, None], level_indices(inputs, sizes)
    size, extra_levels = math.prod(sizes), math.prod(sizes[len(inputs) :])
    square = np.zeros((extra_levels, len(signs), size, size), dtype=complex)
    for level in range(extra_levels):
        square[level][:, rows, columns + level] = operators
    return square.reshape(-1, size, size), np.tile(signs, extra_levels)

"""A tree with no feed-forward: an ancilla for each round, and quantum control in place of `if`.

The circuit is found backwards, from the branches' operators. For the last round a controlled
unitary on the data makes each pair of siblings proportional, row by row; a controlled rotation
then takes that round's ancilla to 0; and so on to the root. Neither gate need be right beyond a
diagonal, since each step starts from what the one before really did. Controls that tell nothing
apart are left out, which makes coins, short branches and branches of weight 0 cheap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Gates
from hptp_qasm.compiler.synthesis.controlled import (
    controlled_clearing,
    controlled_reflections,
    controlled_unitaries,
    tensor_factors,
)
from hptp_qasm.compiler.synthesis.cosine_sine import cosine_sine, demultiplex
from hptp_qasm.compiler.synthesis.leaf import Ending, ending_ops
from hptp_qasm.compiler.synthesis.merge import Merger
from hptp_qasm.compiler.synthesis.ops import SNAP, Op, invert_ops
from hptp_qasm.compiler.tree.check import (
    apply_gates,
    distance_up_to_phase,
    leaf_error,
    require_exact,
)
from hptp_qasm.compiler.tree.nodes import Leaf, Node, walk
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array, complete_unitary, dagger, polar

# A general static tree has about 4^qubits * 2^rounds CZs, all run in every shot. A full-rank map
# on four qubits is just within this.
MOST_STATIC_GATES = 2**17

# Entries of an operator below this are rounding.
_ROUNDING = 1e-13


def static_gates(stage: Stage) -> Gates:
    """Checked gates on the stage's qubits and, after them, one ancilla in 0 for each round."""
    qubits, depth = stage.num_qubits, stage.depth
    if (size := 4**qubits * 2**depth) > MOST_STATIC_GATES:
        raise HptpError(
            f"a static tree of {depth} rounds on {qubits} qubits may take {size:,} two-qubit "
            f"gates, and the limit is {MOST_STATIC_GATES:,}. Use a dynamic program, or give the "
            "map as a product of smaller ones."
        )
    operators = np.zeros((1 << depth, 1 << qubits, 1 << stage.input_qubits), dtype=complex)
    leaves = stage.leaves
    for path, leaf in leaves.items():
        if leaf.weight:
            operators[_pattern(path, depth)] = leaf.operator

    undoing: list[Op] = []
    for level in reversed(range(depth)):
        # Later rounds may do anything to a branch of weight 0, so it joins only at its own.
        for path, leaf in leaves.items():
            if not leaf.weight and len(path) == level + 1:
                operators[int(path, 2)] = leaf.operator
        nodes = {
            _pattern(path, level): found
            for path, found in walk(stage.root)
            if len(path) == level and isinstance(found, Node)
        }
        aligning, operators = _align_siblings(operators, nodes, qubits, level)
        clearing, operators = _clear_ancilla(operators, qubits, level)
        undoing += aligning + clearing

    [start] = ending_ops([Ending(polar(operators[0])[0], np.eye(operators.shape[2]))])
    merger = Merger(in_zero=range(stage.input_qubits, qubits + depth))
    merger.add(start + invert_ops(undoing))
    for ancilla in range(qubits, qubits + depth):
        merger.flush_up_to_phase(ancilla)
        merger.pending.pop(ancilla, None)
    gates = merger.finish()
    require_exact(_error(gates, stage))
    return gates


@dataclass(frozen=True, eq=False)
class _Siblings:
    """Sibling b is ``isometries[b] @ aligned[b]``, and the two aligned have proportional rows."""

    isometries: Array
    aligned: Array
    is_coin: bool

    @classmethod
    def of(cls, pair: Array) -> _Siblings:
        isometries, positive = polar(pair)
        sizes = np.linalg.norm(positive, axis=(1, 2))
        is_coin = (
            np.abs(positive[0] * sizes[1] - positive[1] * sizes[0]).max() <= _ROUNDING * sizes.sum()
        )
        if is_coin or np.abs(positive * (1 - np.eye(positive.shape[1]))).max() <= _ROUNDING:
            return cls(isometries, positive, bool(is_coin))
        halves, _ = polar(np.concatenate(positive))
        rotations, _, _ = cosine_sine(halves.reshape(positive.shape))
        return cls(isometries @ rotations, dagger(rotations) @ positive, False)


def _align_siblings(
    operators: Array, nodes: dict[int, Node], qubits: int, level: int
) -> tuple[list[Op], Array]:
    """Act on the data so that each row of an operator is proportional to its sibling's."""
    _, rows, columns = operators.shape
    controls = range(qubits, qubits + level + 1)
    counted = {
        prefix: [
            not isinstance(child, Leaf) or child.weight != 0 for child in (node.zero, node.one)
        ]
        for prefix, node in nodes.items()
    }
    pairs = operators.reshape(-1, 2, rows, columns)
    # Once the qubits beyond the input are back in 0 they are left alone.
    stride = rows // columns
    outside = np.delete(pairs[list(nodes)], np.s_[::stride], axis=2)
    step = stride if np.abs(outside).max(initial=0) <= _ROUNDING else 1
    width = rows // step
    targets = range(width.bit_length() - 1)
    inputs = np.arange(0, width, width // columns)

    table = np.tile(np.eye(width, dtype=complex), (len(pairs), 2, 1, 1))
    care = np.zeros((len(pairs), 2), dtype=bool)
    siblings = {prefix: _Siblings.of(pairs[prefix, :, ::step]) for prefix in nodes}
    for prefix, pair in siblings.items():
        table[prefix] = [dagger(complete_unitary(isometry, inputs)) for isometry in pair.isometries]
        care[prefix] = counted[prefix]
        if pair.is_coin and width == columns:  # Only the ratio of the two unitaries matters.
            table[prefix] = dagger(table[prefix, 0]) @ table[prefix]
            care[prefix] = all(counted[prefix])

    only_coins = width == columns and all(pair.is_coin for pair in siblings.values())
    ops, done = _data_gate(table, care, only_coins, controls, targets)
    pairs = (done @ operators.reshape(len(done), width, -1)).reshape(pairs.shape)

    # A branch of weight 0 may end in any state, so it is given the rows that suit its sibling.
    for prefix, pair in siblings.items():
        for side in (0, 1):
            if counted[prefix][side]:
                continue
            if pair.is_coin and width == columns:
                sizes = np.linalg.norm(pair.aligned, axis=(1, 2))
                pairs[prefix, side] = pairs[prefix, 1 - side] * sizes[side] / sizes[1 - side]
            else:
                pairs[prefix, side] = 0
                pairs[prefix, side, ::stride] = pair.aligned[side]
    return ops, pairs


def _data_gate(
    table: Array, care: Array, only_coins: bool, controls: range, targets: range
) -> tuple[list[Op], Array]:
    """The table's unitaries or, for coins, anything that makes each pair's ratio diagonal."""
    ratios, width = table[care[:, 1], 1], table.shape[-1]
    if only_coins and len(ratios):
        if all(distance_up_to_phase(ratio, ratios[0]) <= SNAP for ratio in ratios):
            ops = controlled_reflections(ratios[0], controls[-1], targets)
            if ops is not None:
                return ops, np.tile([np.eye(width), ratios[0]], (len(table), 1, 1))
        if tensor_factors(ratios) is None:
            table = dagger(demultiplex(table)[0]).repeat(2, axis=0)
    return controlled_unitaries(table.reshape(-1, width, width), care.ravel(), controls, targets)


def _clear_ancilla(pairs: Array, qubits: int, level: int) -> tuple[list[Op], Array]:
    """Rotate this round's ancilla to 0, which joins each pair of siblings in one operator."""
    # A branch's phase is free. Fixing it lets equal coins share a gate.
    overlaps = (pairs[:, 0].conj() * pairs[:, 1]).sum(axis=2)
    largest = overlaps[np.arange(len(pairs)), np.abs(overlaps).argmax(axis=1)]
    pairs[:, 1] *= np.exp(-1j * np.angle(largest))[:, None, None]

    rows = pairs.swapaxes(1, 2).reshape(-1, 2, pairs.shape[3])
    states, sizes, _ = np.linalg.svd(rows, full_matrices=False)
    care = sizes[:, 0] > _ROUNDING
    controls = [*range(qubits, qubits + level), *range(qubits)]
    ops, done = controlled_clearing(states[:, :, 0], care, controls, qubits + level)
    return ops, (done @ rows)[:, 0].reshape(pairs[:, 0].shape)


def _pattern(path: str, length: int) -> int:
    """The ancillas after a leaf stay in 0."""
    return int("0" + path.ljust(length, "0"), 2)


def _error(gates: Gates, stage: Stage) -> float:
    columns, size = 1 << stage.input_qubits, 1 << (stage.num_qubits + stage.depth)
    start = np.zeros((size, columns))
    start[:: size // columns] = np.eye(columns)
    found = apply_gates(gates, start).reshape(1 << stage.num_qubits, -1, columns)
    # The leaves' probabilities sum to 1, so if they are right no other pattern occurs.
    error = 0.0
    for path, leaf in stage.leaves.items():
        first = _pattern(path, stage.depth)
        count = 1 if leaf.weight else 1 << (stage.depth - len(path))
        error += leaf_error(found[:, first : first + count].reshape(-1, columns), leaf)
    return error / columns

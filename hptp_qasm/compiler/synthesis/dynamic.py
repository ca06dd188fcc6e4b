"""A whole tree as gates, level by level, checked branch by branch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hptp_qasm.circuit.gates.two_by_two import Matrix
from hptp_qasm.compiler.synthesis.leaf import Ending, ending_ops
from hptp_qasm.compiler.synthesis.merge import Merger
from hptp_qasm.compiler.synthesis.node import Factored, plan_rounds
from hptp_qasm.compiler.synthesis.ops import Op
from hptp_qasm.compiler.tree.check import gate_error, require_exact
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array

# Unitaries decomposed together: enough to hide NumPy's overhead, few enough to show progress.
_BATCH = 64


def synthesise(stage: Stage, advance: Callable[[int], object] = lambda _: None) -> Stage:
    """The stage with gates. ``advance`` counts its nodes and leaves, each of them three times."""
    circuits: dict[Subtree, list[Op]] = {}
    endings: dict[Subtree, Ending] = {}
    level: list[tuple[Factored, Array]] = [
        (Factored.of(stage.root), np.eye(1 << stage.input_qubits))
    ]
    while level:
        nodes = [(found, frame) for found, frame in level if found.children]
        for found, frame in level:
            if (ending := found.ending(frame)) is not None:
                endings[found.subtree] = ending
            elif not found.children:
                advance(1)
        level = []
        for start in range(0, len(nodes), _BATCH):
            batch = nodes[start : start + _BATCH]
            for (node, _), done in zip(batch, plan_rounds(batch, stage.num_qubits), strict=True):
                circuits[node.subtree] = done.ops
                level += zip(node.children, done.frames, strict=True)
            advance(len(batch))
    for start in range(0, len(endings), _BATCH):
        leaves = list(endings)[start : start + _BATCH]
        circuits.update(zip(leaves, ending_ops([endings[leaf] for leaf in leaves]), strict=True))
        advance(len(leaves))

    def with_gates(subtree: Subtree, pending: dict[int, Matrix]) -> Subtree:
        advance(1)
        if subtree not in circuits:
            return replace(subtree, gates=())
        merger = Merger(pending, in_zero=range(stage.input_qubits, stage.num_qubits + 1))
        merger.add(circuits.pop(subtree))
        if isinstance(subtree, Leaf):
            return Leaf(subtree.weight, subtree.operator, merger.finish())
        merger.flush_up_to_phase(stage.num_qubits)
        merger.pending.pop(stage.num_qubits, None)
        zero, one = (with_gates(child, merger.pending) for child in (subtree.zero, subtree.one))
        return Node(zero, one, tuple(merger.gates))

    stage = replace(stage, root=with_gates(stage.root, {}))
    require_exact(gate_error(stage, advance))
    return stage

"""Dense maps on qubits that are tensor products in disguise.

Each part gets a tree on its own qubits, and the second tree is hung from every leaf of the
first. The result is one tree whose rounds never touch more qubits than a part has.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Gates, on_qubits
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.kraus import RANK_ERROR, choi_of, signed_kraus
from hptp_qasm.maps.linalg import Array, frozen


class Part(NamedTuple):
    root: Subtree
    qubits: tuple[int, ...]


def tensor_parts(factor: Factor) -> tuple[Factor, Factor] | None:
    """Two maps of which a trace-preserving factor is the product; their wires are its qubits."""
    qubits = qubits_in(factor.input_dims)
    if factor.input_dims != factor.output_dims or factor.operators.shape[1] != 1 << qubits:
        return None
    choi = choi_of(factor.operators, factor.signs).reshape((2,) * 4 * qubits)
    for size in range(1, qubits // 2 + 1):
        for first in combinations(range(qubits), size):
            sides = first, tuple(q for q in range(qubits) if q not in first)
            axes = [index * qubits + q for side in sides for index in range(4) for q in side]
            outer = choi.transpose(axes).reshape(16**size, -1)
            traces = [np.eye(4 ** len(side)).ravel() / 2 ** len(side) for side in sides]
            chois = outer @ traces[1], traces[0] @ outer
            if np.linalg.norm(outer - np.outer(*chois)) <= RANK_ERROR / 10 * np.linalg.norm(outer):
                return _factor(chois[0], sides[0]), _factor(chois[1], sides[1])
    return None


def _factor(choi: Array, qubits: tuple[int, ...]) -> Factor:
    dimension, dims = 1 << len(qubits), (2,) * len(qubits)
    return Factor(
        *signed_kraus(choi.reshape(dimension**2, -1), dimension, dimension), dims, dims, qubits
    )


def graft(first: Part, second: Part) -> Subtree:
    count = len(first.qubits) + len(second.qubits)
    order = np.argsort([*first.qubits, *second.qubits])

    def joint(left: Array, right: Array) -> Array:
        tensor = np.kron(left, right).reshape((2,) * 2 * count)
        return frozen(tensor.transpose([*order, *(order + count)]).reshape(1 << count, -1))

    def below(leaf: Leaf, subtree: Subtree, gates: Gates) -> Subtree:
        gates += on_qubits(subtree.gates, (*second.qubits, count))
        if isinstance(subtree, Node):
            return Node(below(leaf, subtree.zero, ()), below(leaf, subtree.one, ()), gates)
        weight = leaf.weight * subtree.weight or 0.0
        return Leaf(weight, joint(leaf.operator, subtree.operator), gates)

    def above(subtree: Subtree) -> Subtree:
        gates = on_qubits(subtree.gates, (*first.qubits, count))
        if isinstance(subtree, Node):
            return Node(above(subtree.zero), above(subtree.one), gates)
        if not subtree.weight:
            return Leaf(0.0, joint(subtree.operator, np.eye(1 << len(second.qubits))))
        return below(subtree, second.root, gates)

    return above(first.root)

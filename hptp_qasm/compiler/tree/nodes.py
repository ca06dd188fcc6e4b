"""The nodes of a measurement tree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hptp_qasm.circuit.gates.operation import Gates
from hptp_qasm.maps.linalg import Array


@dataclass(frozen=True, eq=False)
class Leaf:
    """The end of a branch: ``gates`` finish it, and its shots count with ``weight``.

    ``operator`` is the Kraus operator of the whole path, from the input qubits to all of the
    stage's qubits, up to a phase. Where the weight is 0 only its K†K is realised.
    """

    weight: float
    operator: Array
    gates: Gates = ()

    @property
    def probability(self) -> float:
        """The chance of this branch for a maximally mixed input."""
        return float(np.vdot(self.operator, self.operator).real) / int(self.operator.shape[1])


@dataclass(frozen=True, eq=False)
class Node:
    """One round: ``gates`` run with the ancilla in 0, and its measured bit picks the child.

    The data qubits are numbered from 0 and the ancilla follows them.
    """

    zero: Subtree
    one: Subtree
    gates: Gates = ()


Subtree: TypeAlias = Node | Leaf


def walk(subtree: Subtree, path: str = "") -> Iterator[tuple[str, Subtree]]:
    """Every node and leaf with its path, round 0 first; parents come before children."""
    yield path, subtree
    if isinstance(subtree, Node):
        yield from walk(subtree.zero, path + "0")
        yield from walk(subtree.one, path + "1")


def leaves_of(subtree: Subtree) -> dict[str, Leaf]:
    return {path: found for path, found in walk(subtree) if isinstance(found, Leaf)}


def signed_operators(subtree: Subtree, power: int = 1) -> tuple[Array, Array]:
    """Kraus operators and signs of the map that counts each leaf by this power of its weight.

    Power 1 gives the mean of the paper's Eq. (4), and power 2 the first term of its Eq. (5).
    """
    leaves = [leaf for leaf in leaves_of(subtree).values() if leaf.weight]
    weights = np.array([leaf.weight for leaf in leaves]) ** power
    operators = np.array([leaf.operator for leaf in leaves])
    return operators * np.sqrt(np.abs(weights))[:, None, None], np.sign(weights)

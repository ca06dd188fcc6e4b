"""Finished gates multiplied out and compared with the matrix that they stand for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.gates.two_by_two import Matrix, matrix_of, times
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array, effect, frozen

# Half of the 1e-9 x gamma that the emitted text keeps to; the rest is for the steps before.
SYNTHESIS_ERROR = 5e-10


def apply_gates(gates: Iterable[Operation], columns: Array) -> Array:
    """The product of one-qubit gates and CZs times ``columns``, qubit 0 most significant."""
    shape = columns.shape
    state = columns.astype(complex)
    runs: dict[int, Matrix] = {}

    def catch_up(state: Array, qubit: int) -> Array:
        run = runs.pop(qubit, None)
        if run is None:
            return state
        matrix = np.array(run, dtype=complex).reshape(2, 2)
        product: Array = matrix @ state.reshape(1 << qubit, 2, -1)
        return product.reshape(shape)

    for gate in gates:
        qubit = gate.qubits[0]
        if gate.name == "cz":
            state = catch_up(catch_up(state, qubit), gate.qubits[1])
            state *= _cz_signs(shape[0], *gate.qubits)
        else:
            held = runs.get(qubit)
            runs[qubit] = matrix_of(gate) if held is None else times(matrix_of(gate), held)
    for qubit in list(runs):
        state = catch_up(state, qubit)
    return state


def distance_up_to_phase(found: Array, wanted: Array) -> float:
    overlap = np.vdot(wanted, found)
    return float(np.linalg.norm(found - np.exp(1j * np.angle(overlap)) * wanted))


def leaf_error(found: Array, leaf: Leaf) -> float:
    """A bound on what running ``found`` for a leaf changes in the Choi matrix, in trace norm."""
    if not leaf.weight:
        return float(np.linalg.norm(effect(found) - effect(leaf.operator)))
    size = float(np.linalg.norm(found) + np.linalg.norm(leaf.operator))
    return distance_up_to_phase(found, leaf.operator) * size


def gate_error(stage: Stage, advance: Callable[[int], object] = lambda _: None) -> float:
    """How far the map that the gates run is from the leaves' operators, in units of gamma.

    It bounds the trace norm of the difference on half of a maximally entangled state.
    """
    dimension = 1 << stage.num_qubits

    def error(subtree: Subtree, so_far: Array) -> float:
        advance(1)
        if isinstance(subtree, Node):
            joint = np.zeros((2 * dimension, so_far.shape[1]), dtype=complex)
            joint[::2] = so_far
            joint = apply_gates(subtree.gates, joint)
            return error(subtree.zero, joint[::2]) + error(subtree.one, joint[1::2])
        return leaf_error(apply_gates(subtree.gates, so_far), subtree)

    start = np.eye(dimension)[:, :: dimension >> stage.input_qubits]
    return error(stage.root, start) / int(start.shape[1])


def require_exact(error: float) -> None:
    if not error <= SYNTHESIS_ERROR:
        raise HptpError(
            f"the gates differ from their matrices by {error:.1e}, and {SYNTHESIS_ERROR:.0e} is "
            "allowed, so no circuit is given. Please report this map; method='paper' may work."
        )


@cache
def _cz_signs(dimension: int, first: int, second: int) -> Array:
    both = (dimension >> (first + 1)) | (dimension >> (second + 1))
    return frozen(np.where(np.arange(dimension) & both == both, -1, 1)[:, None])

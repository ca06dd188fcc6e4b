"""Unitaries as circuits: one-qubit factors come off first, and the rest is decomposed together."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hptp_qasm.circuit.gates.operation import Gates
from hptp_qasm.compiler.synthesis.merge import merge_into_gates
from hptp_qasm.compiler.synthesis.ops import SNAP, Op, local, place_ops
from hptp_qasm.compiler.synthesis.shannon import shannon_ops
from hptp_qasm.compiler.tree.check import apply_gates, distance_up_to_phase, require_exact
from hptp_qasm.maps.linalg import Array, polar, qubits_for


def unitary_gates(matrix: Array) -> Gates:
    """Checked gates for one unitary, up to a phase, with qubit 0 most significant."""
    return _checked_gates(matrix, up_to_diagonal=False)


def gates_up_to_diagonal(matrix: Array) -> Gates:
    """The same for a unitary that a measurement follows, which saves a CZ."""
    return _checked_gates(matrix, up_to_diagonal=True)


def _checked_gates(matrix: Array, *, up_to_diagonal: bool) -> Gates:
    unitary, _ = polar(np.asarray(matrix, dtype=complex))
    [(ops, diagonal)] = unitary_ops([unitary], up_to_diagonal=up_to_diagonal)
    gates = merge_into_gates(ops)
    error = distance_up_to_phase(
        apply_gates(gates, np.eye(len(unitary))), diagonal[:, None] * unitary
    )
    require_exact(error / math.sqrt(len(unitary)))
    return gates


def unitary_ops(
    unitaries: Sequence[Array], *, up_to_diagonal: bool
) -> list[tuple[list[Op], Array]]:
    """For each U a circuit and the diagonal of a D such that the circuit is DU, up to a phase."""
    peeled = [_split_off_factors(unitary) for unitary in unitaries]
    by_size: dict[int, list[int]] = defaultdict(list)
    for k, (_, core, _) in enumerate(peeled):
        by_size[len(core)].append(k)

    results = {}
    for members in by_size.values():
        cores = np.array([peeled[k][1] for k in members])
        circuits, diagonals = shannon_ops(cores, up_to_diagonal=up_to_diagonal)
        for k, ops, diagonal in zip(members, circuits, diagonals, strict=True):
            factors, _, entangled = peeled[k]
            if factors:
                qubits = len(factors) + len(entangled)
                shape = [2 if qubit in entangled else 1 for qubit in range(qubits)]
                diagonal = np.broadcast_to(diagonal.reshape(shape), (2,) * qubits).ravel()
                ops = factors + place_ops(ops, entangled)
            results[k] = (ops, diagonal)
    return [results[k] for k in range(len(unitaries))]


def one_qubit_factor(unitary: Array, qubit: int) -> tuple[Array, Array] | None:
    """The unitary on this qubit and the one on the others, if it is their tensor product."""
    above, half = 1 << qubit, len(unitary) // 2
    outer = unitary.reshape(above, 2, half // above, above, 2, half // above)
    outer = outer.transpose(1, 4, 0, 2, 3, 5).reshape(4, -1)
    row, column = divmod(int(np.abs(outer).argmax()), half * half)
    factor = outer[:, column] * math.sqrt(2) / np.linalg.norm(outer[:, column])
    rest = outer[row] / factor[row]
    if np.abs(outer - np.outer(factor, rest)).max() > SNAP:
        return None
    return factor.reshape(2, 2), rest.reshape(half, half)


def _split_off_factors(unitary: Array) -> tuple[list[Op], Array, list[int]]:
    """The one-qubit tensor factors, the unitary that is left, and the qubits it acts on."""
    qubits = qubits_for(len(unitary))
    if qubits <= 2:  # The two-qubit decomposition finds its own factors.
        return [], unitary, list(range(qubits))
    factors: list[Op] = []
    entangled: list[int] = []
    for qubit in range(qubits):
        if split := one_qubit_factor(unitary, len(entangled)):
            factors.append(local(qubit, split[0]))
            unitary = split[1]
        else:
            entangled.append(qubit)
    return factors, unitary, entangled

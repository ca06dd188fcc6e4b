"""What a noisy circuit does to every input at once, for each value of its measured bits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array, pauli_basis
from hptp_qasm.noise.channel import kraus_transfer
from hptp_qasm.runtime.manifest import Manifest

Bits = tuple[tuple[str, int], ...]

_ZERO = np.array([[1.0], [0], [0], [1]])
_COLLAPSES = np.array([np.outer([1, 0, 0, z], [1, 0, 0, z]) / 2 for z in (1, -1)])


def weighted_processes(
    operations: Sequence[cirq.Operation], manifest: Manifest, data: Sequence[cirq.Qid]
) -> tuple[Array, Array]:
    """The superoperators on ``data`` with each shot counted by its weight, and by its square.

    States are followed in the Pauli basis, where they are real.
    """
    qubits = [*data, *sorted({qubit for op in operations for qubit in op.qubits} - set(data))]
    size = 4 ** len(data)
    start = reduce(np.kron, [np.eye(size), *[_ZERO] * (len(qubits) - len(data))])
    states: dict[Bits, Array] = {(): start.reshape((4,) * len(qubits) + (-1,))}
    for operation, matrix in _fused(operations):
        axes = [qubits.index(qubit) for qubit in operation.qubits]
        if isinstance(operation.gate, cirq.MeasurementGate):
            states = _measured(states, operation.gate, axes)
            continue
        needs = _needs(operation)
        for bits, state in states.items():
            if needs.issubset(bits):
                states[bits] = _applied(matrix, state, axes)

    weights = np.array([_weight(manifest, dict(bits)) for bits in states])
    transfers = np.array([state.reshape(size, -1, size)[:, 0] for state in states.values()])
    paulis = pauli_basis(len(data)).reshape(size, -1) / 2 ** (len(data) / 2)
    first, second = paulis.T @ np.tensordot([weights, weights**2], transfers, 1) @ paulis.conj()
    return first, second


def _fused(operations: Sequence[cirq.Operation]) -> list[tuple[cirq.Operation, Array]]:
    """Each operation with its transfer matrix, times those that follow it on its own qubits."""
    blocks: list[tuple[cirq.Operation, Array]] = []
    open_block: dict[cirq.Qid, int | None] = {}
    known: dict[object, tuple[cirq.Operation, Array]] = {}
    for operation in operations:
        plain = operation.without_classical_controls()
        if (key := _key(plain)) not in known:
            known[key] = plain, _transfer(plain)
        is_measurement = isinstance(plain.gate, cirq.MeasurementGate)
        before = {open_block.get(qubit) for qubit in plain.qubits}
        k = before.pop() if len(before) == 1 and not is_measurement else None
        if k is not None and blocks[k][0].classical_controls == operation.classical_controls:
            first, matrix = blocks[k]
            axes = [first.qubits.index(qubit) for qubit in plain.qubits]
            tensor = _applied(known[key][1], matrix.reshape((4,) * len(first.qubits) + (-1,)), axes)
            blocks[k] = first, tensor.reshape(matrix.shape)
        else:
            open_block.update(dict.fromkeys(plain.qubits, None if is_measurement else len(blocks)))
            blocks.append((operation, known[key][1]))
    return blocks


def _key(operation: cirq.Operation) -> object:
    """A Kraus channel has no hash, and is known by its identity for as long as it is kept."""
    gate = operation.gate or operation
    try:
        hash(gate)
    except TypeError:
        return id(gate)
    return gate


def _transfer(operation: cirq.Operation) -> Array:
    operators = cirq.kraus(operation, None)
    if operators is None:
        raise HptpError(f"the noise model adds {operation!s:.80}, which is not a channel")
    return kraus_transfer(operators)


def _applied(matrix: Array, state: Array, axes: list[int]) -> Array:
    front = np.moveaxis(state, axes, range(len(axes)))
    front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(front, range(len(axes)), axes)


def _measured(
    states: dict[Bits, Array], gate: cirq.MeasurementGate, axes: list[int]
) -> dict[Bits, Array]:
    """One qubit measured. A noise model may have given the gate a confusion matrix."""
    matrices = np.tensordot(gate.confusion_map.get((0,), np.eye(2)), _COLLAPSES, (0, 0))
    [inverted] = gate.full_invert_mask()
    return {
        (*bits, (gate.key, read ^ inverted)): _applied(matrices[read], state, axes)
        for bits, state in states.items()
        for read in (0, 1)
    }


def _needs(operation: cirq.Operation) -> set[tuple[str, int]]:
    """Trees test one bit: for 1 with a plain condition, and for 0 with an equation."""
    conditions = operation.classical_controls
    return {(str(each.keys[0]), isinstance(each, cirq.KeyCondition)) for each in conditions}


def _weight(manifest: Manifest, bits: dict[str, int]) -> float:
    weight = manifest.scale
    for weights in manifest.maps:
        path = ""
        while path not in weights.leaves:
            path += str(bits[f"{weights.register}_{len(path)}"])
        weight *= weights.leaves[path]
    return weight

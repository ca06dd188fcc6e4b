"""What a noisy circuit does to every input at once, for each value of its measured bits."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Manifest

Bits = tuple[tuple[str, int], ...]


def weighted_processes(
    operations: Sequence[cirq.Operation], manifest: Manifest, data: Sequence[cirq.Qid]
) -> tuple[Array, Array]:
    """The superoperators on ``data`` with each shot counted by its weight, and by its square."""
    qubits = [*data, *sorted({qubit for op in operations for qubit in op.qubits} - set(data))]
    size, spare = 2 ** len(data), 2 ** (len(qubits) - len(data))
    start = np.zeros((size, spare, size, spare, size**2), dtype=complex)
    start[:, 0, :, 0] = np.eye(size**2).reshape(size, size, -1)
    states: dict[Bits, Array] = {(): start.reshape((2,) * 2 * len(qubits) + (-1,))}
    for operation, matrix in _fused(operations):
        axes = _axes(operation.qubits, qubits)
        if isinstance(operation.gate, cirq.MeasurementGate):
            states = _measured(states, operation.gate, axes)
            continue
        for bits, state in states.items():
            if all(_holds(condition, dict(bits)) for condition in operation.classical_controls):
                states[bits] = _applied(matrix, state, axes)

    first, second = np.zeros((2, size**2, size**2), dtype=complex)
    for bits, state in states.items():
        process = np.einsum("iajab->ijb", state.reshape(start.shape)).reshape(size**2, -1)
        weight = _weight(manifest, dict(bits))
        first += weight * process
        second += weight**2 * process
    return first, second


def _fused(operations: Sequence[cirq.Operation]) -> list[tuple[cirq.Operation, Array]]:
    """Each operation with its superoperator, times those that follow it on its own qubits."""
    blocks: list[tuple[cirq.Operation, Array]] = []
    open_block: dict[cirq.Qid, int | None] = {}
    for operation in operations:
        plain = operation.without_classical_controls()
        is_measurement = isinstance(plain.gate, cirq.MeasurementGate)
        before = {open_block.get(qubit) for qubit in plain.qubits}
        k = before.pop() if len(before) == 1 and not is_measurement else None
        if k is not None and blocks[k][0].classical_controls == operation.classical_controls:
            first, matrix = blocks[k]
            tensor = matrix.reshape((2,) * 2 * len(first.qubits) + (-1,))
            tensor = _applied(_superoperator(plain), tensor, _axes(plain.qubits, first.qubits))
            blocks[k] = first, tensor.reshape(matrix.shape)
        else:
            open_block.update(dict.fromkeys(plain.qubits, None if is_measurement else len(blocks)))
            blocks.append((operation, _superoperator(plain)))
    return blocks


def _axes(some: Sequence[cirq.Qid], qubits: Sequence[cirq.Qid]) -> list[int]:
    rows = [qubits.index(qubit) for qubit in some]
    return [*rows, *(len(qubits) + row for row in rows)]


def _superoperator(operation: cirq.Operation) -> Array:
    operators = cirq.kraus(operation, None)
    if operators is None:
        raise HptpError(f"the noise model adds {operation!s:.80}, which is not a channel")
    return np.asarray(cirq.kraus_to_superoperator(operators))


def _applied(matrix: Array, state: Array, axes: list[int]) -> Array:
    front = np.moveaxis(state, axes, range(len(axes)))
    front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(front, range(len(axes)), axes)


def _measured(
    states: dict[Bits, Array], gate: cirq.MeasurementGate, axes: list[int]
) -> dict[Bits, Array]:
    """One qubit measured. A noise model may have given the gate a confusion matrix."""
    confusion = gate.confusion_map.get((0,), np.eye(2))
    [inverted] = gate.full_invert_mask()
    return {
        (*bits, (gate.key, read ^ inverted)): _applied(
            np.diag([confusion[0, read], 0, 0, confusion[1, read]]), state, axes
        )
        for bits, state in states.items()
        for read in (0, 1)
    }


def _holds(condition: cirq.Condition, bits: dict[str, int]) -> bool:
    """Trees test one bit: for 1 with a plain condition, and for 0 with an equation."""
    return bits[str(condition.keys[0])] == isinstance(condition, cirq.KeyCondition)


def _weight(manifest: Manifest, bits: dict[str, int]) -> float:
    weight = manifest.scale
    for weights in manifest.maps:
        path = ""
        while path not in weights.leaves:
            path += str(bits[f"{weights.register}_{len(path)}"])
        weight *= weights.leaves[path]
    return weight

"""A processor's calibrated Cirq model, such as Google's, applied to gates as they would run.

Such a model has errors for `PhasedXZGate` and for no other one-qubit gate, and passes over every
gate under a condition, so ``with_noise`` on our circuits would find most of them perfect.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import cirq

from hptp_qasm.mitigation.cirq_noise import with_model


def calibrated_model(device: Any) -> cirq.NoiseModel | None:
    """The model itself, or the one in a device from ``Device.from_cirq``."""
    if getattr(device, "_factor", None) == 1:
        device = getattr(device._source, "model", None)
    return device if isinstance(device, cirq.NoiseModelFromNoiseProperties) else None


def as_run(circuit: cirq.Circuit, model: cirq.NoiseModel) -> list[cirq.Operation]:
    """The noise of a conditional gate, the others' waiting included, is under its condition."""
    # The model lets only those qubits wait that it sees in the circuit.
    everyone, noisy = cirq.Moment(cirq.I.on_each(circuit.all_qubits())), []
    for moment in cirq.Circuit(_merged(circuit.all_operations())):
        groups = defaultdict(list)
        for operation in moment:
            key = operation.classical_controls, cirq.is_measurement(operation)
            groups[key].append(operation.without_classical_controls())
        for (conditions, _), group in groups.items():
            found = with_model(cirq.Circuit(cirq.Moment(group), everyone), model)
            noisy += [
                each.untagged.with_classical_controls(*conditions)
                for each in found
                if each.gate != cirq.I
            ]
    return noisy


def uncalibrated(circuit: cirq.Circuit, model: Any) -> set[str]:
    """The two-qubit gates for which the model has no error, if it has one for others."""
    pairs = [
        key
        for part in model.noise_models
        for key in getattr(part, "ops_added", ())
        if len(key.qubits) == 2
    ]
    gates = {operation.without_classical_controls() for operation in circuit.all_operations()}
    return {
        str(gate)
        for gate in gates
        if pairs and len(gate.qubits) == 2 and not cirq.is_measurement(gate)
        if not any(gate in key for key in pairs)
    }


def _merged(operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
    """Each run of one-qubit gates under one condition as a single PhasedXZ gate."""
    merged: list[cirq.Operation] = []
    last: dict[cirq.Qid, int] = {}
    for operation in operations:
        plain, conditions = operation.without_classical_controls(), operation.classical_controls
        if isinstance(plain.gate, cirq.IdentityGate):
            continue
        if len(plain.qubits) > 1 or not cirq.has_unitary(plain):
            last = {qubit: k for qubit, k in last.items() if qubit not in plain.qubits}
            merged.append(operation)
            continue
        (qubit,), matrix = plain.qubits, cirq.unitary(plain)
        if qubit in last and merged[last[qubit]].classical_controls == conditions:
            matrix = matrix @ cirq.unitary(merged[last[qubit]].without_classical_controls())
        else:
            last[qubit] = len(merged)
            merged.append(operation)
        gate = cirq.PhasedXZGate.from_matrix(matrix)
        merged[last[qubit]] = gate.on(qubit).with_classical_controls(*conditions)
    return merged

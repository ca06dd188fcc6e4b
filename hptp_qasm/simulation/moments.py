"""The mean and the mean square of a weighted shot, from density matrices.

Where a tree's branches have operators K and weights w, let M_n(rho) = sum(w^n K rho K†). The mean
of a shot is Tr[O M_1(rho)] and its mean square Tr[O² M_2(rho)]: the paper's Eqs. (4) and (5).
Successive maps multiply their weights, so their M_n compose, and the cost is linear in the number
of maps.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from hptp_qasm.circuit.observables import QuditSetting, Setting
from hptp_qasm.compiler.tree.check import apply_gates
from hptp_qasm.compiler.tree.embedding import on_levels, operators_on_wires, qubit_indices
from hptp_qasm.compiler.tree.nodes import signed_operators
from hptp_qasm.compiler.tree.stage import Stage, qubits_in
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.simulation.simulator.operations import Clearing, Flattener, KrausOperation, Reading


def stage_moment(stage: Stage, power: int, wires: tuple[int, ...]) -> Factor:
    """M_power of one stage, on the levels of its own subsystems."""
    operators, signs = signed_operators(on_levels(stage.root, stage), power)
    return Factor(operators, signs, stage.input_dims, stage.output_dims, wires)


def circuit_moment(
    operations: Iterable[cirq.Operation], qids: Sequence[cirq.Qid], power: int
) -> list[Factor] | None:
    """M_power of a circuit on these qids, or None if it has classical control."""
    numbers = {qid: k for k, qid in enumerate(qids)}
    flattener, factors = Flattener(), []

    def add(on: Sequence[cirq.Qid], operators: Array, signs: Array | None = None) -> None:
        dims, wires = cirq.qid_shape(on), tuple(numbers[qid] for qid in on)
        signs = np.ones(len(operators)) if signs is None else signs
        factors.append(Factor(operators, signs, dims, dims, wires))

    for operation in operations:
        if isinstance(operation.gate, MapGate):
            qudits = operation.gate.qudits
            for stage, positions in operation.gate.tree._stage_positions(qudits=qudits):
                on = [operation.qubits[k] for k in positions]
                add(on, *operators_on_wires(stage, cirq.qid_shape(on), power, qudits=qudits))
            continue
        for part in flattener.flatten([operation]):
            if isinstance(part, Clearing):
                add([part.qubit], _reset(part.qubit))
            elif isinstance(part, Reading):
                for qubit in part.qubits:
                    add([qubit], np.array([np.diag(row) for row in np.eye(qubit.dimension)]))
            elif (
                isinstance(part, KrausOperation)
                and not part.conditions
                and numbers.keys() >= set(part.qubits)
            ):
                add(part.qubits, part.operators)
            else:
                return None
    return factors


def readings(setting: Setting, rho: Array, dims: tuple[int, ...]) -> tuple[Array, Array]:
    """The value of each outcome of a setting, and the weight that ``rho`` gives it."""
    own = tuple(dims[k] for k in setting.qubits)
    size, bits = math.prod(own), qubits_in(own)
    reduced = cirq.partial_trace(rho.reshape(dims * 2), setting.qubits).reshape(size, size)
    turn = (
        apply_gates(setting.gates, np.eye(size, dtype=complex)) if setting.gates else np.eye(size)
    )
    if isinstance(setting, QuditSetting) and setting.rotation is not None:
        turn = setting.rotation
    levels = qubit_indices(own, bits)
    digits = levels[:, None] >> np.arange(bits)[::-1] & 1
    values = np.zeros(size)
    for coefficient, positions, table in setting.terms:
        read = digits[:, list(positions)]
        index = read @ (1 << np.arange(len(positions))[::-1])
        values += coefficient * (
            (-1) ** read.sum(axis=1) if table is None else np.take(table, index)
        )
    return values, (turn @ reduced * turn.conj()).sum(axis=1).real


def _reset(qid: cirq.Qid) -> Array:
    return np.array(cirq.kraus(cirq.ResetChannel(qid.dimension)))

"""A layer's ideal gates as Pauli transfer matrices, for passes that go back through a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.ir import ApplyMap
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.layers import Layer
from hptp_qasm.noise.lindblad import unitary_transfer


class Gates(NamedTuple):
    """Gates of one width side by side: a row of qubits and a transfer matrix for each."""

    qubits: Array
    transfers: Array

    @property
    def are_clifford(self) -> Array:
        return np.asarray(np.count_nonzero(self.transfers, (1, 2)) == self.transfers.shape[1])


class LayerTransfers(NamedTuple):
    """``rotations`` run first, and then the ``steps``, of which some have no known matrix.

    Each of ``unknown`` is a step's qubits, and whether it matters even if nothing observes them.
    """

    rotations: Gates
    steps: list[Gates]
    unknown: list[tuple[tuple[int, ...], bool]]


def transfers_of(layers: Sequence[Layer]) -> list[LayerTransfers]:
    has_conditions = any(layer.kind == "condition" for layer in layers)
    return [_transfers(layer, has_conditions) for layer in layers]


def _transfers(layer: Layer, has_conditions: bool) -> LayerTransfers:
    steps, unknown = [], []
    for width in (1, 2):
        if known := [s for s in layer.steps if s.unitary is not None and len(s.qubits) == width]:
            unitaries = np.array([step.unitary for step in known])
            steps.append(Gates(np.array([s.qubits for s in known]), unitary_transfer(unitaries)))
    for step in layer.steps:
        if step.unitary is None or len(step.qubits) > 2:
            statement = step.statement
            weighs = isinstance(statement, ApplyMap) and not statement.tree.trace_preserving
            unknown.append((step.qubits, weighs or (has_conditions and step.kind != "gate")))
    everyone = np.arange(len(layer.rotations))[:, None]
    return LayerTransfers(Gates(everyone, unitary_transfer(layer.rotations)), steps, unknown)

"""Cirq's operations flattened to matrices, measurements, resets and loops."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.maps.libraries.cirq_objects import require_resolved
from hptp_qasm.maps.linalg import Array
from hptp_qasm.simulation.simulator.steps import Conditions

# Above six qubits an operation's decomposition, where it has one, is cheaper than its matrix.
DECOMPOSE_ABOVE = 2**6
# A matrix on eleven qubits takes 64 MB.
MAX_MATRIX_DIM = 2**11
# Loose enough for Kraus operators that were computed in single precision.
COMPLETENESS_TOLERANCE = 1e-5


class KrausOperation(NamedTuple):
    """Kraus operators; ``key``, if any, records which of them acted."""

    qubits: tuple[cirq.Qid, ...]
    operators: Array
    conditions: Conditions
    key: str | None


class Reading(NamedTuple):
    qubits: tuple[cirq.Qid, ...]
    gate: cirq.MeasurementGate


class Clearing(NamedTuple):
    qubit: cirq.Qid


class Repeat(NamedTuple):
    qubits: tuple[cirq.Qid, ...]
    body: list[Operation]
    until: cirq.Condition


Operation: TypeAlias = KrausOperation | Reading | Clearing | Repeat
_Matrices: TypeAlias = tuple[Array, str | None] | None


class Flattener:
    """Flattens one circuit, and collects in ``shapes`` the dimensions of its keys."""

    def __init__(self) -> None:
        self.shapes: dict[str, tuple[int, ...]] = {}
        self._matrices: dict[Hashable, tuple[object, _Matrices]] = {}
        self._checked: set[Conditions] = set()

    def flatten(
        self,
        operations: Iterable[cirq.Operation],
        outer: Conditions = frozenset(),
        in_loop: bool = False,
    ) -> Iterator[Operation]:
        for tagged in operations:
            operation, conditions = tagged.untagged, outer
            if isinstance(operation, cirq.ClassicallyControlledOperation):
                conditions = self._readable(outer | operation.classical_controls)
                operation = operation.without_classical_controls().untagged
            gate, qubits = operation.gate, operation.qubits
            if isinstance(operation, cirq.CircuitOperation):
                yield from self._subcircuit(operation, conditions, in_loop)
            elif isinstance(gate, cirq.MeasurementGate):
                self._record(gate.key, cirq.qid_shape(gate))
                yield Reading(qubits, gate)
            elif isinstance(gate, cirq.ResetChannel) and not (conditions or in_loop):
                yield Clearing(qubits[0])
            elif qubits:
                yield from self._gate(operation, conditions, in_loop)

    def _subcircuit(
        self, operation: cirq.CircuitOperation, conditions: Conditions, in_loop: bool
    ) -> Iterator[Operation]:
        require_resolved(operation, "first, or give the sampler a sweep")
        # Cirq has no public way to the condition under the keys that the body really measures.
        until = operation._mapped_repeat_until
        if until is None:
            body = operation.mapped_circuit().all_operations()
            yield from self.flatten(body, conditions, in_loop)
        else:
            once = operation.replace(repeat_until=None).mapped_circuit().all_operations()
            yield Repeat(operation.qubits, list(self.flatten(once, in_loop=True)), until)
            self._readable(frozenset([until]))

    def _gate(
        self, operation: cirq.Operation, conditions: Conditions, in_loop: bool
    ) -> Iterator[Operation]:
        if isinstance(operation.gate, MapGate):
            operation.gate._act_on_(None, operation.qubits)  # Refuses, and says what to call.
        dims = tuple(qubit.dimension for qubit in operation.qubits)
        size = math.prod(dims)
        found = self._cached(operation, dims) if size <= DECOMPOSE_ABOVE else None
        if found is None:
            require_resolved(operation, "first, or give the sampler a sweep")
            parts = cirq.decompose_once(operation, None)
            if parts is not None:
                yield from self.flatten(parts, conditions, in_loop)
                return
            found = self._cached(operation, dims) if size <= MAX_MATRIX_DIM else None
        if found is None:
            raise HptpError(
                f"BranchSampler cannot run {operation}: an operation needs a decomposition, or a "
                f"unitary or Kraus operators of dimension at most {MAX_MATRIX_DIM} (it has {size})."
            )
        operators, key = found
        if key is not None:
            self._record(key, (len(operators),))
        yield KrausOperation(operation.qubits, operators, conditions, key)

    def _cached(self, operation: cirq.Operation, dims: tuple[int, ...]) -> _Matrices:
        source = operation if operation.gate is None else operation.gate
        name: Hashable = (type(source), dims, source)
        try:
            known = self._matrices.get(name)
        except TypeError:
            name = id(source)
            known = self._matrices.get(name)
        if known is None:
            # Holding the source keeps its id from being used again.
            known = self._matrices[name] = source, _matrices_of(source)
        return known[1]

    def _record(self, key: str, shape: tuple[int, ...]) -> None:
        if self.shapes.setdefault(key, shape) != shape:
            raise HptpError(
                f"The key {key!r} must have one shape, but records both {self.shapes[key]} and "
                f"{shape}. Give the measurements different keys."
            )

    def _readable(self, conditions: Conditions) -> Conditions:
        if conditions not in self._checked:
            for key in (str(key) for condition in conditions for key in condition.keys):
                if key not in self.shapes:
                    raise HptpError(
                        f"A condition reads the key {key!r} before anything measures it. "
                        "Put the measurement first."
                    )
            self._checked.add(conditions)
        return conditions


def _matrices_of(source: cirq.Gate | cirq.Operation) -> _Matrices:
    if isinstance(source, cirq.EigenGate | cirq.MatrixGate | cirq.PhasedXZGate):
        unitary = cirq.unitary(source, None)
        return None if unitary is None else (unitary.astype(complex)[None], None)
    keys = cirq.measurement_key_names(source)
    if len(keys) > 1 or isinstance(source, cirq.PauliMeasurementGate):
        return None
    operators = cirq.kraus(source, None)
    if operators is None:
        return None
    stack = np.array(operators, dtype=complex)
    columns = stack.reshape(-1, stack.shape[-1])
    defect = np.abs(columns.conj().T @ columns - np.eye(stack.shape[-1])).max()
    if not defect <= COMPLETENESS_TOLERANCE:
        raise HptpError(
            f"{source} must preserve the trace, but its sum of K†K is {defect:.3g} from the "
            "identity. Complete its Kraus operators."
        )
    return stack, next(iter(keys), None)

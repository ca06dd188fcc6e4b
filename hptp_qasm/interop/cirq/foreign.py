"""Cirq's own operations and qubits, behind the handles by which the IR carries them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import cirq

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Circuit, Foreign, QubitLabel, Statement
from hptp_qasm.circuit.statements import MAX_DENSE_QUBITS
from hptp_qasm.interop.cirq.finite import require_finite
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.cirq.operations import operation_of


@dataclass(frozen=True)
class CirqHandle:
    """The `Handle` of a Cirq operation."""

    operation: cirq.Operation

    def bind(self, values: Mapping[str, float]) -> CirqHandle:
        names = cirq.parameter_names(self.operation) & values.keys()
        if not names:
            return self
        given: cirq.ParamDictType = {name: values[name] for name in names}
        operation = cirq.resolve_parameters(self.operation, given)
        require_finite([operation])
        return CirqHandle(operation)

    def unitary(self) -> Array | None:
        if math.prod(cirq.qid_shape(self.operation)) > 2**MAX_DENSE_QUBITS:
            return None
        return cirq.unitary(self.operation, None)

    def on_device(self) -> Operation:
        return operation_of(self.operation)


def to_foreign(operation: cirq.Operation, numbers: Mapping[cirq.Qid, int]) -> Foreign:
    """The statement that carries this operation, given the number of each qubit."""
    return Foreign(tuple([numbers[qid] for qid in operation.qubits]), CirqHandle(operation))


def from_foreign(statement: Statement) -> cirq.Operation:
    """The operation that a `Foreign` statement carries."""
    return cast(CirqHandle, cast(Foreign, statement).handle).operation


def label_of(qid: cirq.Qid) -> QubitLabel:
    """Only a qubit of some other type than Cirq's three stock ones needs a handle."""
    kind = type(qid)
    if isinstance(qid, cirq.LineQubit | cirq.LineQid):
        label = QubitLabel(qid.x, qid.dimension)
    elif isinstance(qid, cirq.GridQubit | cirq.GridQid):
        label = QubitLabel((qid.row, qid.col), qid.dimension)
    elif isinstance(qid, cirq.NamedQubit | cirq.NamedQid):
        label = QubitLabel(qid.name, qid.dimension)
    else:
        return QubitLabel(repr(qid), qid.dimension, qid)
    return label if type(_qid_of(label)) is kind else replace(label, handle=qid)


def qids_of(circuit: Circuit) -> tuple[cirq.Qid, ...]:
    """Cirq's qubit for each of the circuit's: the user's own, or else the device's."""
    labels: Sequence[QubitLabel] = circuit.labels or [*map(QubitLabel, circuit.physical_qubits)]
    return tuple(map(_qid_of, labels))


def _qid_of(label: QubitLabel) -> cirq.Qid:
    if isinstance(label.handle, cirq.Qid):
        return label.handle
    name = label.name
    qubit: cirq.Qid
    if isinstance(name, tuple):
        qubit = cirq.GridQubit(*name)
    else:
        qubit = cirq.NamedQubit(name) if isinstance(name, str) else cirq.LineQubit(name)
    return qubit if label.dimension == 2 else qubit.with_dimension(label.dimension)

"""A user's Cirq circuit, opened up as far as is needed to reach its maps."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.static_form import not_static
from hptp_qasm.interop.cirq.map_gate import MapGate

# Operations that unrolling one subcircuit may give.
MOST_UNROLLED = 1_000_000


def as_circuit(circuit: Any) -> cirq.AbstractCircuit:
    if isinstance(circuit, cirq.AbstractCircuit):
        return circuit
    try:
        return cirq.Circuit(circuit)
    except (TypeError, AttributeError, ValueError):
        raise HptpError(
            f"circuit must be a cirq.Circuit or operations, not {type(circuit).__name__}. Put a "
            "tree in one as cirq.Circuit(MapGate(tree).on(*qubits)); for OpenQASM use splice()."
        ) from None


def expose_maps(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """Every operation in order. Only subcircuits that hold a map are unrolled."""
    for operation in circuit.all_operations():
        plain = operation.untagged
        if isinstance(plain.gate, MapGate) or not _holds_map(plain):
            yield operation
        elif isinstance(plain, cirq.CircuitOperation):
            yield from _pass_tags_on(expose_maps(unroll_subcircuit(plain)), operation)
        elif isinstance(plain.gate, cirq.ParallelGate):
            yield from _pass_tags_on(
                expose_maps(cirq.Circuit(cirq.decompose_once(plain))), operation
            )
        else:
            raise HptpError(
                f"{plain!s:.80} runs a MapGate under a control or only in some shots. A shot's "
                "weight needs every map to run: put the condition into the map itself."
            )


def _pass_tags_on(
    parts: Iterable[cirq.Operation], whole: cirq.Operation
) -> Iterator[cirq.Operation]:
    return (part.with_tags(*whole.tags) for part in parts)


def device_tags(operation: cirq.Operation) -> list[Hashable]:
    """The tags that tell a device or a noise model something, unlike a user's own labels."""
    return [
        tag
        for tag in operation.tags
        if isinstance(tag, cirq.VirtualTag) or type(tag).__module__.startswith("cirq_")
    ]


def measurements(operation: cirq.Operation) -> Iterator[tuple[str, int]]:
    """The key and the bits of each measurement that one of the user's operations makes."""
    for plain in _flat(operation) if cirq.is_measurement(operation) else ():
        if not isinstance(plain, cirq.CircuitOperation):
            size = len(plain.qubits) if isinstance(plain.gate, cirq.MeasurementGate) else 1
            yield from ((key, size) for key in sorted(cirq.measurement_key_names(plain)))


def require_static(operations: Iterable[cirq.Operation]) -> set[cirq.Qid]:
    """Refuse anything that needs feed-forward, and give the qubits that are measured."""
    used: set[cirq.Qid] = set()
    measured: set[cirq.Qid] = set()
    for operation in (inner for outer in operations for inner in _flat(outer)):
        if cirq.control_keys(operation) or isinstance(operation, cirq.CircuitOperation):
            raise not_static(None, f"a condition on measured bits ({operation!s:.60})")
        if isinstance(operation.gate, cirq.ResetChannel) and operation.qubits[0] in used:
            raise not_static(None, f"a reset of a qubit in use ({operation.qubits[0]})")
        if again := measured.intersection(operation.qubits):
            raise not_static(None, f"a measurement of a qubit that is used again ({min(again)})")
        used.update(operation.qubits)
        if cirq.is_measurement(operation):
            measured.update(operation.qubits)
    return measured


def _flat(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """Subcircuits unrolled, but for loops that end on a condition."""
    plain = operation.untagged
    if not isinstance(plain, cirq.CircuitOperation) or plain.repeat_until is not None:
        yield plain
        return
    circuit = unroll_subcircuit(plain) if has_fixed_length(plain) else plain.circuit
    for inner in circuit.all_operations():
        yield from _flat(inner)


def inner_operations(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """What an operation holds under tags, classical controls and subcircuits; else itself."""
    plain = operation.untagged.without_classical_controls().untagged
    if isinstance(plain, cirq.CircuitOperation):
        yield from (
            inner for each in plain.circuit.all_operations() for inner in inner_operations(each)
        )
    else:
        yield plain


def _holds_map(operation: cirq.Operation) -> bool:
    if type(operation) is cirq.GateOperation and isinstance(operation.gate, cirq.EigenGate):
        return False
    for inner in inner_operations(operation):
        gate = inner.gate
        while gate is not None and not isinstance(gate, MapGate):
            gate = getattr(gate, "sub_gate", None)
        if gate is not None or (
            isinstance(inner, cirq.ControlledOperation) and _holds_map(inner.sub_operation)
        ):
            return True
    return False


def flatten_moments(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Subcircuits of a known length are written out side by side; other moments are kept."""

    def written_out(operation: cirq.Operation) -> cirq.Circuit:
        plain = operation.untagged
        if isinstance(plain, cirq.CircuitOperation) and has_fixed_length(plain):
            return flatten_moments(unroll_subcircuit(plain))
        return cirq.Circuit(operation)

    moments: list[cirq.Moment] = []
    for moment in circuit:
        is_flat = not any(isinstance(op.untagged, cirq.CircuitOperation) for op in moment)
        moments += [moment] if is_flat else cirq.Circuit.zip(*map(written_out, moment)).moments
    return cirq.Circuit.from_moments(*moments)


def has_fixed_length(operation: cirq.CircuitOperation) -> bool:
    return operation.repeat_until is None and not cirq.is_parameterized(operation.repetitions)


def unroll_subcircuit(operation: cirq.CircuitOperation) -> cirq.Circuit:
    if not has_fixed_length(operation):
        raise HptpError(
            "a MapGate is inside a loop whose length is not known, so its tree bits would be "
            "overwritten. Give the CircuitOperation a fixed number of repetitions."
        )
    size = abs(int(operation.repetitions)) * sum(map(len, operation.circuit))
    if size > MOST_UNROLLED:
        raise HptpError(
            f"unrolling a subcircuit would give {size:,} operations, and the limit is "
            f"{MOST_UNROLLED:,}. Use fewer repetitions."
        )
    return operation.mapped_circuit()

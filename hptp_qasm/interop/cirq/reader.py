"""A user's Cirq circuit as the IR, with a statement for each `MapGate`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

import cirq

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.ir import ApplyMap, Circuit, Foreign, QubitLabel, Statement
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import mark_unused_qubits
from hptp_qasm.interop.ancillas import named_ancillas
from hptp_qasm.interop.cirq.canonical import cirq_fingerprint
from hptp_qasm.interop.cirq.finite import require_finite
from hptp_qasm.interop.cirq.foreign import label_of, to_foreign
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.cirq.user_circuit import (
    as_circuit,
    device_tags,
    expose_maps,
    measurements,
    require_static,
)
from hptp_qasm.runtime.manifest import Bit, Manifest, Register


def read_with_maps(circuit: Any, dynamic: bool = True) -> Circuit:
    """The qubits are numbered in sorted order, and every other operation is kept as it is."""
    circuit = as_circuit(circuit)
    qids = sorted(circuit.all_qubits())
    if not qids:
        raise HptpError("the circuit has no qubits: put at least one operation in it")
    numbers = {qid: k for k, qid in enumerate(qids)}
    operations = list(expose_maps(circuit))
    require_finite(operations)
    finished = set() if dynamic else require_static(operations)
    own = [None if isinstance(each.gate, MapGate) else each for each in operations]
    registers, key_registers = registers_for_keys(each for each in own if each is not None)
    body = [
        map_statement(each, numbers)
        if isinstance(each.gate, MapGate)
        else _own_statement(each, numbers, key_registers, finished)
        for each in operations
    ]
    # Saved manifests hold this fingerprint, so its form must stay.
    described = [None if each is None else ["CirqOperation", each] for each in own]
    return Circuit(
        (Register("q", len(qids)),),
        mark_unused_qubits(body),
        Manifest(registers, (), fingerprint=cirq_fingerprint(described, qids)),
        dynamic,
        tuple(map(label_of, qids)),
        key_registers,
    )


def registers_for_keys(
    operations: Iterable[cirq.Operation],
) -> tuple[tuple[Register, ...], dict[str, tuple[str, ...]]]:
    """A bit register for each measurement, and the names of those that hold each key."""
    registers: list[Register] = []
    key_registers: dict[str, tuple[str, ...]] = defaultdict(tuple)
    taken = {"q", "anc"}
    for key, size in (found for operation in operations for found in measurements(operation)):
        repeats = len(key_registers[key])
        name = free_name(f"{key}_again{repeats}" if repeats else key, taken)
        taken.add(name)
        registers.append(Register(name, size, "" if repeats or name == key else key))
        key_registers[key] += (name,)
    return tuple(registers), dict(key_registers)


def map_statement(operation: cirq.Operation, numbers: Mapping[cirq.Qid, int]) -> ApplyMap:
    gate: Any = operation.gate
    if tags := device_tags(operation):
        warn(
            f"the tag {tags[0]!r:.60} of a MapGate does not pass to the gates of its "
            "tree. Take it off, and tag those of program.to_cirq() if you need it."
        )
    return ApplyMap(tuple(numbers[qid] for qid in operation.qubits), gate.tree, qudits=gate.qudits)


def read_ancillas(ancillas: Any, source: Circuit) -> tuple[list[QubitLabel], dict[int, int]]:
    def label(qid: object) -> QubitLabel | None:
        return label_of(qid) if isinstance(qid, cirq.Qid) else None

    return named_ancillas(ancillas, source, label, "a Cirq qubit")


def _own_statement(
    operation: cirq.Operation,
    numbers: Mapping[cirq.Qid, int],
    key_registers: Mapping[str, tuple[str, ...]],
    finished: Container[cirq.Qid],
) -> Statement:
    """``finished`` are the qubits that a static circuit measures."""
    statement: Foreign = to_foreign(operation, numbers)
    if not key_registers or not cirq.is_measurement(operation):
        return statement
    gate = operation.gate
    if (
        isinstance(gate, cirq.MeasurementGate)
        and not (any(gate.invert_mask) or gate.confusion_map)
        and set(cirq.qid_shape(gate)) == {2}
        and len(names := key_registers[gate.key]) == 1
    ):
        bits = ((qubit, Bit(names[0], k)) for k, qubit in enumerate(statement.qubits))
        return replace(statement, measured=tuple(bits))
    qubits = (numbers[qid] for qid in operation.qubits if qid in finished)
    return replace(statement, measured=tuple((qubit, None) for qubit in qubits))

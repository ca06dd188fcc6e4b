"""The gates and qubits of a layer, in each of the forms in which learned noise names one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import refuse
from hptp_qasm._support.foreign import is_a, private
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.noise.layered import IDLE, NamedGate, layer_key
from hptp_qasm.noise.operations import MEASUREMENTS, NOT_GATES, checked_qubit, in_order


class NamedLayer(NamedTuple):
    """A layer as the user names it, before a model is put on it.

    Attributes:
        gates: Its `layer_key`. None stands for every layer of two-qubit gates.
        orders: The lists of qubits that a model's indices may stand for, told apart by length.
        is_closed: Whether they can stand for no other list, such as all the circuit's qubits.
        before: On which side its noise acts, if the layer says so itself.
        ref: The name of its box's ``InjectNoise`` annotation.
    """

    gates: frozenset[NamedGate] | None
    orders: tuple[tuple[PhysicalQubit, ...], ...] = ()
    is_closed: bool = False
    before: bool | None = None
    ref: str | None = None


def only_measures(gates: frozenset[NamedGate] | None) -> bool:
    return bool(gates) and all(name in MEASUREMENTS for name, _ in gates or ())


def named_layer(key: Any) -> NamedLayer:
    if is_a(key, "QuantumCircuit", package="qiskit"):
        if len(key.data) == 1 and key.data[0].name == "box":
            return box_layer(key.data[0], key)
        everywhere = tuple(range(key.num_qubits))
        operations = list(circuit_gates(key, everywhere))
        return NamedLayer(layer_key(operations), (everywhere, _qubits_in(operations)), True)
    if is_a(key, "CircuitInstruction", package="qiskit") and key.name == "box":
        return box_layer(key, None)
    is_one = is_a(key, "Operation", package="cirq") or (
        isinstance(key, tuple | list) and len(key) > 1 and isinstance(key[0], str)
    )
    if not is_one and not (
        is_a(key, "Moment", package="cirq") or isinstance(key, tuple | list | frozenset)
    ):
        _refuse_layer(key)
    operations = [_gate(each) for each in ([key] if is_one else key)]
    return NamedLayer(layer_key(operations), (_qubits_in(operations),))


def box_layer(instruction: Any, circuit: Any) -> NamedLayer:
    """The box less its dressing. A model's indices are the box's qubits in the circuit's order."""
    qubits = [
        private(qubit, "_index") if circuit is None else circuit.find_bit(qubit).index
        for qubit in instruction.qubits
    ]
    if None in qubits or len(set(qubits)) < len(qubits):
        raise HptpError("a box must be on a device's qubits: take it from the transpiled circuit")
    notes = {type(note).__name__: note for note in instruction.operation.annotations}
    operations = list(circuit_gates(instruction.operation.body, qubits))
    if getattr(notes.get("Twirl"), "dressing", "left") == "right":
        operations.reverse()
    hard: list[NamedGate] = []
    reached: set[PhysicalQubit] = set()
    for name, on in (each for each in operations if each[0] not in IDLE):
        if len(on) > 1 or name in NOT_GATES or on[0] in reached:
            hard.append((name, on))
            reached.update(on)
    layer = NamedLayer(layer_key(hard), (in_order(qubits),), is_closed=True)
    if (note := notes.get("InjectNoise")) is None:
        return layer
    return layer._replace(before=note.site == "before", ref=note.ref)


def boxes_of(circuit: Any) -> dict[int, NamedLayer]:
    """Each box of a Qiskit circuit, under its position. Any other circuit has none."""
    boxes = {}
    is_qiskit = is_a(circuit, "QuantumCircuit", package="qiskit")
    for position, instruction in enumerate(circuit.data if is_qiskit else ()):
        if instruction.is_control_flow():
            _refuse_inner_noise(instruction.operation)
        if instruction.name == "box":
            boxes[position] = box_layer(instruction, circuit)
    return boxes


def _refuse_inner_noise(outer: Any) -> None:
    inner = (each for block in outer.blocks for each in block.data if each.is_control_flow())
    for operation in (each.operation for each in inner):
        for note in getattr(operation, "annotations", ()):
            if type(note).__name__ == "InjectNoise":
                raise HptpError(
                    f"the box with the ref {note.ref!r:.60} is inside another {outer.name}, where "
                    "its noise cannot be undone. Move the box out, or take its annotation off."
                )
        _refuse_inner_noise(operation)


def circuit_gates(circuit: Any, qubits: Sequence[PhysicalQubit]) -> Iterator[NamedGate]:
    place = dict(zip(circuit.qubits, qubits, strict=True))
    for instruction in circuit.data:
        yield instruction.name, tuple(place[qubit] for qubit in instruction.qubits)


def _qubits_in(operations: Iterable[NamedGate]) -> tuple[PhysicalQubit, ...]:
    return in_order(qubit for _, qubits in operations for qubit in qubits)


def _gate(given: Any) -> NamedGate:
    if not is_a(given, "Operation", package="cirq"):
        if not (
            isinstance(given, tuple | list) and given[1:] and isinstance(given[1], tuple | list)
        ):
            _refuse_layer(given)
        gate, qubits = given[0], tuple(map(checked_qubit, given[1]))
        if is_a(gate, "Gate", package="cirq"):
            from hptp_qasm.noise.cirq.operations import qid_of

            return _gate(gate.on(*map(qid_of, qubits)))
        name = gate.name if is_a(gate, "Instruction", package="qiskit") else gate
        return (name.lower(), qubits) if isinstance(name, str) else _refuse_layer(given)
    from hptp_qasm.noise.cirq.operations import operation_of  # Qiskit's users need not load Cirq.

    return operation_of(given)[:2]


def _refuse_layer(given: object) -> Any:
    forms = 'a QuantumCircuit, a box instruction, a cirq.Moment or gates as in (("cz", (0, 1)),)'
    refuse("a layer", forms, given)

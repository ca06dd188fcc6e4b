"""The gates and qubits of a layer, in each of the forms in which learned noise names one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import refuse
from hptp_qasm._support.foreign import is_a
from hptp_qasm.gates.native import Site
from hptp_qasm.hardware.source import NOT_GATES, checked_site

NamedGate: TypeAlias = tuple[str, tuple[Site, ...]]

_SYMMETRIC = (
    *("cz", "swap", "iswap", "sqrt_iswap", "sqrt_iswap_inv", "sycamore", "fsim"),
    *("rxx", "ryy", "rzz"),
)
_IDLE = ("barrier", "delay", "id")


class NamedLayer(NamedTuple):
    """``orders`` are the qubits that a model's indices may stand for, told apart by their number.

    If ``is_closed``, they stand for no others. ``before`` is set where the layer says itself on
    which side its noise is.
    """

    gates: frozenset[NamedGate] | None
    orders: tuple[tuple[Site, ...], ...] = ()
    is_closed: bool = False
    before: bool | None = None


def layer_key(operations: Iterable[Sequence[Any]]) -> frozenset[NamedGate]:
    """`LayerNoise.gates` for these (name, sites, ...): symmetric gates have sorted sites."""
    gates: set[NamedGate] = set()
    for name, sites, *_ in operations:
        if name in NOT_GATES and name not in _IDLE:
            gates.update((name, (site,)) for site in sites)
        elif name not in _IDLE:
            gates.add((name, in_order(sites) if name in _SYMMETRIC else tuple(sites)))
    return frozenset(gates)


def in_order(sites: Iterable[Site]) -> tuple[Site, ...]:
    return tuple(sorted(set(sites), key=lambda site: (type(site).__name__, site)))


def named_layer(key: Any) -> NamedLayer:
    if is_a(key, "QuantumCircuit", package="qiskit"):
        if len(key.data) == 1 and key.data[0].name == "box":
            return box_layer(key.data[0], key)
        everywhere = tuple(range(key.num_qubits))
        operations = list(circuit_gates(key, everywhere))
        return NamedLayer(layer_key(operations), (everywhere, _sites_in(operations)), True)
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
    return NamedLayer(layer_key(operations), (_sites_in(operations),))


def box_layer(instruction: Any, circuit: Any) -> NamedLayer:
    """The box less its dressing. A model's indices are the box's qubits in the circuit's order."""
    sites = [
        qubit._index if circuit is None else circuit.find_bit(qubit).index
        for qubit in instruction.qubits
    ]
    if None in sites or len(set(sites)) < len(sites):
        raise HptpError("a box must be on a device's qubits: take it from the transpiled circuit")
    notes = {type(note).__name__: note for note in instruction.operation.annotations}
    operations = list(circuit_gates(instruction.operation.body, sites))
    if getattr(notes.get("Twirl"), "dressing", "left") == "right":
        operations.reverse()
    hard: list[NamedGate] = []
    reached: set[Site] = set()
    for name, on in (each for each in operations if each[0] not in _IDLE):
        if len(on) > 1 or name in NOT_GATES or on[0] in reached:
            hard.append((name, on))
            reached.update(on)
    before = notes["InjectNoise"].site == "before" if "InjectNoise" in notes else None
    return NamedLayer(layer_key(hard), (in_order(sites),), True, before)


def annotated_boxes(circuit: Any) -> list[tuple[str, Any]]:
    """The ref of each InjectNoise annotation in a circuit, with its box."""
    return [
        (note.ref, instruction)
        for instruction in (
            circuit.data if is_a(circuit, "QuantumCircuit", package="qiskit") else ()
        )
        if instruction.name == "box"
        for note in instruction.operation.annotations
        if type(note).__name__ == "InjectNoise"
    ]


def circuit_gates(circuit: Any, sites: Sequence[Site]) -> Iterator[NamedGate]:
    place = dict(zip(circuit.qubits, sites, strict=True))
    for instruction in circuit.data:
        yield instruction.name, tuple(place[qubit] for qubit in instruction.qubits)


def _sites_in(operations: Iterable[NamedGate]) -> tuple[Site, ...]:
    return in_order(site for _, sites in operations for site in sites)


def _gate(given: Any) -> NamedGate:
    if not is_a(given, "Operation", package="cirq"):
        if not (
            isinstance(given, tuple | list) and given[1:] and isinstance(given[1], tuple | list)
        ):
            _refuse_layer(given)
        gate, sites = given[0], tuple(map(checked_site, given[1]))
        if is_a(gate, "Gate", package="cirq"):
            from hptp_qasm.hardware.cirq_form import qid_of

            return _gate(gate.on(*map(qid_of, sites)))
        name = gate.name if is_a(gate, "Instruction", package="qiskit") else gate
        return (name.lower(), sites) if isinstance(name, str) else _refuse_layer(given)
    from hptp_qasm.hardware.cirq_form import operation_of  # Qiskit's users need not load Cirq.

    return operation_of(given)[:2]


def _refuse_layer(given: object) -> Any:
    forms = 'a QuantumCircuit, a box instruction, a cirq.Moment or gates as in (("cz", (0, 1)),)'
    refuse("a layer", forms, given)

"""A user's circuit, from any toolchain, sorted into layers and checked against the device."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import Any

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, Symbol
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.circuit.ir import (
    ApplyMap,
    Barrier,
    BoxEdge,
    Branch,
    Comment,
    Delay,
    Foreign,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.circuit.statements import qubits_of, split_final_measurements, symbols_of, walk
from hptp_qasm.interop.cirq.finite import require_finite
from hptp_qasm.interop.cirq.foreign import CirqHandle, from_foreign, to_foreign
from hptp_qasm.interop.cirq.gates import CirqGate, read_gate
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.cirq.reader import registers_for_keys
from hptp_qasm.interop.cirq.user_circuit import (
    as_circuit,
    expose_maps,
    flatten_moments,
    inner_operations,
)
from hptp_qasm.interop.native import native_circuit, toolchain_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.boxes import Box, BoxedBody, add_box, with_boxes
from hptp_qasm.mitigation.layers import Kind, Layered, Layering, LayerStep
from hptp_qasm.mitigation.padding import warn_of_decoupling, without_padding
from hptp_qasm.noise.cirq.operations import operation_of, physical_qubit_of
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.qiskit.matching import FinalMeasurements
from hptp_qasm.noise.qiskit.snapshot import scheduled_dt

# Stands for a user's parameter when the noise is asked about its gate.
_ANY_ANGLE = 0.37


def is_native(circuit: Any) -> bool:
    """Whether it is OpenQASM or another toolchain's circuit, and not for Cirq to read."""
    return isinstance(circuit, str | os.PathLike) or toolchain_of(circuit) is not None


def read_layers(circuit: Any, noise: Device) -> Layered:
    """Its final measurements are left out, as each row adds its own."""
    return (
        _from_native(circuit, noise)
        if is_native(circuit)
        else _from_cirq(as_circuit(circuit), noise)
    )


class _Sorter(Layering):
    """Merges each one-qubit gate into a layer's rotations, unless that would hide its noise."""

    def __init__(self, qubits: Sequence[PhysicalQubit], noise: Device) -> None:
        super().__init__(len(qubits))
        self._noise = noise
        self.operations: list[Operation] = []
        self._rotation_is_noisy = cache(
            lambda q: noise.has_noise_on(noise.form.operations(qubits[q]))
        )
        self._checked: set[int] = set()
        self._is_noisy: dict[Any, bool] = {}

    def place(self, step: LayerStep) -> None:
        self.operations += step.operations
        if step.unitary is not None and len(step.qubits) == 1 and self._merges(step):
            self.rotate(step.qubits[0], step.unitary)
        elif step.qubits:
            self.add(step)

    def _merges(self, step: LayerStep) -> bool:
        [operation] = step.operations
        if operation.name == "delay":
            return False
        if step.qubits[0] not in self._checked:  # Noise is asked only of qubits that are there.
            self._checked.add(step.qubits[0])
            self.check([operation])
        if self._rotation_is_noisy(step.qubits[0]):
            return True
        key = *operation[:3], id(operation.original)
        if key not in self._is_noisy:
            self._is_noisy[key] = self._noise.has_noise_on([operation])
        return not self._is_noisy[key]

    def check(self, operations: Sequence[Operation]) -> None:
        self._noise.check(operations)


def _from_native(circuit: Any, noise: Device) -> Layered:
    ir, layout = native_circuit(circuit, dt=noise.dt or scheduled_dt(circuit, noise.model))
    qubits = ir.physical_qubits
    # A box's delays are part of what its noise was learned for.
    has_noisy_boxes = any(isinstance(each, BoxEdge) and each.has_noise for each in ir.body)
    whole = ir.body if has_noisy_boxes else without_padding(ir.body, qubits, noise)
    by_boxes = noise.model.matches_boxes
    parts, final, readout = (
        with_boxes(whole) if by_boxes else BoxedBody(*split_final_measurements(whole))
    )
    body = [each for part in parts for each in (part.body if isinstance(part, Box) else [part])]
    if any(isinstance(statement, Delay) for statement in ir.body):
        timed = (each for each in ir.body if not isinstance(each, Barrier | Comment))
        warn_of_decoupling((step for each in timed for step in _native_steps(each, qubits)), qubits)
    sorter = _Sorter(qubits, noise)
    for part in parts:
        if isinstance(part, Box):
            inner = (each for each in part.body if not isinstance(each, Barrier | Comment))
            steps = [step for each in inner for step in _native_steps(each, qubits)]
            sorter.operations += [each for step in steps for each in step.operations]
            add_box(sorter, part.edge, steps)
        elif isinstance(part, Barrier):
            # A box with a model of its own is a layer of its own, under any noise.
            sorter.barrier(None if isinstance(part, BoxEdge) and part.has_noise else part.qubits)
        elif not isinstance(part, Comment):
            for step in _native_steps(part, qubits):
                sorter.place(step)
    sorter.check(sorter.operations)
    layers = sorter.finished()
    if by_boxes:
        layers[-1].key = FinalMeasurements(frozenset(qubits[m.qubit] for m in final), readout)
    written = {s.bit.register for s in walk(body) if isinstance(s, Measure | Branch)}
    return Layered(
        layers,
        qubits,
        frozenset(measure.qubit for measure in final),
        tuple(register for register in ir.manifest.registers if register.name in written),
        device_size=noise.size or ir.device_size,
        layout=layout,
        device=noise,
        parameters=frozenset(name for each in symbols_of(body) for name in each.free_names),
    )


def _native_steps(
    statement: Statement, physical_qubits: Sequence[PhysicalQubit]
) -> Iterator[LayerStep]:
    """The step for a plain statement, or one for each qubit of a delay."""
    match statement:
        case Operation(name, qubits, params, original):
            is_known = not any(isinstance(angle, Symbol) for angle in params)
            operation = Operation(
                name, tuple(physical_qubits[k] for k in qubits), _numbers(params), original
            )
            unitary = _matrix(name, params) if name in NATIVE and is_known else original
            yield LayerStep(statement, qubits, "gate", (operation,), unitary if is_known else None)
        case Delay(qubits, seconds):
            for qubit in qubits:
                operation = Operation("delay", (physical_qubits[qubit],), (seconds,))
                yield LayerStep(Delay((qubit,), seconds), (qubit,), "gate", (operation,), np.eye(2))
        case Measure(qubit) | Reset(qubit):
            kind: Kind = "measurement" if isinstance(statement, Measure) else "gate"
            yield LayerStep(
                statement, (qubit,), kind, (*operations_of(statement, physical_qubits),)
            )
        case ApplyMap(qubits):
            yield LayerStep(statement, qubits, "map")
        case Branch():
            inner = (s for s in walk([statement]) if not isinstance(s, Branch | Barrier | Comment))
            operations = (
                o
                for s in inner
                for step in _native_steps(s, physical_qubits)
                for o in step.operations
            )
            yield LayerStep(
                statement, tuple(sorted(qubits_of([statement]))), "condition", (*operations,)
            )
        case _:
            raise TypeError(f"no step for {statement!r}")


@cache
def _fixed_matrix(name: str) -> Array:
    return NATIVE[name].matrix()


def _matrix(name: str, params: Sequence[Any]) -> Array:
    return NATIVE[name].matrix(*params) if params else _fixed_matrix(name)


def _numbers(params: Sequence[Any]) -> tuple[float, ...]:
    return tuple(_ANY_ANGLE if isinstance(angle, Symbol) else angle for angle in params)


def _from_cirq(circuit: cirq.AbstractCircuit, noise: Device) -> Layered:
    qids = sorted(circuit.all_qubits())
    if qudits := [qid for qid in qids if qid.dimension != 2]:
        raise HptpError(f"{qudits[0]} is a qudit, and a twirl needs qubits. Use plan.circuit.")
    if not qids:
        raise HptpError("the circuit has no qubits: put at least one operation in it")
    moments = list(flatten_moments(circuit))
    require_finite(operation for moment in moments for operation in moment)
    final = _final_measurements(moments)
    reader, sorter = _CirqSteps(qids), _Sorter([physical_qubit_of(qid) for qid in qids], noise)
    unknown = []
    all_steps: list[LayerStep] = []
    for k, moment in enumerate(moments):
        operations = [op for op in moment if (k, op.qubits) not in final]
        steps = [step for operation in operations for step in reader.steps(operation)]
        all_steps += steps
        own = (step.statement for step in steps if isinstance(step.statement, Foreign))
        unknown += [from_foreign(each) for each in own if each.as_gate is None]
        if noise.names_moment(moment):
            sorter.operations += [each for step in steps for each in step.operations]
            sorter.add_keyed([step for step in steps if step.qubits], moment)
            continue
        for step in steps:
            sorter.place(step)
        sorter.barrier()
    sorter.check(sorter.operations)
    warn_of_decoupling(all_steps, [physical_qubit_of(qid) for qid in qids])
    registers, key_registers = registers_for_keys(unknown)
    return Layered(
        sorter.finished(),
        tuple(map(physical_qubit_of, qids)),
        frozenset(reader.numbers[qid] for _, on in final for qid in on),
        registers,
        key_registers,
        tuple(qids),
        noise.size,
        device=noise,
        parameters=frozenset(name for op in unknown for name in cirq.parameter_names(op)),
    )


def _final_measurements(moments: Sequence[cirq.Moment]) -> set[tuple[int, tuple[cirq.Qid, ...]]]:
    """The moment and the qubits of each plain measurement that nothing later depends on."""
    final = set()
    used: set[Any] = set()
    for k, moment in reversed(list(enumerate(moments))):
        for operation in moment:
            gate = operation.gate
            is_plain = isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map
            if is_plain and used.isdisjoint([*operation.qubits, *cirq.measurement_key_objs(gate)]):
                final.add((k, operation.qubits))
            else:
                used.update(operation.qubits, () if gate else cirq.control_keys(operation))
    return final


class _CirqSteps:
    """Makes steps of a Cirq circuit's operations, and looks at each distinct gate only once."""

    def __init__(self, qids: Sequence[cirq.Qid]) -> None:
        self.numbers = {qid: k for k, qid in enumerate(qids)}
        self._physical_qubits = [physical_qubit_of(qid) for qid in qids]
        self._touched: set[int] = set()
        self._gates: dict[Any, CirqGate] = {}

    def steps(self, operation: cirq.Operation) -> Iterator[LayerStep]:
        qubits, gate = tuple(self.numbers[qid] for qid in operation.qubits), operation.gate
        if isinstance(gate, MapGate):
            in_zero = self._touched.isdisjoint(qubits[gate.tree._inputs(qudits=False) :])
            yield LayerStep(ApplyMap(qubits, gate.tree, in_zero), qubits, "map")
        elif len(qubits) > 1 and (single := _on_each(gate)) is not None:
            yield from (step for qid in operation.qubits for step in self.steps(single.on(qid)))
        elif gate is None or cirq.is_measurement(gate):
            yield self._classical(operation, qubits)
        else:
            yield self._gate(operation, gate, qubits)
        self._touched.update(qubits)

    def _gate(
        self, operation: cirq.Operation, gate: cirq.Gate, qubits: tuple[int, ...]
    ) -> LayerStep:
        key = None if operation.tags else gate if isinstance(gate, Hashable) else id(gate)
        if key is None or (type(gate), key) not in self._gates:
            self._gates[type(gate), key] = read_gate(operation, _ANY_ANGLE)
        asked, unitary, plain, is_stock = self._gates[type(gate), key]
        plain = plain and plain._replace(qubits=qubits)
        statement = (
            plain if plain and is_stock else Foreign(qubits, CirqHandle(operation), (), plain)
        )
        asked = asked._replace(qubits=tuple(self._physical_qubits[k] for k in qubits))
        return LayerStep(statement, qubits, "gate", (asked,), unitary)

    def _classical(self, operation: cirq.Operation, qubits: tuple[int, ...]) -> LayerStep:
        list(expose_maps(cirq.Circuit(operation)))  # It refuses a map that runs only in some shots.
        if operation.gate is not None:
            return LayerStep(
                to_foreign(operation, self.numbers),
                qubits,
                "measurement",
                (operation_of(operation),),
            )
        inner = (
            step for each in inner_operations(operation) if each.gate for step in self.steps(each)
        )
        asked = tuple(each for step in inner for each in step.operations)
        return LayerStep(to_foreign(operation, self.numbers), qubits, "condition", asked)


def _on_each(gate: cirq.Gate | None) -> cirq.Gate | None:
    """The one-qubit gate that a wider one repeats."""
    if isinstance(gate, cirq.ParallelGate):
        return gate.sub_gate
    if isinstance(gate, cirq.WaitGate):
        return cirq.WaitGate(gate.duration)
    return cirq.I if isinstance(gate, cirq.IdentityGate) else None

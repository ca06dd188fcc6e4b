"""The IR as a Cirq circuit of stock gates, measurements, resets and classical controls."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import cirq
import sympy

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.operation import Angle, Operation, Symbol, on_qubits
from hptp_qasm.circuit.gates.table import GATES, NATIVE
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Barrier,
    Branch,
    Circuit,
    Comment,
    Delay,
    Fence,
    Foreign,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.schedule import Schedule
from hptp_qasm.circuit.statements import at_line, walk
from hptp_qasm.interop.cirq.foreign import from_foreign, qids_of
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.openqasm.writing.natives import in_gates, matrix_of_original
from hptp_qasm.interop.openqasm.writing.spelling import nanoseconds
from hptp_qasm.noise.cirq.moments import separate_measurements
from hptp_qasm.noise.cirq.operations import cirq_gate
from hptp_qasm.runtime.manifest import Bit

_KEYLESS = (cirq.EigenGate, cirq.PhasedXZGate, cirq.FSimGate, cirq.WaitGate)


def require_cirq_form(circuit: Circuit) -> None:
    has_text = any(isinstance(s, HostCode) for s in circuit.body)
    if has_text or not (circuit.labels or circuit.physical_qubits):
        raise HptpError(
            "this program was made from OpenQASM text, so it has no Cirq form. Use to_qasm() or "
            "to_qiskit(), or build() on a Cirq circuit."
        )
    if any(isinstance(s, Delay) and s.steps for s in walk(circuit.body)):
        raise HptpError(
            "Cirq has no delay in steps of dt, and the length of a step is not known here. Give "
            "the delay in a unit of time, or use to_qasm() or to_qiskit()."
        )


def to_cirq(circuit: Circuit) -> cirq.Circuit:
    """Write the circuit for Cirq.

    Each tree bit has a key of its own, such as ``tree0_1``, and the final measurement has one key.

    A barrier on all qubits is the edge of a moment. Between two of them, and where there is none,
    each operation comes as early as it can.
    """
    require_cirq_form(circuit)
    builder = _CirqBuilder(circuit)
    qids = builder.qids
    body, ending = _split_off_ending(circuit.body)

    def is_edge(statement: Statement) -> bool:
        return type(statement) is Barrier and len(statement.qubits) == len(qids)

    is_timed = any(map(is_edge, circuit.body))
    moments: list[cirq.Moment] = []
    for edge, part in groupby(body, is_edge):
        found = [] if edge else _into_moments(builder.operations(part, ()))
        moments += found if is_timed and len(found) == 1 else separate_measurements(found)
    tags = [cirq.VirtualTag()] * circuit.virtual_readout
    moments.append(cirq.Moment(each.with_tags(*tags) for each in builder.measurements(ending)))

    if not (is_timed or circuit.physical_qubits):
        # A data qubit that no gate touches must still be there for whoever sets an initial state.
        used = frozenset().union(*(moment.qubits for moment in moments))
        idle = [qid for qid in qids[: circuit.qubit_registers[0].size] if qid not in used]
        moments.insert(0, cirq.Moment(map(cirq.identity_each, idle)))
    return cirq.Circuit.from_moments(*filter(None, moments))


def _split_off_ending(body: Sequence[Statement]) -> tuple[Sequence[Statement], list[Measure]]:
    """The last measurements, as many as one moment holds, and what comes before them."""
    ending: dict[int, Measure] = {}
    bits: set[Bit] = set()
    start = len(body)
    for place, statement in reversed(list(enumerate(body))):
        if isinstance(statement, Measure) and not (
            statement.qubit in ending or statement.bit in bits
        ):
            ending[statement.qubit], start = statement, place
            bits.add(statement.bit)
        elif not isinstance(statement, Comment | Fence) and (
            ending or not isinstance(statement, Barrier)
        ):
            break
    return body[:start], list(ending.values())[::-1]


def _into_moments(items: Iterable[cirq.Operation | tuple[cirq.Qid, ...]]) -> list[cirq.Moment]:
    """Each operation as early as its qubits and keys allow. A tuple of qubits is a barrier."""
    moments: list[list[cirq.Operation]] = []
    schedule = Schedule()
    keys_read = cache(lambda conditions: {key for each in conditions for key in each.keys})
    for item in items:
        if isinstance(item, tuple):
            schedule.add(item, duration=0)
            continue
        # Asking Cirq for the keys of a plain gate costs more than all else here.
        bare = item.without_classical_controls()
        plain = type(bare) is cirq.GateOperation and isinstance(bare.gate, _KEYLESS)
        written = () if plain else cirq.measurement_key_objs(item)
        read = keys_read(item.classical_controls) if plain else cirq.control_keys(item)
        place = int(schedule.add((*item.qubits, *written), read))
        if place == len(moments):
            moments.append([])
        moments[place].append(item)
    return [cirq.Moment.from_ops(*operations) for operations in moments]


def _key(bit: Bit) -> str:
    return f"{bit.register}_{bit.index}"


class _CirqBuilder:
    def __init__(self, circuit: Circuit) -> None:
        self.qids = qids_of(circuit)
        trees = {weights.register for weights in circuit.manifest.maps}
        uses = Counter(
            s.bit.register for s in walk(circuit.body) if isinstance(s, Measure | Branch)
        )
        # Registers that one measurement may fill: each bit is written once, and no branch reads it.
        self._whole = {
            r.name: r
            for r in circuit.manifest.registers
            if uses[r.name] == r.size
            if r.name not in trees | circuit.bitwise_registers
        }
        self._measured: set[Bit] = set()
        self._noisy_gates = circuit.noisy_gates
        self._gates: dict[tuple[str, tuple[Angle, ...]], Any] = {}

    def operations(
        self, body: Iterable[Statement], conditions: tuple[cirq.Condition, ...]
    ) -> Iterator[cirq.Operation | tuple[cirq.Qid, ...]]:
        for kind, run in groupby(body, type):
            if kind is Measure:
                measures = [statement for statement in run if isinstance(statement, Measure)]
                if conditions:
                    raise HptpError(
                        f"{at_line(measures[0].line)}Cirq allows no measurement under a condition. "
                        "Move it out of the condition, or use to_qiskit()."
                    )
                yield from self.measurements(measures)
                continue
            for statement in run:
                if kind is Foreign and not conditions:
                    yield from_foreign(statement)
                elif isinstance(statement, Branch):
                    yield from self._branch(statement, conditions)
                elif type(statement) is Barrier:
                    yield self._on(statement.qubits)
                elif conditions:
                    yield from (
                        op.with_classical_controls(*conditions) for op in self._plain(statement)
                    )
                else:
                    yield from self._plain(statement)

    def measurements(self, run: Sequence[Measure]) -> Iterator[cirq.Operation]:
        self._measured.update(measure.bit for measure in run)
        distinct = len({measure.qubit for measure in run}) == len(run)
        registers: dict[str, dict[int, int]] = defaultdict(dict)
        for measure in run if distinct else ():
            registers[measure.bit.register][measure.bit.index] = measure.qubit
        whole = {
            n for n, on in registers.items() if n in self._whole and len(on) == self._whole[n].size
        }
        for name in sorted(whole):
            qubits = [qubit for _, qubit in sorted(registers[name].items())]
            yield cirq.measure(*self._on(qubits), key=self._whole[name].key or name)
        for measure in run:
            if measure.bit.register not in whole:
                yield cirq.measure(self.qids[measure.qubit], key=_key(measure.bit))

    def _on(self, qubits: Iterable[int]) -> tuple[cirq.Qid, ...]:
        return tuple(self.qids[k] for k in qubits)

    def _branch(
        self, branch: Branch, conditions: tuple[cirq.Condition, ...]
    ) -> Iterator[cirq.Operation | tuple[cirq.Qid, ...]]:
        if branch.bit not in self._measured:  # It is 0, and Cirq has no key for it.
            yield from self.operations(branch.zero, conditions)
            return
        key = cirq.MeasurementKey(_key(branch.bit))
        # A BitMaskKeyCondition is faster, but Cirq drops its target value inside a
        # CircuitOperation, and the wrong branch would run.
        is_zero = cirq.SympyCondition(sympy.Eq(sympy.Symbol(key.name), 0))
        yield from self.operations(branch.zero, (*conditions, is_zero))
        yield from self.operations(branch.one, (*conditions, cirq.KeyCondition(key)))

    def _plain(self, statement: Statement) -> Iterator[cirq.Operation]:
        match statement:
            case Apply(gates, qubits):
                for gate in on_qubits(gates, qubits):
                    yield from self._stock(gate)
            case Operation(name, qubits, params) if self._stays_whole(statement):
                yield cirq_gate(name, params, GATES[name].matrix(*params)).on(*self._on(qubits))
            case Operation(name) if name in GATES:
                yield from self._stock(statement)
            case Operation(name, qubits):
                qids, label = self._on(qubits), None if name == "unitary" else name
                matrix = matrix_of_original(statement)
                yield cirq.MatrixGate(matrix, name=label, qid_shape=cirq.qid_shape(qids)).on(*qids)
            case Foreign():
                yield from_foreign(statement)
            case ApplyMap(qubits, tree):
                yield MapGate(tree, qudits=statement.qudits).on(*self._on(qubits))
            case Reset(qubit):
                yield cirq.reset(self.qids[qubit])
            case Delay(qubits, seconds):
                yield from (cirq.wait(qid, nanos=nanoseconds(seconds)) for qid in self._on(qubits))
            case Comment() | Fence():
                pass
            case _:
                raise TypeError(f"no Cirq form for {statement!r}")

    def _stays_whole(self, gate: Operation) -> bool:
        """A gate that Cirq lacks is its matrix, not other gates, if its own noise is undone."""
        if gate.name not in self._noisy_gates or gate.name in NATIVE or gate.name not in GATES:
            return False
        if any(isinstance(angle, Symbol) for angle in gate.params):
            self._noisy_gates -= {gate.name}
            warn(
                f"Cirq has no {gate.name} with parameters, so it is written with other gates, "
                "whose noise is not the noise that this program undoes. Use to_qiskit()."
            )
        return gate.name in self._noisy_gates

    def _stock(self, native: Operation) -> Iterator[cirq.Operation]:
        for part in in_gates(native, NATIVE):
            if (key := (part.name, part.params)) not in self._gates:
                self._gates[key] = cirq_gate(*key)
            yield self._gates[key].on(*self._on(part.qubits))

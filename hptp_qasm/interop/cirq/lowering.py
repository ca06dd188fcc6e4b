"""A user's Cirq operations as plain statements, for every writer but Cirq's own."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping

import cirq

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.ir import (
    Apply,
    Branch,
    Circuit,
    Delay,
    Fence,
    Foreign,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.statements import (
    MAX_DENSE_QUBITS,
    MAX_TABLE_BITS,
    Body,
    branch,
    if_equal,
    if_true,
    qubits_of,
)
from hptp_qasm.interop.cirq.foreign import from_foreign, qids_of
from hptp_qasm.interop.cirq.gates import gates_of, too_wide
from hptp_qasm.interop.cirq.symbolic import symbolic_gate
from hptp_qasm.interop.cirq.user_circuit import device_tags
from hptp_qasm.maps.libraries.cirq_objects import require_resolved
from hptp_qasm.runtime.manifest import Bit

_BEFORE = "before you build the circuit"
_FLIP = (Operation("x", (0,)),)
# Cirq has no barrier. Its users keep a transformer off an operation by a tag of this name.
_NO_COMPILE = re.compile(r"no[-_ ]?compile", re.IGNORECASE)


def lower_foreign(circuit: Circuit, keep: Callable[[Foreign], bool] = lambda _: False) -> Body:
    """The body with plain statements for each Cirq operation, but for those to ``keep``."""
    lowering = _Lowering(circuit, keep)
    body = lowering.body(circuit.body)
    if lowering.lost_tags:
        warn(
            f"only Cirq has tags, so {lowering.lost_tags[0]!r:.60} is lost, and its operation "
            "becomes a plain gate. Take off the tag, or the operation if it only stands for the "
            "device's noise; to_cirq() keeps it."
        )
    if not lowering.flips_back:
        return body
    # A static program may have no gate after a measurement, and none is needed on a spent qubit.
    kept: list[Statement] = []
    used: set[int] = set()
    for statement in reversed(body):
        qubits = qubits_of([statement])
        if id(statement) not in lowering.flips_back or qubits & used:
            kept.append(statement)
            used |= qubits
    return tuple(reversed(kept))


class _Lowering:
    def __init__(self, circuit: Circuit, keep: Callable[[Foreign], bool]) -> None:
        self._keep = keep
        self._numbers = {qid: k for k, qid in enumerate(qids_of(circuit))}
        self._registers = circuit.key_registers
        self._sizes = {register.name: register.size for register in circuit.manifest.registers}
        self._times_measured: Counter[str] = Counter()
        self._gates: dict[Hashable, Gates] = {}
        self.flips_back: set[int] = set()
        self.lost_tags: list[Hashable] = []

    def body(self, statements: Iterable[Statement]) -> Body:
        result: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Foreign) and not self._keep(statement):
                result += self.statements(from_foreign(statement), statement.as_gate)
            elif isinstance(statement, Branch):
                zero, one = self.body(statement.zero), self.body(statement.one)
                result += branch(statement.bit, zero, one, statement.line)
            else:
                result.append(statement)
        return tuple(result)

    def statements(self, operation: cirq.Operation, as_gate: Operation | None = None) -> Body:
        body = (as_gate,) if as_gate else self._lower_untagged(operation.untagged)
        self.lost_tags += device_tags(operation)
        if any(isinstance(tag, str) and _NO_COMPILE.fullmatch(tag) for tag in operation.tags):
            fence = Fence(tuple(self._numbers[qid] for qid in operation.qubits))
            return (fence, *body, fence) if fence.qubits else body
        return body

    def _lower_untagged(self, operation: cirq.Operation) -> Body:
        if isinstance(operation, cirq.ClassicallyControlledOperation):
            body = self.statements(operation.without_classical_controls())
            for condition in sorted(operation.classical_controls, key=str, reverse=True):
                body = self._under(condition, body)
            return body
        if isinstance(operation, cirq.CircuitOperation):
            if operation.repeat_until is not None:
                raise HptpError(
                    "a CircuitOperation with repeat_until is a loop on measured bits, which no "
                    "target runs. Give it a fixed number of repetitions, or use to_cirq()."
                )
            require_resolved(operation.repetitions, _BEFORE)
            return self._all(operation.mapped_circuit(deep=True).all_operations())
        qubits = tuple(self._numbers[qid] for qid in operation.qubits)
        gate = operation.gate
        if isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map:
            return self._measurement(gate, qubits)
        if isinstance(gate, cirq.ResetChannel):
            return (Reset(qubits[0]),)
        if isinstance(gate, cirq.WaitGate):
            require_resolved(gate, _BEFORE)
            seconds = float(gate.duration.total_picos()) / 1e12
            return (Delay(qubits, seconds),) if seconds else ()
        if isinstance(gate, cirq.IdentityGate):  # It takes a gate's time, and has its noise.
            return tuple(Operation("id", (qubit,)) for qubit in qubits)
        # Even to ask whether a wide gate is unitary may make Cirq apply it to a state.
        is_wide = len(qubits) > MAX_DENSE_QUBITS
        if not (is_wide or isinstance(gate, cirq.ParallelGate)) and cirq.has_unitary(operation):
            gates = self._gates_of(operation)
            return (Apply(gates, qubits),) if gates else ()
        if not qubits:  # A global phase with a symbol.
            return ()
        if (symbolic := symbolic_gate(gate, qubits)) is not None:
            return (symbolic,)
        parts = cirq.decompose_once(operation, None)
        if parts is None or not all(self._numbers.keys() >= set(p.qubits) for p in parts):
            require_resolved(operation, _BEFORE)
            raise too_wide(operation) if is_wide else _no_form(operation)
        return self._all(parts)

    def _all(self, operations: Iterable[cirq.Operation]) -> Body:
        return tuple(s for operation in operations for s in self.statements(operation))

    def _gates_of(self, operation: cirq.Operation) -> Gates:
        gate = operation.gate
        if gate is None or not isinstance(gate, Hashable):
            return gates_of(operation)
        if gate not in self._gates:
            self._gates[gate] = gates_of(operation)
        return self._gates[gate]

    def _measurement(self, gate: cirq.MeasurementGate, qubits: tuple[int, ...]) -> Body:
        register = self._registers[gate.key][self._times_measured[gate.key]]
        self._times_measured[gate.key] += 1
        inverted = [q for q, flip in zip(qubits, gate.full_invert_mask(), strict=True) if flip]
        back = [Apply(_FLIP, (qubit,)) for qubit in inverted]
        self.flips_back.update(map(id, back))
        return (
            *(Apply(_FLIP, (qubit,)) for qubit in inverted),
            *(Measure(qubit, Bit(register, k)) for k, qubit in enumerate(qubits)),
            *back,
        )

    def _bits(self, key: cirq.MeasurementKey, index: int) -> list[Bit]:
        """The bits of one measurement of a key, the most significant first."""
        so_far = self._registers.get(str(key), ())[: self._times_measured[str(key)]]
        if not -len(so_far) <= index < len(so_far):
            raise HptpError(
                f"an operation is controlled by the key {str(key)!r} (index {index}), which is "
                f"measured {len(so_far)} times before it. Measure the key first."
            )
        return [Bit(so_far[index], k) for k in range(self._sizes[so_far[index]])]

    def _under(self, condition: cirq.Condition, body: Body) -> Body:
        index = getattr(condition, "index", -1)
        keys = {key: self._bits(key, index) for key in sorted(condition.keys)}
        bits = [bit for of_key in keys.values() for bit in of_key]
        if isinstance(condition, cirq.KeyCondition):
            return if_equal(dict.fromkeys(bits, 0), (), body)
        if isinstance(condition, cirq.BitMaskKeyCondition):
            mask = (2 ** len(bits) - 1) & (-1 if condition.bitmask is None else condition.bitmask)
            then, otherwise = (body, ()) if condition.equal_target else ((), body)
            if condition.target_value & ~mask:
                return otherwise
            places = zip(bits, reversed(range(len(bits))), strict=True)
            values = {bit: condition.target_value >> k & 1 for bit, k in places if mask >> k & 1}
            return if_equal(values, then, otherwise)
        if len(bits) > MAX_TABLE_BITS:
            raise HptpError(
                f"the condition {condition} reads {len(bits)} bits, and the limit for an "
                f"expression is {MAX_TABLE_BITS}. Write it as a cirq.BitMaskKeyCondition."
            )

        def holds(values: Mapping[Bit, int]) -> bool:
            record = cirq.ClassicalDataDictionaryStore()
            for key, of_key in keys.items():
                digits = [values[bit] for bit in of_key]
                record.record_measurement(key, digits, cirq.LineQubit.range(len(digits)))
            return condition.resolve(record)

        return if_true(bits, holds, body, ())


def _no_form(operation: cirq.Operation) -> HptpError:
    if cirq.is_measurement(operation):
        return HptpError(
            f"{operation!s:.80} is noise with a result, which only Cirq can hold. Use to_cirq(), "
            "or a plain cirq.measure if the noise stands for the device."
        )
    if cirq.has_kraus(operation):
        return HptpError(
            f"{operation!s:.80} is noise, which has no OpenQASM form. Leave it out of the circuit "
            "if it stands for the device, or compile it as a tree of its own: "
            "MapGate(compile(Map.from_cirq(noise)))."
        )
    return HptpError(
        f"{operation!s:.80} has neither a unitary nor a decomposition, so it has no OpenQASM "
        "form. Give the gate one of the two, or use to_cirq()."
    )

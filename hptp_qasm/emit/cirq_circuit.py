"""A listing as a Cirq circuit of stock gates, measurements, resets and classical controls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import takewhile

import cirq
import sympy

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.listing import (
    Apply,
    Branch,
    CirqOperation,
    Comment,
    Listing,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.runtime.manifest import Bit

_FIXED: dict[str, cirq.Gate] = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z, "cz": cirq.CZ}
_ROTATIONS = {"rz": cirq.rz, "ry": cirq.ry}


def require_cirq_form(listing: Listing) -> None:
    if not listing.qids:
        raise HptpError(
            "this program was made from OpenQASM text, so it has no Cirq form. Use to_qasm(), or "
            "build() on a Cirq circuit."
        )


def to_cirq(listing: Listing) -> cirq.Circuit:
    """Each tree bit has a key of its own, such as ``tree0_1``; the final measurement has one."""
    require_cirq_form(listing)
    qids = listing.qids
    last = takewhile(lambda statement: isinstance(statement, Measure), reversed(listing.body))
    ending = {s.bit: qids[s.qubit] for s in last if isinstance(s, Measure)}
    circuit = cirq.Circuit(_operations(listing.body[: len(listing.body) - len(ending)], qids, ()))

    final: list[cirq.Operation] = []
    outcome = listing.manifest.outcome
    if outcome and all(bit in ending for bit in outcome):
        final.append(cirq.measure(*(ending.pop(bit) for bit in outcome), key=outcome[0].register))
    final += [cirq.measure(qid, key=_key(bit)) for bit, qid in reversed(ending.items())]

    # A data qubit that no gate touches must still be there for whoever sets an initial state.
    used = circuit.all_qubits().union(*(operation.qubits for operation in final))
    idle = [qid for qid in qids[: listing.qubit_registers[0].size] if qid not in used]
    moments = [cirq.Moment(map(cirq.identity_each, idle)), *_apart(circuit), cirq.Moment(final)]
    return cirq.Circuit.from_moments(*filter(None, moments))


def _apart(circuit: cirq.Circuit) -> Iterator[cirq.Moment]:
    """Several of Cirq's noise models refuse a moment that holds measurements and gates."""
    for moment in circuit:
        measurements = [op for op in moment if isinstance(op.gate, cirq.MeasurementGate)]
        if 0 < len(measurements) < len(moment):
            yield cirq.Moment(op for op in moment if not isinstance(op.gate, cirq.MeasurementGate))
            yield cirq.Moment(measurements)
        else:
            yield moment


def _key(bit: Bit) -> str:
    return f"{bit.register}_{bit.index}"


def _operations(
    body: Iterable[Statement], qids: tuple[cirq.Qid, ...], conditions: tuple[cirq.Condition, ...]
) -> Iterator[cirq.Operation]:
    for statement in body:
        match statement:
            case Apply(gates, qubits):
                for name, on, angle in gates:
                    gate = _FIXED[name] if angle is None else _ROTATIONS[name](angle)
                    yield gate.on(*(qids[qubits[k]] for k in on)).with_classical_controls(
                        *conditions
                    )
            case CirqOperation(operation):
                yield operation.with_classical_controls(*conditions) if conditions else operation
            case Measure():
                yield cirq.measure(qids[statement.qubit], key=_key(statement.bit))
            case Reset():
                yield cirq.reset(qids[statement.qubit])
            case Branch():
                key = cirq.MeasurementKey(_key(statement.bit))
                # A BitMaskKeyCondition is faster, but Cirq drops its target value inside a
                # CircuitOperation, and the wrong branch would run.
                is_zero = cirq.SympyCondition(sympy.Eq(sympy.Symbol(key.name), 0))
                yield from _operations(statement.zero, qids, (*conditions, is_zero))
                yield from _operations(statement.one, qids, (*conditions, cirq.KeyCondition(key)))
            case Comment():
                pass
            case _:
                raise TypeError(f"no Cirq form for {statement!r}")

"""A program's waits, as long as they last on the device that runs it.

Fitted trees and twirled rows write out how long the other qubits wait for a measurement, a reset or
a gate. Those delays have the durations of the device that the program was made for. On a slower
device the qubits wait longer; on a faster one the written delay still runs in full.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hptp_qasm.circuit.gates.operation import Operation, on_qubits
from hptp_qasm.circuit.ir import Barrier, Circuit, Delay, Fence, Measure, Reset, Statement
from hptp_qasm.circuit.schedule import NO_TIME
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import NOT_GATES


def with_full_waits(circuit: Circuit, device: Device) -> Circuit:
    """The circuit with a further delay wherever this device is slower than the written one."""
    trees = {weights.register for weights in circuit.manifest.maps}
    ancillas = {s.qubit for s in circuit.body if isinstance(s, Measure) and s.bit.register in trees}
    body: list[Statement] = []
    start = 0
    for place, barrier in enumerate(circuit.body):
        if not isinstance(barrier, Barrier):
            continue
        steps = list(_side_by_side(circuit, place + 1))
        end = place + 1 + len(steps)
        written = dict.fromkeys(barrier.qubits, 0.0)
        while end < len(circuit.body) and isinstance(delay := circuit.body[end], Delay):
            written |= {qubit: written.get(qubit, 0.0) + delay.seconds for qubit in delay.qubits}
            end += 1
        waiting = [qubit for qubit, seconds in written.items() if seconds]
        if not waiting and end < len(circuit.body):
            # No delay is written where the program was made for steps that take no time.
            measured = {step.qubits[0] for step in steps if step.name in NOT_GATES}
            if measured and (measured <= ancillas or not isinstance(barrier, Fence)):
                waiting = list(written) if circuit.dynamic else []
        body += [*circuit.body[start:end], *_missing_time(steps, waiting, written, circuit, device)]
        start = end
    return replace(circuit, body=(*body, *circuit.body[start:]))


def _side_by_side(circuit: Circuit, start: int) -> Iterator[Operation]:
    """The gates, measurements or resets from this place on, until one has to wait for another."""
    busy: set[int] = set()
    for statement in map(circuit.body.__getitem__, range(start, len(circuit.body))):
        if isinstance(statement, Measure):
            step = Operation(statement.name, (statement.qubit,))
        elif isinstance(statement, Reset):
            step = Operation("reset", (statement.qubit,))
        elif isinstance(statement, Operation):
            step = statement
        else:
            return
        if not busy.isdisjoint(step.qubits):
            return
        busy.update(step.qubits)
        yield step


def _missing_time(
    steps: Sequence[Operation],
    waiting: Sequence[int],
    written: dict[int, float],
    circuit: Circuit,
    device: Device,
) -> Iterator[Delay]:
    busy: dict[int, float] = {}
    for step in steps if waiting else ():
        [placed] = on_qubits([step], circuit.physical_qubits)
        busy |= dict.fromkeys(step.qubits, device.duration(placed) or 0.0)
    longest = max(busy.values(), default=0.0)
    for qubit in waiting:
        if (missing := longest - busy.get(qubit, 0.0) - written[qubit]) > NO_TIME:
            yield Delay((qubit,), missing)

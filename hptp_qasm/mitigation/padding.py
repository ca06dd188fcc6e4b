"""A scheduler's delays, told from waits that are meant.

A plan fills idle time by itself, layer by layer. Delays that only filled the old schedule would
come on top of that, and make the circuit longer and noisier.
"""

from __future__ import annotations

from collections.abc import Sequence

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Barrier, Comment, Delay, Measure, Reset, Statement
from hptp_qasm.noise.device import Device

# Durations that differ by less than this, in seconds, are equal.
NO_TIME = 1e-13


def without_padding(
    body: Sequence[Statement], qubits: Sequence[PhysicalQubit], device: Device | None
) -> Sequence[Statement]:
    """The statements less their delays, if the circuit takes just as long without them."""
    bare = [statement for statement in body if not isinstance(statement, Delay)]
    if device is None or len(bare) == len(body):
        return body
    padded, alone = (_length(each, qubits, device) for each in (body, bare))
    return bare if padded is not None and alone is not None and padded - alone < NO_TIME else body


def _length(
    body: Sequence[Statement], physical_qubits: Sequence[PhysicalQubit], device: Device
) -> float | None:
    """None if a duration is unknown."""
    ends = [0.0] * len(physical_qubits)
    for statement in body:
        seconds: float | None = 0.0
        match statement:
            case Comment():
                continue
            case Delay(qubits):
                seconds = statement.seconds
            case Barrier(qubits):
                pass
            case Operation(name, qubits):
                seconds = device.duration(
                    Operation(name, tuple(physical_qubits[k] for k in qubits))
                )
            case Measure(qubit) | Reset(qubit):
                name, qubits = "measure" if isinstance(statement, Measure) else "reset", (qubit,)
                seconds = device.duration(Operation(name, (physical_qubits[qubit],)))
            case _:
                return None
        if seconds is None:
            return None
        end = max((ends[qubit] for qubit in qubits), default=0.0) + seconds
        for qubit in qubits:
            ends[qubit] = end
    return max(ends)

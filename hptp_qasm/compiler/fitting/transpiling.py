"""A plain program as a device would run it once transpiled, to compare fitted ones with."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, on_qubits
from hptp_qasm.circuit.ir import (
    Apply,
    Barrier,
    Branch,
    Circuit,
    Delay,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.compiler.fitting.translation import in_native_gates
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits


def transpile(circuit: Circuit, qubits: Sequence[PhysicalQubit], device: Device) -> Circuit:
    """Trees in native gates on ``qubits``, with their data's waits written out."""
    everyone, data = tuple(range(len(qubits))), tuple(range(circuit.qubit_registers[0].size))

    def route(body: Iterable[Statement]) -> Iterator[Statement]:
        for each in body:
            if isinstance(each, Branch):
                yield replace(each, zero=tuple(route(each.zero)), one=tuple(route(each.one)))
            elif isinstance(each, Apply):
                gates = on_qubits(each.gates, each.qubits)
                yield Apply(tuple(p for g in gates for p in _bridge(g, qubits, device)), everyone)
            else:
                yield each
            if isinstance(each, Measure | Reset) and circuit.dynamic and device.needs_delays:
                seconds = device.duration(*operations_of(each, qubits))
                yield from [Delay(data, seconds)] if seconds else []

    body = list(in_native_gates(route(circuit.body), qubits, device))
    if not circuit.dynamic:
        body.insert(len(body) - sum(isinstance(each, Measure) for each in body), Barrier(everyone))
    return replace(circuit, body=tuple(body), physical_qubits=tuple(qubits))


def _bridge(
    gate: Operation, qubits: Sequence[PhysicalQubit], device: Device
) -> Iterator[Operation]:
    """A CZ over d couplers takes 4 (d - 1) gates, and leaves every qubit where it was.

    The last qubit meets the parity of all before it, and then that of those between the two.
    """
    path = _shortest_path(gate.qubits, qubits, device) if len(gate.qubits) == 2 else []
    if len(path) <= 2:
        yield gate
        return
    frame = [path[-1:]] * (gate.name == "cx")
    yield from (Operation("ry", tuple(on), (-math.pi / 2,)) for on in frame)
    for part in (path[:-1], path[1:-1]):
        ladder = [Operation("cx", pair) for pair in pairwise(part)]
        yield from (*ladder, Operation("cz", tuple(path[-2:])), *reversed(ladder))
    yield from (Operation("ry", tuple(on), (math.pi / 2,)) for on in frame)


def _shortest_path(
    ends: Sequence[int], qubits: Sequence[PhysicalQubit], device: Device
) -> list[int]:
    paths, seen = [[ends[0]]], {ends[0]}
    for path in paths:
        for k, qubit in enumerate(qubits):
            if k not in seen and device.two_qubit_gates(qubits[path[-1]], qubit):
                if k == ends[1]:
                    return [*path, k]
                seen.add(k)
                paths.append([*path, k])
    raise HptpError(
        f"no couplers among {name_qubits(qubits)} join {name_qubits([qubits[k] for k in ends])}"
    )

"""Circuits on which a table is compared with the Cirq model that it was filled from."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.noise.cirq.operations import cirq_operation
from hptp_qasm.noise.moment_table import TABLED_DELAY
from hptp_qasm.noise.operations import Moments

_RANDOM_CIRCUITS, _RANDOM_DEPTH, _RANDOM_WIDTH = 6, 12, 5
# Users' own gates of these classes go by the same names as Cirq's Rx, Ry and Rz.
_POWERS = {"rx": cirq.XPowGate, "ry": cirq.YPowGate, "rz": cirq.ZPowGate}


def probe(name: str, place: tuple[PhysicalQubit, ...], seconds: float = TABLED_DELAY) -> Operation:
    """The operation from which a table's entry is filled."""
    count = NATIVE[name].params if name in NATIVE else 0
    return Operation(name, place, (seconds,) if name == "delay" else (0.3, 0.7, 0.2)[:count])


def covering_moments(probes: Sequence[Operation], rng: np.random.Generator) -> Moments:
    """Each of these once, at other angles, side by side with as many of its kind as fit."""
    packed: dict[str, list[dict[PhysicalQubit, Operation]]] = defaultdict(list)
    for each in probes:
        moments = packed[each.name]
        moment = next((m for m in moments if m.keys().isdisjoint(each.qubits)), None)
        if moment is None:
            moments.append(moment := {})
        moment |= dict.fromkeys(each.qubits, each)
    return [
        [_vary_angles(each, rng) for each in dict.fromkeys(moment.values())]
        for moments in packed.values()
        for moment in moments
    ]


def random_moments(probes: Sequence[Operation], rng: np.random.Generator) -> Iterator[Moments]:
    """Circuits of mixed, sparse and empty moments, each on a few neighbouring qubits."""
    for _ in range(_RANDOM_CIRCUITS):
        qubits = dict.fromkeys(probes[int(rng.integers(len(probes)))].qubits)
        for k in rng.permutation(len(probes)):
            if len(qubits) < _RANDOM_WIDTH and not qubits.keys().isdisjoint(probes[k].qubits):
                qubits |= dict.fromkeys(probes[k].qubits)
        near = [each for each in probes if qubits.keys() >= set(each.qubits)]
        moments = []
        for _ in range(_RANDOM_DEPTH):
            moment: list[Operation] = []
            for k in rng.integers(len(near), size=rng.integers(_RANDOM_WIDTH)):
                if all(set(near[k].qubits).isdisjoint(other.qubits) for other in moment):
                    moment.append(_vary_angles(near[k], rng))
            moments.append(moment)
        yield moments


def special_moments(probes: Sequence[Operation]) -> Iterator[tuple[str, Moments]]:
    """What a model may treat in a way of its own, by the names of `MomentTable.blind_spots`."""
    measured = [each.qubits[0] for each in probes if each.name == "measure"]
    yield "joint", [[Operation("measure", tuple(measured[:8]))]] if measured else []
    gates = {each.name: each for each in probes if each.name in NATIVE}.values()
    for gate in gates:
        conditional = cirq_operation(gate).with_classical_controls("earlier")
        yield "conditional", [[gate._replace(original=conditional)]]


def _vary_angles(operation: Operation, rng: np.random.Generator) -> Operation:
    scale = rng.uniform(0.01, 3)
    params = tuple(scale * value for value in operation.params if isinstance(value, float))
    if operation.name in _POWERS and rng.integers(2):
        own = _POWERS[operation.name](exponent=params[0] / math.pi)
        return operation._replace(params=params, original=own)
    return operation._replace(params=params)

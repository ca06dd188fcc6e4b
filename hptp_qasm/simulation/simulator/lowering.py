"""Steps as instructions for state vectors or for density matrices, whichever is less work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array
from hptp_qasm.simulation.simulator.schedule import unroll_once
from hptp_qasm.simulation.simulator.states import superoperator
from hptp_qasm.simulation.simulator.steps import Conditions, End, Loop, Start, Step, Transform, Wire

# One state vector of 24 qubits takes 256 MB, and a few are alive at a time.
MAX_QUBITS = 24
# A density matrix of ten qubits takes 16 MB, as does the superoperator of a five-qubit gate.
MAX_MIXED_ENTRIES = 2**20
# A gate on one wire is merged into a wider one up to this size; a larger product would not pay.
_MOST_MERGED = 16
# Stands for the shots of an exact run, in which every branch is followed.
_UNLIMITED = 1e100


class FusedBlock(NamedTuple):
    """Matrices that split no branch, under the same conditions."""

    conditions: Conditions
    gates: list[tuple[Array, tuple[Wire, ...]]]


class JumpBack(NamedTuple):
    """The branches where the condition fails go back this many instructions."""

    until: cirq.Condition
    distance: int


# A Transform that is left splits state vectors by its Kraus operators.
Instruction: TypeAlias = FusedBlock | Transform | Start | End | JumpBack


class Code(NamedTuple):
    instructions: list[Instruction]
    mixed: bool


def lower(steps: Sequence[Step], shots: int | None) -> Code:
    """Instructions for this many shots, or with None for an exact run."""
    limit = _UNLIMITED if shots is None else shots
    dim, widest = 1, 1
    seen_paths = all_paths = 1.0
    pure_work = mixed_work = 0.0
    flat = list(unroll_once(steps))
    for step in flat:
        if isinstance(step, Start):
            dim *= step.wire.dim
            if dim > 2**MAX_QUBITS:
                raise HptpError(
                    f"BranchSampler holds at most {MAX_QUBITS} interacting qubits at a time, and "
                    "this circuit needs more. Pass another cirq.Sampler, such as qsimcirq's, "
                    "cirq.CliffordSimulator for a Clifford circuit, or a device's."
                )
        elif isinstance(step, End):
            dim //= step.wire.dim
            all_paths = min(limit, all_paths * step.wire.dim)
            if step.slot is not None:
                seen_paths = min(limit, seen_paths * step.wire.dim)
        elif isinstance(step, Transform):
            all_paths = min(limit, all_paths * len(step.operators))
            widest = max(widest, step.operators.shape[1] ** 2)
        widest = max(widest, dim)
        pure_work += all_paths * dim
        mixed_work += seen_paths * dim**2
    # Unrecorded splits inside a loop multiply without bound.
    if shots is None and any(isinstance(step, Loop) for step in flat):
        pure_work = math.inf
    mixed = widest**2 <= MAX_MIXED_ENTRIES and mixed_work < pure_work
    return Code(_instructions(steps, mixed), mixed)


def lower_as_mixed(steps: Sequence[Step]) -> Code:
    """Instructions for density matrices, whatever they cost."""
    return Code(_instructions(steps, True), True)


def _instructions(steps: Sequence[Step], mixed: bool) -> list[Instruction]:
    code: list[Instruction] = []
    block: FusedBlock | None = None
    latest: dict[Wire, int] = {}
    superoperators: dict[int, Array] = {}
    for step in steps:
        if isinstance(step, Loop):
            body = _instructions(step.body, mixed)
            code += [*body, JumpBack(step.until, len(body))]
        elif not isinstance(step, Transform) or not (mixed or len(step.operators) == 1):
            code.append(step)
        else:
            if block is None or code[-1] is not block or block.conditions != step.conditions:
                block, latest = FusedBlock(step.conditions, []), {}
                code.append(block)
            if mixed and id(step.operators) not in superoperators:
                superoperators[id(step.operators)] = superoperator(step.operators, step.wires)
            matrix = superoperators[id(step.operators)] if mixed else step.operators[0]
            _add(block, latest, matrix, step.wires)
    return code


def _add(
    block: FusedBlock, latest: dict[Wire, int], matrix: Array, wires: tuple[Wire, ...]
) -> None:
    """Append a gate, or merge it into the ``latest`` one on its wires if that has them all."""
    index = max(latest.get(wire, -1) for wire in wires)
    if index >= 0 and block.gates[index][1] == wires:
        block.gates[index] = matrix @ block.gates[index][0], wires
    elif index >= 0 and len(wires) == 1 and len(block.gates[index][0]) <= _MOST_MERGED:
        earlier, its_wires = block.gates[index]
        rows = earlier.reshape(-1, len(matrix), len(earlier) * _after(its_wires, wires[0], matrix))
        block.gates[index] = (matrix @ rows).reshape(earlier.shape), its_wires
    else:
        latest.update(dict.fromkeys(wires, len(block.gates)))
        block.gates.append((matrix, wires))


def _after(wires: tuple[Wire, ...], wire: Wire, matrix: Array) -> int:
    """The size of the axes of the wires that follow ``wire``, on which ``matrix`` acts."""
    size = math.prod(later.dim for later in wires[wires.index(wire) + 1 :])
    return size if len(matrix) == wire.dim else size**2

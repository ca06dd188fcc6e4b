"""Unitaries that only move basis states and change their phases, such as the loss of photons.

The qubits are set to their final values one at a time, each by a multiplexed Ry of 0 or pi, after
one diagonal gate that sets the phases. A shift of 2^n levels takes 2^n - n - 1 CZs besides that
diagonal, and fewer where some levels cannot be occupied.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hptp_qasm.compiler.synthesis.merge import merge_into_gates
from hptp_qasm.compiler.synthesis.multiplexor import as_rz, multiplexed_ry
from hptp_qasm.compiler.synthesis.ops import Op, cz_count
from hptp_qasm.compiler.tree.check import apply_gates
from hptp_qasm.maps.linalg import Array, qubits_for


@dataclass(frozen=True)
class Monomial:
    """A diagonal gate of ``phases``, which matter only where ``care`` holds, then ``moves``."""

    phases: Array
    care: Array
    moves: list[Op]

    def ops(self) -> list[Op]:
        return [*diagonal_ops(self.phases, self.care), *self.moves]


def as_monomial(unitary: Array, amplitudes: Array, slack: float) -> Monomial | None:
    """The unitary in that form, if it has it to within ``slack`` on inputs of these sizes."""
    sizes = np.abs(unitary) * amplitudes
    care = amplitudes > slack
    if np.count_nonzero(sizes > slack) > care.sum():
        return None
    sources = np.flatnonzero(care)
    targets = sizes.argmax(axis=0)[sources]
    moves = _moves(sources, targets, qubits_for(len(unitary)))
    if moves is None:
        return None
    phases = np.ones(len(unitary), dtype=complex)
    reached = apply_gates(merge_into_gates(moves), np.eye(len(unitary)))
    phases[sources] = np.exp(1j * np.angle(unitary[targets, sources] / reached[targets, sources]))
    return Monomial(phases, care, moves)


def diagonal_ops(phases: Array, care: Array) -> list[Op]:
    """A diagonal gate, up to a phase and only where ``care`` holds: 2^n - 2 CZs at most."""
    ops: list[Op] = []
    for target in reversed(range(qubits_for(len(phases)))):
        pairs, cared = phases.reshape(-1, 2), care.reshape(-1, 2)
        both = cared[:, 0] & cared[:, 1]
        ratios = pairs[:, 1] / pairs[:, 0]
        # Measured from a ratio that matters, with the cut away from round angles, equal ratios
        # give equal angles.
        origin = np.angle(ratios[both.argmax()]) + 0.1
        angles = origin + np.angle(ratios * np.exp(-1j * origin))
        rotation = multiplexed_ry(angles, range(target), target, both)
        ops += as_rz(rotation.whole(), target)
        phase = np.exp(0.5j * rotation.angles(target))
        phases = np.where(cared[:, 0], pairs[:, 0] * phase, pairs[:, 1] / phase)
        care = cared[:, 0] | cared[:, 1]
    return ops


def _moves(sources: Array, targets: Array, qubits: int) -> list[Op] | None:
    """Ops that take each source to its target, up to signs; None if no order of qubits can."""
    ops: list[Op] = []
    while (sources != targets).any():
        options = []
        for qubit in range(qubits):
            bit = 1 << (qubits - 1 - qubit)
            flips = (sources ^ targets) & bit
            if flips.any() and len(np.unique(sources ^ flips)) == len(sources):
                others = (sources >> 1) & -bit | sources & (bit - 1)
                angles, care = np.zeros(1 << (qubits - 1)), np.zeros(1 << (qubits - 1), dtype=bool)
                angles[others], care[others] = np.pi * (flips > 0), True
                controls = [k for k in range(qubits) if k != qubit]
                options.append((multiplexed_ry(angles, controls, qubit, care).inner(), flips))
        if not options:
            return None
        step, flips = min(options, key=lambda option: cz_count(option[0]))
        ops += step
        sources = sources ^ flips
    return ops

"""All noise from the last gate to the bit, as a confusion matrix for the decoder to invert."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.compiler.fitting.readout import fold_into_misreads
from hptp_qasm.mitigation.twirl import TwirledLayer
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import Misreads


def final_misreads(
    last: TwirledLayer,
    qubits: Sequence[int],
    physical_qubits: Sequence[PhysicalQubit],
    device: Device,
) -> list[Misreads]:
    """Under the twirl only what a channel does to Z matters, and only its mean error must be right.

    Rows flip each bit at random, so a wrong difference between the two errors averages to nothing.
    """
    device.check(Operation("measure", (physical_qubits[qubit],)) for qubit in qubits)
    found = []
    for qubit in qubits:
        shift, _, _, kept = last.last_channels.get(qubit, np.eye(4))[3]
        on = physical_qubits[qubit]
        found.append(fold_into_misreads(on, shift, kept, device.final_misreads(on)))
    return found


def amplification(misreads: Sequence[Misreads]) -> float:
    """The factor by which undoing these errors widens the spread of their bits' parity."""
    return math.prod(math.hypot(1, up - down) / (1 - up - down) for up, down in misreads)

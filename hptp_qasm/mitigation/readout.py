"""All noise from the last gate to the bit, as a confusion matrix for the decoder to invert."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.mitigation.twirl import TwirledLayer
from hptp_qasm.noise.channel import ROUNDING
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.lindblad import RATE_UNCERTAINTY
from hptp_qasm.noise.source import Misreads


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
        up, down = device.final_misreads(physical_qubits[qubit])
        shift, kept = (1 - up - down) * shift + down - up, (1 - up - down) * kept
        if kept < 1e-6:
            raise HptpError(
                f"the readout of qubit {physical_qubits[qubit]} is wrong half the time or more, so "
                "it cannot be undone. Measure another qubit."
            )
        chances = float(1 - kept - shift) / 2, float(1 - kept + shift) / 2
        up, down = (chance if abs(chance) > ROUNDING else 0.0 for chance in chances)
        found.append((up, down))
    return found


def amplification(misreads: Sequence[Misreads]) -> float:
    """The factor by which undoing these errors widens the spread of their bits' parity."""
    return math.prod(math.hypot(1, up - down) / (1 - up - down) for up, down in misreads)


def readout_drift(misreads: Sequence[Misreads]) -> float:
    """A bound on how far their bits' parity moves if each chance is off by its uncertainty."""
    shifts = (2 * RATE_UNCERTAINTY * max(map(abs, pair)) / (1 - sum(pair)) for pair in misreads)
    return math.expm1(sum(map(math.log1p, shifts)))

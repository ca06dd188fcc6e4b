"""The errors of the final readout, for the decoder to undo."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.compiler.fitting.operations import Moment
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.noise.channel import ROUNDING, Channel, MomentNoise, kraus_transfer
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.lindblad import RATE_UNCERTAINTY
from hptp_qasm.noise.operations import Misreads


def size_of(noise: Channel) -> float:
    """The most by which a channel can move an observable of norm 1."""
    return _size(noise.transfer.tobytes())


@lru_cache(maxsize=2**12)
def _size(entries: bytes) -> float:
    transfer = np.frombuffer(entries).reshape(math.isqrt(len(entries) // 8), -1)
    return norm_bound(transfer - np.eye(len(transfer)))


def fold_into_misreads(
    qubit: PhysicalQubit, shift: float, kept: float, misreads: Misreads
) -> Misreads:
    """The misreads of a measurement before which noise has turned Z into ``shift + kept * Z``."""
    up, down = misreads
    shift, kept = (1 - up - down) * shift + down - up, (1 - up - down) * kept
    if kept < 1e-6:
        raise HptpError(
            f"the readout of qubit {qubit} is wrong half the time or more, so it cannot be undone. "
            "Measure another qubit."
        )
    chances = float(1 - kept - shift) / 2, float(1 - kept + shift) / 2
    up, down = (chance if abs(chance) > ROUNDING else 0.0 for chance in chances)
    return up, down


def readout_drift(misreads: Sequence[Misreads]) -> float:
    """A bound on how far their bits' parity moves if each chance is off by its uncertainty."""
    shifts = (2 * RATE_UNCERTAINTY * max(map(abs, pair)) / (1 - sum(pair)) for pair in misreads)
    return math.expm1(sum(map(math.log1p, shifts)))


def reading_errors(
    qubit: PhysicalQubit, rotation: Sequence[Moment], noise: Sequence[MomentNoise], device: Device
) -> tuple[Misreads, float]:
    """A qubit's misreads, and a bound on the error that misreads cannot stand for.

    ``noise`` is that of each moment of the rotation to Z, and then of the measurement. Z is
    followed back through both: noise that only shrinks and shifts it is as good as a misread.
    """
    ideal = real = np.array([0.0, 0, 0, 1])
    left, is_alone = 0.0, True

    def back(channels: Sequence[Channel]) -> None:
        nonlocal real, left
        for channel in (each for each in reversed(channels) if qubit in each.qubits):
            if is_alone and len(channel.qubits) == 1:
                real = real @ channel.transfer
            else:
                left += size_of(channel) / len(channel.qubits)

    back(noise[-1].before)
    for moment, (before, after) in zip(rotation[::-1], noise[-2::-1], strict=True):
        back(after)
        for name, qubits, params, _ in (each for each in moment if qubit in each.qubits):
            is_alone &= len(qubits) == 1
            if is_alone:
                gate = kraus_transfer([NATIVE[name].matrix(*params)])
                ideal, real = ideal @ gate, real @ gate
        back(before)
    shift, shrink = float(real[0]), float(real @ ideal)
    left += float(np.linalg.norm(real[1:] - shrink * ideal[1:])) / max(abs(shrink), 1e-9)
    up, down = fold_into_misreads(qubit, shift, shrink, device.misreads(qubit))
    return (max(up, 0.0), max(down, 0.0)), left

"""The errors of the final readout, for the decoder to undo."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.compiler.fitting.operations import Moment
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.noise.channel import Channel, MomentNoise, kraus_transfer
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.source import Misreads


def size_of(noise: Channel) -> float:
    """The most by which it can move an observable of norm 1."""
    return norm_bound(noise.transfer - np.eye(len(noise.transfer)))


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
    up, down = device.misreads(qubit)
    flips = (1 - shrink - shift) / 2, (1 - shrink + shift) / 2
    contrast = 1 - up - down
    return (max(up + contrast * flips[0], 0.0), max(down + contrast * flips[1], 0.0)), left

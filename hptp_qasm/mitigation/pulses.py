"""The noise of a layer's single-qubit gates, each of which is a fixed sequence of native gates.

Noise can be undone only where a row can put a Pauli, so each piece is moved to such a `Place`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.one_qubit import OneQubitForm
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.twirl import NoisePiece, Place
from hptp_qasm.noise.channel import ROUNDING
from hptp_qasm.noise.lindblad import unitary_transfer

_Pieces: TypeAlias = Sequence[NoisePiece]

_PULSE = unitary_transfer(NATIVE["sx"].matrix())
_FLIP = unitary_transfer(NATIVE["x"].matrix())
_PHASE = unitary_transfer(NATIVE["rz"].matrix(1.0))
_ADVICE = "Give the noise of whole layers instead, such as a PauliLindbladMap, with device=."


def place_gate_noise(
    form: OneQubitForm, before: Sequence[_Pieces], after: Sequence[_Pieces]
) -> Iterator[tuple[Place, NoisePiece]]:
    """Each piece of noise that follows the form's first gate, with its place.

    ``before`` and ``after`` have the noise on the two sides of each of the form's gates.
    """
    if form.has_fixed_pulses:
        for place, k in ((Place.FIRST_PULSE, 1), (Place.SECOND_PULSE, 3)):
            earlier, later = [*after[k - 1], *before[k]], [*after[k], *before[k + 1]]
            yield from _after_sx(place, earlier, later)
    elif len(after) == 2:
        yield from ((Place.BEFORE, _after_pi_pulse(piece)) for piece in (*after[0], *before[1]))
    yield from ((Place.BEFORE, piece) for piece in after[-1])


def _after_sx(place: Place, earlier: _Pieces, later: _Pieces) -> Iterator[tuple[Place, NoisePiece]]:
    """All the noise between two rz gates, as it acts after the sx pulse there."""
    if any(len(piece.qubits) > 1 for piece in (*earlier, *later)):
        raise HptpError(
            "this noise joins several qubits in the midst of their one-qubit gates, where it "
            f"cannot be undone. {_ADVICE}"
        )
    found: dict[tuple[int, ...], list[Array]] = defaultdict(list)
    for qubits, transfer in earlier:
        found[qubits].append(_PULSE @ transfer @ _PULSE.T)
    for qubits, transfer in later:
        found[qubits].append(transfer)
    for qubits, transfers in found.items():
        # What commutes with the last rz is twirled in full with what follows.
        late: list[Array] = []
        while place == Place.SECOND_PULSE and transfers and _commutes_with_rz(transfers[-1]):
            late.insert(0, transfers.pop())
        yield from ((Place.BEFORE, NoisePiece(qubits, transfer)) for transfer in late)
        if transfers:
            yield place, NoisePiece(qubits, reduce(np.matmul, reversed(transfers)))


def _after_pi_pulse(piece: NoisePiece) -> NoisePiece:
    """Noise between two r gates, as it acts after the second, whatever that one's axis is."""
    if len(piece.qubits) > 1 or not _commutes_with_rz(piece.transfer):
        raise HptpError(
            "the noise of an r gate must act on its own qubit and commute with Z rotations, as "
            f"depolarizing and relaxation do. {_ADVICE}"
        )
    return NoisePiece(piece.qubits, _FLIP @ piece.transfer @ _FLIP)


def _commutes_with_rz(transfer: Array) -> bool:
    return bool(np.abs(transfer @ _PHASE - _PHASE @ transfer).max() < ROUNDING)

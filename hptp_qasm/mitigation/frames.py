"""What a twirl puts on either side of each layer's steps, as arrays over its qubits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from hptp_qasm.compiler.noisy_gate import GateDecomposition
from hptp_qasm.maps.linalg import PAULIS, Array, dagger
from hptp_qasm.mitigation.layers import identities
from hptp_qasm.mitigation.twirl import TwirledLayer
from hptp_qasm.noise.lindblad import is_clifford, unitary_transfer


@dataclass(eq=False)
class Frames:
    """The twirl of each qubit in each of some layers.

    A twirl is a Pauli before a layer's steps and the one that undoes it after them, each coded as
    0, 1, 2 or 3 for I, X, Y or Z. Places are relative, so that layers can be set side by side.

    Attributes:
        mask: 3 where the first Pauli is random, and 0 where the qubit is not twirled.
        lead: The place of the qubit whose random bits this one uses, where two must share them.
        partner: The place of the other qubit of its gate.
        images: What the gate makes, on this qubit, of X and Y here and of X and Y on the partner.
        opening: The unitary that runs before the steps for each code, which is usually that Pauli.
        entry: A unitary that runs between that one and the steps.
        exit: A unitary that runs just after the steps.
        closing: The unitary that then runs for each code.
    """

    mask: Array
    lead: Array
    partner: Array
    images: Array
    opening: Array
    entry: Array
    exit: Array
    closing: Array

    @staticmethod
    def idle(count: int) -> Frames:
        paulis = np.tile(PAULIS, (count, 1, 1, 1))
        lead, partner = np.zeros((2, count), np.intp)
        images = np.tile(np.array([1, 2, 0, 0], np.uint8), (count, 1))
        masks = np.full(count, 3, np.uint8)
        return Frames(
            masks,
            lead,
            partner,
            images,
            paulis,
            identities(count),
            identities(count),
            paulis.copy(),
        )

    @staticmethod
    def joined(parts: Sequence[Frames]) -> Frames:
        names = (each.name for each in fields(Frames))
        return Frames(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def frames_of(
    layer: TwirledLayer,
    decomposed: Mapping[tuple[int, ...], GateDecomposition],
    doubled: Sequence[tuple[int, ...]] = (),
    *,
    is_repeat: bool = False,
) -> Frames:
    """``doubled`` gates run again in the next layer, the repeat, and their twirl spans both."""
    count = len(layer.layer.rotations)
    frames = Frames.idle(count)
    closed = [*layer.closed, *(gate.step for gate in layer.noisy_gates)]
    frames.mask[[*layer.layer.asleep, *(qubit for step in closed for qubit in step.qubits)]] = 0
    for step in layer.twirled:
        on, unitary = list(step.qubits), np.asarray(step.unitary, complex)
        if (images := _images(unitary.tobytes(), len(on))) is None:
            frames.opening[on[0]] = dagger(unitary) @ PAULIS @ unitary
        else:
            frames.images[on] = images
            frames.partner[on] = np.subtract(on[::-1], on)
    for qubits, found in decomposed.items():
        on = list(qubits)
        frames.mask[on], frames.images[on], frames.partner[on] = 3, (1, 2, 0, 0), 0
        frames.lead[on] = np.subtract(on[0], on) - count * is_repeat
        before, after = (np.stack(side, axis=1) for side in zip(*found.twirls, strict=True))
        frames.opening[on] = np.eye(2) if is_repeat else before
        frames.closing[on] = np.eye(2) if qubits in doubled else after
        if not (is_repeat or qubits in doubled):
            frames.entry[on], frames.exit[on] = found.terms[0].locals[0], found.terms[0].locals[-1]
    return frames


@lru_cache(maxsize=256)
def _images(gate: bytes, count: int) -> Array | None:
    """Where a Clifford gate takes X and Y of each qubit and of the other; None for another gate."""
    transfer = unitary_transfer(np.frombuffer(gate, complex).reshape(2**count, -1))
    if not is_clifford(transfer):
        return None
    image = np.abs(transfer).argmax(axis=0)
    if count == 1:
        return np.array([[image[1], image[2], 0, 0]])
    return np.array([image[[4, 8, 1, 2]] >> 2, image[[1, 2, 4, 8]] & 3])

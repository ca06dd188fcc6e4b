"""Each sequence of a design as one template, whose twirled rows go through its settings in turn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.one_qubit import OneQubitForm
from hptp_qasm.maps.linalg import Array, dagger
from hptp_qasm.mitigation.frames import Frames
from hptp_qasm.mitigation.layers import Layer, identities
from hptp_qasm.mitigation.learning.cliffords import FROM_Z, PHASE
from hptp_qasm.mitigation.learning.design import LayerSequence
from hptp_qasm.mitigation.rows import Changes, RowTable, random_bits


class DressedLayer(NamedTuple):
    """A layer, its twirl, and the unitaries on its two sides that bring it to its normal form."""

    layer: Layer
    frames: Frames
    before: Array
    after: Array


class SequenceRows:
    """Called with a start and a stop, it gives the angles of those rows.

    Settings differ only in the first and the last layer of one-qubit gates. One table makes the
    angles of all rows, and a short table for each setting replaces those of these two layers.

    A setting's ``repeats`` come in pairs with opposite flips before readout. The difference between
    misreading 0 and 1 then cancels in each pair, and adds nothing to the rows' spread.
    """

    def __init__(
        self,
        sequence: LayerSequence,
        layers: Sequence[DressedLayer],
        form: OneQubitForm,
        repeats: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self._sequence, self._form, self._seed = sequence, form, seed
        self._width = width = sequence.measured.shape[1]
        steps = [layers[number] for number in sequence.order]
        self.layers = [*(each.layer for each in steps), Layer(identities(width), "measurement")]
        self._frames = [*(each.frames for each in steps), Frames.idle(width)]
        phases = [PHASE, dagger(PHASE)] if sequence.phased else [np.eye(2)] * 2
        closing = [identities(width), *(phases[k % 2] @ s.after for k, s in enumerate(steps))]
        self._rotations = np.array([*(each.before for each in steps), identities(width)]) @ closing
        # The last layer undoes the twirl of the one before it, so that one is needed too.
        self._ends = sorted({0, max(sequence.depth - 1, 0), sequence.depth})
        self.rows = repeats * len(sequence.measured)
        last = random_bits(seed.spawn(1)[0], width, 0, self.rows)
        pairs = last.reshape(repeats // 2, 2, -1, width).copy()
        # X and Y flip a qubit, and they are the codes whose two lowest bits differ.
        differences = pairs[:, 0] ^ pairs[:, 1]
        pairs[:, 1] ^= ~(differences ^ differences >> 1) & 1
        self._last_bits = pairs.reshape(self.rows, width)

    @property
    def flips(self) -> Array:
        """For each row and qubit, whether the last twirl flips it before it is read."""
        return self._whole.flips(self.rows)

    def __call__(self, start: int, stop: int) -> Array:
        angles, count = self._whole(start, stop), len(self._of_settings)
        columns = 3 * self._width
        for first in range(start, min(start + count, stop)):
            own = angles[first - start :: count]
            ends = self._of_settings[first % count](first // count, first // count + len(own))
            own[:, :columns], own[:, -columns:] = ends[:, :columns], ends[:, -columns:]
        return angles

    @cached_property
    def _whole(self) -> RowTable:
        return self._table(self._rotations, self._frames, self._bits)

    @cached_property
    def _of_settings(self) -> list[RowTable]:
        tables, frames = [], [self._frames[k] for k in self._ends]
        bases = zip(self._sequence.prepared, self._sequence.measured, strict=True)
        for setting, (prepared, measured) in enumerate(bases):
            rotations = self._rotations[self._ends]
            rotations[0] = rotations[0] @ FROM_Z[prepared]
            rotations[-1] = dagger(FROM_Z[measured]) @ rotations[-1]
            tables.append(self._table(rotations, frames, partial(self._bits_of_ends, setting)))
        return tables

    def _table(
        self, rotations: Array, frames: Sequence[Frames], bits: Callable[[int, int], Array]
    ) -> RowTable:
        flat = rotations.reshape(-1, 2, 2)
        everyone = np.ones(len(flat), bool)
        return RowTable(
            self._form, flat, Frames.joined(frames), everyone, Changes(self._width), bits
        )

    def _bits(self, start: int, rows: int) -> Array:
        bits = random_bits(self._seed, len(self.layers) * self._width, start, rows)
        bits[:, -self._width :] = self._last_bits[start : start + rows]
        return bits

    def _bits_of_ends(self, setting: int, start: int, rows: int) -> Array:
        count = len(self._sequence.measured)
        bits = self._bits(start * count + setting, (rows - 1) * count + 1)[::count]
        return bits.reshape(rows, -1, self._width)[:, self._ends].reshape(rows, -1)

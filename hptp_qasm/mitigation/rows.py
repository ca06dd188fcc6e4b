"""The angles of any rows of one template, made on demand from the seed.

A rotation is a one-qubit gate with the twirls on its two sides merged in, so it has at most 32
forms, whose angles are looked up in a table. The few that corrections touch are worked out apart.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hptp_qasm.circuit.gates.one_qubit import HALF_TURNS, OneQubitForm
from hptp_qasm.maps.linalg import PAULIS, Array
from hptp_qasm.mitigation.frames import Frames
from hptp_qasm.mitigation.layers import identities
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.noise.lindblad import PauliLindblad

# Rotations in one block of rows: its codes and indices stay in the processor's cache.
_BLOCK = 2**16


@dataclass(eq=False)
class Changes:
    """What differs in single rotations, each of which is known by its row and its number.

    Attributes:
        paulis: Corrections, as `add_paulis` codes them.
        entries: A unitary in place of the rotation's `Frames.entry`; likewise ``exits``.
        replaced: For each layer, unitaries in place of some of the circuit's own gates.
    """

    qubits: int
    paulis: list[tuple[Array, Array, Array]] = field(default_factory=list)
    entries: list[tuple[int, int, Array]] = field(default_factory=list)
    exits: list[tuple[int, int, Array]] = field(default_factory=list)
    replaced: list[tuple[Array, Array, Array]] = field(default_factory=list)

    def add_paulis(self, rows: Array, layer: int, place: Place, drawn: PauliLindblad) -> None:
        """Bits 0 and 1 of a change go before a rotation, 2 and 3 after it; 4 to 6 add pi."""
        which, column = np.nonzero(drawn.letters)
        letters = drawn.letters[which, column]
        rotations = (layer + (place == Place.AFTER)) * self.qubits + drawn.qubits[which, column]
        if place >= Place.BEFORE:
            change = letters << 2 * (place == Place.BEFORE)
        else:
            change = HALF_TURNS[letters] << 4 + place
        self.paulis.append((rows[which], rotations, change))


def random_bits(seed: np.random.SeedSequence, rotations: int, start: int, rows: int) -> Array:
    """A byte for each rotation of some rows, which does not depend on the other rows made."""
    words = -(-rotations // 8)
    source = np.random.PCG64(seed).advance(start * words)
    return source.random_raw((rows, words)).astype("<u8", copy=False).view(np.uint8)[:, :rotations]


class RowTable:
    """Called with a start and a stop, it gives three angles for each rotation of those rows."""

    def __init__(
        self,
        form: OneQubitForm,
        rotations: Array,
        frames: Frames,
        awake: Array,
        changes: Changes,
        bits: Callable[[int, int], Array],
    ) -> None:
        self._form, self._rotations, self._frames, self._bits = form, rotations, frames, bits
        self._awake, self._changes, self._shift = awake, changes, changes.qubits
        count = len(rotations)
        self._firsts = awake.reshape(-1, self._shift).argmax(axis=0) * self._shift
        self._firsts += np.arange(self._shift)
        self._lead = np.arange(count) + frames.lead if frames.lead.any() else None
        self._partner = (np.arange(count) + frames.partner)[: -self._shift]
        self._images = np.ascontiguousarray(frames.images[: -self._shift].T)

    def __call__(self, start: int, stop: int) -> Array:
        table, offsets = self._table
        angles = np.empty((stop - start, len(offsets), 3))
        rows, rotations = self._patches[:2]
        first, last = np.searchsorted(rows, [start, stop])
        patched = np.empty(last - first, np.uint8)
        step = max(_BLOCK // len(self._rotations), 1)
        indices = np.empty((step, len(offsets)), np.intp)
        for low in range(start, stop, step):
            count = min(step, stop - low)
            codes = self._codes(self._bits(low, count))
            these = slice(*np.searchsorted(rows, [low, low + count]))
            patched[these.start - first : these.stop - first] = codes[
                rows[these] - low, rotations[these]
            ]
            np.add(
                offsets, codes if self._awake.all() else codes[:, self._awake], out=indices[:count]
            )
            table.take(indices[:count], axis=0, out=angles[low - start :][:count], mode="clip")
        columns = np.cumsum(self._awake)[rotations[first:last]] - 1
        angles[rows[first:last] - start, columns] = self._recompute_angles(
            slice(first, last), patched
        )
        return angles.reshape(stop - start, -1)

    def flips(self, rows: int) -> Array:
        """For each row and qubit, whether the last layer's twirl flips it before it is read."""
        step, parts = max(64 * _BLOCK // len(self._rotations), 1), []
        for start in range(0, rows, step):
            codes = self._bits(start, min(step, rows - start))[:, -self._shift :]
            parts.append((codes ^ codes >> 1) & 1)
        return np.concatenate(parts)

    def replaced_angles(self, rows: int) -> list[Array]:
        """The three angles of each rotation in `Changes.replaced`, layer by layer."""
        own, rotations = (np.concatenate([e[k] for e in self._changes.replaced]) for k in (0, 1))
        columns, angles = np.cumsum(self._awake)[rotations] - 1, np.empty((len(own), 3))
        step = max(8 * _BLOCK // len(self._rotations), 1)
        for start in range(0, rows, step):
            table = self(start, min(start + step, rows))
            these = (start <= own) & (own < start + step)
            angles[these] = table.reshape(len(table), -1, 3)[own[these] - start, columns[these]]
        return np.split(angles, np.cumsum([len(each[0]) for each in self._changes.replaced])[:-1])

    def _codes(self, bits: Array) -> Array:
        """Bits 0 and 1 are the twirl after a rotation, 2 and 3 that before it; 4 mirrors it."""
        codes: Array = (
            bits if self._lead is None else bits.take(self._lead, axis=1)
        ) & self._frames.mask
        own, other = codes[:, : -self._shift], codes.take(self._partner, axis=1)
        x, y, other_x, other_y = self._images
        image = (own & 1) * x ^ (own >> 1) * y ^ (other & 1) * other_x ^ (other >> 1) * other_y
        codes[:, self._shift :] |= image * np.uint8(4)
        # A random Z changes nothing in the state 0, and twirls any tilt of the preparation.
        codes[:, self._firsts] |= (bits[:, self._firsts] >> 5 & 1) * np.uint8(12)
        if self._form.has_fixed_pulses:
            codes |= bits & 16
        return codes

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        """What each rotation closes of the layer before it."""
        frames, shift = self._frames, self._shift
        first = Frames.idle(shift)
        return np.concatenate([first.exit, frames.exit[:-shift]]), np.concatenate(
            [first.closing, frames.closing[:-shift]]
        )

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The angles for each code of each distinct rotation, and where each one's start."""
        exits, closing = self._sides
        left = self._frames.entry[:, None] @ self._frames.opening @ self._rotations[:, None]
        sides = np.stack([left, closing @ exits[:, None]], axis=1)[self._awake]
        keys = sides.reshape(len(sides), -1).view(f"V{sides[0].nbytes}").ravel()
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        unitaries = sides[firsts, 0][:, None] @ sides[firsts, 1][:, :, None]
        mirrors = range(1 + self._form.has_fixed_pulses)
        table = np.stack([self._form.angles(unitaries, mirrored) for mirrored in mirrors], axis=1)
        return table.reshape(-1, 3), places * 16 * len(mirrors)

    @cached_property
    def _patches(self) -> tuple[Array, ...]:
        """The row, number, change, entry, exit and gate of each touched rotation, by row."""
        changes, count = self._changes, len(self._rotations)
        keys = [rows * count + rotations for rows, rotations, _ in changes.paulis]
        fixed = [
            np.array([r * count + t for r, t, _ in side], np.intp)
            for side in (changes.entries, changes.exits)
        ]
        replaced = [rows * count + rotations for rows, rotations, _ in changes.replaced]
        touched = np.unique(np.concatenate([*keys, *fixed, *replaced]))
        total = np.zeros(len(touched), np.intp)
        for key, (_, _, change) in zip(keys, changes.paulis, strict=True):
            np.bitwise_xor.at(total, np.searchsorted(touched, key), change)
        rows, rotations = np.divmod(touched, count)
        matrices = self._frames.entry[rotations], self._sides[0][rotations]
        for matrix, key, side in zip(
            matrices, fixed, (changes.entries, changes.exits), strict=True
        ):
            matrix[np.searchsorted(touched, key)] = [each for _, _, each in side] or identities(0)
        gates = self._rotations[rotations].astype(complex)
        for key, (_, _, unitaries) in zip(replaced, changes.replaced, strict=True):
            gates[np.searchsorted(touched, key)] = unitaries
        return rows, rotations, total, *matrices, gates

    def _recompute_angles(self, these: slice, codes: Array) -> Array:
        _, rotations, change, entries, exits, gates = (each[these] for each in self._patches)
        middle = PAULIS[change >> 2 & 3] @ gates @ PAULIS[change & 3]
        opening, closing = (
            self._frames.opening[rotations, codes & 3],
            self._sides[1][rotations, codes >> 2 & 3],
        )
        mirrored = (codes >> 4).astype(int)
        return self._form.angles(
            entries @ opening @ middle @ closing @ exits, mirrored, change >> 4
        )

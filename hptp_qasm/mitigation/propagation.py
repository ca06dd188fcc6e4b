"""A term's derivative by each noise rate, from its expansion in Pauli strings.

The term goes back through the ideal circuit as a sum of strings, and their values on the first
state come forward again through the same steps. A generator's rate moves the value by twice the
part of it that anticommutes with the generator. Only the largest strings are kept, and the norm of
the rest says how much is missing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.cone import COMMUTES
from hptp_qasm.mitigation.measurement import MeasuredSetting
from hptp_qasm.mitigation.paths import Z, parity_weights
from hptp_qasm.mitigation.transfers import Gates
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.noise.lindblad import PauliLindblad


class Gradient(NamedTuple):
    """The derivative by the learned rates with these indices, which may repeat.

    It is for a term of norm 1, of which a part of norm ``missing`` was not followed.
    """

    indices: Array
    slopes: Array
    missing: float


class _Step(NamedTuple):
    """Each new string is a sum of old ones, times these factors."""

    old: Array
    new: Array
    factors: Array
    size: int


class _Noise(NamedTuple):
    generators: PauliLindblad
    letters: Array
    coefficients: Array


class _Expansion:
    """Strings on a term's own qubits, and every step that led to them.

    The last column of ``letters`` stands for all other qubits, on which they are the identity.
    """

    def __init__(self, setting: MeasuredSetting, term: int, most: int) -> None:
        _, places, table = setting.setting.terms[term]
        qubits = setting.cones.footprints[[term]].indices
        self.columns = np.full(setting.cones.footprints.shape[1], len(qubits))
        self.columns[qubits] = np.arange(len(qubits))
        bits, weights = parity_weights(table, len(places))
        self.letters = np.zeros((len(bits), len(qubits) + 1), np.uint8)
        self.letters[:, self.columns[[setting.setting.qubits[k] for k in places]]] = Z * bits
        self.coefficients = weights / max(map(abs, table or [1]))
        self.history: list[_Step | _Noise] = []
        self.lost, self._most = 0.0, most
        # Equal strings are found by a random hash of 64 bits.
        self._keys = np.random.default_rng(0).integers(2**63, size=len(qubits) + 1, dtype=np.uint64)

    @property
    def _in_use(self) -> Array:
        return np.asarray(self.letters.any(axis=0))

    def add_noise(self, generators: PauliLindblad | None) -> None:
        if generators is not None:
            is_on = self._in_use[self.columns[generators.qubits]].any(axis=1)
            near = generators.only(np.flatnonzero(is_on & (generators.indices >= 0)))
            self.history.append(_Noise(near, self.letters, self.coefficients))

    def step_back(self, gates: Gates) -> None:
        columns = self.columns[gates.qubits]
        near = np.flatnonzero(self._in_use[columns].any(axis=1))
        gates, columns = Gates(gates.qubits[near], gates.transfers[near]), columns[near]
        powers = 4 ** np.arange(columns.shape[1], dtype=np.uint8)[::-1]
        if (plain := gates.are_clifford).any():
            images = gates.transfers[plain]
            at = np.arange(len(images)), self.letters[:, columns[plain]] @ powers
            signs = images.sum(axis=2)[at].prod(axis=1)
            self.letters = self.letters.copy()
            self.letters[:, columns[plain]] = (
                np.abs(images).argmax(axis=2)[at][..., None] // powers % 4
            )
            self.coefficients, each = self.coefficients * signs, np.arange(len(signs))
            self.history.append(_Step(each, each, signs, len(signs)))
        for on, transfer in zip(columns[~plain], gates.transfers[~plain], strict=True):
            rows = transfer[self.letters[:, on] @ powers]
            old, codes = np.nonzero(rows)
            letters = self.letters[old]
            letters[:, on] = codes[:, None] // powers % 4
            self._merge(old, letters, rows[old, codes])

    def drop(self, qubits: tuple[int, ...]) -> None:
        """Give up the strings that act on these qubits."""
        is_on = self.letters[:, self.columns[list(qubits)]].any(axis=1)
        self.lost += float(np.sum(self.coefficients[is_on] ** 2))
        kept = np.flatnonzero(~is_on)
        self._merge(kept, self.letters[kept], np.ones(len(kept)))

    def _merge(self, old: Array, letters: Array, factors: Array) -> None:
        _, first, new = np.unique(letters @ self._keys, return_index=True, return_inverse=True)
        sums = np.bincount(new, factors * self.coefficients[old], len(first)).astype(float)
        # A string whose parts cancel stays if there is room, as noise would part them again.
        kept = np.argsort(-np.abs(sums), kind="stable")[: self._most]
        places = np.full(len(sums), -1)
        places[kept] = np.arange(len(kept))
        self.lost += float(np.sum(sums[places < 0] ** 2))
        used = places[new] >= 0
        self.history.append(_Step(old[used], places[new][used], factors[used], len(self.letters)))
        self.letters, self.coefficients = letters[first[kept]], sums[kept]


def gradient_of(setting: MeasuredSetting, term: int, most_strings: int) -> Gradient:
    strings = _Expansion(setting, term, most_strings)
    for layer, transfers in zip(setting.layers[::-1], setting.transfers[::-1], strict=True):
        strings.add_noise(layer.generators.get(Place.AFTER))
        for gates in transfers.steps:
            strings.step_back(gates)
        for qubits, always in transfers.unknown:
            if always:
                return Gradient(np.zeros(0, np.intp), np.zeros(0), 1.0)
            strings.drop(qubits)
        strings.add_noise(layer.generators.get(Place.BEFORE))
        strings.step_back(transfers.rotations)

    values: Array = np.asarray((strings.letters % Z == 0).all(axis=1))
    indices, slopes = [np.zeros(0, np.intp)], [np.zeros(0)]
    for each in reversed(strings.history):
        if isinstance(each, _Step):
            values = np.bincount(each.old, each.factors * values[each.new], each.size)
            continue
        parts = each.coefficients * values
        used, generators = np.flatnonzero(parts), each.generators
        own = each.letters[used][:, strings.columns[generators.qubits]]
        is_odd = (COMMUTES[own, generators.letters] == 0).sum(axis=2) % 2
        indices.append(generators.indices)
        slopes.append(2 * parts[used] @ is_odd)
    return Gradient(
        np.concatenate(indices), np.concatenate(slopes), min(math.sqrt(strings.lost), 1)
    )

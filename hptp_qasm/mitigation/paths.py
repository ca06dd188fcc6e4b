"""Random Pauli paths: one Pauli string at each step, from a measured term back to the start.

Each step is drawn with the squared entries of the real gate's transfer matrix as probabilities, so
a path meets the noise that the term itself meets.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard
from scipy.sparse import csr_array

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.cone import COMMUTES
from hptp_qasm.mitigation.measurement import MeasuredSetting
from hptp_qasm.mitigation.transfers import Gates
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.noise.lindblad import PauliLindblad

Z = 3


class Rotated(NamedTuple):
    """Where paths pass one layer's one-qubit gates, with their letters before and after."""

    paths: Array
    qubits: Array
    before: Array
    after: Array


@dataclass(eq=False)
class Paths:
    """Some paths, each of which starts from Z or the identity on every qubit.

    Attributes:
        rotated: One entry for each layer.
        signs: The sign that each path gains in the layers' steps.
        blocked: Whether it meets a step that is not a Clifford gate.
        flipped: For the noise around each layer's steps, its generators, and a matrix with 1 for
            each path and generator that anticommute.
    """

    rotated: list[Rotated]
    signs: Array
    blocked: Array
    flipped: list[tuple[PauliLindblad, csr_array]]

    def shifts(self, factor: Array) -> Array:
        """How the logarithm of each path's inverse fidelity moves with the learned rates.

        ``factor`` has a row for each learned rate, and a column for each independent error.
        """
        found = np.zeros((len(self.signs), factor.shape[1]))
        for generators, flips in self.flipped:
            own = np.flatnonzero((generators.indices >= 0) & (flips.sum(axis=0) > 0))
            found += 2 * (flips[:, own] @ factor[generators.indices[own]])
        return found


def parity_weights(table: Sequence[float] | None, bits: int) -> tuple[Array, Array]:
    """A term as a sum of parities: which of its bits each has, and its weight."""
    if table is None:
        return np.ones((1, bits), bool), np.ones(1)
    weights = np.reshape(table, (2,) * bits)
    for axis in range(bits):
        weights = np.moveaxis(np.moveaxis(weights, axis, -1) @ hadamard(2) / 2, -1, axis)
    used = np.flatnonzero(weights)
    return (used[:, None] >> np.arange(bits)[::-1] & 1).astype(bool), weights.ravel()[used]


def main_parity(setting: MeasuredSetting, term: int) -> tuple[int, ...]:
    """The places of the bits of the term's largest parity; of equal ones, the widest."""
    _, places, table = setting.setting.terms[term]
    bits, weights = parity_weights(table, len(places))
    scores = np.abs(weights) * bits.any(axis=1) * (1 + 1e-9 * bits.sum(axis=1))
    return tuple(np.array(places, int)[bits[scores.argmax()]].tolist()) if len(scores) else ()


def draw_paths(
    setting: MeasuredSetting, parities: Sequence[Sequence[int]], generator: np.random.Generator
) -> Paths:
    """One path for each parity, which is given as places in the setting's qubits."""
    width = len(setting.layers[0].layer.rotations)
    letters = np.zeros((len(parities), width), np.uint8)
    for own, places in zip(letters, parities, strict=True):
        own[[setting.setting.qubits[k] for k in places]] = Z
    paths = Paths([], np.ones(len(letters)), np.zeros(len(letters), bool), [])

    def add_noise(generators: PauliLindblad | None) -> None:
        if generators is not None:
            paths.flipped.append((generators, anticommuting(letters, generators)))

    asleep = [frozenset(range(width)), *(each.layer.asleep for each in setting.layers)]
    for index, layer in reversed(list(enumerate(setting.layers))):
        transfers = setting.transfers[index]
        add_noise(layer.generators.get(Place.AFTER))
        for gates in transfers.steps:
            which, met, signs = _step_back(letters, gates, generator)
            np.multiply.at(paths.signs, which, signs)
            paths.blocked[which[~gates.are_clifford[met]]] = True
        for on, _ in transfers.unknown:
            which = np.flatnonzero(letters[:, list(on)].any(axis=1))
            paths.blocked[which] = True
            letters[which[:, None], list(on)] = generator.integers(1, 4, (len(which), len(on)))
        add_noise(layer.generators.get(Place.BEFORE))
        which, qubits = np.nonzero(letters)
        after = letters[which, qubits]
        _step_back(letters, transfers.rotations, generator)
        # A qubit's first gate takes Z to whatever the path needs.
        waiting = list(asleep[index])
        letters[:, waiting] = Z * (letters[:, waiting] > 0)
        is_awake = ~np.isin(qubits, list(layer.layer.asleep))
        entries = which, qubits, letters[which, qubits], after
        paths.rotated.insert(0, Rotated(*(each[is_awake] for each in entries)))
    return paths


def anticommuting(letters: Array, generators: PauliLindblad) -> csr_array:
    """1 for each string, given as a row of letters, and each generator that anticommute."""
    width = letters.shape[1]
    strings, qubits = np.nonzero(letters)
    places = strings, 4 * qubits + letters[strings, qubits]
    present = csr_array((np.ones(len(strings)), places), shape=(len(letters), 4 * width))
    which, column, letter = np.nonzero(COMMUTES[generators.letters] == 0)
    places = 4 * generators.qubits[which, column] + letter, which
    flipping = csr_array((np.ones(len(which)), places), shape=(4 * width, len(generators.rates)))
    counts = csr_array(present @ flipping)
    counts.data %= 2
    counts.eliminate_zeros()
    return counts


def _step_back(
    letters: Array, gates: Gates, generator: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Change the letters in place. Gives each path and gate that met, and the sign there."""
    powers = 4 ** np.arange(gates.qubits.shape[1], dtype=np.uint8)[::-1]
    codes = letters[:, gates.qubits] @ powers
    which, met = np.nonzero(codes)
    rows = gates.transfers[met, codes[which, met]]
    ladder = np.cumsum(rows**2, axis=1)
    drawn = (ladder <= generator.random((len(rows), 1)) * ladder[:, -1:]).sum(axis=1)
    letters[which[:, None], gates.qubits[met]] = drawn[:, None] // powers % 4
    return which, met, np.sign(rows[np.arange(len(rows)), drawn])

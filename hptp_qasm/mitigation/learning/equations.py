"""The Pauli strings that one sequence measures, and how each decays with the rates.

Under a twirl, minus the logarithm of a string's expectation is twice the sum of the rates of the
generators that anticommute with it on its way from preparation to readout.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.design import Design, LayerSequence, bridged_pairs
from hptp_qasm.mitigation.learning.paulis import PauliStrings
from hptp_qasm.noise.learned_model import local_strings

_ONES_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)


class Equations:
    """An observation is one of the strings in one of the settings that measure it.

    A string on two qubits shares most of its shot noise with its two factors. Where those are
    measured along with it, its equation is for its logarithm less theirs. The equations are then
    nearly independent, as weighted least squares wants, and are far sparser.

    Attributes:
        qubits: For each string its two qubits, or twice its only one.
        decays: Each string's exponent for each rate.
        matrix: The same for each string's equation.
        strings: The string of each observation. Those of one setting are together.
        starts: Where the observations of each setting start, and where the last end.
        factors: For each string, the numbers of its two factors, or -1 where they are not used.
        pooling: Takes values of observations to the mean for each string.
        combining: Takes values of observations to those of their equations.
    """

    def __init__(self, design: Design, sequence: LayerSequence, pairs: Array | None = None) -> None:
        """The strings are on single qubits and on ``pairs``, by default those that the fit uses."""
        self.sequence, width = sequence, design.width
        watched = _watched_pairs(design, sequence) if pairs is None else pairs
        qubits, letters = local_strings(width, watched)
        ends = PauliStrings.listed(qubits, letters, width)
        decays, starts = _trace_back(design, sequence, ends)
        is_measured = _agree(sequence.prepared, *starts.padded())
        is_measured &= _agree(sequence.measured, qubits, letters)

        # The string with the letter k on qubit q alone has the number 3q + k - 1.
        factors = np.where(letters[:, 1:] > 0, 3 * qubits + letters - 1, -1)
        factors[(is_measured & ~is_measured[:, factors].all(axis=2)).any(axis=0)] = -1
        used = np.flatnonzero(is_measured.any(axis=0))
        self.factors = np.where(factors[used] < 0, -1, np.searchsorted(used, factors[used]))
        self.qubits = np.where(letters > 0, qubits, qubits[:, :1])[used]
        self.decays = decays[used]
        self.matrix = _less_factors(self.factors) @ self.decays

        is_measured = is_measured[:, used]
        settings, self.strings = np.nonzero(is_measured)
        self.starts = np.searchsorted(settings, np.arange(len(is_measured) + 1))
        self.counts = is_measured.sum(axis=0)
        shares = 1 / self.counts[self.strings]
        self.pooling = sparse.csr_array((shares, (self.strings, np.arange(len(shares)))))
        numbers = np.cumsum(is_measured).reshape(is_measured.shape) - 1
        own = self.factors[self.strings]
        self.combining = _less_factors(np.where(own < 0, -1, numbers[settings[:, None], own]))

        # A longer sequence is the identity, with every sign.
        signs = np.ones(len(letters))
        if sequence.depth == 1:
            signs = ends.signs_through(design.layers[sequence.cycle[0]])
        self._signs = signs[used][self.strings]

    @property
    def is_single(self) -> Array:
        """Whether each string is on one qubit."""
        return np.asarray(self.qubits[:, 0] == self.qubits[:, 1])

    def observe(
        self, shots: Iterable[tuple[int, Array, Array | None]], flips: Array
    ) -> tuple[Array, int]:
        """Each observation's mean in each pair of its setting's rows, and the shots of all.

        ``shots`` has a row, its bits and their counts, as `outcome_bits` gives them. The rows go
        through the settings in turn. ``flips`` says which qubits each row flipped before readout.
        """
        settings = len(self.starts) - 1
        first, second = self.qubits[self.strings].T
        is_pair = (first != second).astype(np.uint8)
        ones, totals = np.zeros((len(first), len(flips) // settings)), np.zeros(len(flips))
        for row, bits, counts in shots:
            repeat, setting = divmod(row, settings)
            own = slice(self.starts[setting], self.starts[setting + 1])
            true: Array = bits ^ flips[row, :, None]
            if counts is None:
                true = np.packbits(true, axis=1)
            odd = true[first[own]] ^ true[second[own]] * is_pair[own, None]
            ones[own, repeat] += _ONES_IN_BYTE[odd].sum(axis=1) if counts is None else odd @ counts
            totals[row] += bits.shape[1] if counts is None else counts.sum()
        own_totals = np.repeat(totals.reshape(-1, settings).T, np.diff(self.starts), axis=0)
        means = (1 - 2 * ones / own_totals) * self._signs[:, None]
        return (means[:, ::2] + means[:, 1::2]) / 2, round(totals.sum())


def _watched_pairs(design: Design, sequence: LayerSequence) -> Array:
    if len(sequence.cycle) == 2:
        first, second = (design.layers[k] for k in sequence.cycle)
        return bridged_pairs(first, second, design.width)
    return design.couplers if sequence.cycle else design.couplers[:0]


def _trace_back(
    design: Design, sequence: LayerSequence, ends: PauliStrings
) -> tuple[sparse.csr_array, PauliStrings]:
    """The exponents of the measured strings, and the strings that they start as."""
    generators = PauliStrings.listed(*local_strings(design.width, design.couplers), design.width)
    shape = ends.bits.shape[0], generators.bits.shape[0]
    counts: list[Any] = [sparse.csr_array(shape) for _ in design.layers]
    period, strings = sequence.order[: 2 * len(sequence.cycle)], ends
    for number in reversed(period):
        strings = strings.exchanged() if sequence.phased else strings
        counts[number] += strings.anticommuting(generators) * (sequence.depth // len(period))
        strings = strings.through(design.layers[number])
    blocks = [strings.letters().sign(), ends.letters().sign(), *counts]
    return sparse.csr_array(2.0 * sparse.hstack(blocks)), strings


def _agree(bases: Array, qubits: Array, letters: Array) -> Array:
    """For each setting and string, whether the setting's basis has all of the string's letters."""
    return np.asarray(((bases[:, qubits] == letters) | (letters == 0)).all(axis=2))


def _less_factors(factors: Array) -> sparse.csr_array:
    rows, places = np.nonzero(factors >= 0)
    size = len(factors)
    parts = sparse.csr_array((np.ones(len(rows)), (rows, factors[rows, places])), (size, size))
    return sparse.csr_array(sparse.eye_array(size) - parts)

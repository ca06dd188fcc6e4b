"""Process tomography of each leaf of a tree, with preparation and readout divided out.

Each input qubit starts in one of the six Pauli eigenstates, and each output is read in one of three
bases. Linear inversion then gives M T P for the leaf's map T, where P and M are the errors of
preparation and readout. The same settings without the tree give M P for each qubit.

No experiment can tell P from M. What the device's model does not explain is given half to each, and
the difference that this makes counts as an uncertainty. It vanishes for a unital map on one qubit.

Arrays of frequencies have a first axis over samples: the data, and then copies of them with fresh
shot noise. Every result has that axis too, and so carries its own uncertainty.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.maps.linalg import Array, qubits_for

STATES, BASES = 6, 3
SAMPLES = 200

_H, _X, _S = NATIVE["h"].matrix(), NATIVE["x"].matrix(), NATIVE["rz"].matrix(np.pi / 2)
_FROM_Z = (_H, _S @ _H, np.eye(2))
# The states are +X, -X, +Y, -Y, +Z and -Z; the bases are X, Y and Z.
PREPARATIONS = np.array([axis @ flip for axis in _FROM_Z for flip in (np.eye(2), _X)])
BASIS_CHANGES = np.array([axis.conj().T for axis in _FROM_Z])

# Each state's means of I, X, Y and Z, in a row.
_MEANS = np.hstack([np.ones((STATES, 1)), np.kron(np.eye(BASES), [[1], [-1]])])
# The same means from the frequencies of both bits in each basis, in a column.
_FROM_BITS = _MEANS * [1 / BASES, 1, 1, 1]

# Without the tree, a state read in its own basis tells the most, so those settings run more often.
REFERENCE_SETTINGS = [
    (state, basis)
    for state, basis in product(range(STATES), range(BASES))
    for _ in range(4 if state // 2 == basis else 1)
]
# Errors that differ between the bases are believed past this chi-square, of chance 1e-3.
_UNEVEN = 33.0


class Reference(NamedTuple):
    """One qubit's M P for each sample, and the P that would account for all the model misses."""

    both: Array
    preparation: Array

    @property
    def contrast(self) -> float:
        """The share of a state's Bloch vector that comes through, in the worst direction."""
        return float(np.linalg.svd(self.both[0, 1:, 1:], compute_uv=False)[-1])


class LeafMaps(NamedTuple):
    """The flattened transfer matrix of each leaf.

    Attributes:
        noise: Samples of the error of ``maps`` that is due to shot noise.
        ambiguity: How far ``maps`` would move if preparation were perfect, or to blame for all.
    """

    maps: Array
    noise: Array
    ambiguity: Array


def settings_for(inputs: int, outputs: int) -> Array:
    """A row for each setting, with a state for each input and then a basis for each output."""
    return np.array(list(product(*[range(STATES)] * inputs, *[range(BASES)] * outputs)))


def resample(counts: Array, generator: np.random.Generator) -> Array:
    """The frequencies of counts whose first axis is over settings, and `SAMPLES` noisy copies."""
    flat = counts.reshape(len(counts), -1)
    # An outcome that was not seen is not impossible, so half a shot is spread over them all.
    spread = np.sqrt(flat + 0.5 / flat.shape[1])
    noise = spread * generator.standard_normal((SAMPLES, *flat.shape), dtype=np.float32)
    shots = flat.sum(axis=1, keepdims=True)
    noise -= flat / shots * noise.sum(axis=2, keepdims=True)
    return np.asarray(np.concatenate([flat[None], flat + noise]) / shots).reshape(-1, *counts.shape)


def reference_from(frequencies: Array, modelled_contrast: float) -> Reference:
    """``frequencies`` has the axes sample, setting and bit."""
    means = (frequencies @ [1, -1]).reshape(-1, BASES, 2, BASES)
    bloch = (means[:, :, 0] - means[:, :, 1]).swapaxes(1, 2) / 2
    shifts = np.einsum("sbkb->sb", means) / 2
    # Most devices shrink and shift all three bases alike, which is measured far more precisely.
    even = np.einsum("sbb->s", bloch)[:, None, None] / BASES * np.eye(BASES)
    even_shifts = shifts.mean(axis=1, keepdims=True).repeat(BASES, axis=1)
    departures = np.hstack([(bloch - even).reshape(len(bloch), -1), shifts - even_shifts])
    if np.sum(departures[0] ** 2 / departures[1:].var(axis=0)) < _UNEVEN:
        bloch, shifts = even, even_shifts
    both, preparation = np.tile(np.eye(4), (2, len(bloch), 1, 1))
    both[:, 1:, 0], both[:, 1:, 1:] = shifts, bloch
    preparation[:, 1:, 1:] = bloch / max(modelled_contrast, np.trace(bloch[0]) / BASES)
    return Reference(both, preparation)


def leaf_maps(frequencies: Array, inputs: int, references: Sequence[Reference]) -> LeafMaps:
    """``frequencies`` has the axes sample, setting, leaf and the output qubits' bits.

    The settings are in the order of `settings_for`, and ``references`` has each output qubit's.
    """
    count, (samples, _, leaves, _) = len(references), frequencies.shape
    table = frequencies.reshape(samples, STATES**inputs, *[BASES] * count, leaves, *[2] * count)
    paired = [axis for k in range(count) for axis in (2 + k, 3 + count + k)]
    table = table.transpose(0, 2 + count, *paired, 1).reshape(samples, leaves, STATES**count, -1)
    found = _power(_FROM_BITS, count).T @ (table @ np.linalg.pinv(_power(_MEANS, inputs)).T)

    as_readout = np.linalg.inv(_tensor([each.both for each in references])) @ found
    preparations = [each.preparation for each in references]
    as_preparation = (
        _tensor(preparations) @ as_readout @ np.linalg.inv(_tensor(preparations[:inputs]))
    )
    maps = (as_readout + as_preparation).reshape(samples, leaves, -1) / 2
    ambiguity = (as_preparation[0] - as_readout[0]).reshape(leaves, -1) / 2
    return LeafMaps(maps[0], maps[1:] - maps[0], ambiguity)


def worst_value(transfers: Array) -> Array:
    """The largest size of a Pauli observable's value over the Pauli eigenstates, for each map."""
    states = _power(_MEANS, qubits_for(transfers.shape[-1]) // 2)
    return np.asarray(np.abs(transfers @ states.T).max(axis=(-2, -1)))


def _power(matrix: Array, count: int) -> Array:
    return reduce(np.kron, [matrix] * count)


def _tensor(factors: Sequence[Array]) -> Array:
    """The Kronecker product for each sample, with an axis to broadcast over the leaves."""
    whole = np.ones((len(factors[0]), 1, 1))
    for factor in factors:
        whole = np.einsum("sab,scd->sacbd", whole, factor).reshape(
            len(whole), 4 * len(whole[0]), -1
        )
    return whole[:, None]

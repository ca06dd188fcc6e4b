"""Clifford layers in a normal form, in which every gate is CZ, SWAP, both or neither.

One-qubit Cliffords on its two sides bring any two-qubit Clifford gate to one of these four. Each is
its own inverse, so a layer that runs twice returns every Pauli string, whatever its gates are.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hptp_qasm.maps.linalg import Array, dagger
from hptp_qasm.mitigation.layers import identities
from hptp_qasm.noise.lindblad import unitary_transfer

X, Y, Z = 1, 2, 3
PHASE = np.diag([1, 1j])
_HADAMARD = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2)
# For each letter, the gate that takes Z to it.
FROM_Z = np.array([np.eye(2), _HADAMARD, PHASE @ _HADAMARD, np.eye(2)])

_CZ, _SWAP = np.diag([1, 1, 1, -1]), np.eye(4)[[0, 2, 1, 3]]
# Up to Paulis, these are all the one-qubit Cliffords.
_ONE_QUBIT = [*FROM_Z[:3], *(FROM_Z[:3] @ PHASE)]
# Far above the rounding of a gate's matrix, and far below the distance between two Cliffords.
_ROUNDING = 1e-6


class NormalLayer(NamedTuple):
    """A layer's gates in normal form.

    Attributes:
        cz: The pairs of qubits that get a CZ, in an array with two columns.
        swaps: Those that get a SWAP.
        letters: For each qubit and each letter of an error after the normal form, the letter that
            the same error has after the real gate.
    """

    cz: Array
    swaps: Array
    letters: Array


def normal_layer(
    gates: Iterable[tuple[tuple[int, ...], Array]], qubits: int
) -> tuple[NormalLayer, Array, Array]:
    """The normal form of some Clifford gates, and each qubit's unitaries before and after them."""
    before, after = identities(qubits), identities(qubits)
    cz, swaps = [], []
    for pair, unitary in gates:
        on = list(pair)
        has_cz, has_swap, before[on], after[on] = _normal_gate(
            np.asarray(unitary, complex).tobytes()
        )
        cz += [on] * has_cz
        swaps += [on] * has_swap
    letters = np.abs(unitary_transfer(after)).argmax(axis=2)
    pairs = (np.array(each, np.intp).reshape(-1, 2) for each in (cz, swaps))
    return NormalLayer(next(pairs), next(pairs), letters), before, after


@lru_cache(maxsize=256)
def _normal_gate(matrix: bytes) -> tuple[bool, bool, Array, Array]:
    gate = np.frombuffer(matrix, complex).reshape(4, 4)
    for before in product(_ONE_QUBIT, repeat=2):
        for has_cz, has_swap in product((True, False), repeat=2):
            form = (_CZ if has_cz else np.eye(4)) @ (_SWAP if has_swap else np.eye(4))
            rest = form @ dagger(gate @ np.kron(*before))
            # A product of one-qubit gates has rank one when its indices are grouped by qubit.
            left, sizes, right = np.linalg.svd(
                rest.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
            )
            if sizes[1] < _ROUNDING:
                after = np.sqrt(2) * np.array([left[:, 0], right[0]]).reshape(2, 2, 2)
                return has_cz, has_swap, np.array(before), after
    raise ValueError("the gate is not a Clifford gate")

"""A perfect two-qubit gate as a signed sum of rows that run the noisy one.

A Pauli twirl cannot pass a gate that is not Clifford, so its noise cannot be made Pauli. Instead
each row is the gate as it really runs, once or twice, between one-qubit gates. No row brings noise
that was not counted. By the KAK decomposition four local gates do pass any gate, and a twirl by
those removes three quarters of the equations.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.decomposition import Decomposition
from hptp_qasm.compiler.row_search import RowSearch, RowSum
from hptp_qasm.compiler.synthesis.two_qubit import kak
from hptp_qasm.maps import Map
from hptp_qasm.maps.conventions import CONVENTIONS, read_matrix
from hptp_qasm.maps.linalg import PAULIS, Array, dagger, frozen
from hptp_qasm.maps.transfer import transfer_of

# A unitary for each of the two qubits, shaped (2, 2, 2).
Pair: TypeAlias = Array

# The most error that may be left, in diamond norm.
MOST_ERROR = 1e-4

# The gamma paid to remove an error of 1. Some errors of second order in the noise would cost far
# more to remove than all the rest. The next price is tried only if too much error is left.
_ERROR_PRICES = (1e3, 1e5)

# Rows that all run the gate once share one template, which is worth this factor in gamma - 1.
_ONE_TEMPLATE = 1.15

# The angle at which a rotation's rows are searched for.
_REFERENCE_ANGLE = 0.7
_NO_FRAME = np.array([np.eye(2, dtype=complex)] * 2)
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class GateRow:
    """``locals[0]``, the noisy gate, ``locals[1]``, and with a third pair the gate and that.

    ``transfer`` is what the row really does, averaged over the twirls.
    """

    coefficient: float
    locals: tuple[Pair, ...]
    transfer: Array

    def choi(self) -> Array:
        return read_matrix(self.transfer, "ptm", CONVENTIONS["standard"], (2, 2), (2, 2))

    def __str__(self) -> str:
        return f"the gate {'once' if len(self.locals) == 2 else 'twice'}"


@dataclass(frozen=True, eq=False, repr=False)
class GateDecomposition(Decomposition[GateRow]):
    """Rows, the likeliest first, whose signed sum is the ideal gate.

    Attributes:
        twirls: Four (before, after) pairs with after @ ideal @ before = ideal, the identity first.
            Each row runs between one of them, drawn uniformly.
        error: The sum is within this of the ideal gate in diamond norm.
    """

    twirls: tuple[tuple[Pair, Pair], ...]
    error: float


def decomposed_gate(ideal: Array, once: Array, again: Array) -> GateDecomposition:
    """The unitary ``ideal`` over rows as they really run, at a low gamma.

    ``once`` is the Pauli transfer matrix of the noisy gate, with the noise of the one-qubit gates
    before it, and ``again`` is that of a second run which follows.

    >>> gate = np.diag(np.exp([-0.3j, 0.3j, 0.3j, -0.3j]))
    >>> noisy = np.diag([1, *[0.99] * 15]) @ Map.from_kraus([gate]).to_ptm()
    >>> found = decomposed_gate(gate, noisy, noisy)
    >>> round(found.gamma, 4), found.error < 1e-9
    (1.0189, True)
    """
    [first], _, [last] = kak(np.asarray(ideal, dtype=complex)[None])
    return _decompose(ideal, once, again, first, last, _cheapest)


def decompose_between(ideal: Array, noise: Array) -> GateDecomposition:
    """The same, given for each of the two runs the channels before and after the ideal gate.

    A rotation about XX, YY or ZZ usually has the same noise at every angle, and then much the same
    rows serve. They are searched for once, at a fixed angle, and each angle only refines
    those. The result does not depend on which angles were asked for before.
    """
    once, again = _noisy_runs(ideal, noise)
    axes = [k for k in (1, 2, 3) if abs(np.vdot(np.kron(PAULIS[k], PAULIS[k]), ideal)) > _ROUNDING]
    if len(axes) != 1 or not _is_rotation(ideal, axes[0]):
        return decomposed_gate(ideal, once, again)

    def adapt(search: RowSearch) -> RowSum:
        # The higher price is for noise so strong that the rows depend on the angle.
        if search.error_price != _ERROR_PRICES[0]:
            return _cheapest(search)
        return search.best_near(_reference_rows(axes[0], noise.tobytes()))

    return _decompose(ideal, once, again, _NO_FRAME, _NO_FRAME, adapt)


def _noisy_runs(ideal: Array, noise: Array) -> Array:
    return np.asarray(noise[:, 1] @ transfer_of(ideal[None]) @ noise[:, 0])


def _is_rotation(unitary: Array, axis: int) -> bool:
    parts = np.eye(4), np.kron(PAULIS[axis], PAULIS[axis])
    rest = unitary - sum(np.vdot(part, unitary) / 4 * part for part in parts)
    return bool(np.abs(rest).max() < _ROUNDING)


@lru_cache(maxsize=1024)
def _reference_rows(axis: int, noise: bytes) -> RowSum:
    pauli = np.kron(PAULIS[axis], PAULIS[axis])
    ideal = np.cos(_REFERENCE_ANGLE / 2) * np.eye(4) - 1j * np.sin(_REFERENCE_ANGLE / 2) * pauli
    runs = _noisy_runs(ideal, np.frombuffer(noise).reshape(2, 2, 16, 16))
    return _cheapest(RowSearch(transfer_of(ideal[None]), list(runs), _ERROR_PRICES[0]))


def _decompose(
    ideal: Array,
    once: Array,
    again: Array,
    first: Pair,
    last: Pair,
    solve: Callable[[RowSearch], RowSum],
) -> GateDecomposition:
    """Between ``first`` and ``last``, the ideal gate commutes with XX, YY and ZZ."""
    wanted = Map.from_kraus([ideal])
    twirls = tuple(
        (frozen(dagger(first) @ p @ first), frozen(last @ p @ dagger(last))) for p in PAULIS
    )
    enter, leave = _transfer(first), _transfer(last)
    target, *gates = (leave.T @ each @ enter.T for each in (wanted.to_ptm(), once, again))
    around = [(_transfer(before), _transfer(after)) for before, after in twirls]

    def row_of(coefficient: float, row: Array) -> GateRow:
        # From the search's frame back to the device's.
        pairs = _unitaries(row)
        pairs[0], pairs[-1] = pairs[0] @ first, last @ pairs[-1]
        pairs[:-1] = dagger(first) @ pairs[:-1]
        pairs[1:] = pairs[1:] @ dagger(last)
        total = _transfer(pairs[0])
        for pair, gate in zip(pairs[1:], (once, again), strict=False):
            total = _transfer(pair) @ gate @ total
        twirled = np.mean([after @ total @ before for before, after in around], axis=0)
        return GateRow(coefficient, tuple(frozen(pairs)), frozen(twirled, float))

    for price in _ERROR_PRICES:
        best = solve(RowSearch(target, gates, price))
        rows = map(row_of, best.coefficients.tolist(), best.rows)
        terms = tuple(sorted(rows, key=lambda row: -abs(row.coefficient)))
        found = GateDecomposition(terms, twirls, 0.0)
        if (error := found.distance_from(wanted)) <= MOST_ERROR:
            return replace(found, error=error)
    raise HptpError(
        f"the noise of a two-qubit gate erases too much to be undone: an error of {error:.2g} "
        f"is left, and the limit is {MOST_ERROR:g}. Use another pair of qubits."
    )


def _cheapest(search: RowSearch) -> RowSum:
    once, twice = search.best(1), search.best(2)
    return once if once.cost <= _ONE_TEMPLATE * twice.cost else twice


def _transfer(pair: Pair) -> Array:
    return transfer_of(np.kron(*pair)[None])


def _unitaries(transfers: Array) -> Array:
    """The unitary of each one-qubit transfer matrix, with the sign that is nearest the identity."""
    rotations = Rotation.from_matrix(transfers[..., 1:, 1:].reshape(-1, 3, 3))
    parts = rotations.as_quat(canonical=True)[:, [3, 0, 1, 2]] * [1, -1j, -1j, -1j]
    return np.tensordot(parts, PAULIS, axes=1).reshape(*transfers.shape[:-2], 2, 2)

"""The one direction for each qubit that no experiment can see, and the cheapest point along it.

Depolarizing noise on a qubit commutes with its one-qubit gates, so it can be moved from the readout
through every layer to the preparation. A mitigation that undoes all three gives the same value for
any amount that is moved, but not at the same cost, which grows with the sum of the positive rates.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.design import Design
from hptp_qasm.mitigation.learning.paulis import PauliStrings
from hptp_qasm.noise.learned_model import local_strings

# Where the gates do not tell preparation from readout, readout is the usual culprit.
_TIE_BREAK = 1e-3


def gauge_directions(design: Design) -> sparse.csc_array:
    """A column of changes to the rates for each qubit, none of which changes any expectation."""
    width = design.width
    generators = PauliStrings.listed(*local_strings(width, design.couplers), width)
    singles = PauliStrings(generators.bits[: 3 * width])
    by_qubit = sparse.kron(sparse.eye_array(width), np.ones((3, 1)))
    blocks = [2 * sparse.eye_array(width), -2 * sparse.eye_array(width)]
    for layer in design.layers:
        moved = _matches(generators, singles) - _matches(generators, singles.through(layer))
        blocks.append(moved @ by_qubit)
    directions = sparse.csc_array(sparse.vstack(blocks))
    directions.eliminate_zeros()
    return directions


def least_gamma(rates: Array, directions: sparse.csc_array, design: Design) -> Array:
    """The equivalent rates with which the circuit's gamma is least.

    A move keeps the sum of each layer's rates, and that of preparation and readout. So the sum of
    the positive rates is least where that of their sizes is: at a weighted median.
    """
    generators = 3 * design.width + 9 * len(design.couplers)
    uses = np.concatenate([np.ones(2 * design.width), np.repeat(design.uses, generators)])
    rates = rates.copy()
    if swapped := sorted({qubit for layer in design.layers for qubit in layer.swaps.flat}):
        costs = uses + _TIE_BREAK * (np.arange(len(uses)) < design.width)
        rates += _best_move(rates, sparse.csr_array(directions[:, swapped]), costs)
    for start, stop in pairwise(directions.indptr):
        moved, slopes = directions.indices[start:stop], directions.data[start:stop]
        if len(moved) > 2:  # A qubit with no gate keeps its perfect preparation.
            rates[moved] += slopes * _median(-rates[moved] / slopes, uses[moved] * np.abs(slopes))
    return rates


def without_gauge(changes: Array, directions: sparse.csc_array) -> Array:
    """The columns of ``changes``, each less its part along the gauge."""
    overlaps = splu(sparse.csc_array(directions.T @ directions))
    return np.asarray(changes - directions @ overlaps.solve(directions.T @ changes))


def _best_move(rates: Array, directions: sparse.csr_array, costs: Array) -> Array:
    """A swap ties two qubits' directions together, so a linear program must tune them at once."""
    from scipy.optimize import linprog

    moved, count = np.flatnonzero(np.diff(directions.indptr)), directions.shape[1]
    # The unknowns are the amount along each direction, and then each rate's positive part.
    bounding: Any = sparse.hstack([directions[moved], -sparse.eye_array(len(moved))])
    found = linprog(
        np.concatenate([np.zeros(count), costs[moved]]),
        bounding,
        -rates[moved],
        bounds=[(None, None)] * count + [(0, None)] * len(moved),
    )
    return np.asarray(directions @ np.asarray(found.x)[:count])


def _median(values: Array, weights: Array) -> float:
    """The middle of the interval in which the weighted sum of the distances is least."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    low, high = (
        np.searchsorted(below, below[-1] / 2),
        np.searchsorted(below, below[-1] / 2, "right"),
    )
    return float(values[order[low]] + values[order[high]]) / 2


def _matches(first: PauliStrings, second: PauliStrings) -> sparse.csr_array:
    """A 1 for each string of the first that equals one of the second."""
    shared = (first.bits @ second.bits.T).tocoo()
    sizes = first.bits.sum(axis=1)[shared.row], second.bits.sum(axis=1)[shared.col]
    is_equal = (shared.data == sizes[0]) & (shared.data == sizes[1])
    return sparse.csr_array((is_equal.astype(float), (shared.row, shared.col)), shared.shape)

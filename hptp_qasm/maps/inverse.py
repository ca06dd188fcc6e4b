"""The inverse of a sequence of factors, in closed form where the numbers have one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np
import scipy  # It loads each of its packages on first use, which takes longer than most maps.

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.maps import dense
from hptp_qasm.maps.arguments import MAX_MAGNITUDE
from hptp_qasm.maps.damping import loss_kraus, loss_parameters
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import Array, effect
from hptp_qasm.maps.pauli import commutation_signs, pauli_factor, pauli_weights

_EPSILON = float(np.finfo(float).eps)

# A component that the map shrinks to this share cannot be told from one that it erases.
SINGULAR = 1e-14

# Past this gamma one factor multiplies the shots by a million.
COSTLY_GAMMA = 1e3

# Relative errors that rounding leaves in an inverse: worth a warning, and too large to return.
_NOTABLE_ERROR = 1e-9
_HOPELESS_ERROR = 1e-2


def invert_factors(factors: Sequence[Factor]) -> tuple[tuple[Factor, ...], float]:
    """The factors of the inverse, and a bound on the relative error that rounding leaves."""
    inverted = [_invert(factor) for factor in reversed(factors)]
    return tuple(factor for factor, _ in inverted), max(error for _, error in inverted)


def warn_if_ill_conditioned(factors: Sequence[Factor], error: float, name: str) -> None:
    """Warn if a map that was made with an inverse is costly to run, or inaccurate."""
    gamma = max(np.linalg.eigvalsh(effect(factor.operators))[-1] for factor in factors)
    if gamma <= COSTLY_GAMMA and error <= _NOTABLE_ERROR:
        return
    message = f"{name} is ill-conditioned."
    if gamma > COSTLY_GAMMA:
        message += f" Its gamma is about {gamma:.4g}, which takes {gamma**2:.2g} times the shots."
    if error > _NOTABLE_ERROR:
        message += f" Rounding in the map leaves a relative error of up to {error:.0e} in it."
    warn(message)


def _invert(factor: Factor) -> tuple[Factor, float]:
    """The inverse, and a bound on its relative error from rounding."""
    _, output_dim, input_dim = factor.operators.shape
    if output_dim != input_dim:
        raise HptpError(
            f"a map from dimension {input_dim} to {output_dim} has no inverse; "
            "inverse() (--inverse) needs an input and an output of the same dimension"
        )
    weights = pauli_weights(factor)
    if weights is not None:
        return _invert_pauli(weights, factor)
    choi, dims = dense.choi_matrix(factor), (factor.output_dims, factor.input_dims)
    loss = loss_parameters(choi, input_dim)
    if loss is not None:
        lost, kept = loss
        if (input_dim - 1) * math.log((1 + abs(lost)) / kept) > math.log(MAX_MAGNITUDE):
            raise _singular(factor, kept ** (input_dim - 1))
        operators, signs = loss_kraus(-lost / kept, 1 / kept, input_dim)
        inverse, error = dense.factor_from_kraus(operators, signs, *dims), input_dim * _EPSILON
    else:
        matrix, error = _invert_matrix(dense.choi_to_superoperator(choi, input_dim), factor)
        inverse = dense.factor_from_choi(dense.superoperator_to_choi(matrix), *dims)
    return (replace(inverse, wires=factor.wires) if dims[0] == dims[1] else inverse), error


def _invert_pauli(weights: Array, factor: Factor) -> tuple[Factor, float]:
    signs = commutation_signs(len(factor.wires))
    fidelities = signs @ weights
    smallest = float(np.abs(fidelities).min() / np.abs(weights).sum())
    if smallest < SINGULAR:
        raise _singular(factor, smallest)
    inverse = signs @ (1 / fidelities) / len(signs)
    # Weights that should cancel to zero would otherwise each cost a branch.
    inverse[np.abs(inverse) < 8 * _EPSILON * np.abs(inverse).sum()] = 0
    return pauli_factor(inverse, factor.wires), _EPSILON / smallest


def _invert_matrix(matrix: Array, factor: Factor) -> tuple[Array, float]:
    """Invert in block-triangular order, where zeros stay exact and small entries accurate.

    The error is then Skeel's entrywise bound, which for damping is far below the condition number.
    """
    rows = scipy.sparse.csgraph.maximum_bipartite_matching(
        scipy.sparse.csr_array(matrix != 0), perm_type="row"
    )
    if rows.min() < 0:
        raise _singular(factor, 0.0)
    matched = matrix[rows]
    blocks = _triangular_blocks(matched != 0)
    pivot = min(np.linalg.svd(matched[np.ix_(b, b)], compute_uv=False)[-1] for b in blocks)
    smallest = float(pivot / np.linalg.norm(matrix, np.inf))
    if smallest < SINGULAR:
        raise _singular(factor, smallest)
    order = np.concatenate(blocks)
    inverse = np.empty_like(matrix)
    inverse[np.ix_(order, rows[order])] = np.linalg.inv(matched[np.ix_(order, order)])
    sizes = np.abs(inverse)
    columns = sizes.sum(axis=0)
    if not columns.max() < MAX_MAGNITUDE:
        raise _singular(factor, 0.0)
    error = float(_EPSILON * (columns @ np.abs(matrix) @ sizes).max() / columns.max())
    if error > _HOPELESS_ERROR:
        raise _singular(factor, 1 / columns.max())
    return inverse, error


def _triangular_blocks(linked: Array) -> list[Array]:
    """Index sets in an order that leaves nothing below the diagonal blocks."""
    count, labels = scipy.sparse.csgraph.connected_components(
        scipy.sparse.csr_array(linked), connection="strong"
    )
    if count == 1:
        return [np.arange(len(linked))]
    above = np.zeros((count, count), dtype=bool)
    rows, columns = np.nonzero(linked)
    above[labels[columns], labels[rows]] = labels[columns] != labels[rows]
    graph = {label: np.flatnonzero(above[label]).tolist() for label in range(count)}
    return [np.flatnonzero(labels == label) for label in TopologicalSorter(graph).static_order()]


def _singular(factor: Factor, smallest: float) -> HptpError:
    return HptpError(
        f"the map is singular on subsystems {list(factor.wires)}: it shrinks part of its input "
        f"to {smallest:.2g} of its size, which is zero within rounding, so no inverse exists. "
        "Only weaker noise can be undone."
    )

"""The cosine-sine decomposition of an isometry, and the splitting of a pair of unitaries."""

from __future__ import annotations

import numpy as np
import scipy  # It loads scipy.linalg on first use, which a one-qubit map never needs.

from hptp_qasm.maps.linalg import Array, dagger, polar


def cosine_sine(halves: Array) -> tuple[Array, Array, Array]:
    """(W, angles, V†) with M0 = W0 cos(angles) V† and M1 = W1 sin(angles) V†.

    M0 and M1, the square halves of an isometry, lie along the third axis from the end, as do W0
    and W1. Diagonalising the difference of their polar factors is backward stable even where
    angles cluster at 0 or pi/2 (Gawlik, Nakatsukasa and Sutton, arXiv:1804.09002).
    """
    unitary, positive = polar(halves)
    _, basis = np.linalg.eigh(positive[..., 1, :, :] - positive[..., 0, :, :])
    both = basis[..., None, :, :]
    sizes = (both.conj() * (positive @ both)).sum(axis=-2).real
    return unitary @ both, np.arctan2(sizes[..., 1, :], sizes[..., 0, :]), dagger(basis)


def whole_cosine_sine(unitaries: Array) -> tuple[Array, Array, Array]:
    """(A, angles, B) with U = (A0 + A1) [[cos, -sin], [sin, cos]] (B0 + B1), + the direct sum."""
    half = unitaries.shape[-1] // 2
    rows = unitaries.reshape(-1, 2, half, 2 * half)
    later, angles, first = cosine_sine(rows[..., :half])
    rest = dagger(later) @ rows[..., half:]
    second = np.cos(angles)[..., None] * rest[:, 1] - np.sin(angles)[..., None] * rest[:, 0]
    return later, angles, np.stack([first, second], axis=1)


def demultiplex(pairs: Array) -> tuple[Array, Array, Array]:
    """(V, angles, W) with U0 = V exp(-i angles/2) W and U1 = V exp(i angles/2) W for each pair."""
    ratios = pairs[:, 0] @ dagger(pairs[:, 1])
    forms = [scipy.linalg.schur(ratio, output="complex") for ratio in ratios]
    later = np.array([vectors for _, vectors in forms])
    angles = -np.angle([np.diagonal(triangle) for triangle, _ in forms])
    return later, angles, np.exp(-0.5j * angles)[..., None] * (dagger(later) @ pairs[:, 1])

"""Newton steps among Hermitian matrices. Linear maps act on them with their rows stacked."""

from __future__ import annotations

import numpy as np

from hptp_qasm.maps.linalg import Array, dagger


def plus_adjoint(linear: Array, dimension: int) -> Array:
    """From Y -> S(Y) to Y -> S(Y) + S(Y†)†."""
    mirrored = linear.reshape((dimension,) * 4).transpose(1, 0, 3, 2).conj()
    both: Array = linear + mirrored.reshape(linear.shape)
    return both


def traceless_solution(linear: Array, wanted: Array) -> Array:
    """The Hermitian Y of trace 0 that is mapped to ``wanted`` plus a multiple of the identity."""
    size = wanted.size
    system = np.zeros((size + 1, size + 1), dtype=complex)
    system[:size, :size] = linear
    system[size, :size] = system[:size, size] = np.eye(len(wanted)).ravel()
    solution = np.linalg.solve(system, np.append(wanted, 0))[:size].reshape(wanted.shape)
    hermitian: Array = (solution + dagger(solution)) / 2
    return hermitian

"""An observable as its user wrote it, before it is placed on the qubits of a circuit."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps.libraries.inputs import read_operator
from hptp_qasm.maps.linalg import Array, dagger

# An observable further than this from Hermitian, relative to its largest part, is a mistake.
_HERMITIAN = 1e-10

# A qubit and its letter: a Pauli, or one of the projectors 0, 1, +, -, r and l.
Factor: TypeAlias = tuple[Any, str]


@dataclass(frozen=True)
class WrittenSum:
    """A real sum of products of Paulis and projectors.

    Attributes:
        terms: The factors of each term, without the identities, and its coefficient.
        width: The number of qubits, if the factors give positions. It is None if they name qubits.
        is_numbered: The positions are the qubit numbers of the toolchain, as in Qiskit. Otherwise
            they only say which letter comes first.
        label: What a manifest calls it. If this is empty, the placed terms are spelled out.
    """

    terms: tuple[tuple[tuple[Factor, ...], float], ...]
    width: int | None = None
    is_numbered: bool = False
    label: str = ""


@dataclass(frozen=True)
class WrittenMatrix:
    """A Hermitian matrix with its first qubit leftmost, and its qubits if the user named them.

    ``dims`` are the levels of each subsystem, if it says them, as a QuTiP operator does.
    """

    matrix: Array
    qubits: tuple[Hashable, ...] | None = None
    dims: tuple[int, ...] | None = None


Written: TypeAlias = WrittenSum | WrittenMatrix


def written_sum(
    terms: Iterable[tuple[Iterable[Factor], Any]],
    width: int | None = None,
    *,
    is_numbered: bool = False,
    label: str = "",
) -> WrittenSum:
    """Add up equal terms, and check that the sum is Hermitian."""
    sums: dict[tuple[Factor, ...], complex] = {}
    first_spelling: dict[frozenset[Factor], tuple[Factor, ...]] = {}
    for factors, coefficient in terms:
        listed = list(factors)
        check_distinct([qubit for qubit, _ in listed])
        kept = tuple([factor for factor in listed if factor[1] != "I"])
        key = first_spelling.setdefault(frozenset(kept), kept)
        sums[key] = sums.get(key, 0) + _number(coefficient)
    values = np.array([0, *sums.values()], complex)
    if not np.isfinite(values).all():
        raise HptpError("the observable has a coefficient that is not finite")
    if np.abs(values.imag).max() > _HERMITIAN * np.abs(values).max():
        raise HptpError(
            "the observable is not Hermitian: it has the coefficient "
            f"{values[np.abs(values.imag).argmax()]:.6g}. Estimate its real and imaginary parts "
            "one at a time."
        )
    real = ((key, value.real) for key, value in sums.items())
    return WrittenSum(tuple(real), width, is_numbered, label)


def written_matrix(matrix: Array, qubits: Sequence[Hashable] | None = None) -> WrittenMatrix:
    """Check that the matrix is Hermitian, and remove what rounding left of any other part."""
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise HptpError(f"a matrix observable must be square, but has the shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise HptpError("the observable has an entry that is NaN or infinite")
    if (defect := np.abs(matrix - dagger(matrix)).max()) > _HERMITIAN * np.abs(matrix).max():
        raise HptpError(
            f"the observable is not Hermitian: it differs from its adjoint by {defect:.2g}. "
            "Estimate its Hermitian and anti-Hermitian parts separately."
        )
    check_distinct(qubits or ())
    return WrittenMatrix((matrix + dagger(matrix)) / 2, None if qubits is None else tuple(qubits))


def as_matrix(value: object) -> Array | None:
    """A NumPy matrix, a QuTiP operator or nested lists of numbers, and None for anything else.

    Other libraries' operators turn into arrays too, but in their own order of qubits.
    """
    if is_a(value, "Qobj", package="qutip"):
        return read_operator(value, "the observable")
    rows = (list, tuple, np.ndarray)
    if isinstance(value, np.ndarray) or (
        isinstance(value, list | tuple) and all(isinstance(row, rows) for row in value)
    ):
        with contextlib.suppress(TypeError, ValueError):
            given = np.asarray(value)
            if given.ndim == 2 and given.dtype.kind not in "US":  # Text is never a number here.
                return given.astype(complex)
    return None


def check_distinct(qubits: Sequence[Hashable]) -> None:
    if len(set(qubits)) < len(qubits):
        twice = next(qubit for k, qubit in enumerate(qubits) if qubit in qubits[:k])
        raise HptpError(f"the observable names the qubit {twice} twice in one term")


def _number(coefficient: Any) -> complex:
    try:
        return complex(coefficient)
    except (TypeError, ValueError):
        raise HptpError(
            f"the observable has the coefficient {coefficient!s:.60}, and needs a number there. "
            "Substitute values first, in Qiskit with assign_parameters()."
        ) from None

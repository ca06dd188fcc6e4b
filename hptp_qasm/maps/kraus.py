"""Signed Kraus operators from a Choi matrix, the paper's Eq. (1), with the map's structure kept.

A plain eigendecomposition scrambles degenerate eigenspaces, which turns a Pauli or photon-loss
map into a dense one and its circuit from free into generic. So the matrix is diagonalised block
by block, in whichever operator basis gives the smallest blocks.

Here a Choi matrix is sum(sign * vec(K) vec(K)†) with vec stacking rows: output first, as in Cirq.
"""

from __future__ import annotations

import numpy as np
import scipy  # It loads each of its packages on first use, which takes longer than most maps.

from hptp_qasm.maps.linalg import Array, dagger, pauli_basis, polar, qubits_for

# What is dropped as rounding noise changes the map by at most this, times gamma, in diamond norm.
# Half goes to the entries between blocks and half to small eigenvalues.
RANK_ERROR = 1e-11

# Eigenvalues this close, relative to the largest, leave their eigenvectors to rounding.
_DEGENERATE = 1e-9


def choi_of(operators: Array, signs: Array) -> Array:
    """The Choi matrix of signed Kraus operators."""
    vectors = operators.reshape(len(operators), -1)
    choi: Array = (vectors.T * signs) @ vectors.conj()
    return choi


def signed_kraus(choi: Array, output_dim: int, input_dim: int) -> tuple[Array, Array]:
    """Mutually orthogonal operators, shaped (rank, output_dim, input_dim), and their signs."""
    # The Frobenius norm is below the trace norm, which is below input_dim * gamma.
    budget = RANK_ERROR / 2 * max(float(np.linalg.norm(choi)), abs(np.trace(choi))) / input_dim
    bases: list[Array | None] = [None]
    on_qubits = output_dim == input_dim == 2 ** qubits_for(input_dim)
    if on_qubits:
        paulis = pauli_basis(qubits_for(input_dim)) / np.sqrt(input_dim)
        bases.insert(0, paulis)
    values, vectors, size = _diagonalise(choi, bases, budget)
    if on_qubits and size > len(values) and _is_degenerate(values):
        # Pauli noise after a gate is diagonal in the Pauli basis rotated by that gate.
        gate, _ = polar(vectors[np.argmax(np.abs(values))].reshape(input_dim, input_dim))
        rotated = _diagonalise(choi, [gate @ paulis], budget)
        if rotated[2] == len(values):
            values, vectors, size = rotated
    operators = _with_fixed_phase(vectors * np.sqrt(np.abs(values))[:, None])
    return operators.reshape(-1, output_dim, input_dim), np.sign(values)


def canonical_kraus(operators: Array, signs: Array) -> tuple[Array, Array]:
    """The operators of the same map, in the form that `signed_kraus` gives.

    Operators on disjoint entries are eigenvectors already. They are kept, however small, so
    that a closed form such as photon loss keeps all of its branches and its relative accuracy.
    """
    _, output_dim, input_dim = operators.shape
    vectors = operators.reshape(len(operators), -1)
    support = vectors != 0
    found = signed_kraus(choi_of(operators, signs), output_dim, input_dim)
    kept = np.flatnonzero(support.any(axis=1))
    if support.sum(axis=0).max() > 1 or len(found[0]) == len(kept):
        return found
    kept = kept[np.argsort(support[kept].argmax(axis=1))]
    return _with_fixed_phase(vectors[kept]).reshape(-1, output_dim, input_dim), signs[kept]


def _diagonalise(choi: Array, bases: list[Array | None], budget: float) -> tuple[Array, Array, int]:
    """Eigenvalues, eigenvectors as rows, and the entries in the blocks of the best basis."""
    candidates = []
    for basis in bases:
        rows = None if basis is None else basis.reshape(len(basis), -1)
        matrix = choi if rows is None else rows.conj() @ choi @ rows.T
        blocks = _blocks(matrix, budget)
        candidates.append((sum(len(block) ** 2 for block in blocks), rows, matrix, blocks))
    size, rows, matrix, blocks = min(candidates, key=lambda candidate: candidate[0])

    count = sum(len(block) for block in blocks)
    values, vectors = np.zeros(count), np.zeros((count, len(choi)), dtype=complex)
    start = 0
    for block in blocks:
        part = matrix[np.ix_(block, block)]
        found = slice(start, start + len(block))
        values[found], columns = np.linalg.eigh((part + dagger(part)) / 2)
        vectors[found, block] = columns.T
        start += len(block)
    kept = _above_budget(np.abs(values), budget)
    return values[kept], (vectors[kept] if rows is None else vectors[kept] @ rows), size


def _blocks(matrix: Array, budget: float) -> list[Array]:
    """Index sets of the diagonal blocks that are not zero, ordered by first index."""
    linked = _above_budget(np.abs(matrix), budget)
    used = np.flatnonzero(linked.any(axis=0) | linked.any(axis=1))
    if linked.sum() == len(used) ** 2:
        return [used] if len(used) else []
    if linked.sum() == np.trace(linked):
        return list(used[:, None])
    _, labels = scipy.sparse.csgraph.connected_components(
        scipy.sparse.csr_array(linked), directed=False
    )
    return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels[used])]


def _above_budget(sizes: Array, budget: float) -> Array:
    """A mask that leaves out the smallest entries, as many as sum to within the budget."""
    small = np.sort(sizes[sizes <= budget])
    dropped = int(np.searchsorted(np.cumsum(small), budget, side="right"))
    return sizes > budget if dropped == len(small) else sizes >= small[dropped]


def _is_degenerate(values: Array) -> bool:
    return bool((np.diff(np.sort(values)) < _DEGENERATE * np.abs(values).max()).any())


def _with_fixed_phase(vectors: Array) -> Array:
    """Make each row's first large entry positive, so that equal maps give equal operators."""
    sizes = np.abs(vectors)
    first = (sizes > 0.61 * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    pivots = vectors[np.arange(len(vectors)), first]
    fixed: Array = vectors * (np.abs(pivots) / pivots)[:, None]
    return fixed

"""The decomposition N = eta1 E1 - eta2 E2 into two channels, for inverse photon loss.

Regula et al. (2021) and Jiang et al. (2021) minimise eta1 + eta2 by a semidefinite program.
`paper.py` draws the ranks of its solutions.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

# Eigenvalues below this share of the largest are residue: a thousand times the solver's tolerance.
RANK_TOLERANCE = 1e-8


class Split(NamedTuple):
    cost: float
    ranks: tuple[int, int]
    error: float


def by_solver(choi: np.ndarray, levels: int, *, by_blocks: bool) -> Split:
    """Solve the program for a real Choi matrix with the output first.

    Photon loss commutes with phase shifts, so an optimum exists that couples only entries with
    the same change of photon number. ``by_blocks`` uses that to reach more levels.
    """
    outputs, inputs = np.divmod(np.arange(levels**2), levels)
    labels = outputs - inputs if by_blocks else np.zeros(levels**2)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    eta = cp.Variable()
    blocks = [cp.Variable((len(group), len(group)), PSD=True) for group in groups]
    constraints, marginal = [], 0
    for group, block in zip(groups, blocks, strict=True):
        constraints.append(block + choi[np.ix_(group, group)] >> 0)
        for output in np.unique(outputs[group]):
            rows = np.eye(levels)[:, inputs[group]] * (outputs[group] == output)
            marginal += rows @ block @ rows.T
    wanted = cp.diag(marginal) == eta if by_blocks else marginal == eta * np.eye(levels)
    tight = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    cp.Problem(cp.Minimize(eta), [*constraints, wanted]).solve(solver=cp.CLARABEL, **tight)
    negative = np.zeros_like(choi)
    for group, block in zip(groups, blocks, strict=True):
        negative[np.ix_(group, group)] = block.value
    return _measured(choi + negative, negative, choi, levels)


def by_completion(operators: np.ndarray, signs: np.ndarray, choi: np.ndarray) -> Split:
    """No solver: the operators of each sign, and one more that makes each set a channel."""
    levels = operators.shape[1]
    parts = []
    for sign in (1, -1):
        own = operators[signs == sign]
        values, vectors = np.linalg.eigh(np.einsum("kij,kil->jl", own.conj(), own))
        completion = vectors * np.sqrt(values[-1] - values) @ vectors.conj().T
        flat = np.concatenate([own, [completion]]).reshape(-1, levels**2)
        parts.append(flat.T @ flat.conj())
    # Small operators are as real as large ones here, so count them and not the eigenvalues.
    ranks = (int(sum(signs > 0)) + 1, int(sum(signs < 0)) + 1)
    return _measured(*parts, choi, levels)._replace(ranks=ranks)


def _measured(positive: np.ndarray, negative: np.ndarray, choi: np.ndarray, levels: int) -> Split:
    """The cost and ranks of two Choi matrices, and how far they are from a valid decomposition."""
    cost, ranks, error = 0.0, [], np.abs(positive - negative - choi).max()
    for part in (positive, negative):
        marginal = np.trace(part.reshape((levels,) * 4), axis1=0, axis2=2)
        eta = marginal.trace().real / levels
        values = np.linalg.eigvalsh(part)
        cost += eta
        ranks.append(int(sum(values > RANK_TOLERANCE * values[-1])))
        error = max(error, -values[0], np.abs(marginal - eta * np.eye(levels)).max())
    return Split(cost, (ranks[0], ranks[1]), error)

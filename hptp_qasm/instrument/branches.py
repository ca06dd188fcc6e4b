"""The paper's construction: normalise, complete, and weigh (Cai et al., arXiv:2602.05777)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hptp_qasm.maps.linalg import Array, dagger, effect, hermitian_power

# A completion less likely than this is the input's rounding, and is scaled away instead.
_NO_COMPLETION = 2e-10

# Eigenvalues of the completion's effect below this are 0; their roots would be 1e-8 of noise.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class WeightedOperator:
    """One Kraus operator of a physical instrument, and the weight of its shots."""

    weight: float
    operator: Array


def gamma_of(operators: Array) -> float:
    """The largest eigenvalue of sum(K†K)."""
    return float(np.linalg.eigvalsh(effect(operators))[-1])


def branches_of(operators: Array, signs: Array) -> list[WeightedOperator]:
    """A branch of weight sign * gamma for each operator, then the completion, if one is needed."""
    total = effect(operators)
    values, vectors = np.linalg.eigh(total)
    gamma = float(values[-1])
    if values[0] >= (1 - _NO_COMPLETION) * gamma:
        gamma = 1.0 if abs(values - 1).max() <= _NO_COMPLETION else float(values.mean())
        scaled, completion = operators @ hermitian_power(total, -0.5), []
    else:
        missing = 1 - values / gamma
        roots = np.sqrt(np.where(missing > _ROUNDING, missing, 0))
        scaled = operators / np.sqrt(gamma)
        completion = [WeightedOperator(0.0, (vectors * roots) @ dagger(vectors))]
    weights = (signs * gamma).tolist()
    return [WeightedOperator(*pair) for pair in zip(weights, scaled, strict=True)] + completion

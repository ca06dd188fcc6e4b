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
    """The largest eigenvalue of sum(K†K), which is the gamma of the paper's Eq. (2)."""
    return float(np.linalg.eigvalsh(effect(operators))[-1])


@dataclass(frozen=True, eq=False, repr=False)
class Instrument:
    """A physical measurement whose weighted outcomes give a map, as in the paper's Eq. (4).

    Attributes:
        operators: A Kraus operator for each outcome that counts, stacked.
        weights: What a shot of each outcome is multiplied by.
        completion: The operator of the outcome of weight 0, if the others need one for their
            K†K to sum to the identity.

    >>> Instrument.of(np.array([np.diag([1, 1.25]), [[0, 0.75], [0, 0]]]), np.array([1, -1]))
    <Instrument: gamma 2.125, 2 operators (1 negative) and a completion>
    """

    operators: Array
    weights: Array
    completion: Array | None = None

    @staticmethod
    def of(operators: Array, signs: Array) -> Instrument:
        """From the signed Kraus operators of Eq. (1), with the weights sign * gamma of Eq. (2)."""
        total = effect(operators)
        values, vectors = np.linalg.eigh(total)
        gamma = float(values[-1])
        if values[0] >= (1 - _NO_COMPLETION) * gamma:
            gamma = 1.0 if abs(values - 1).max() <= _NO_COMPLETION else float(values.mean())
            return Instrument(operators @ hermitian_power(total, -0.5), signs * gamma)
        missing = 1 - values / gamma
        roots = np.sqrt(np.where(missing > _ROUNDING, missing, 0))
        completion = (vectors * roots) @ dagger(vectors)
        return Instrument(operators / np.sqrt(gamma), signs * gamma, completion)

    @property
    def gamma(self) -> float:
        return float(np.abs(self.weights).max())

    @property
    def branches(self) -> list[WeightedOperator]:
        """Every outcome, the completion last: the leaves that a tree has to arrange."""
        branches = list(map(WeightedOperator, self.weights.tolist(), self.operators))
        if self.completion is not None:
            branches.append(WeightedOperator(0.0, self.completion))
        return branches

    def __repr__(self) -> str:
        count, negative = len(self.weights), int((self.weights < 0).sum())
        return (
            f"<Instrument: gamma {self.gamma:.6g}, {count} operator{'s' * (count > 1)} "
            f"({negative} negative){' and a completion' * (self.completion is not None)}>"
        )

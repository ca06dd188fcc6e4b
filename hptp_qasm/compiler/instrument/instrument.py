"""The paper's construction: normalise, complete, and weigh (Cai et al., arXiv:2602.05777)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm.compiler.instrument.diamond import least_gamma
from hptp_qasm.maps import Map, dense
from hptp_qasm.maps.factor import Factor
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


@dataclass(frozen=True, eq=False, repr=False)
class Instrument:
    """A physical measurement whose weighted outcomes give a map, as in the paper's Eq. (4).

    Attributes:
        operators: A Kraus operator for each outcome that counts, stacked.
        weights: What a shot of each outcome is multiplied by.
        completion: The operator of the outcome of weight 0, if the others need one for their
            K†K to sum to the identity.

    >>> from hptp_qasm import catalogue
    >>> Instrument.from_map(catalogue.amplitude_damping(0.2).inverse())
    <Instrument: gamma 1.5, 2 operators (1 negative) and a completion>
    """

    operators: Array
    weights: Array
    completion: Array | None = None

    @staticmethod
    def from_map(map: Map, *, method: str = "optimal") -> Instrument:
        """The instrument of a map, multiplied out. ``method`` is as for `compile`.

        >>> from hptp_qasm import catalogue
        >>> undo = catalogue.thermal_relaxation(t1=130, t2=100, duration=5).inverse()
        >>> [round(Instrument.from_map(undo, method=m).gamma, 3) for m in ("paper", "optimal")]
        [1.11, 1.083]
        """
        check_method(method)
        factor = whole_factor(map)
        if method == "paper":
            return Instrument.of(factor.operators, factor.signs)
        return Instrument.of(*least_gamma(factor.operators, factor.signs)[:2])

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
        """The largest weight. The shots needed grow as its square."""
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


def check_method(method: object) -> None:
    if not isinstance(method, str) or method not in ("optimal", "paper"):
        fields.refuse("method", "'optimal' or 'paper'", method)


def whole_factor(map: Map) -> Factor:
    """A map as one set of signed Kraus operators, the paper's Eq. (1)."""
    if not isinstance(map, Map):
        fields.refuse("map", "a Map, such as Map.from_cirq(noise)", map)
    choi = dense.multiply_out(map.factors, map.input_dims)
    return dense.factor_from_choi(choi, map.input_dims, map.output_dims)

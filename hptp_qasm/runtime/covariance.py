"""How the errors of estimates from the same shots are correlated."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from hptp_qasm.runtime.arrays import Floats

# A spread this far below the stated error is rounding, and says nothing of correlations.
_ROUNDING = 1e-6


class Covariance(ABC):
    """The sampling errors of the estimates that one decoding gives, numbered from 0.

    Two of these are independent. Each has a random name, so that a pickled copy equals it.
    """

    def __init__(self, errors: Sequence[float], shots: int) -> None:
        self.shots = shots
        self._errors, self._name = np.array(errors, float), os.urandom(16)

    @abstractmethod
    def _sample_matrix(self, indices: list[int]) -> Floats: ...

    def matrix(self, indices: list[int]) -> Floats:
        """The covariance of these estimates. Its diagonal has their stated variances.

        A stated error may differ from the samples' spread, whose correlations it then keeps.
        """
        matrix = self._sample_matrix(indices)
        seen, stated = np.sqrt(np.maximum(matrix.diagonal(), 0)), self._errors[indices]
        scale = np.divide(stated, seen, out=np.ones(len(seen)), where=seen > _ROUNDING * stated)
        matrix *= np.outer(scale, scale)
        np.fill_diagonal(matrix, stated**2)
        return matrix

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Covariance) and other._name == self._name

    def __hash__(self) -> int:
        return hash(self._name)

    def __reduce__(self) -> tuple[object, ...]:
        # As a dict's key it is hashed before pickle would restore its attributes.
        return _restore, (type(self), vars(self))


def _restore(kind: type[Covariance], attributes: dict[str, object]) -> Covariance:
    found = object.__new__(kind)
    vars(found).update(attributes)
    return found


class FactoredCovariance(Covariance):
    """A sum of independent parts, each given as the estimates that it moves and a matrix F.

    F has a row for each of those estimates, and the part is F times its transpose.
    """

    def __init__(
        self, errors: Sequence[float], shots: int, parts: Sequence[tuple[list[int], Floats]] = ()
    ) -> None:
        super().__init__(errors, shots)
        self._parts = parts

    def _sample_matrix(self, indices: list[int]) -> Floats:
        places, matrix = {index: k for k, index in enumerate(indices)}, np.zeros([len(indices)] * 2)
        for moved, factor in self._parts:
            rows = [row for row, index in enumerate(moved) if index in places]
            at = [places[moved[row]] for row in rows]
            matrix[np.ix_(at, at)] += factor[rows] @ factor[rows].T
        return matrix


# An estimate's sampling error, as a weighted sum of the errors of decoded estimates.
ErrorSum: TypeAlias = Mapping[tuple[Covariance, int], float]


def covariance_of(sums: Sequence[ErrorSum]) -> Floats:
    """The covariance matrix of these errors."""
    total = np.zeros([len(sums)] * 2)
    columns: dict[Covariance, dict[int, Floats]] = {}
    for row, each in enumerate(sums):
        for (source, index), weight in each.items():
            columns.setdefault(source, {}).setdefault(index, np.zeros(len(sums)))[row] = weight
    for source, own in columns.items():
        weights = np.column_stack(list(own.values()))
        total += weights @ source.matrix(list(own)) @ weights.T
    return total

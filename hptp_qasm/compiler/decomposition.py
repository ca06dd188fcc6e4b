"""A map as a signed sum of things that can be run, a quasi-probability decomposition."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import refuse
from hptp_qasm.compiler.instrument.diamond import upper_bound
from hptp_qasm.compiler.tree.display import count_of
from hptp_qasm.compiler.tree.embedding import on_levels
from hptp_qasm.compiler.tree.nodes import signed_operators
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps import Map
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array


class Runnable(Protocol):
    """A term of a decomposition. Its ``str`` says what runs."""

    @property
    def coefficient(self) -> float: ...

    def choi(self) -> Array:
        """The Choi matrix of what runs, without the coefficient, in Cirq's convention."""


T_co = TypeVar("T_co", bound=Runnable, covariant=True)


@dataclass(frozen=True, eq=False)
class SignedTree:
    """A tree with weights of at most 1, whose results count ``coefficient`` times.

    With no rounds it is a unitary, or an isometry where the map adds qubits.
    """

    coefficient: float
    stage: Stage

    def choi(self) -> Array:
        return choi_of(*signed_operators(on_levels(self.stage.root, self.stage)))

    def __str__(self) -> str:
        depth, gates = self.stage.depth, self.stage.worst_two_qubit_gates
        kind = f"tree of {count_of(depth, 'round')}" if depth else "unitary"
        return f"{kind}, {count_of(gates, 'two-qubit gate')}"


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Generic[T_co]):
    """A map as sum(coefficient * term). `decompose` makes one.

    A term is drawn with the chance |coefficient| / gamma, and counts sign * gamma times. Each has
    its ``coefficient`` and, from ``choi()``, the Choi matrix of what runs, in Cirq's convention.

    >>> import hptp_qasm as hq
    >>> undo = hq.catalogue.amplitude_damping(0.2).inverse()
    >>> terms = hq.decompose(undo)
    >>> terms, terms.distance_from(undo) < 1e-9
    (<Decomposition: 3 terms, gamma 1.5>, True)
    """

    terms: tuple[T_co, ...]

    @property
    def coefficients(self) -> Array:
        """One for each term."""
        return np.array([term.coefficient for term in self.terms])

    @property
    def gamma(self) -> float:
        """The sampling cost. The shots needed grow as its square."""
        return math.fsum(abs(term.coefficient) for term in self.terms)

    def distance_from(self, map: Map) -> float:
        """A bound from above on the diamond norm of the terms' sum minus the map."""
        if not isinstance(map, Map):
            refuse("map", "a Map", map)
        total = np.sum([term.coefficient * term.choi() for term in self.terms], axis=0)
        wanted = map.to_choi(convention="cirq")
        if total.shape != wanted.shape:
            raise HptpError(f"{map!r} has another size than the terms of this decomposition")
        return upper_bound(total - wanted, math.prod(map.input_dims))

    def __repr__(self) -> str:
        return f"<Decomposition: {self._summary()}>"

    def __str__(self) -> str:
        lines = (f"{term.coefficient:<+14.6g}{term}" for term in self.terms)
        return "\n".join([f"Decomposition: {self._summary()}", *lines])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _summary(self) -> str:
        return f"{count_of(len(self.terms), 'term')}, gamma {self.gamma:.6g}"

"""Braket's observables, which name their targets or else have a factor for each qubit."""

from __future__ import annotations

import math
from collections.abc import Hashable
from itertools import product
from typing import Any

import numpy as np
from braket.circuits import Observable, observables

from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.eigenbasis import pauli_terms
from hptp_qasm.interop.observables.written import (
    Factor,
    Written,
    written_matrix,
    written_sum,
)


def qubit_name(qubit: object) -> Hashable:
    """Braket's qubits are whole numbers, which need no reading."""
    return None


def read_observable(observable: Any) -> Written | None:
    if not isinstance(observable, Observable):
        return None
    if isinstance(observable, observables.Hermitian):
        matrix = np.asarray(observable.to_matrix(), dtype=complex)
        return written_matrix(matrix, [*map(int, observable.targets or ())] or None)
    summands = observable.summands if isinstance(observable, observables.Sum) else [observable]
    widths = {None if each.targets else each.qubit_count for each in summands}
    if len(widths) > 1:
        raise HptpError(
            "the terms of this Braket observable do not say which qubits they are on. Give each "
            "factor its target, as in Z(0) @ Z(1) + X(1)."
        )
    return written_sum((term for each in summands for term in _terms(each)), widths.pop())


def _terms(observable: Any) -> list[tuple[list[Factor], complex]]:
    """A product of factors, multiplied out. Braket keeps their coefficients in the product's."""
    is_product = isinstance(observable, observables.TensorProduct)
    qubits = iter(map(int, observable.targets or range(observable.qubit_count)))
    sums = []
    for factor in observable.factors if is_product else [observable]:
        on = [next(qubits) for _ in range(factor.qubit_count)]
        sums.append(pauli_terms(np.asarray(factor.to_matrix(), dtype=complex), on).items())
    scale = observable.coefficient if is_product else 1
    return [
        ([f for string, _ in choice for f in string], scale * math.prod(c for _, c in choice))
        for choice in product(*sums)
    ]

"""PennyLane's observables, as sums of Pauli strings on their wires."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from hptp_qasm.interop.observables.written import Written, written_matrix, written_sum


def qubit_name(qubit: object) -> Hashable:
    """PennyLane has no class for one wire."""
    return None


def read_observable(observable: Any) -> Written | None:
    if (sentence := getattr(observable, "pauli_rep", None)) is not None:
        return written_sum((word.items(), coefficient) for word, coefficient in sentence.items())
    if getattr(observable, "has_matrix", False) and observable.wires:
        return written_matrix(observable.matrix().astype(complex), list(observable.wires))
    return None

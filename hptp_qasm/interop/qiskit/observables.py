"""Qiskit's observables. Their labels have qubit 0 rightmost, but their qubits are numbered."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from hptp_qasm.interop.observables.written import WrittenSum, written_sum


def qubit_name(qubit: object) -> Hashable:
    """A ``Qubit`` has a number only within a circuit, so qubits are given by their numbers."""
    return None


def read_observable(observable: Any) -> WrittenSum | None:
    if isinstance(observable, Pauli):
        observable = SparsePauliOp(observable)
    if not isinstance(observable, SparsePauliOp | SparseObservable):
        return None
    terms = (
        (zip(map(int, qubits), letters, strict=True), coefficient)
        for letters, qubits, coefficient in observable.to_sparse_list()
    )
    return written_sum(terms, observable.num_qubits, is_numbered=True)

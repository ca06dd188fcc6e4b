"""pytket's observables, which name their qubits."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from pytket.circuit import Qubit
from pytket.pauli import QubitPauliString, QubitPauliTensor
from pytket.utils.operators import QubitPauliOperator

from hptp_qasm.interop.observables.written import WrittenSum, written_sum


def qubit_name(qubit: object) -> Hashable:
    """A name such as ``"q[0]"``, which a pytket or OpenQASM circuit lists among its aliases."""
    return str(qubit) if isinstance(qubit, Qubit) else None


def read_observable(observable: Any) -> WrittenSum | None:
    terms: dict[QubitPauliString, Any]
    if isinstance(observable, QubitPauliString):
        terms = {observable: 1}
    elif isinstance(observable, QubitPauliTensor):
        terms = {observable.string: observable.coeff}
    elif isinstance(observable, QubitPauliOperator):
        terms = observable.get_dict()
    else:
        return None
    return written_sum(
        ([(qubit_name(qubit), pauli.name) for qubit, pauli in string.map.items()], coefficient)
        for string, coefficient in terms.items()
    )

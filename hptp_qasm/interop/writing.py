"""A circuit with maps, and its observable, given back to the toolchain that the circuit is from."""

from __future__ import annotations

from typing import Any

from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.observables.written import WrittenSum
from hptp_qasm.maps.linalg import Array


def write_circuit(circuit: Circuit, like: Any) -> Any:
    """The circuit with its maps in place, of the same toolchain as ``like``."""
    from hptp_qasm.interop.cirq.writer import to_cirq

    return circuit if isinstance(like, Circuit) else to_cirq(circuit)


def write_observable(
    observable: WrittenSum | tuple[Array, tuple[int, ...]], circuit: Circuit, like: Any
) -> Any:
    """An observable on the IR's numbered qubits, on the user's own."""
    import cirq

    from hptp_qasm.interop.cirq.foreign import qids_of

    qids = qids_of(circuit)
    if not isinstance(observable, WrittenSum):
        return observable[0], [qids[k] for k in observable[1]]
    strings: list[cirq.PauliString[cirq.Qid]] = [
        cirq.PauliString({qids[k]: letter for k, letter in factors}, coefficient=size)
        for factors, size in observable.terms
    ]
    return cirq.PauliSum.from_pauli_strings(strings)

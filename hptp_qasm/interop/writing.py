"""A circuit with maps, and its observable, given back to the toolchain that the circuit is from."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.native import toolchain_of
from hptp_qasm.interop.observables.text import spell
from hptp_qasm.interop.observables.written import WrittenSum
from hptp_qasm.maps.linalg import Array


def write_circuit(circuit: Circuit, like: Any) -> Any:
    """The circuit with its maps in place, of the same toolchain as ``like``."""
    if isinstance(like, Circuit):
        return circuit
    toolchain = toolchain_of(like) or "cirq"
    writer = import_module(f"hptp_qasm.interop.{toolchain}.writer")
    return getattr(writer, f"to_{toolchain}")(circuit)


def write_observable(
    observable: WrittenSum | tuple[Array, tuple[int, ...]], circuit: Circuit, like: Any
) -> Any:
    """An observable on the IR's numbered qubits, on the user's own.

    A sum is Cirq's for a Cirq circuit, and sparse text for the other toolchains.
    """
    if toolchain_of(like):
        names = [label.name for label in circuit.labels]
        if isinstance(observable, WrittenSum):
            return spell(observable.terms, names)
        return observable[0], [names[k] for k in observable[1]]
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

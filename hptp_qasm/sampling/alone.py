"""A map that is given no circuit: the qubits that it runs on, and observables of those."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.ancillas import good_qubits
from hptp_qasm.interop.cirq.observables import qubit_name
from hptp_qasm.interop.observables.reading import on_named_qubits
from hptp_qasm.interop.observables.written import WrittenSum
from hptp_qasm.noise.cirq.operations import qid_of
from hptp_qasm.noise.device import Device


def qubits_for_map(
    count: int, device: Device | None, qubits: Sequence[PhysicalQubit] | None
) -> list[cirq.Qid]:
    """Those that are named, or else good ones of the device."""
    return [qid_of(qubit) for qubit in qubits or good_qubits(device or Device(), count)]


def pauli_sum(text: str, qubits: Sequence[cirq.Qid]) -> WrittenSum:
    """The letters are for these qubits in the order given, where `build` would sort them."""
    return on_named_qubits(text, [qubit_name(qid) for qid in qubits])

"""An observable on the qubits of a circuit that is to be mitigated."""

from __future__ import annotations

from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.observables import Measurable
from hptp_qasm.interop.observables.placing import CircuitQubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.mitigation.layers import Layered


def measurable_on(observable: Any, circuit: Layered) -> Measurable:
    """Settings that need one-qubit gates only, so that they merge into the last rotations."""
    placed = (step for step in circuit.steps if step.kind == "map")
    qubits = CircuitQubits(
        circuit.physical_qubits,
        device_size=circuit.device_size,
        layout=circuit.layout,
        maps=[(step.statement.tree, step.qubits) for step in placed],  # type: ignore[union-attr]
    )
    found = measurable(observable, qubits, eigenbasis=False)
    for setting in found.settings:
        for qubit, letter in zip(setting.qubits, setting.basis, strict=True):
            if letter != "Z" and qubit in circuit.measured:
                raise HptpError(
                    f"the observable has {letter} on qubit {circuit.physical_qubits[qubit]}, which "
                    "the circuit ends by measuring. Take the final measurements out, in Qiskit "
                    "with circuit.remove_final_measurements(); the plan adds its own."
                )
    return found

"""An observable on the qubits of a circuit that is to be mitigated."""

from __future__ import annotations

from typing import Any

from hptp_qasm.circuit.ir import ApplyMap
from hptp_qasm.circuit.observables import Measurable
from hptp_qasm.interop.observables.placing import CircuitQubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.mitigation.layers import Layered


def measurable_on(observable: Any, circuit: Layered) -> Measurable:
    """Settings that need one-qubit gates only, so that they merge into the last rotations."""
    placed = (s.statement for layer in circuit.layers if layer.kind == "map" for s in layer.steps)
    qubits = CircuitQubits(
        circuit.physical_qubits,
        device_size=circuit.device_size,
        layout=circuit.layout,
        maps=[(each.tree, each.qubits) for each in placed if isinstance(each, ApplyMap)],
        measured=circuit.measured,
    )
    return measurable(observable, qubits, eigenbasis=False)

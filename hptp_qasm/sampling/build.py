"""`build`: a Cirq circuit with maps, as one program."""

from __future__ import annotations

from typing import Any

import cirq

from hptp_qasm.circuit.observables import only_setting, with_constant
from hptp_qasm.importers.cirq.assembly import Ancillas, Assembly
from hptp_qasm.importers.cirq.observables import measurable
from hptp_qasm.sampling.program import Program


def build(
    circuit: cirq.AbstractCircuit,
    observable: Any = None,
    *,
    dynamic: bool = True,
    ancillas: Ancillas = None,
) -> Program:
    """Replace each `MapGate` with its tree and measure the observable at the end.

    Args:
        circuit: Its own gates, noise, parameters and measurements are kept.
        observable: A Pauli string or sum that one setting can read, as a Cirq object or as text
            over the sorted qubits; a Hermitian matrix on those qubits; or ``(matrix, qubits)``.
            With None there is no final measurement.
        dynamic: False gives a program with no feed-forward and one ancilla for each round.
        ancillas: By default all maps share one. With several, maps on disjoint qubits run in the
            same rounds. A dict ties data qubits to the ancillas that their maps must use.
    """
    assembly = Assembly(circuit, ancillas, dynamic)
    if observable is None:
        return Program(assembly.listing(None))
    wanted = measurable(observable, assembly.qids)
    setting, constant = with_constant(
        only_setting(wanted.settings), wanted.constant, assembly.trace_preserving
    )
    return Program(assembly.listing(setting, constant, wanted.label))

"""Further observables from the bits that a finished program measures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit, Measure
from hptp_qasm.circuit.statements import walk
from hptp_qasm.interop.observables.placing import circuit_qubits
from hptp_qasm.interop.observables.reading import is_collection, measurable
from hptp_qasm.runtime.manifest import Observable, Term


def on_outcome(observable: Any, circuit: Circuit) -> Any:
    """The observable on the bits of the final measurement, as `decode_observables` takes it."""
    manifest = circuit.manifest
    is_by_bit = isinstance(observable, str) and len(observable) == len(manifest.outcome)
    if (is_by_bit and not observable.strip("IXYZ")) or (
        isinstance(observable, Mapping) and is_collection(observable)
    ):
        return observable
    qubits = circuit_qubits(circuit)
    source = {s.bit: s.qubit for s in walk(circuit.body) if isinstance(s, Measure)}
    measured = circuit.outcome_qubits or [source.get(bit, -1) for bit in manifest.outcome]
    if not all(0 <= k < len(qubits.names) and qubits.dimension(k) == 2 for k in measured):
        return observable  # The bits do not stand for qubits, so only a letter for each will do.
    subset = [qubits.names[k] for k in measured], "that are measured"
    wanted = measurable(observable, replace(qubits, subset=subset, measured=()), eigenbasis=False)

    place = {qubit: k for k, qubit in enumerate(measured)}
    terms: list[Term] = []
    for setting in wanted.settings:
        for qubit, letter in zip(setting.qubits, setting.basis, strict=True):
            if qubit not in place:
                name = qubits.names[qubit]
                raise HptpError(f"{wanted.label} acts on qubit {name}, which is not measured")
            if manifest.basis[place[qubit] : place[qubit] + 1] != letter:
                basis = f"the basis {manifest.basis}" if manifest.basis else "no stated Pauli basis"
                raise HptpError(
                    f"{wanted.label} cannot be read from bits measured in {basis}; build a "
                    "program that measures it, or use batch"
                )
        terms += setting.observable([manifest.outcome[place[q]] for q in setting.qubits]).terms
    if manifest.trace_preserving:
        return Observable(tuple(terms), wanted.constant)
    return Observable((*terms, Term(wanted.constant, ())))

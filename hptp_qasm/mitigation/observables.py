"""An observable on a circuit's qubits, whichever library names them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.observables import (
    PauliSum,
    parse_paulis,
    pauli_settings,
    pauli_string,
)
from hptp_qasm.interop.cirq.observables import Measurable, measurable
from hptp_qasm.interop.native import is_qiskit_observable, pauli_terms
from hptp_qasm.mitigation.layers import Layered
from hptp_qasm.noise.cirq.operations import qid_of


def measurable_on(observable: Any, circuit: Layered) -> Measurable:
    """Settings that need one-qubit gates only, so that they merge into the last turns."""
    qids = circuit.qids or [qid_of(physical) for physical in circuit.physical_qubits]
    if is_qiskit_observable(observable):
        width, terms = pauli_terms(observable)
        found = _of_terms(terms, _qubits_for(width, circuit, is_text=False), circuit)
    elif isinstance(observable, str) and not circuit.qids:
        width = max(map(len, re.findall("[IXYZ]+", observable.upper())), default=len(qids))
        terms = parse_paulis(observable, range(width))
        found = _of_terms(terms, _qubits_for(width, circuit, is_text=True), circuit)
    else:
        if isinstance(observable, np.ndarray | list) and circuit.layout:
            observable = observable, [qid_of(physical) for physical in circuit.layout]
        found = measurable(observable, qids, eigenbasis=False)
    for setting in found.settings:
        for qubit, letter in zip(setting.qubits, setting.basis, strict=True):
            if letter != "Z" and qubit in circuit.measured:
                raise HptpError(
                    f"the observable has {letter} on qubit {circuit.physical_qubits[qubit]}, which "
                    "the circuit ends by measuring. Take the final measurements out, in Qiskit "
                    "with circuit.remove_final_measurements(); the plan adds its own."
                )
    return found


def _qubits_for(width: int, circuit: Layered, *, is_text: bool) -> Sequence[Any]:
    """The letters are for the device's qubits, the circuit's own, or those in use."""
    qubits, layout = circuit.physical_qubits, circuit.layout
    numbers = [qubit for qubit in qubits if isinstance(qubit, int)]
    is_numbered = len(numbers) == len(qubits)
    if is_numbered and width > max(numbers) and circuit.device_size in (0, width):
        if is_text and layout and len(layout) == width and list(layout) != list(range(width)):
            raise HptpError(
                "the observable's letters could be for the device's qubits or for the circuit's "
                "before it was transpiled. Give a SparsePauliOp with apply_layout(circuit.layout)."
            )
        return range(width)
    if layout and width == len(layout):
        return layout
    if width == len(qubits):
        return qubits
    widths = {len(qubits): "that the circuit uses", circuit.device_size: "of the device"}
    widths[len(layout or ())] = "of the circuit before it was transpiled"
    choices = ", or ".join(f"the {count} {which}" for count, which in widths.items() if count)
    raise HptpError(f"the observable is on {width} qubits, but must be on {choices}")


def _of_terms(terms: PauliSum, qubits: Sequence[Any], circuit: Layered) -> Measurable:
    numbers = {qubit: k for k, qubit in enumerate(circuit.physical_qubits)}
    own: PauliSum = {}
    for string, coefficient in terms.items():
        if unused := [qubits[k] for k, _ in string if coefficient and qubits[k] not in numbers]:
            raise HptpError(
                f"the observable acts on qubit {unused[0]}, which the circuit does not use. If it "
                "was transpiled, use observable.apply_layout(circuit.layout); if that qubit is "
                "meant, give it an id gate after transpiling."
            )
        if coefficient:
            own[pauli_string((numbers[qubits[k]], letter) for k, letter in string)] = coefficient
    return Measurable(pauli_settings(own), own.get((), 0.0), "")

"""A device's gates, kept under their names where the reader allows and translated elsewhere."""

from __future__ import annotations

from collections.abc import Container, Iterable

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Gates, Operation, Symbol, on_qubits
from hptp_qasm.circuit.gates.symbols import number_text
from hptp_qasm.circuit.gates.table import GATES, STANDARD, decompose
from hptp_qasm.circuit.ir import Statement
from hptp_qasm.circuit.statements import walk
from hptp_qasm.compiler.synthesis import unitary_gates

_IN_STDGATES = frozenset({*STANDARD, "id", "u1", "u2", "u3"})


def in_gates(gate: Operation, available: Container[str]) -> Gates:
    """The same operation, up to a global phase, in the ``available`` gates."""
    if gate.name in available or gate.name in GATES:
        return decompose([gate], available)
    return decompose(on_qubits(unitary_gates(matrix_of_original(gate)), gate.qubits), available)


def matrix_of_original(gate: Operation) -> np.ndarray:
    matrix = gate.original
    if not isinstance(matrix, np.ndarray):
        raise HptpError(
            f"the gate {gate.name} has no form here, as its matrix is not known. Give its "
            "parameters values first, or write it with other gates."
        )
    return matrix


def _angles_text(params: Iterable[Angle]) -> str:
    return ", ".join(p.text if isinstance(p, Symbol) else number_text(p) for p in params)


def definitions_for(body: Iterable[Statement], known: Container[str]) -> list[str]:
    """A ``gate`` statement for each gate that is neither ``known`` nor in ``stdgates.inc``."""
    gates = {s.name: s for s in walk(body) if isinstance(s, Operation) and s.name not in known}
    return [_definition(gate) for name, gate in gates.items() if name not in _IN_STDGATES]


def _definition(gate: Operation) -> str:
    def call(part: Operation) -> str:
        angles = f"({_angles_text(part.params)})" if part.params else ""
        return f"{part.name}{angles} " + ", ".join(f"q{k}" for k in part.qubits)

    symbols = tuple(Symbol(f"p{k}") for k in range(len(gate.params)))
    head = Operation(gate.name, tuple(range(len(gate.qubits))), symbols)
    body = "".join(f" {call(part)};" for part in decompose([head], STANDARD))
    # The QDK negates a gate's angle, but does not multiply it by a float.
    return f"gate {call(head)} {{{body.replace('(-1.0 * p', '(-p')} }}"

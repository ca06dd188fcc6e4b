"""A device's gates, kept under their names where the reader allows and translated elsewhere."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.definitions import GateCall, definition, is_defined, translated
from hptp_qasm.circuit.gates.native import Angle, Symbol
from hptp_qasm.circuit.gates.standard import QUBITS
from hptp_qasm.circuit.gates.symbols import number_text
from hptp_qasm.circuit.ir import Native, Statement
from hptp_qasm.circuit.statements import walk
from hptp_qasm.compiler.synthesis import unitary_gates

_IN_STDGATES = frozenset({*QUBITS, "id", "u1", "u2", "u3"})


def in_gates(gate: Native, available: Container[str]) -> Iterator[Native]:
    """The same operation, up to a global phase, in the ``available`` gates."""
    if gate.name in available:
        yield gate
        return
    for call in _defined_calls(gate):
        yield from (Native(*part) for part in translated(call, available))


def _defined_calls(gate: Native) -> list[GateCall]:
    if is_defined(gate.name):
        return [GateCall(gate.name, gate.qubits, gate.params)]
    return [
        GateCall(name, tuple(gate.qubits[k] for k in on), () if angle is None else (angle,))
        for name, on, angle in unitary_gates(matrix_of_original(gate))
    ]


def matrix_of_original(gate: Native) -> np.ndarray:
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
    gates = {s.name: s for s in walk(body) if isinstance(s, Native) and s.name not in known}
    return [_definition(gate) for name, gate in gates.items() if name not in _IN_STDGATES]


def _definition(gate: Native) -> str:
    def call(name: str, qubits: Iterable[int], params: Iterable[Angle]) -> str:
        angles = _angles_text(params)
        return f"{name}{f'({angles})' if angles else ''} " + ", ".join(f"q{k}" for k in qubits)

    width, angles = len(gate.qubits), len(gate.params)
    head = call(gate.name, range(width), (Symbol(f"p{k}") for k in range(angles)))
    body = "".join(f" {call(*part)};" for part in definition(gate.name, width, angles))
    return f"gate {head} {{{body} }}"

"""A Braket circuit as statements. Its gates keep their names wherever we have them too."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from braket import circuits as bk
from braket.circuits import compiler_directives as directives
from braket.circuits.measure import Measure as BraketMeasure

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import ApplyMap, Barrier, Circuit, Measure, QubitLabel, Statement
from hptp_qasm.circuit.statements import not_finite
from hptp_qasm.interop.ancillas import named_ancillas
from hptp_qasm.interop.braket.gates import GATE_NAMES
from hptp_qasm.interop.braket.map_gate import MapGate
from hptp_qasm.interop.statements import Statements
from hptp_qasm.interop.sympy_angles import from_sympy
from hptp_qasm.runtime.manifest import Bit, Register

# A gate that we have no name for is synthesised from its matrix.
MOST_MATRIX_QUBITS = 5
_BITS = "b"


def read_with_maps(circuit: Any, dynamic: bool = True) -> Circuit:
    return read_statements(circuit).with_labels(dynamic)


def read_ancillas(ancillas: Any, source: Circuit) -> tuple[list[QubitLabel], dict[int, int]]:
    return named_ancillas(ancillas, source, lambda q: int(q) if isinstance(q, Integral) else None)


def read_statements(circuit: Any) -> Statements:
    """The circuit's own measurements go into the register ``b``, in their order."""
    if not isinstance(circuit, bk.Circuit):
        raise HptpError(f"circuit must be Braket's Circuit; found {circuit!r:.60}")
    if circuit.result_types:
        raise HptpError(
            f"the circuit asks for the result {circuit.result_types[0].name}, which would not be "
            "weighted. Leave it out, and give the observable as an argument."
        )
    names = sorted(map(int, circuit.qubits))
    position = {name: k for k, name in enumerate(names)}
    body: list[Statement] = []
    measurements = 0
    is_verbatim = False
    for instruction in circuit.instructions:
        operator = instruction.operator
        qubits = tuple(position[qubit] for qubit in (*instruction.control, *instruction.target))
        if isinstance(operator, directives.StartVerbatimBox | directives.EndVerbatimBox):
            is_verbatim = isinstance(operator, directives.StartVerbatimBox)
        elif isinstance(operator, directives.Barrier):
            body.append(Barrier(qubits or tuple(position.values())))
        elif isinstance(operator, BraketMeasure):
            body.append(Measure(qubits[0], Bit(_BITS, measurements)))
            measurements += 1
        elif qubits:  # What has none is a global phase.
            # A barrier after each gate of a verbatim box keeps any compiler from merging them.
            body += [_gate(instruction, qubits), *[Barrier(qubits)] * is_verbatim]
    return Statements(body, [Register(_BITS, measurements)] if measurements else [], names)


def _gate(instruction: Any, qubits: tuple[int, ...]) -> Statement:
    gate = instruction.operator
    is_plain = not instruction.control and instruction.power == 1
    if isinstance(gate, MapGate) and is_plain:
        return ApplyMap(qubits, gate.tree)
    if isinstance(gate, bk.Noise):
        raise HptpError(
            f"the circuit holds the noise {gate.name}, which is not a gate. Leave it out if it "
            "stands for the device, or compile it and append it as a tree of its own."
        )
    params = [getattr(each, "expression", each) for each in getattr(gate, "parameters", ())]
    if type(gate) in GATE_NAMES and is_plain:
        return Operation(GATE_NAMES[type(gate)], qubits, tuple(map(from_sympy, params)))
    if any(getattr(each, "free_symbols", None) for each in params):
        raise HptpError(
            f"the gate {gate.name} can be read here only with numbers for its angles. Bind them "
            "with make_bound_circuit(), or write it with rotations and CNots."
        )
    if isinstance(gate, MapGate | bk.gates.PulseGate) or len(qubits) > MOST_MATRIX_QUBITS:
        raise HptpError(
            f"the circuit holds {gate.name} on {len(qubits)} qubits, which cannot be carried over. "
            f"Write it with gates on at most {MOST_MATRIX_QUBITS} qubits."
        )
    name = f"braket_{gate.name.lower()}"
    return Operation(name, qubits, (), _matrix(instruction))


def _matrix(instruction: Any) -> np.ndarray:
    """With its controls and its power, on the controls and then the targets."""
    own = (*instruction.control, *instruction.target)
    controls = len(instruction.control)
    alone = bk.Instruction(
        instruction.operator,
        list(range(controls, len(own))),
        control=list(range(controls)),
        control_state=instruction.control_state if controls else None,
        power=instruction.power,
    )
    matrix = np.asarray(bk.Circuit(alone).to_unitary(), dtype=complex)
    if not np.isfinite(matrix).all():
        raise not_finite(f"the matrix of {instruction.operator.name}")
    return matrix

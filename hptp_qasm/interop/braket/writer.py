"""A circuit as a Braket circuit. Importing this file needs Braket's SDK."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy
from braket import circuits as bk
from braket.ir.openqasm import Program

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Operation, Symbol, on_qubits
from hptp_qasm.circuit.ir import Apply, ApplyMap, Barrier, Circuit, Comment, Measure
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.interop.braket.gates import GATE_CLASSES
from hptp_qasm.interop.braket.map_gate import MapGate
from hptp_qasm.interop.openqasm.writing.adapt import adapt_to_target
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.interop.openqasm.writing.spelling import qubit_numbers, spelling_of
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.interop.sympy_angles import to_sympy
from hptp_qasm.runtime.manifest import Bit

TARGET = replace(TARGETS["braket"], native_gates=frozenset(GATE_CLASSES))


def to_braket(circuit: Circuit) -> Any:
    """A ``Circuit``, or for feed-forward Braket's OpenQASM ``Program``."""
    circuit_of_gates = adapt_to_target(circuit, TARGET, None)
    try:
        body = static_form(circuit_of_gates.body)
    except HptpError:
        return Program(source=to_qasm(circuit, "braket"), inputs={})
    numbers = qubit_numbers(circuit)
    first_spare = max(numbers, default=-1) + 1
    numbers += range(first_spare, first_spare + circuit_of_gates.num_qubits - len(numbers))
    # Braket sends its circuits as OpenQASM, which does not allow a name such as θ[0].
    spelled = spelling_of(circuit_of_gates, TARGET).parameters
    names = {own: own if own.isidentifier() else name for own, name in spelled.items()}
    result = bk.Circuit()
    measured: dict[Bit, int] = {}
    for statement in body:
        match statement:
            case Operation():
                result.add_instruction(_instruction(on_qubits([statement], numbers)[0], names))
            case Apply(gates, qubits):
                for gate in on_qubits(gates, [numbers[k] for k in qubits]):
                    result.add_instruction(_instruction(gate, names))
            case ApplyMap(qubits, tree):
                result.add_instruction(bk.Instruction(MapGate(tree), [numbers[k] for k in qubits]))
            case Barrier(qubits):
                result.barrier([numbers[k] for k in qubits])
            case Measure(qubit, bit):
                measured[bit] = numbers[qubit]
            case Comment():
                pass
            case _:
                raise TypeError(f"no Braket form for {statement!r}")
    # Braket has one register, whose bits are in the order of the measurements.
    bits = [Bit(r.name, k) for r in circuit.manifest.registers for k in range(r.size)]
    return result.measure([measured[bit] for bit in bits]) if bits else result


def _instruction(gate: Operation, names: Mapping[str, str]) -> Any:
    angles = (_angle(angle, names) for angle in gate.params)
    return bk.Instruction(GATE_CLASSES[gate.name](*angles), list(gate.qubits))


def _angle(angle: Angle, names: Mapping[str, str]) -> Any:
    if not isinstance(angle, Symbol):
        return float(angle)
    if not angle.names:
        return bk.FreeParameter(names[angle.text])
    value = to_sympy(angle)
    renamed = {symbol: sympy.Symbol(names[str(symbol)]) for symbol in value.free_symbols}
    return bk.FreeParameterExpression(value.xreplace(renamed))

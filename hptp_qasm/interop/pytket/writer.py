"""A circuit as a pytket circuit. Importing this file needs pytket."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import sympy
from pytket import circuit as tk

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, Symbol, on_qubits
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Barrier,
    Circuit,
    Comment,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.interop.openqasm.writing.adapt import adapt_to_target
from hptp_qasm.interop.openqasm.writing.conditions import Guarded, flatten_conditions
from hptp_qasm.interop.openqasm.writing.spelling import qubit_numbers
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.interop.pytket.gates import OP_TYPES
from hptp_qasm.interop.pytket.map_gate import map_box
from hptp_qasm.interop.sympy_angles import to_sympy
from hptp_qasm.runtime.manifest import Bit

# Quantinuum's rules cost other back ends next to nothing, and it is where most of these go.
TARGET = replace(
    TARGETS["quantinuum"],
    name="pytket",
    missing_gates=frozenset({"p"}),
    native_gates=frozenset(OP_TYPES),
)
_ANY_BITS = replace(TARGET, conditions="conjunction")


def to_pytket(circuit: Circuit) -> tk.Circuit:
    """A condition reads one bit or one whole register wherever it can, as OpenQASM 2 needs."""
    circuit = adapt_to_target(circuit, TARGET, None)
    try:
        body = list(flatten_conditions(circuit, TARGET))
    except HptpError:
        body = list(flatten_conditions(circuit, _ANY_BITS))
    builder = _Builder(circuit)
    builder.add(body, {})
    return builder.circuit


def _qubits_of(circuit: Circuit) -> list[tk.Qubit]:
    """The user's own qubits keep their numbers or, if they came from pytket, their names."""
    taken = {register.name for register in circuit.manifest.registers}
    if numbers := qubit_numbers(circuit):
        if circuit.physical_qubits:
            return [tk.Node(number) for number in numbers]
        return [tk.Qubit(free_name("q", taken), number) for number in numbers]
    ours = [
        tk.Qubit(free_name(register.name, taken), k)
        for register in circuit.qubit_registers
        for k in range(register.size)
    ]
    names = [label.name for label in circuit.labels] or list(circuit.physical_qubits)
    own = {}
    for k, name in enumerate(names):
        if found := re.fullmatch(r"(\w+)\[([\d, ]+)]", str(name)):
            own[k] = tk.Qubit(found[1], [int(index) for index in found[2].split(",")])
    if own:
        own |= {k: tk.Qubit(name) for k, name in enumerate(names) if isinstance(name, int)}
    qubits = [own.get(k, qubit) for k, qubit in enumerate(ours)]
    return qubits if len(set(qubits)) == len(qubits) else ours


class _Builder:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = tk.Circuit()
        self._qubits = _qubits_of(circuit)
        self._sizes = {register.name: register.size for register in circuit.manifest.registers}
        for qubit in self._qubits:
            self.circuit.add_qubit(qubit)
        for name, size in self._sizes.items():
            self.circuit.add_c_register(name, size)

    def add(self, body: Iterable[Statement | Guarded], condition: dict[str, Any]) -> None:
        for statement in body:
            match statement:
                case Operation():
                    self._add_gates([statement], condition)
                case Apply(gates, qubits):
                    self._add_gates(on_qubits(gates, qubits), condition)
                case ApplyMap(qubits, tree):
                    self.circuit.add_circbox(map_box(tree), self._on(qubits))
                case Measure(qubit, bit):
                    self.circuit.Measure(self._qubits[qubit], tk.Bit(bit.register, bit.index))
                case Reset(qubit):
                    self.circuit.Reset(self._qubits[qubit])
                case Barrier(qubits):
                    self.circuit.add_barrier(self._on(qubits))
                case Guarded(values, then):
                    self.add(then, self._condition(values))
                case Comment():
                    pass
                case _:
                    raise TypeError(f"no pytket form for {statement!r}")

    def _on(self, qubits: Iterable[int]) -> list[Any]:
        return [self._qubits[qubit] for qubit in qubits]

    def _add_gates(self, gates: Iterable[Operation], condition: dict[str, Any]) -> None:
        for name, qubits, params, _ in gates:
            half_turns = [
                to_sympy(angle) / sympy.pi if isinstance(angle, Symbol) else angle / math.pi
                for angle in params
            ]
            self.circuit.add_gate(OP_TYPES[name], half_turns, self._on(qubits), **condition)

    def _condition(self, values: Any) -> dict[str, Any]:
        bits: dict[Bit, int] = {}
        for operand, value in values.items():
            if isinstance(operand, str):
                bits |= {Bit(operand, k): value >> k & 1 for k in range(self._sizes[operand])}
            else:
                bits[operand] = value
        return {
            "condition_bits": [tk.Bit(bit.register, bit.index) for bit in bits],
            "condition_value": sum(value << k for k, value in enumerate(bits.values())),
        }

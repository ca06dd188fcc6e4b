"""A Qiskit, pytket or Braket circuit, once its reader has made plain statements of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.ir import Circuit, QubitLabel, Statement
from hptp_qasm.circuit.physical import physical_circuit
from hptp_qasm.circuit.statements import mark_unused_qubits
from hptp_qasm.runtime.manifest import Register


class Statements(NamedTuple):
    """What a reader found in a circuit.

    Attributes:
        body: The statements, on positions in ``names``.
        registers: The bit registers.
        names: The number or the name of each qubit that the circuit declares.
        layout: The qubit on which each qubit of the original ends, if a transpiler says so.
    """

    body: Sequence[Statement]
    registers: Sequence[Register]
    names: Sequence[PhysicalQubit]
    layout: Sequence[PhysicalQubit] | None = None

    def on_used_qubits(
        self, dt: float | None, keep: Iterable[int] = (), *, keep_steps: bool = False
    ) -> Circuit:
        """The circuit on just the qubits that it acts on, which are its physical qubits."""
        size = len(self.names) * (list(self.names) == list(range(len(self.names))))
        kept = [self.names.index(name) for name in keep]
        circuit = physical_circuit(self.body, self.registers, size, kept, dt, keep_steps=keep_steps)
        positions: Any = circuit.physical_qubits
        return replace(
            circuit,
            body=mark_unused_qubits(circuit.body),
            physical_qubits=tuple(self.names[k] for k in positions),
            layout=tuple(self.names if self.layout is None else self.layout),
        )

    def with_labels(self, dynamic: bool) -> Circuit:
        """The circuit as `build` takes it: its qubits have names, but are not yet a device's."""
        circuit = self.on_used_qubits(None, keep_steps=True)
        labels = tuple(map(QubitLabel, circuit.physical_qubits))
        return replace(circuit, dynamic=dynamic, labels=labels, physical_qubits=())

"""Reading a circuit that is already on a device's qubits and gates, as `mitigate` needs it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from importlib import import_module
from typing import Any, NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.circuit.physical import physical_circuit

_CIRCUITS = {"qiskit": "QuantumCircuit", "pytket": "Circuit", "braket": "Circuit"}


class NativeCircuit(NamedTuple):
    """``layout`` has the physical qubit on which each virtual one ends, if a transpiler says."""

    circuit: Circuit
    layout: tuple[int, ...] | None


def native_circuit(
    circuit: Any, *, dt: float | None = None, keep: Iterable[int] = ()
) -> NativeCircuit:
    """A Qiskit, pytket or Braket circuit, or OpenQASM or its path, with each gate as it stands.

    The result has only the qubits in use, in order; barriers and delays alone use none, and
    ``keep`` names physical qubits to hold anyway. ``dt`` is the device's time step in seconds.
    A gate that is named like one of `GATES` and is another gets the prefix ``redefined_``.
    A box is opened, with a `BoxEdge` on each side.

    >>> circuit, _ = native_circuit("sx $7; cz $7, $3;")
    >>> circuit.physical_qubits, [(gate.name, gate.qubits) for gate in circuit.body]
    ((3, 7), [('sx', (1,)), ('cz', (1, 0))])
    """
    # Qiskit is optional, and the OpenQASM parser is slow to import.
    if isinstance(circuit, str | os.PathLike):
        from hptp_qasm.interop.openqasm.reading.native import read_native

        host = read_native(circuit)
        body = host.statements
        if len(body) < len(host.body):
            raise HptpError("the circuit has a marker of a map, which is for splice(); take it out")
        size = 0 if host.physical else len(host.qubit_names)
        return NativeCircuit(physical_circuit(body, host.bit_registers, size, keep, dt), None)
    toolchain = toolchain_of(circuit)
    if toolchain is None:
        raise HptpError(
            "circuit must be a cirq.Circuit, a QuantumCircuit, a Circuit of pytket or Braket, "
            f"OpenQASM text or a Path to it; found {circuit!r:.60}"
        )
    reader = import_module(f"hptp_qasm.interop.{toolchain}.reader")
    ir = reader.read_statements(circuit).on_used_qubits(dt, keep)
    return NativeCircuit(ir, ir.layout)


def toolchain_of(circuit: object) -> str | None:
    """The package of a circuit that is read as plain statements, which Cirq's is not."""
    return next(
        (name for name, kind in _CIRCUITS.items() if is_a(circuit, kind, package=name)), None
    )

"""The user's own gates, and the rotations before the readout, in a device's gates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.one_qubit import FORMS
from hptp_qasm.circuit.gates.operation import Gates, Operation, PhysicalQubit, Symbol, on_qubits
from hptp_qasm.circuit.gates.table import GATES, NATIVE, decompose
from hptp_qasm.circuit.ir import (
    Apply,
    Branch,
    Foreign,
    HostCode,
    ReadoutRotation,
    Statement,
)
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.circuit.statements import at_line
from hptp_qasm.compiler.fitting.statements import natives
from hptp_qasm.compiler.synthesis import unitary_gates
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device

_BASIC = ("x", "y", "z", "rz", "ry", "cz")
_I, _H, _X, _SX = (NATIVE[name].matrix() for name in ("id", "h", "x", "sx"))
_BACK = NATIVE["rz"].matrix(-math.pi / 2)
# CZ as a device's gate, once or twice, with these on its first and its second qubit around each.
# An X between two roots of iSWAP cancels their YY parts, and leaves a quarter turn about XX.
_AS_CZ = {
    "cz": ((_I, _I), (_I, _I)),
    "cx": ((_I, _H), (_I, _H)),
    "ecr": ((_BACK, _SX.conj().T @ _H), (_X, _H)),
    "sqrt_iswap": ((_H, _H), (_X, _I), (_BACK.conj() @ _H @ _X, _BACK.conj() @ _H)),
    "sqrt_iswap_inv": ((_H, _H), (_X, _I), (_BACK @ _H @ _X, _BACK @ _H)),
}


def in_native_gates(
    body: Iterable[Statement], qubits: Sequence[PhysicalQubit], device: Device
) -> Iterator[Statement]:
    """Native gates pass as they are. No two gates are merged, so that each keeps its noise."""
    numbers = {qubit: k for k, qubit in enumerate(qubits)}
    for statement in body:
        if isinstance(statement, HostCode):
            if statement.meaning is None:
                raise HptpError(
                    f"{at_line(statement.line)}a program for a device cannot hold "
                    f"{statement.obstacle}. Write it with gates, measurements, resets, barriers, "
                    "delays and `if`, or leave out device= (--device)."
                )
            yield from in_native_gates(statement.meaning, qubits, device)
        elif isinstance(statement, Branch):
            zero, one = (
                in_native_gates(s, qubits, device) for s in (statement.zero, statement.one)
            )
            yield replace(statement, zero=tuple(zero), one=tuple(one))
        elif (isinstance(statement, Apply) and not isinstance(statement, ReadoutRotation)) or (
            isinstance(statement, Operation) and not _is_native(statement, qubits, device)
        ):
            yield from natives(native_operations(statement, qubits, device), numbers)
        else:
            if not isinstance(statement, Foreign):  # It has been accepted, or is the user's noise.
                device.check(operations_of(statement, qubits))
            yield statement


def native_operations(
    gates: Apply | Operation, physical_qubits: Sequence[PhysicalQubit], device: Device
) -> list[Operation]:
    """Two-qubit gates must be on couplers; those that are not are refused, with advice."""
    form = FORMS[device.one_qubit_form]
    found: list[Operation] = []
    pending: dict[PhysicalQubit, Array] = {}

    def add(qubit: PhysicalQubit, matrix: Array) -> None:
        pending[qubit] = matrix @ pending.get(qubit, _I)

    def flush(*on: PhysicalQubit) -> None:
        found.extend(op for s in on for op in form.shortest(s, pending.pop(s, _I)))

    for name, qubits, params, _ in decompose(_calls(gates), _BASIC):
        on = tuple(physical_qubits[k] for k in qubits)
        if name == "cz":
            known = [gate for gate in device.two_qubit_gates(*on) if gate.name in _AS_CZ]
            gate = known[0] if known else Operation("cz", on)
            *befores, after = _AS_CZ[gate.name]
            for before in befores:
                for qubit, matrix in zip(gate.qubits, before, strict=True):
                    add(qubit, matrix)
                flush(*gate.qubits)
                found.append(gate)
            pending.update(zip(gate.qubits, after, strict=True))
        elif params and isinstance(params[0], Symbol):
            frame = _SX if name == "ry" else _I
            add(on[0], frame)
            flush(*on)
            found += form.z_rotation(on[0], params[0])
            add(on[0], frame.conj().T)
        else:
            add(on[0], NATIVE[name].matrix(*params))
    flush(*pending)
    device.check(found)
    return found


def _is_native(gate: Operation, qubits: Sequence[PhysicalQubit], device: Device) -> bool:
    on = [qubits[k] for k in gate.qubits]
    return gate.name in NATIVE and device.supports(gate.name, on, gate.params)


def _calls(gates: Apply | Operation) -> Gates:
    if isinstance(gates, Operation):
        if gates.name in GATES:
            return (gates,)
        if not isinstance(gates.original, np.ndarray):
            raise HptpError(
                f"the gate {gates.name} is not the device's, and its matrix is not known. Give its "
                "parameters values, or write it with gates on one or two qubits."
            )
        gates = Apply(unitary_gates(gates.original), gates.qubits)
    return on_qubits(gates.gates, gates.qubits)

"""From a Cirq circuit or an OpenQASM program with maps, to programs fitted to a device."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.circuit.ir import Circuit, Foreign, Statement
from hptp_qasm.circuit.physical import renumber
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.compiler.fitting.operations import is_accepted
from hptp_qasm.compiler.fitting.program import FittedProgram, used_qubits
from hptp_qasm.compiler.fitting.translation import in_native_gates
from hptp_qasm.noise.device import Device
from hptp_qasm.sampling.program import Program


def program_of(circuit: Callable[..., Circuit], device: Device | None) -> Program:
    """``circuit`` lays the program out, and keeps its maps if ``keep_maps`` is given."""
    if device is None:
        return Program(circuit())
    fitted = fitted_program([circuit(keep_maps=True)], device, mixed=False)
    return Program(fitted.circuit(0, [0] * len(fitted.groups)))


def fitted_program(outlines: Sequence[Circuit], device: Device, mixed: bool) -> FittedProgram:
    """``outlines`` still hold their maps, and there is one for each setting of the observable."""
    first, device = outlines[0], device.for_fitting or device
    if not first.labels:
        return FittedProgram(_from_text(outlines, device), device, mixed)
    if qudit := next((label for label in first.labels if label.dimension != 2), None):
        raise HptpError(f"a device has qubits only, and {qudit} has {qudit.dimension} levels")
    qubits = [label.name for label in first.labels]
    if len(set(qubits)) < len(qubits):
        names = ", ".join(map(str, first.labels))
        raise HptpError(f"two of {names:.200} are the same qubit of the device; rename one")
    count = first.qubit_registers[0].size
    tied = {qubits[k]: qubits[ancilla] for k, ancilla in first.ancilla_of.items()}
    # A Qiskit circuit may have delays in steps of dt, whose length only the device knows.
    same = {k: k for k in range(len(qubits))}
    own = [
        replace(
            each,
            body=renumber(each.body, same, device.dt),
            labels=each.labels[:count],
            physical_qubits=tuple(qubits[:count]),
        )
        for each in outlines
    ]
    native = [_finish(_from_cirq(each, device), device) for each in own]
    return FittedProgram(native, device, mixed, qubits[count:], tied)


def _from_text(outlines: Sequence[Circuit], device: Device) -> list[Circuit]:
    """Qubit n of the text is the device's qubit n. Those that it leaves idle can be ancillas."""
    count = sum(register.size for register in outlines[0].qubit_registers)
    if device.qubits and not isinstance(device.qubits[0], int):
        raise HptpError(
            f"OpenQASM numbers its qubits, and this device has others, such as {device.qubits[0]}. "
            "Use build() or batch() with a Cirq circuit on the device's qubits."
        )
    qubits = outlines[0].physical_qubits or tuple(range(count))
    same = {qubit: qubit for qubit in range(count)}
    timed = [replace(each, body=renumber(each.body, same, device.dt)) for each in outlines]
    native = [_finish(replace(each, physical_qubits=qubits), device) for each in timed]
    used = sorted(set[int]().union(*map(used_qubits, native)))
    numbers = {qubit: k for k, qubit in enumerate(used)}
    kept = tuple(qubits[qubit] for qubit in used)
    return [
        replace(e, body=renumber(e.body, numbers, device.dt), physical_qubits=kept) for e in native
    ]


def _from_cirq(outline: Circuit, device: Device) -> Circuit:
    """What the device takes stays as it is, and so does noise, which is there to be simulated."""
    if not any(isinstance(statement, Foreign) for statement in outline.body):
        return outline
    import cirq

    from hptp_qasm.interop.cirq.foreign import from_foreign
    from hptp_qasm.interop.cirq.lowering import lower_foreign
    from hptp_qasm.noise.cirq.operations import operation_of

    as_given: set[int] = set()

    def kept(statement: Statement) -> Statement:
        if not isinstance(statement, Foreign) or not (gate := from_foreign(statement).gate):
            return statement
        operation = operation_of(from_foreign(statement))
        if operation.name in ("measure", "reset", "delay") or not operation.qubits:
            return statement
        qubits = statement.qubits
        if cirq.has_unitary(gate) or cirq.is_parameterized(gate):
            if not is_accepted(device, operation):
                return statement
            # Only a device with a list of gates needs them under its own names.
            if device.has_gate_list and not device.takes_cirq_gates:
                is_known = operation.name in NATIVE
                return (
                    Operation(operation.name, qubits, operation.params) if is_known else statement
                )
        as_given.add(id(statement))
        return statement

    marked = replace(outline, body=tuple(map(kept, outline.body)))
    return replace(outline, body=lower_foreign(marked, keep=lambda each: id(each) in as_given))


def _finish(outline: Circuit, device: Device) -> Circuit:
    body = tuple(in_native_gates(outline.body, outline.physical_qubits, device))
    body = body if outline.dynamic else static_form(body)
    return replace(outline, body=body, device_size=device.size)

"""From a Cirq circuit or an OpenQASM program with maps, to programs fitted to a device."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.listing import CirqOperation, Listing, Native, Statement
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.fitting.operations import is_accepted
from hptp_qasm.fitting.outline import AsGiven, MapPlace, Outline
from hptp_qasm.fitting.program import FittedProgram, used_qubits
from hptp_qasm.fitting.translation import in_native_gates
from hptp_qasm.gates.native import NATIVE
from hptp_qasm.hardware.device import Device
from hptp_qasm.importers.physical import renumbered
from hptp_qasm.sampling.program import Program


def program_of(listing: Callable[..., Listing], device: Device | None) -> Program:
    """``listing`` lays the program out, with the ``kind`` of layout that it is given."""
    if device is None:
        return Program(listing())
    fitted = fitted_program([listing(kind=Outline)], device, mixed=False)
    return Program(fitted.listing(0, [0] * len(fitted.waves)))


def fitted_program(outlines: Sequence[Listing], device: Device, mixed: bool) -> FittedProgram:
    """``outlines`` are laid out by `Outline`, one for each setting of the observable."""
    first = outlines[0]
    if not first.qids:
        return FittedProgram(_from_text(outlines, device), device, mixed)
    from hptp_qasm.hardware.cirq_form import site_of  # OpenQASM alone need not load Cirq.

    sites = [site_of(qid) for qid in first.qids]
    if len(set(sites)) < len(sites):
        raise HptpError(f"two of {first.qids!r:.200} are the same qubit of the device; rename one")
    count = first.qubit_registers[0].size
    places = [statement for statement in first.body if isinstance(statement, MapPlace)]
    tied = {sites[k]: sites[a] for place in places[:1] for k, a in place.ancilla_of.items()}
    own = [replace(each, qids=each.qids[:count], sites=tuple(sites[:count])) for each in outlines]
    native = [_finished(_from_cirq(each, device), device) for each in own]
    return FittedProgram(native, device, mixed, sites[count:], tied)


def _from_text(outlines: Sequence[Listing], device: Device) -> list[Listing]:
    """Qubit n of the text is the device's qubit n. Those that it leaves idle can be ancillas."""
    count = sum(register.size for register in outlines[0].qubit_registers)
    if device.qubits and not isinstance(device.qubits[0], int):
        raise HptpError(
            f"OpenQASM numbers its qubits, and this device has others, such as {device.qubits[0]}. "
            "Use build() or batch() with a Cirq circuit on the device's qubits."
        )
    sites = outlines[0].sites or tuple(range(count))
    same = {qubit: qubit for qubit in range(count)}
    timed = [replace(each, body=renumbered(each.body, same, device.dt)) for each in outlines]
    native = [_finished(replace(each, sites=sites), device) for each in timed]
    used = sorted(set[int]().union(*map(used_qubits, native)))
    numbers = {qubit: k for k, qubit in enumerate(used)}
    kept = tuple(sites[qubit] for qubit in used)
    return [replace(e, body=renumbered(e.body, numbers, device.dt), sites=kept) for e in native]


def _from_cirq(outline: Listing, device: Device) -> Listing:
    """What the device takes stays as it is, and so does noise, which is there to be simulated."""
    import cirq

    from hptp_qasm.hardware.cirq_form import operation_of
    from hptp_qasm.importers.cirq.lowering import lowered

    def kept(statement: Statement) -> Statement:
        if not isinstance(statement, CirqOperation) or not (gate := statement.operation.gate):
            return statement
        operation = operation_of(statement.operation)
        if operation.name in ("measure", "reset", "delay") or not operation.qubits:
            return statement
        qubits = tuple(map(outline.qids.index, statement.operation.qubits))
        if cirq.has_unitary(gate) or cirq.is_parameterized(gate):
            if not is_accepted(device, operation):
                return statement
            # Only a device with a list of gates needs them under its own names.
            if device.idles_by_delay and not device.supports("any gate", operation.qubits[:1]):
                is_known = operation.name in NATIVE
                return Native(operation.name, qubits, operation.params) if is_known else statement
        return AsGiven(qubits, statement, operation)

    return replace(outline, body=lowered(replace(outline, body=tuple(map(kept, outline.body)))))


def _finished(outline: Listing, device: Device) -> Listing:
    body = tuple(in_native_gates(outline.body, outline.sites, device))
    body = body if outline.dynamic else static_form(body)
    return replace(outline, body=body, device_size=device.size)

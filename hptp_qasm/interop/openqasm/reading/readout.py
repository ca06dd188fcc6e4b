"""The observable of a spliced program: Pauli strings, or the host's own measured bits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any, cast

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Branch, Measure, Statement
from hptp_qasm.circuit.observables import (
    Measurable,
    PauliSum,
    Readout,
    only_setting,
    pauli_settings,
    with_constant,
)
from hptp_qasm.circuit.observables import readout as readout_of
from hptp_qasm.circuit.operands import parity_of, parse_bits, words_of
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import is_opaque, split_final_measurements, walk
from hptp_qasm.interop.observables.placing import CircuitQubits
from hptp_qasm.interop.observables.reading import measurable, on_named_qubits
from hptp_qasm.interop.observables.text import is_observable_text, readings
from hptp_qasm.interop.openqasm.reading.braket import result_observable
from hptp_qasm.interop.openqasm.reading.placing import names_of
from hptp_qasm.interop.openqasm.reading.reader import Host
from hptp_qasm.interop.openqasm.reading.syntax import on_line, refusal
from hptp_qasm.runtime.manifest import Bit, Register


@dataclass(frozen=True)
class Wanted:
    """An observable: ``constant`` plus what each readout gives, with its claim on the shots."""

    readouts: Sequence[Readout]
    spreads: Sequence[float] = (1.0,)
    constant: float = 0.0

    def in_one_program(self) -> Readout:
        readout, *more = self.readouts
        if more:
            raise HptpError(
                f"the observable needs {len(self.readouts)} measurement settings, as its terms ask "
                "for different letters on one qubit. Use splice_batch() (--shots N) for a family."
            )
        return replace(readout, observable=replace(readout.observable, constant=self.constant))


def wanted_from(
    host: Host,
    body: Sequence[Statement],
    outputs: Sequence[int],
    observable: Any,
    trace_preserving: bool,
) -> Wanted:
    """``outputs`` are the qubits that the maps leave their results on, in the maps' order."""
    # Nothing before the first measurement matters here, and there may be much of it.
    body = list(dropwhile(_is_gate, body))
    _, final = split_final_measurements(body)
    measured = {s.bit for s in walk(body) if isinstance(s, Measure)}
    if any(map(is_opaque, body)):
        measured = set(_every_bit(host.bit_registers))

    asked = _result_type(host) if observable is None else None
    if observable is None and final and not asked:
        last = {measurement.bit for measurement in final}
        return _parity([bit for bit in _every_bit(host.bit_registers) if bit in last])
    if isinstance(observable, str) and not is_pauli(host, observable):
        bits = parse_bits(observable, host.bit_registers, host.renamed)
        if never := [bit for bit in bits if bit not in measured]:
            raise HptpError(
                f"observable (--observable): the host never measures into {never[0].register}"
                f"[{never[0].index}]. Name only bits that it does measure."
            )
        return _parity(bits)

    if asked:
        found = Measurable(pauli_settings(asked), asked.get((), 0.0), host.result_types[0].text)
    else:
        default = on_named_qubits("Z" * len(outputs), outputs)
        found = measurable(
            default if observable is None else observable,
            _qubits_of(host, outputs),
            eigenbasis=False,
        )
    first, constant = with_constant(
        only_setting(found.settings[:1]), found.constant, trace_preserving
    )
    settings = [first, *found.settings[1:]]
    name, label = free_name("result", host.names), found.label
    if observable is None and not asked:
        label += f" on {names_of(host, outputs)}"
    elif found.placed_on and isinstance(observable, str):
        label += f" on {names_of(host, cast(Sequence[int], found.placed_on))}"
    readouts = [
        _sharing_bits(readout_of(s, name, label=label), host, final, name) for s in settings
    ]
    return Wanted(readouts, [setting.spread for setting in settings], constant)


def _qubits_of(host: Host, outputs: Sequence[int]) -> CircuitQubits:
    count = len(host.qubit_names)
    return CircuitQubits(
        range(count),
        device_size=count,
        subset=(outputs, f"of the maps ({names_of(host, outputs):.80})"),
        aliases={name: k for k, name in enumerate(host.qubit_names)},
    )


def _every_bit(registers: Sequence[Register]) -> list[Bit]:
    return [Bit(each.name, k) for each in registers for k in range(each.size)]


def _parity(bits: Sequence[Bit]) -> Wanted:
    return Wanted([Readout((), (), (), parity_of(bits), tuple(bits), "Z" * len(bits))])


def _is_gate(statement: Statement) -> bool:
    return not isinstance(statement, Measure | Branch) and not is_opaque(statement)


def _result_type(host: Host) -> PauliSum | None:
    if not host.result_types:
        return None
    with on_line(host.result_types[0].line):
        return result_observable(host.result_types, host.qubit_names)


def is_pauli(host: Host, observable: object) -> bool:
    """Whether it is an operator on qubits, and not a list of the host's bits.

    Capital Pauli letters always are; ``z`` and ``Z1`` are registers if the host has them.
    """
    if not isinstance(observable, str):
        return observable is not None
    registers = {*(each.name for each in host.bit_registers), *host.renamed}
    is_paulis = observable.isupper() and not observable.strip("IXYZ")
    names_bits = not is_paulis and registers.intersection(words_of(observable))
    return is_observable_text(observable) and not names_bits


def qubits_read(host: Host, observable: Any) -> set[int]:
    """Those that the observable names by itself, wherever the maps go."""
    if observable is None:
        return {qubit for string in _result_type(host) or () for qubit, _ in string}
    if not is_pauli(host, observable):
        return set()
    if isinstance(observable, str):
        observable = readings(observable)[0]
    try:
        found = measurable(observable, _qubits_of(host, ()), eigenbasis=False)
    except HptpError:
        return set()  # It is on the qubits of the maps, or is refused once those are known.
    return {qubit for setting in found.settings for qubit in setting.qubits}


def _sharing_bits(readout: Readout, host: Host, final: Sequence[Measure], name: str) -> Readout:
    """Read a qubit that the host ends by measuring from the host's bit."""
    by_qubit = {measurement.qubit: measurement for measurement in final}
    wanted = [s for s in readout.measurements if isinstance(s, Measure)]
    last_writer = {measurement.bit: measurement for measurement in final}
    added: list[Measure] = []
    moved: dict[Bit, Bit] = {}
    for measurement, letter in zip(wanted, readout.basis, strict=True):
        own = by_qubit.get(measurement.qubit)
        if own is not None and letter != "Z":
            raise refusal(
                own.line or 1,
                f"{host.qubit_names[own.qubit]} is measured along Z here, so {letter} can no "
                "longer be read from it. Take this measurement out of the host.",
            )
        if own is None or last_writer[own.bit] is not own:
            own = Measure(measurement.qubit, Bit(name, len(added)))
            added.append(own)
        moved[measurement.bit] = own.bit
    terms = [replace(t, bits=tuple(moved[b] for b in t.bits)) for t in readout.observable.terms]
    return replace(
        readout,
        measurements=tuple(added),
        registers=(Register(name, len(added)),) if added else (),
        observable=replace(readout.observable, terms=tuple(terms)),
        outcome=tuple(moved.values()),
    )

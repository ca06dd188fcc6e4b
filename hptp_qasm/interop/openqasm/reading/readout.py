"""The observable of a spliced program: Pauli strings, or the host's own measured bits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Branch, Measure, Statement
from hptp_qasm.circuit.observables import (
    PauliSum,
    Readout,
    only_setting,
    parse_paulis,
    pauli_settings,
    with_constant,
)
from hptp_qasm.circuit.observables import readout as readout_of
from hptp_qasm.circuit.operands import bits_named, parity_of, words_of
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import is_opaque, split_final_measurements, walk
from hptp_qasm.interop.openqasm.reading.braket import asked_for
from hptp_qasm.interop.openqasm.reading.placing import names_of
from hptp_qasm.interop.openqasm.reading.reader import Host
from hptp_qasm.interop.openqasm.reading.syntax import on_line, refusal
from hptp_qasm.runtime.manifest import Bit, Register

_PAULI_TEXT = re.compile(r"[\sIXYZE0-9.*+-]+", re.IGNORECASE)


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
    observable: str | None,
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
    qubits: Sequence[int]
    if asked:
        text, qubits = host.result_types[0].text, ()
    elif observable is None:
        text, qubits = "Z" * len(outputs), outputs
    elif not isinstance(observable, str):
        raise HptpError(
            'observable must be text: Pauli strings such as "ZI", or the host\'s bits such as '
            f'"c[0], c[2]"; found {observable!r:.60}'
        )
    elif is_pauli(host, observable):
        text, qubits = observable, _qubits_for(observable, host, outputs)
    else:
        bits = bits_named(observable, host.bit_registers, host.renamed)
        if never := [bit for bit in bits if bit not in measured]:
            raise HptpError(
                f"observable (--observable): the host never measures into {never[0].register}"
                f"[{never[0].index}]. Name only bits that it does measure."
            )
        return _parity(bits)

    terms = asked or parse_paulis(text, qubits)
    settings = pauli_settings(terms)
    first, constant = with_constant(
        only_setting(settings[:1]), terms.get((), 0.0), trace_preserving
    )
    settings = [first, *settings[1:]]
    name = free_name("result", host.names)
    label = text if asked else f"{text} on {names_of(host, qubits)}"
    readouts = [
        _sharing_bits(readout_of(s, name, label=label), host, final, name) for s in settings
    ]
    return Wanted(readouts, [setting.spread for setting in settings], constant)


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
        return asked_for(host.result_types, host.qubit_names)


def is_pauli(host: Host, observable: object) -> bool:
    """Capital Pauli letters always are; ``z`` is a register if the host has one."""
    if not isinstance(observable, str):
        return False
    registers = {*(each.name for each in host.bit_registers), *host.renamed}
    names_bits = not observable.isupper() and registers.intersection(words_of(observable))
    return _PAULI_TEXT.fullmatch(observable) is not None and not names_bits


def qubits_read(host: Host, observable: str | None) -> set[int]:
    """Those that the observable names by itself, wherever the maps go."""
    every = range(len(host.qubit_names))
    terms = _result_type(host) if observable is None else None
    if observable and is_pauli(host, observable):
        letters = re.search("[IXYZ]+", observable.upper())
        if letters and len(letters[0]) == len(every):
            terms = parse_paulis(observable, every)
    return {qubit for string in terms or () for qubit, _ in string}


def _qubits_for(text: str, host: Host, outputs: Sequence[int]) -> Sequence[int]:
    every = range(len(host.qubit_names))
    letters = re.search("[IXYZ]+", text.upper())
    if letters is None or len(letters[0]) == len(every):
        return every
    if len(letters[0]) == len(outputs):
        return outputs
    mapped = names_of(host, outputs)
    raise HptpError(
        f"observable (--observable): {letters[0]!r:.60} has {len(letters[0])} letters. Give one "
        f"for each of the host's {len(every)} qubits, or for each of the map's ({mapped:.80})."
    )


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

"""A device described by a few figures, and a program as it would run there."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from statistics import fmean
from typing import Any

import cirq

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import parse_json, read_text
from hptp_qasm.circuit.listing import Apply, Branch, CirqOperation, Measure, Reset, Statement
from hptp_qasm.emit.cirq_circuit import require_cirq_form, to_cirq
from hptp_qasm.maps.arguments import listed, real
from hptp_qasm.maps.files.snapshot import Snapshot, parse_snapshot
from hptp_qasm.sampling.program import Program

_VIRTUAL_GATES = ("rz", "z")


@dataclass(frozen=True, kw_only=True)
class Device:
    """Times are in seconds, or all in any one unit. What is left out is perfect.

    Attributes:
        t1: The relaxation time of the data qubits.
        t2: Their coherence time, at most 2 * t1, which is its default.
        measurement_time: How long the data qubits relax while an ancilla is measured.
        reset_time: The same for a reset.
        misread: The chance that a tree bit is read wrongly.
        one_qubit_error: The p of (1 - p) rho + p I/d after each one-qubit gate but rz and z.
        two_qubit_error: The same after each two-qubit gate.
    """

    t1: float = math.inf
    t2: float | None = None
    measurement_time: float = 0.0
    reset_time: float = 0.0
    misread: float = 0.0
    one_qubit_error: float = 0.0
    two_qubit_error: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if name not in ("t1", "t2"):
                real(value, name, 0, sys.float_info.max if name.endswith("time") else 1)
            elif value != math.inf and (name, value) != ("t2", None) and real(value, name) <= 0:
                raise HptpError(f"{name} must be above 0, not {value!r}")
        if self.t2 is not None and self.t2 > 2 * self.t1:
            raise HptpError(f"t2 can be at most 2 * t1 = {2 * self.t1:g}, but is {self.t2:g}")

    @staticmethod
    def from_snapshot(snapshot: Any, qubits: Sequence[int] | None = None) -> Device:
        """The mean figures of some qubits, by default all, in an IBM calibration snapshot.

        ``snapshot`` is the path of a JSON file, its data, or a back end's ``properties()``.
        """
        if isinstance(snapshot, str | os.PathLike):
            snapshot = parse_json(read_text(snapshot), str(snapshot))
        found = parse_snapshot(snapshot.to_dict() if hasattr(snapshot, "to_dict") else snapshot)
        chosen = list(range(len(found.qubits))) if qubits is None else listed(qubits, "qubits")
        times = [found.relaxation_times(qubit) for qubit in chosen]
        calibrations = [found.qubits[qubit] for qubit in chosen]
        readout = _mean((each.readout_length for each in calibrations), "readout_length")
        resets = [g.length for g in found.gates if g.gate == "reset" and g.qubits[0] in chosen]
        return Device(
            t1=1 / fmean(1 / t1 for t1, _ in times),
            t2=min(1 / fmean(1 / t2 for _, t2 in times), 2 / fmean(1 / t1 for t1, _ in times)),
            measurement_time=readout,
            # A reset is a measurement and a conditional flip.
            reset_time=_mean(resets if any(resets) else [readout], "reset length"),
            misread=_mean((each.readout_error for each in calibrations), "readout_error"),
            one_qubit_error=_depolarizing(found, chosen, ("sx", "x"), 2),
            two_qubit_error=_depolarizing(found, chosen, ("cz", "cx", "ecr"), 4),
        )

    def noisy_circuit(self, program: Program) -> cirq.Circuit:
        """The program's Cirq circuit with this device's noise on its trees.

        Your own operations and the final measurement are left as they are.
        """
        if not isinstance(program, Program):
            raise HptpError(f"program must be what build() gives, not {type(program).__name__}")
        listing = program._listing
        require_cirq_form(listing)
        qids, data = listing.qids, listing.qids[: listing.qubit_registers[0].size]
        tree_registers = {weights.register for weights in listing.manifest.maps}

        def noisy(body: Iterable[Statement]) -> Iterator[Statement]:
            # Measurements that stand together happen together.
            for is_measurement, run in groupby(body, key=lambda s: isinstance(s, Measure)):
                statements = list(run)
                if not is_measurement:
                    yield from (new for statement in statements for new in one(statement))
                    continue
                measured = [s for s in statements if isinstance(s, Measure)]
                ancillas = [qids[s.qubit] for s in measured if s.bit.register in tree_registers]
                if self.misread:
                    yield from map(CirqOperation, cirq.bit_flip(self.misread).on_each(ancillas))
                if len(ancillas) == len(measured) and listing.dynamic:
                    yield from self._relaxation(self.measurement_time, data)
                yield from measured

        def one(statement: Statement) -> Iterator[Statement]:
            if isinstance(statement, Branch):
                yield replace(
                    statement, zero=(*noisy(statement.zero),), one=(*noisy(statement.one),)
                )
            elif isinstance(statement, Apply):
                for gate in statement.gates:
                    yield Apply((gate,), statement.qubits)
                    if gate.name not in _VIRTUAL_GATES:
                        yield from self._gate_noise(
                            [qids[statement.qubits[k]] for k in gate.qubits]
                        )
            else:
                yield statement
                if isinstance(statement, Reset):
                    yield from self._relaxation(self.reset_time, data)

        return to_cirq(replace(listing, body=tuple(noisy(listing.body))))

    def _gate_noise(self, qubits: Sequence[cirq.Qid]) -> Iterator[Statement]:
        p = self.one_qubit_error if len(qubits) == 1 else self.two_qubit_error
        if p:  # Cirq's parameter is the chance of a Pauli other than the identity.
            channel = cirq.depolarize(p * (1 - 4 ** -len(qubits)), n_qubits=len(qubits))
            yield CirqOperation(channel.on(*qubits))

    def _relaxation(self, time: float, qubits: Sequence[cirq.Qid]) -> Iterator[Statement]:
        dephasing_rate = 0.0 if self.t2 is None else max(1 / self.t2 - 0.5 / self.t1, 0)
        decay, flip = -math.expm1(-time / self.t1), -math.expm1(-time * dephasing_rate) / 2
        for channel, p in ((cirq.amplitude_damp(decay), decay), (cirq.phase_flip(flip), flip)):
            if p:
                yield from map(CirqOperation, channel.on_each(qubits))


def _mean(values: Iterable[float | None], name: str) -> float:
    known = [value for value in values if value is not None]
    if not known:
        raise HptpError(f"the snapshot has no {name} for these qubits; type the figures in instead")
    return fmean(known)


def _depolarizing(found: Snapshot, qubits: list[int], names: tuple[str, ...], dim: int) -> float:
    """From the mean infidelity of the working gates that touch these qubits; broken ones have 1."""
    gates = (g for g in found.gates if g.gate in names and set(g.qubits) & set(qubits))
    infidelity = _mean((g.error for g in gates if g.error != 1), f"error of {' or '.join(names)}")
    return min(infidelity * dim / (dim - 1), 1.0)

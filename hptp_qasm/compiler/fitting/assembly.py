"""One fitted program: its statements on the qubits in use, its misreads, and the bias left."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import (
    Barrier,
    Branch,
    Circuit,
    Fence,
    Measure,
    QubitLabel,
    ReadoutRotation,
    Statement,
)
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.circuit.schedule import into_moments
from hptp_qasm.circuit.statements import walk
from hptp_qasm.compiler.fitting.operations import Moment
from hptp_qasm.compiler.fitting.readout import reading_errors
from hptp_qasm.compiler.fitting.statements import dynamic_statements, natives, static_moments
from hptp_qasm.compiler.fitting.terms import WaveTerm, sizes_and_errors, total_bias
from hptp_qasm.compiler.fitting.timeline import Timeline
from hptp_qasm.compiler.fitting.translation import native_operations
from hptp_qasm.noise.channel import MomentNoise
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Bit, Register
from hptp_qasm.runtime.parts import Misread


class ProgramParts:
    """``parts`` are the statements of ``outline``, with trees in the place of its maps.

    Its qubits keep their numbers, and the ancillas follow them.
    """

    def __init__(
        self, parts: Sequence[Statement | WaveTerm], outline: Circuit, device: Device
    ) -> None:
        self._outline, self._device = outline, device
        terms = [part for part in parts if isinstance(part, WaveTerm)]
        self.runs = [run for term in terms for run in term.runs]
        self.physical_qubits = tuple(
            dict.fromkeys(
                [*outline.physical_qubits, *(s for r in self.runs for s in r.physical_qubits)]
            )
        )
        self._numbers = {qubit: k for k, qubit in enumerate(self.physical_qubits)}
        self.misreads: tuple[Misread, ...] = ()
        self.readout_error = 0.0
        self._left = sum(term.waiting_error(device) for term in terms)
        self._wanted = self._bits_to_correct()
        self.body = self._in_moments(parts) if device.noise_by_moment else self._in_order(parts)
        others = [(1.0, self._left), (1.0, self.readout_error)]
        self.bias = total_bias([*sizes_and_errors(self.runs), *others])

    def circuit(self) -> Circuit:
        outline, ancillas = (
            self._outline,
            self.physical_qubits[len(self._outline.physical_qubits) :],
        )
        labels = outline.labels and (*outline.labels, *map(QubitLabel, ancillas))
        return replace(
            outline,
            qubit_registers=(Register("q", len(self.physical_qubits)),),
            body=tuple(self.body),
            labels=labels,
            physical_qubits=self.physical_qubits,
        )

    def _in_order(self, parts: Sequence[Statement | WaveTerm]) -> list[Statement]:
        """Each operation has its own noise, whenever it runs."""
        device, body = self._device, list[Statement]()
        rotation: list[Moment] = []
        for part in parts:
            if isinstance(part, WaveTerm) and self._outline.dynamic:
                body += dynamic_statements(*part, device, self._numbers)
            elif isinstance(part, WaveTerm):
                fence = Fence(
                    tuple(self._numbers[s] for run in part.runs for s in run.physical_qubits)
                )
                gates = (gate for moment in static_moments(part.runs, device) for gate in moment)
                body += [fence, *natives(gates, self._numbers), fence]
            elif isinstance(part, ReadoutRotation):
                rotation = [
                    [gate] for gate in native_operations(part, self.physical_qubits, device)
                ]
                body += natives((gate for [gate] in rotation), self._numbers)
            else:
                body.append(part)
                if isinstance(part, Measure) and self._wanted.get(part.bit) is part:
                    moments = [*rotation, operations_of(part, self.physical_qubits)]
                    self._correct(part, rotation, device.noise_in(moments, self.physical_qubits))
        if self._outline.dynamic:
            return body
        end = len(body) - sum(isinstance(statement, Measure) for statement in body)
        return [*body[:end], *self._held_back(), *body[end:]]

    def _in_moments(self, parts: Sequence[Statement | WaveTerm]) -> list[Statement]:
        """A static program whose moments are fixed by barriers, as its noise depends on them."""
        timeline = Timeline(self._device)
        own: dict[int, list[Statement]] = {}
        final, rotation = self._held_back(), list[Moment]()
        for kind, group in groupby(parts, key=_kind):
            run = list(group)
            statements = [part for part in run if not isinstance(part, WaveTerm)]
            for term in (part for part in run if isinstance(part, WaveTerm)):
                timeline.add_trees(term.runs, term.exposed)
            final += (each for each in statements if isinstance(each, Measure))
            if isinstance(first := run[0], ReadoutRotation):
                gates = native_operations(first, self.physical_qubits, self._device)
                statements = list(natives(gates, self._numbers))
            for moment in into_moments(each for each in statements if kind is not Measure):
                own[len(timeline.moments)] = moment
                timeline.moments.append(self._operations(moment))
                rotation += timeline.moments[-1:] if kind is ReadoutRotation else []
        timeline.moments.append(self._operations(final))
        noise = timeline.settle(self.physical_qubits)
        self._left += timeline.left
        for measure in self._wanted.values():
            self._correct(measure, rotation, noise[-1 - len(rotation) :])
        edge = Barrier(tuple(range(len(self.physical_qubits))))
        body: list[Statement] = []
        for k, moment_ in enumerate(timeline.moments[:-1]):
            body += [*(own.get(k) or natives(moment_, self._numbers)), edge]
        return [*body, *final]

    def _operations(self, statements: Iterable[Statement]) -> list[Operation]:
        return [
            each
            for statement in statements
            for each in operations_of(statement, self.physical_qubits)
        ]

    def _held_back(self) -> list[Measure]:
        return [measure for run in self.runs for measure in run.held_back(self._numbers)]

    def _bits_to_correct(self) -> dict[Bit, Measure]:
        """A bit that steers a gate has done so as it was read, which no decoder can undo."""
        manifest, body = self._outline.manifest, self._outline.body
        terms = manifest.observable.terms if manifest.observable else ()
        read = {*manifest.outcome, *(bit for term in terms for bit in term.bits)}
        branches = [each for each in body if isinstance(each, Branch)]
        read -= {each.bit for each in walk(branches) if isinstance(each, Branch | Measure)}
        return {s.bit: s for s in body if isinstance(s, Measure) and s.bit in read}

    def _correct(
        self, measure: Measure, rotation: Sequence[Moment], noise: Sequence[MomentNoise]
    ) -> None:
        qubit: PhysicalQubit = self.physical_qubits[measure.qubit]
        chances, left = reading_errors(qubit, rotation, noise, self._device)
        self.readout_error += left
        self.misreads += (Misread(measure.bit, *chances),) if any(chances) else ()


def _kind(part: Statement | WaveTerm) -> type | None:
    return type(part) if isinstance(part, WaveTerm | Measure | ReadoutRotation) else None

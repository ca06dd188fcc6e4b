"""One fitted program: its statements on the qubits in use, its misreads, and the bias left."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, takewhile

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import (
    Barrier,
    Branch,
    Circuit,
    Measure,
    QubitLabel,
    ReadoutRotation,
    Statement,
)
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.circuit.schedule import into_moments
from hptp_qasm.circuit.statements import walk
from hptp_qasm.compiler.fitting.operations import Moment
from hptp_qasm.compiler.fitting.place import PlacedTrees
from hptp_qasm.compiler.fitting.readout import reading_errors
from hptp_qasm.compiler.fitting.statements import natives
from hptp_qasm.compiler.fitting.terms import GroupTerm
from hptp_qasm.compiler.fitting.translation import native_operations
from hptp_qasm.noise.channel import MomentNoise
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Bit, Register
from hptp_qasm.runtime.parts import Misread


class ProgramParts:
    """The statements of ``outline``, with trees in the place of its maps.

    ``stretches`` are its other statements, of which there is one list more than there are
    ``slots`` of trees between them. Its qubits keep their numbers, and the ancillas follow them.

    Attributes:
        readout_error: Bounds the noise before the readout that ``misreads`` cannot stand for.
    """

    def __init__(
        self,
        stretches: Sequence[Sequence[Statement]],
        slots: Sequence[Sequence[GroupTerm]],
        outline: Circuit,
        device: Device,
    ) -> None:
        self._outline, self._device, self._qubits = outline, device, outline.physical_qubits
        self.misreads: tuple[Misread, ...] = ()
        self.readout_error = 0.0
        self._wanted = self._bits_to_correct()
        assemble = self._in_moments if device.noise_by_moment else self._in_order
        self.trees, self._body = assemble(stretches, slots)

    def circuit(self) -> Circuit:
        outline, qubits = self._outline, self.trees.physical_qubits
        ancillas = map(QubitLabel, qubits[len(self._qubits) :])
        return replace(
            outline,
            qubit_registers=(Register("q", len(qubits)),),
            body=tuple(self._body),
            labels=outline.labels and (*outline.labels, *ancillas),
            physical_qubits=qubits,
        )

    def _in_order(
        self, stretches: Sequence[Sequence[Statement]], slots: Sequence[Sequence[GroupTerm]]
    ) -> tuple[PlacedTrees, list[Statement]]:
        """Each operation has its own noise, whenever it runs."""
        trees = PlacedTrees(slots, self._qubits, self._device)
        body: list[Statement] = []
        rotation: list[Moment] = []
        for stretch, following in zip(stretches, [*trees.bodies, []], strict=True):
            for statement in stretch:
                if isinstance(statement, ReadoutRotation):
                    body += (gates := self._rotation_gates(statement))
                    rotation = [self._operations([gate]) for gate in gates]
                    continue
                body.append(statement)
                if isinstance(statement, Measure) and self._wanted.get(statement.bit) is statement:
                    moments = [*rotation, self._operations([statement])]
                    noise = self._device.noise_in(moments, trees.physical_qubits)
                    self._correct(statement, rotation, noise)
            body += following
        end = len(body) - len([*takewhile(lambda each: isinstance(each, Measure), reversed(body))])
        return trees, [*body[:end], *trees.held_back, *body[end:]]

    def _in_moments(
        self, stretches: Sequence[Sequence[Statement]], slots: Sequence[Sequence[GroupTerm]]
    ) -> tuple[PlacedTrees, list[Statement]]:
        """A static program whose moments are fixed by barriers, as its noise depends on them."""
        own: list[list[list[Statement]]] = [[] for _ in stretches]
        final: list[Statement] = []
        rotation: list[Moment] = []
        for stretch, moments in zip(stretches, own, strict=True):
            for kind, run in groupby(stretch, key=_kind):
                if kind is Measure:
                    final += run
                elif kind is ReadoutRotation:
                    added = into_moments(
                        gate for each in run for gate in self._rotation_gates(each)
                    )
                    moments += added
                    rotation += map(self._operations, added)
                else:
                    moments += into_moments(run)
        on_device = [list(map(self._operations, moments)) for moments in own]
        on_device[-1].append(self._operations(final))
        trees = PlacedTrees(slots, self._qubits, self._device, on_device)
        for measure in self._wanted.values():
            self._correct(measure, rotation, trees.noise[-1 - len(rotation) :])
        edge = Barrier(tuple(trees.numbers.values()))
        body: list[Statement] = []
        for moments, following in zip(own, [*trees.bodies, []], strict=True):
            body += [*(each for moment in moments for each in (*moment, edge)), *following]
        return trees, [*body, *trees.held_back, *final]

    def _rotation_gates(self, rotation: Statement) -> Sequence[Statement]:
        assert isinstance(rotation, ReadoutRotation)
        numbers = {qubit: k for k, qubit in enumerate(self._qubits)}
        return natives(native_operations(rotation, self._qubits, self._device), numbers)

    def _operations(self, statements: Iterable[Statement]) -> list[Operation]:
        return [each for statement in statements for each in operations_of(statement, self._qubits)]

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
        chances, left = reading_errors(self._qubits[measure.qubit], rotation, noise, self._device)
        self.readout_error += left
        self.misreads += (Misread(measure.bit, *chances),) if any(chances) else ()


def _kind(statement: Statement) -> type | None:
    return type(statement) if isinstance(statement, Measure | ReadoutRotation) else None

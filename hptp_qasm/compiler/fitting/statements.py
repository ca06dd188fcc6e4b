"""Fitted trees as the statements of a program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Comment, Delay, Fence, Measure, Reset, Statement
from hptp_qasm.circuit.statements import Body, branch
from hptp_qasm.compiler.fitting.fit import Fit
from hptp_qasm.compiler.fitting.operations import Moment, Timing, gates_by_path
from hptp_qasm.compiler.fitting.patterns import Wiring, bits_of
from hptp_qasm.compiler.fitting.tuned import TunedFactor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Bit, MapWeights


@dataclass(eq=False)
class TreeRun:
    """A tree in one program.

    Attributes:
        wanted: The map that it should run, from which it is ``error`` away at most.
        unit: The part of its weights that its program's coefficient carries instead.
        tuned: What was measured of it, if it is tuned. It is then never fitted again.
    """

    fit: Fit
    wiring: Wiring
    timing: Timing
    register: str
    wanted: Array
    error: float
    unit: float = 1.0
    tuned: TunedFactor | None = None

    @property
    def bits(self) -> int:
        return bits_of(self.fit.pattern)

    @property
    def physical_qubits(self) -> tuple[PhysicalQubit, ...]:
        return (
            self.wiring.physical_qubits
            if self.bits
            else self.wiring.physical_qubits[: self.wiring.data]
        )

    def levels(self, device: Device) -> list[list[list[Moment]]]:
        return list(
            gates_by_path(self.fit.pattern, self.wiring, self.fit.parameters.angles, device)
        )

    def weights(self) -> MapWeights:
        values = (self.fit.parameters.weights / self.unit).tolist()
        leaves = {f"{path:0{self.bits}b}": weight for path, weight in enumerate(values)}
        return MapWeights(self.register, max(map(abs, values)), leaves)

    def held_back(self, numbers: Mapping[PhysicalQubit, int]) -> list[Measure]:
        """The measurements of a static tree."""
        ancillas = self.physical_qubits[self.wiring.data :]
        return [Measure(numbers[qubit], Bit(self.register, k)) for k, qubit in enumerate(ancillas)]


def natives(operations: Iterable[Operation], numbers: Mapping[PhysicalQubit, int]) -> Body:
    """Operations on a device's qubits as statements on a circuit's."""
    return tuple(
        Operation(name, tuple(numbers[qubit] for qubit in qubits), params)
        for name, qubits, params, _ in operations
    )


def static_moments(runs: Sequence[TreeRun], device: Device) -> list[Moment]:
    """Static trees side by side."""
    each = [run.levels(device)[0][0] for run in runs]
    return [list(chain(*same)) for same in zip_longest(*each, fillvalue=[])]


def dynamic_statements(
    runs: Sequence[TreeRun],
    exposed: Sequence[PhysicalQubit],
    timing: Timing,
    device: Device,
    numbers: Mapping[PhysicalQubit, int],
) -> Iterator[Statement]:
    """Trees in the same rounds. Waits are written out, so that simulators count them too."""
    data = tuple(
        numbers[s] for s in chain(*(r.physical_qubits[: r.wiring.data] for r in runs), exposed)
    )
    fence = Fence(
        (*data, *(numbers[s] for run in runs for s in run.physical_qubits[run.wiring.data :]))
    )
    levels = [run.levels(device) for run in runs]

    def gates(run: TreeRun, paths: list[list[Moment]]) -> Body:
        bodies = [natives(chain(*moments), numbers) for moments in paths]
        while len(bodies) > 1:
            bit = Bit(run.register, len(bodies).bit_length() - 2)
            bodies = [branch(bit, *pair) for pair in zip(bodies[::2], bodies[1::2], strict=True)]
        return bodies[0]

    yield fence
    if timing.resets:
        yield from (Reset(numbers[qubit]) for qubit in timing.resets)
        yield from [Delay(data, timing.before)] if timing.before and device.needs_delays else []
    for depth, seconds in enumerate(timing.rounds):
        active = [(run, own) for run, own in zip(runs, levels, strict=True) if depth < run.bits]
        for run, own in active:
            yield Comment(f"{run.register}, round {depth}")
            yield from gates(run, own[depth])
        yield fence
        for run, _ in active:
            ancilla, bit = numbers[run.wiring.ancillas[0]], Bit(run.register, depth)
            yield Measure(ancilla, bit, name=device.mid_circuit_measurement)
        yield from [Delay(data, seconds)] if seconds and device.needs_delays else []
    for run, own in zip(runs, levels, strict=True):
        yield from gates(run, own[-1])
    yield fence

"""A Cirq noise model as a table, which is the form in which a file holds it.

Each operation brings noise of its own. Each moment also brings a background to all of the circuit's
qubits, idle or not: that of its longest operation, which is the strongest background.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import Channel, MomentNoise, scale_generator
from hptp_qasm.noise.model import NoiseModel
from hptp_qasm.noise.operations import (
    CIRQ_ADVICE,
    Misreads,
    Moments,
    Place,
    name_qubits,
    parts_of,
    seconds_of,
)

# The name under which a moment with no operation has its background.
EMPTY = ""
# The length of the delay whose background is in the table.
TABLED_DELAY = 1e-6

# Positions among an operation's qubits, and a transfer matrix on those.
OwnChannel: TypeAlias = tuple[tuple[int, ...], Array]
# One qubit's channels before the moment's operations, and after them.
Background: TypeAlias = tuple[tuple[Array, ...], tuple[Array, ...]]


class OwnNoise(NamedTuple):
    """One operation's entry.

    ``channels`` has four parts: before the operation, ahead of the background and behind it; and
    the same after the operation. ``spared`` are the positions that get no background.
    """

    channels: tuple[tuple[OwnChannel, ...], ...]
    spared: tuple[int, ...] = ()
    duration: float | None = None


@dataclass(eq=False)
class MomentTable(NoiseModel):
    """The table. None, in place of a qubit or of several, stands for any.

    Attributes:
        delays_grow: A delay's background grows with its length.
        blind_spots: What the model treats in a way that the table does not hold: "joint"
            measurements of several qubits, or "conditional" gates.
    """

    entries: Mapping[tuple[str, Place], OwnNoise]
    backgrounds: Mapping[str, Mapping[PhysicalQubit | None, Background]]
    readout: Mapping[PhysicalQubit | None, Misreads]
    pairs: Mapping[Place, tuple[str, ...]]
    qubits: tuple[PhysicalQubit, ...] | None = None
    one_qubit_form: FormName = "phxz"
    feed_forward: bool = True
    delays_grow: bool = False
    blind_spots: tuple[str, ...] = ()
    _coupled: dict[PhysicalQubit, list[PhysicalQubit]] = field(init=False, default_factory=dict)

    has_gate_list = takes_cirq_gates = noise_by_moment = True
    origin = "the table of a Cirq noise model"
    advice = CIRQ_ADVICE

    def __post_init__(self) -> None:
        for pair in filter(None, self.pairs):
            self._coupled.setdefault(pair[0], []).append(pair[1])
        own = (entry.channels for entry in self.entries.values())
        shared = (sides for at in self.backgrounds.values() for sides in at.values())
        self.knows_noise = any(map(any, (*own, *shared, *self.readout.values())))

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        used = (qubit for moment in moments for operation in moment for qubit in operation.qubits)
        physical_qubits = list(dict.fromkeys((*qubits, *used)))
        if unknown := [
            qubit for qubit in physical_qubits if self.qubits and qubit not in self.qubits
        ]:
            raise HptpError(f"the saved device has no qubit {comma_list(unknown)}; use its own")
        return [self._moment_noise(moment, physical_qubits) for moment in moments]

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        return self.readout.get(qubit) or self.readout.get(None) or (0.0, 0.0)

    def duration(self, operation: Operation) -> float | None:
        entry = self._entry(operation)
        return entry.duration if entry else None

    def coupled_to(self, qubit: PhysicalQubit) -> Iterable[PhysicalQubit] | None:
        return self.qubits and self._coupled.get(qubit, [])

    def refusal(self, operation: Operation) -> str | None:
        if self._entry(operation):
            return None
        names = sorted({name for name, _ in self.entries})
        if operation.name in names:
            return "they are not coupled" if len(operation.qubits) > 1 else "it is not there"
        return f"the saved device has only {comma_list(names)}"

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        names = self.pairs.get((a, b)) or self.pairs.get(None, ())
        return [Operation(name, (a, b)) for name in names]

    def _entry(self, operation: Operation) -> OwnNoise | None:
        return self.entries.get(operation[:2]) or self.entries.get((operation.name, None))

    def _moment_noise(
        self, moment: Sequence[Operation], qubits: Sequence[PhysicalQubit]
    ) -> MomentNoise:
        parts: list[list[Channel]] = [[], [], [], []]
        spared: set[PhysicalQubit] = set()
        for operation in (part for whole in moment for part in parts_of(self._known(whole))):
            entry, on = self._entry(operation), operation.qubits
            if entry is None:
                reason = self.refusal(operation)
                raise HptpError(
                    f"{operation.name} on {name_qubits(on)} has no known noise: {reason}"
                )
            for part, channels in zip(parts, entry.channels, strict=True):
                part += (Channel(tuple(on[k] for k in at), transfer) for at, transfer in channels)
            spared.update(on[k] for k in entry.spared)
        # Of the operations with one name, only the longest delay differs from the others.
        by_length = sorted(moment, key=lambda op: seconds_of(op) if op.name == "delay" else 0)
        kinds = {each.name: each for each in by_length}
        candidates = [
            self._background(each, qubits) for each in kinds.values() or [Operation(EMPTY, ())]
        ]
        strongest = max(candidates, key=_strength) if candidates[1:] else candidates[0]
        before, after = ([c for c in side if c.qubits[0] not in spared] for side in strongest)
        return MomentNoise((*parts[0], *before, *parts[1]), (*parts[2], *after, *parts[3]))

    def _background(self, operation: Operation, qubits: Sequence[PhysicalQubit]) -> MomentNoise:
        by_qubit = self.backgrounds.get(operation.name, {})
        grows = self.delays_grow and operation.name == "delay"

        def side(k: int) -> Iterator[Channel]:
            for qubit in qubits:
                for transfer in (by_qubit.get(qubit) or by_qubit.get(None) or ((), ()))[k]:
                    factor = seconds_of(operation) / TABLED_DELAY if grows else 1
                    yield Channel(
                        (qubit,), scale_generator(transfer, factor) if grows else transfer
                    )

        return MomentNoise(tuple(side(0)), tuple(side(1)))

    def _known(self, operation: Operation) -> Operation:
        is_joint = operation.name == "measure" and len(operation.qubits) > 1
        is_conditional = bool(getattr(operation.original, "classical_controls", ()))
        for kind, is_blind in (
            ("tagged", bool(getattr(operation.original, "tags", ()))),
            ("joint", is_joint and "joint" in self.blind_spots),
            ("conditional", is_conditional and "conditional" in self.blind_spots),
        ):
            if is_blind:
                raise HptpError(
                    f"the saved device does not know the noise of a {kind} {operation.name}, as "
                    f"on {name_qubits(operation.qubits)}. Use Device.from_cirq on the model itself."
                )
        return operation


def _strength(noise: MomentNoise) -> float:
    return sum(float(np.abs(c.transfer - np.eye(4)).sum()) for side in noise for c in side)

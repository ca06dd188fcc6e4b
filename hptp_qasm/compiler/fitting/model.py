"""A pattern under a device's noise, as a `Process`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Angle, Operation
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.compiler.fitting.operations import Moment, Timing, gates_by_path, waits
from hptp_qasm.compiler.fitting.patterns import Layer, Pattern, Wiring, rotations_of
from hptp_qasm.compiler.fitting.process import Block, Process
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import Channel, MomentNoise, kraus_transfer, widen
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import Misreads

_ZERO = np.array([[1.0], [0], [0], [1]])
_COLLAPSES = np.array([np.outer([1, 0, 0, z], [1, 0, 0, z]) / 2 for z in (1, -1)])


def _transfer_of_gate(name: str, *params: Angle) -> Array:
    return kraus_transfer([NATIVE[name].matrix(*params)])


# For each of a device's forms, what each of its gates does towards rz(a) sx rz(b) sx rz(c).
# A matrix is a fixed gate, and a vector is an Rz by that sum of a, b and c.
_A, _B, _C = np.eye(3)
_SX, _H, _S = _transfer_of_gate("sx"), _transfer_of_gate("h"), _transfer_of_gate("rz", np.pi / 2)
_FORM_STEPS: dict[str, list[list[Array]]] = {
    "zsx": [[_A], [_SX], [_B], [_SX], [_C]],
    "phxz": [[_A, _SX, _B, _SX, _C]],
    "r": [
        [_A, _H @ _S, -_B, _S.T @ _H, -_A],
        [(_A - _C) / 2, _transfer_of_gate("x"), (_C - _A) / 2],
    ],
}


class TreeNoise(NamedTuple):
    """All the noise that one tree meets.

    Attributes:
        before: The noise on its qubits before its first gate.
        levels: For each level, the noise of each of its moments and then of its measurement.
        misreads: The readout errors of each ancilla.
    """

    before: Sequence[Channel]
    levels: Sequence[Sequence[MomentNoise]]
    misreads: Sequence[Misreads]


def measurement_in(device: Device, timing: Timing) -> str:
    return device.mid_circuit_measurement if timing.rounds else "measure"


def noise_alone(pattern: Pattern, wiring: Wiring, timing: Timing, device: Device) -> TreeNoise:
    """The noise of a tree with nothing around it. A static tree's data wait for no measurement."""
    qubits, data = wiring.physical_qubits, wiring.physical_qubits[: wiring.data]
    some_angles = np.ones((sum(1 for _ in rotations_of(pattern)), 3))
    name = measurement_in(device, timing)
    seconds = iter(timing.rounds)
    levels = []
    for level, paths in zip(
        pattern, gates_by_path(pattern, wiring, some_angles, device), strict=True
    ):
        moments = [
            list(dict.fromkeys(op for m in same for op in m)) for same in zip(*paths, strict=True)
        ]
        measured = [Operation(name, (qubits[qubit],)) for qubit in level.measured]
        noise = device.noise_in([*moments, measured] if measured else moments, qubits)
        if measured and timing.rounds:
            [wait] = device.noise_in([waits(data, next(seconds))], qubits)
            noise[-1] = MomentNoise(noise[-1].before, (*noise[-1].after, *wait.after))
        elif measured:
            noise[-1] = MomentNoise(tuple(on_any(noise[-1].before, wiring.ancillas)))
        levels.append(noise)
    before: list[Channel] = []
    if timing.resets:
        start: Moment = [Operation("reset", (s,)) for s in wiring.ancillas if s in timing.resets]
        before += device.noise_in([start + waits(data, timing.before)], qubits)[0].after
    return TreeNoise(
        before, levels, [device.misreads(physical, name) for physical in wiring.ancillas]
    )


def on_any(channels: Iterable[Channel], qubits: Iterable[object]) -> list[Channel]:
    wanted = set(qubits)
    return [channel for channel in channels if not wanted.isdisjoint(channel.qubits)]


def process_of(pattern: Pattern, wiring: Wiring, tree_noise: TreeNoise, device: Device) -> Process:
    """A pattern in the device's gates under this noise, ready to be simulated."""
    measures = any(level.measured for level in pattern)
    form = _FORM_STEPS[device.one_qubit_form]
    mixing = np.array([step for gate in form for step in gate if step.ndim == 1]).T
    width = len(wiring.physical_qubits) if measures else wiring.data
    builder = _ProcessBuilder(wiring, width, mixing)
    builder.noise(tree_noise.before)
    for k, (level, noise) in enumerate(zip(pattern, tree_noise.levels, strict=True)):
        moments = iter(noise)
        for layer in level.layers:
            for steps in form if len(layer[0].qubits) == 1 else [None]:
                before, after = next(moments)
                builder.noise(before, layer)
                if steps is None:
                    builder.entangle(layer)
                else:
                    builder.rotate(layer, steps)
                builder.noise(after, layer)
        if level.measured:
            before, after = next(moments)
            is_last = not any(later.measured for later in pattern[k + 1 :])
            builder.noise(before)
            for qubit in level.measured:
                builder.measure(qubit, tree_noise.misreads[qubit - wiring.data], is_last)
            builder.noise(after)
    return builder.finish()


@dataclass
class _OpenRotation:
    """A rotation that is in no block yet, of whose Rz ``done`` have been run."""

    rows: slice
    between: Array
    moving: Array
    done: int = 0


class _ProcessBuilder:
    """One-qubit noise goes into the rotation before it or after it, so that it costs no block."""

    def __init__(self, wiring: Wiring, width: int, mixing: Array) -> None:
        self._wiring, self._width, self._paths = wiring, width, 1
        self._mixing = mixing
        self._alive = set(wiring.physical_qubits[:width])
        self._blocks: list[Block] = []
        self._between: list[Array] = []
        self._free: list[bool] = []
        self._moving: list[Array] = []
        # On these qubits an Rz does nothing, as they are in 0 or have just been measured.
        self._diagonal = set(range(wiring.inputs, width))
        # A qubit has either an open rotation or some pending noise, or neither.
        self._open: dict[int, _OpenRotation] = {}
        self._pending: dict[int, Array] = {}

    def noise(self, channels: Iterable[Channel], layer: Layer = ()) -> None:
        for channel in channels:
            if self._alive.issuperset(channel.qubits):
                place = self._wiring.physical_qubits.index(channel.qubits[0])
                self._apply(channel, next((p.paths for p in layer if place in p.qubits), None))

    def entangle(self, layer: Layer) -> None:
        for qubits, paths in layer:
            name, physical_qubits, params, _ = self._wiring.couplers[qubits[0], qubits[1]]
            if name == "cz":
                self._hold_last_angles(qubits)
            self._apply(Channel(physical_qubits, _transfer_of_gate(name, *params)), paths)

    def rotate(self, layer: Layer, steps: Sequence[Array]) -> None:
        """Run one native gate of each of a layer's rotations."""
        for ((qubit,), paths), step in product(layer, steps):
            if step.ndim == 1:
                self._add_rz(qubit, paths)
            else:
                self._apply(Channel((self._wiring.physical_qubits[qubit],), step), paths)

    def measure(self, qubit: int, misreads: Misreads, is_last: bool) -> None:
        """The ancilla is left as it was found, whatever bit is reported."""
        for other in [each for each in self._open if each != qubit]:
            self._close(other)
        self._hold_last_angles([qubit])
        self._diagonal.add(qubit)
        up, down = misreads
        matrices = np.tensordot([[1 - up, down], [up, 1 - down]], _COLLAPSES, axes=1)
        self._close(qubit, (matrices[:, :1] if is_last else matrices).reshape(-1, 4))
        self._paths *= 2
        self._pending = {q: m.repeat(2, 0) if len(m) > 1 else m for q, m in self._pending.items()}
        if is_last:
            self._alive.remove(self._wiring.physical_qubits[qubit])

    def finish(self) -> Process:
        for qubit in [*self._open, *self._pending]:
            self._close(qubit)
        inputs = self._wiring.inputs
        start = reduce(np.kron, [np.eye(4**inputs), *[_ZERO] * (self._width - inputs)])
        return Process(
            start.reshape(1, *[4] * self._width, -1),
            tuple(self._blocks),
            np.concatenate(self._between),
            np.array(self._free),
            np.concatenate(self._moving),
            self._mixing,
        )

    def _add_rz(self, qubit: int, paths: tuple[bool, ...]) -> None:
        count = self._mixing.shape[1]
        if qubit in self._open and self._open[qubit].done == count:
            self._close(qubit)
        if qubit not in self._open:
            between = np.tile(np.eye(4), (self._paths, count + 1, 1, 1))
            between[:, 0] = self._pending.pop(qubit, np.eye(4))
            rows = slice(len(self._free), len(self._free) + len(paths))
            moving = np.outer(paths, [qubit not in self._diagonal, True, True])
            self._diagonal.discard(qubit)
            self._open[qubit] = _OpenRotation(rows, between, moving)
            self._moving.append(moving)
            self._between.append(between)
            self._free += paths
        self._open[qubit].done += 1

    def _hold_last_angles(self, qubits: Iterable[int]) -> None:
        """An Rz passes through what comes next, so the qubit's next rotation can make it."""
        for qubit in self._open.keys() & qubits:
            self._open[qubit].moving[:, 2] = False

    def _apply(self, channel: Channel, paths: tuple[bool, ...] | None) -> None:
        physical_qubits = self._wiring.physical_qubits
        qubits = tuple(sorted(map(physical_qubits.index, channel.qubits)))
        matrices = channel.transfer[None]
        if len(qubits) > 1:
            matrices = widen(channel, [physical_qubits[qubit] for qubit in qubits])[None]
        if paths is not None and not all(paths):
            matrices = np.where(np.array(paths)[:, None, None], matrices, np.eye(4 ** len(qubits)))
        if len(qubits) > 1:
            self._join(qubits, matrices)
        elif rotation := self._open.get(qubits[0]):
            rotation.between[:, rotation.done] = matrices @ rotation.between[:, rotation.done]
        else:
            self._pending[qubits[0]] = matrices @ self._pending.get(qubits[0], np.eye(4))

    def _join(self, qubits: tuple[int, ...], matrices: Array) -> None:
        """With no rotation, it merges with the last block on its qubits if that has the same."""
        for k, qubit in enumerate(qubits):
            if len(qubits) > 2 and qubit in self._open:
                self._close(qubit)
            if (pending := self._pending.pop(qubit, None)) is not None:
                above, below = np.eye(4**k), np.eye(4 ** (len(qubits) - k - 1))
                matrices = matrices @ np.array([np.kron(np.kron(above, p), below) for p in pending])
        rotations = tuple(map(self._take_rotation, qubits))
        for k, block in reversed([] if any(rotations) else list(enumerate(self._blocks))):
            if block.qubits == qubits:
                self._blocks[k] = block._replace(matrices=matrices @ block.matrices)
                return
            if block.measures or not set(qubits).isdisjoint(block.qubits):
                break
        self._blocks.append(Block(qubits, rotations, matrices))

    def _close(self, qubit: int, measurement: Array | None = None) -> None:
        """Make a block of what is open or pending on one qubit, and of its measurement."""
        matrices = self._pending.pop(qubit, np.eye(4)[None])
        if measurement is not None:
            matrices = measurement @ matrices
        rotations = (self._take_rotation(qubit),)
        self._blocks.append(Block((qubit,), rotations, matrices, measurement is not None))

    def _take_rotation(self, qubit: int) -> slice | None:
        return self._open.pop(qubit).rows if qubit in self._open else None

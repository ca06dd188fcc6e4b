"""A pattern under a device's noise, as a `Process`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.native import NATIVE, Operation
from hptp_qasm.compiler.fitting.operations import Moment, Timing, gates_by_path, waits
from hptp_qasm.compiler.fitting.patterns import Layer, Pattern, Wiring, turns_of
from hptp_qasm.compiler.fitting.process import Action, Fixed, Process, Split, Turns
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import Channel, MomentNoise, kraus_transfer, widened
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.source import Misreads

_ZERO = np.array([[1.0], [0], [0], [1]])
_COLLAPSES = np.array([np.outer([1, 0, 0, z], [1, 0, 0, z]) / 2 for z in (1, -1)])
_SX = kraus_transfer([NATIVE["sx"].matrix()])


class Exposure(NamedTuple):
    """The noise before a tree, of each level's moments and then its measurement, and the bits'."""

    before: Sequence[Channel]
    levels: Sequence[Sequence[MomentNoise]]
    misreads: Sequence[Misreads]


def measurement_in(device: Device, timing: Timing) -> str:
    return device.mid_circuit_measurement if timing.rounds else "measure"


def exposure_alone(pattern: Pattern, wiring: Wiring, timing: Timing, device: Device) -> Exposure:
    """The noise of a tree with nothing around it. A static tree's data wait for no measurement."""
    qubits, data = wiring.physical_qubits, wiring.physical_qubits[: wiring.data]
    some_angles = np.ones((sum(1 for _ in turns_of(pattern)), 3))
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
    return Exposure(
        before, levels, [device.misreads(physical, name) for physical in wiring.ancillas]
    )


def on_any(channels: Iterable[Channel], qubits: Iterable[object]) -> list[Channel]:
    wanted = set(qubits)
    return [channel for channel in channels if not wanted.isdisjoint(channel.qubits)]


def process_of(pattern: Pattern, wiring: Wiring, exposure: Exposure, device: Device) -> Process:
    measures = any(level.measured for level in pattern)
    builder = _ProcessBuilder(wiring, len(wiring.physical_qubits) if measures else wiring.data)
    builder.noise(exposure.before)
    for k, (level, noise) in enumerate(zip(pattern, exposure.levels, strict=True)):
        moments = iter(noise)
        for layer in level.layers:
            parts = ["gate"] if len(layer[0].qubits) == 2 else ["rz", "sx", "rz", "sx", "rz"]
            is_one_moment = device.one_qubit_form == "phxz"
            for together in [parts] if is_one_moment else [[part] for part in parts]:
                before, after = next(moments)
                builder.noise(before, layer)
                for part in together:
                    builder.run(part, layer)
                builder.noise(after, layer)
        if level.measured:
            before, after = next(moments)
            is_last = not any(later.measured for later in pattern[k + 1 :])
            builder.noise(before)
            for qubit in level.measured:
                builder.measure(qubit, exposure.misreads[qubit - wiring.data], is_last)
            builder.noise(after)
    return builder.finished()


class _ProcessBuilder:
    """One-qubit noise goes into the turn before it or after it, so that it costs no action."""

    def __init__(self, wiring: Wiring, width: int) -> None:
        self._wiring, self._width, self._paths = wiring, width, 1
        self._alive = set(wiring.physical_qubits[:width])
        self._actions: list[Action] = []
        self._between: list[Array] = []
        self._free: list[bool] = []
        # The turn that each qubit was last in, with the number of its rotations so far.
        self._open: dict[int, tuple[Array, int]] = {}
        self._pending: dict[int, Array] = {}

    def noise(self, channels: Iterable[Channel], layer: Layer = ()) -> None:
        for channel in channels:
            if self._alive.issuperset(channel.qubits):
                place = self._wiring.physical_qubits.index(channel.qubits[0])
                self._apply(channel, next((p.paths for p in layer if place in p.qubits), None))

    def run(self, part: str, layer: Layer) -> None:
        for qubits, paths in layer:
            if part == "gate":
                name, physical_qubits, params, _ = self._wiring.gates[qubits[0], qubits[1]]
                self._apply(
                    Channel(physical_qubits, kraus_transfer([NATIVE[name].matrix(*params)])), paths
                )
            elif part == "sx":
                self._apply(Channel((self._wiring.physical_qubits[qubits[0]],), _SX), paths)
            else:
                self._rotate(qubits[0], paths)

    def measure(self, qubit: int, misreads: Misreads, is_last: bool) -> None:
        """The ancilla is left as it was found, whatever bit is reported."""
        self._flush([qubit])
        up, down = misreads
        matrices = np.tensordot([[1 - up, down], [up, 1 - down]], _COLLAPSES, axes=1)
        self._actions.append(Split(qubit, matrices[:, :1] if is_last else matrices))
        self._paths *= 2
        self._open.clear()
        self._pending = {q: m.repeat(2, 0) if len(m) > 1 else m for q, m in self._pending.items()}
        if is_last:
            self._alive.remove(self._wiring.physical_qubits[qubit])

    def finished(self) -> Process:
        self._flush(list(self._pending))
        inputs = self._wiring.inputs
        start = reduce(np.kron, [np.eye(4**inputs), *[_ZERO] * (self._width - inputs)])
        return Process(
            start.reshape(1, *[4] * self._width, -1),
            tuple(self._actions),
            np.concatenate(self._between),
            np.array(self._free),
        )

    def _rotate(self, qubit: int, paths: tuple[bool, ...]) -> None:
        if qubit not in self._open or self._open[qubit][1] == 3:
            between = np.tile(np.eye(4), (self._paths, 4, 1, 1))
            between[:, 0] = self._pending.pop(qubit, np.eye(4))
            self._actions.append(Turns(qubit, slice(len(self._free), len(self._free) + len(paths))))
            self._between.append(between)
            self._free += paths
            self._open[qubit] = between, 0
        between, done = self._open[qubit]
        self._open[qubit] = between, done + 1

    def _apply(self, channel: Channel, paths: tuple[bool, ...] | None) -> None:
        qubits = tuple(sorted(map(self._wiring.physical_qubits.index, channel.qubits)))
        matrices = channel.transfer[None]
        if len(qubits) > 1:
            matrices = widened(channel, [self._wiring.physical_qubits[qubit] for qubit in qubits])[
                None
            ]
        if paths is not None and not all(paths):
            matrices = np.where(np.array(paths)[:, None, None], matrices, np.eye(4 ** len(qubits)))
        if len(qubits) > 1:
            self._join(qubits, matrices)
        elif qubits[0] in self._open:
            between, done = self._open[qubits[0]]
            between[:, done] = matrices @ between[:, done]
        else:
            self._pending[qubits[0]] = matrices @ self._pending.get(qubits[0], np.eye(4))

    def _join(self, qubits: tuple[int, ...], matrices: Array) -> None:
        """It merges with the last action on its qubits, if that is on just the same ones."""
        for k in range(len(qubits)):
            self._open.pop(qubits[k], None)
            if (pending := self._pending.pop(qubits[k], None)) is not None:
                above, below = np.eye(4**k), np.eye(4 ** (len(qubits) - k - 1))
                matrices = matrices @ np.array([np.kron(np.kron(above, p), below) for p in pending])
        for k, action in reversed(list(enumerate(self._actions))):
            if isinstance(action, Fixed) and action.qubits == qubits:
                self._actions[k] = Fixed(qubits, matrices @ action.matrices)
                return
            used = action.qubits if isinstance(action, Fixed) else (action.qubit,)
            if isinstance(action, Split) or not set(qubits).isdisjoint(used):
                break
        self._actions.append(Fixed(qubits, matrices))

    def _flush(self, qubits: Iterable[int]) -> None:
        self._actions += [Fixed((q,), self._pending.pop(q)) for q in qubits if q in self._pending]

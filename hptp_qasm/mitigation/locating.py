"""Where noise acts in a circuit's layers.

The noise model is asked about exactly what the rows will hold, waits included, and not about the
user's circuit. Its answer is sorted into the places of each layer, and then twirled.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Delay, Foreign
from hptp_qasm.circuit.schedule import NO_TIME
from hptp_qasm.interop.cirq.foreign import from_foreign
from hptp_qasm.mitigation.layers import Layer, LayerStep, identities
from hptp_qasm.mitigation.pulses import place_gate_noise
from hptp_qasm.mitigation.twirl import (
    NoisePiece,
    Place,
    Remainder,
    TwirledLayer,
    product,
    strength,
    twirl_layer,
)
from hptp_qasm.noise.channel import ROUNDING, Channel, is_identity
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.lindblad import is_clifford, unitary_transfer
from hptp_qasm.noise.model import CircuitLayer, LayerNoise


class Locator:
    """It asks the noise about layers on ``qubits``, and passes over noise on ``ancillas`` alone."""

    def __init__(self, qubits: Sequence[PhysicalQubit], noise: Device) -> None:
        self._physical_qubits, self._noise = qubits, noise
        self._numbers = {qubit: k for k, qubit in enumerate(qubits)}
        self.ancillas: set[PhysicalQubit] = set()

    def add_waits(self, layers: Sequence[Layer]) -> list[Layer]:
        """The layers with their waits, after an empty one for noise before the first gate."""
        everyone = frozenset(range(len(self._physical_qubits)))
        # Learned noise is that of every qubit, so each needs gates to twirl and to undo it.
        may_sleep = self._noise.needs_delays and not self._noise.noise_by_layer
        asleep = everyone if may_sleep else frozenset()
        timed = [Layer(identities(len(everyone)), asleep=everyone)]
        for layer in layers[:-1]:
            rotated = np.flatnonzero((layer.rotations != np.eye(2)).any(axis=(1, 2))).tolist()
            asleep = asleep.difference(rotated, *(step.qubits for step in layer.steps))
            timed.append(self._with_waits(replace(layer, asleep=asleep)))
        return [*timed, layers[-1]]

    def moments(self, layers: Sequence[Layer]) -> list[list[Operation]]:
        """The moments in which these layers run."""
        return [moment for layer in layers for part in self._moments(layer) for moment in part]

    def twirl(self, timed: Sequence[Layer]) -> list[TwirledLayer]:
        """The noise of the layers that `add_waits` gives. The first is dropped if it has none."""
        known = self._noise.noise_of_layers(self.describe(timed), self._physical_qubits)
        pieces = self._pieces(timed, [each.is_complete for each in known])
        if not all(each.is_complete for each in known):
            self._require_fixed_noise()
        start = pieces[0].pop(Place.AFTER, [])
        pieces[0][Place.AFTER], left = _on_zeros(start)
        found = [
            self._twirl_one(layer, own, whole, is_last=layer is timed[-1])
            for layer, own, whole in zip(timed, pieces, known, strict=True)
        ]
        found[0].remainders += left
        has_conditions = any(layer.kind == "condition" for layer in timed)
        for each, whole in zip(found[:-1], known, strict=False):
            if has_conditions:
                each.remainders += self._misread_conditions(each.layer)
            if each.layer.kind == "condition" and not whole.is_complete:
                each.remainders += self._conditional_noise(each.layer)
        return found if start or known[0].after is not None else found[1:]

    def describe(self, timed: Sequence[Layer]) -> list[CircuitLayer]:
        """The layers that `add_waits` gives, as a noise model is asked about them."""
        middle = (
            CircuitLayer(
                layer.kind,
                tuple(each for step in layer.steps for each in step.operations),
                layer.key,
                not self._noise.noise_by_layer or all(map(_is_clifford, layer.steps)),
            )
            for layer in timed[1:-1]
        )
        return [CircuitLayer("preparation"), *middle, CircuitLayer("readout", key=timed[-1].key)]

    def repeat(self, layer: Layer, steps: Sequence[LayerStep]) -> TwirledLayer:
        """A further layer in which these steps of a layer run again, while the others wait."""
        rotations = identities(len(self._physical_qubits))
        again = self._with_waits(Layer(rotations, steps=list(steps), asleep=layer.asleep))
        pieces = self._pieces([again, Layer(rotations, asleep=layer.asleep)], [False, False])
        return twirl_layer(again, pieces[0], {})

    def _twirl_one(
        self,
        layer: Layer,
        pieces: dict[Place, list[NoisePiece]],
        whole: LayerNoise,
        *,
        is_last: bool,
    ) -> TwirledLayer:
        pieces[Place.AFTER] += self._renumber(whole.channels)
        sides = {Place.BEFORE: whole.before, Place.AFTER: whole.after}
        known = {place: noise for place, noise in sides.items() if noise is not None}
        found = twirl_layer(layer, pieces, known, is_last=is_last)
        found.unknown = whole.unknown
        return found

    def _with_waits(self, layer: Layer) -> Layer:
        """A model may count only written waits, but a real qubit relaxes in any wait."""
        device = self._noise
        if not device.needs_delays or layer.kind in ("condition", "map"):
            return layer
        busy = dict.fromkeys(layer.awake, 0.0)
        for step in layer.steps:
            busy.update(dict.fromkeys(step.qubits, device.duration(step.operations[0]) or 0.0))
        longest = max(busy.values())
        waits = [
            Delay((q,), longest - time) for q, time in busy.items() if longest - time > NO_TIME
        ]
        return replace(layer, waits=waits)

    def _moments(self, layer: Layer) -> tuple[list[list[Operation]], list[list[Operation]]]:
        """The moments of the layer's single-qubit gates, and those of its steps and waits."""
        rotations = [
            self._noise.form.operations(self._physical_qubits[qubit]) for qubit in layer.awake
        ]
        steps = [operation for step in layer.steps for operation in self._operations_to_ask(step)]
        if layer.kind == "measurement" and not layer.steps:
            steps = [Operation("measure", (physical,)) for physical in self._physical_qubits]
        waits = [
            Operation("delay", (self._physical_qubits[w.qubits[0]],), (w.seconds,))
            for w in layer.waits
        ]
        return [list(each) for each in zip(*rotations, strict=True)], [
            list(m) for m in (steps, *layer.moments, waits) if m
        ]

    def _operations_to_ask(self, step: LayerStep) -> Sequence[Operation]:
        """A gate under a condition has noise in every shot only if that noise is its moment's."""
        if step.kind != "condition":
            return step.operations
        if not self._noise.noise_by_moment or not isinstance(step.statement, Foreign):
            return ()
        qubits = tuple(self._physical_qubits[qubit] for qubit in step.qubits)
        return [Operation("condition", qubits, (), from_foreign(step.statement))]

    def _pieces(
        self, layers: Sequence[Layer], skipped: Sequence[bool]
    ) -> list[dict[Place, list[NoisePiece]]]:
        """The channels at each place of each layer that is not skipped."""
        pieces: list[dict[Place, list[NoisePiece]]] = [defaultdict(list) for _ in layers]
        if all(skipped):
            return pieces
        noise = iter(self._noise.noise_in(self.moments(layers), self._physical_qubits))
        for k, (rotations, rest) in enumerate(map(self._moments, layers)):
            own = pieces[k]
            if of_gates := [next(noise) for _ in rotations]:
                ahead = [self._renumber(each.before) for each in of_gates]
                behind = [self._renumber(each.after) for each in of_gates]
                if k:
                    pieces[k - 1][Place.AFTER] += ahead[0]
                for where, piece in place_gate_noise(self._noise.form, ahead, behind):
                    own[where].append(piece)
            # A fitted tree undoes the noise on its own qubits.
            fitted = {
                qubit for moment in layers[k].moments for each in moment for qubit in each.qubits
            }
            fitted |= {
                self._physical_qubits[q] for step in layers[k].steps if fitted for q in step.qubits
            }
            for place, sides in enumerate(next(noise) for _ in rest):
                before, after = ([c for c in side if fitted.isdisjoint(c.qubits)] for side in sides)
                own[Place.AFTER if place else Place.BEFORE] += self._renumber(before)
                own[Place.AFTER] += self._renumber(after)
        pieces[-1].pop(Place.AFTER, None)
        for own in compress(pieces, skipped):
            own.clear()
        return pieces

    def _renumber(self, channels: Iterable[Channel]) -> list[NoisePiece]:
        """The channels on the circuit's own numbers for its qubits."""
        try:
            ours = (each for each in channels if not self.ancillas.issuperset(each.qubits))
            return [NoisePiece(tuple(self._numbers[s] for s in qubits), t) for qubits, t in ours]
        except KeyError as error:
            raise HptpError(
                f"the noise acts on the qubit {error}, which the circuit does not use. Add an "
                "identity gate there."
            ) from None

    def _require_fixed_noise(self) -> None:
        """Rows differ in their angles, so the noise must not."""
        if self._noise.model.ignores_angles:
            return
        answers = []
        for angles in ((0.3, 0.7, 0.2), (1.0, 0.0, 0.5), (0.0, 0.0, 0.0)):
            gates = (self._noise.form.operations(qubit, angles) for qubit in self._physical_qubits)
            noise = self._noise.noise_in(list(zip(*gates, strict=True)), self._physical_qubits)
            answers.append([channel for each in noise for side in each for channel in side])
        if not all(_is_same(answers[0], other) for other in answers[1:]):
            raise HptpError(
                "the noise of a one-qubit gate depends on its angles in this model, and a twirl "
                "changes them from row to row. Use plan.circuit, which keeps your gates."
            )

    def _misread_conditions(self, layer: Layer) -> Iterator[Remainder]:
        """A bit that steers a gate does so as it was read, which no decoder can undo."""
        device = self._noise.for_fitting or self._noise
        for step in layer.steps if layer.kind == "measurement" else ():
            qubits = (self._physical_qubits[qubit] for qubit in step.qubits)
            if chance := sum(max(device.misreads(qubit)) for qubit in qubits):
                yield Remainder("misread bits that a condition tests", step.qubits, 2 * chance)

    def _conditional_noise(self, layer: Layer) -> Iterator[Remainder]:
        """What happens only in some shots cannot be undone by a row, which is the same in all."""
        for step in layer.steps:
            moments = [] if self._operations_to_ask(step) else [[each] for each in step.operations]
            noise = self._noise.noise_in(moments, self._physical_qubits)
            if size := sum(strength(c.transfer) for each in noise for side in each for c in side):
                yield Remainder("noise of gates under a condition", step.qubits, size)
        if self._noise.needs_delays:
            yield Remainder("the wait for a condition", tuple(layer.awake), None)


def _is_same(first: Sequence[Channel], second: Sequence[Channel]) -> bool:
    return [each.qubits for each in first] == [each.qubits for each in second] and all(
        a.transfer is b.transfer or np.abs(a.transfer - b.transfer).max() < 1e3 * ROUNDING
        for a, b in zip(first, second, strict=True)
    )


def _is_clifford(step: LayerStep) -> bool:
    """Whether it is a Clifford gate. Any step on one qubit counts as one."""
    if len(step.qubits) == 1:
        return True
    if step.unitary is None or len(step.qubits) > 2:
        return False
    return _is_clifford_pair(np.asarray(step.unitary, complex).tobytes())


@lru_cache(maxsize=1024)
def _is_clifford_pair(unitary: bytes) -> bool:
    return is_clifford(unitary_transfer(np.frombuffer(unitary, complex).reshape(4, 4)))


def _on_zeros(pieces: Sequence[NoisePiece]) -> tuple[list[NoisePiece], list[Remainder]]:
    """On the state 0, one qubit's noise is a chance of a flip, and perhaps a tilt."""
    if any(len(piece.qubits) > 1 for piece in pieces):
        return list(pieces), []
    flips, tilts = [], []
    for qubits in dict.fromkeys(piece.qubits for piece in pieces):
        _, x, y, z = product((p for p in pieces if p.qubits == qubits), qubits) @ [1, 0, 0, 1]
        if not is_identity(flip := np.diag([1, 1, z, z])):
            flips.append(NoisePiece(qubits, flip))
        if (tilt := float(np.hypot(x, y) / max(z, ROUNDING))) > ROUNDING:
            tilts.append(Remainder("a coherent error before the first gate", qubits, tilt))
    return flips, tilts

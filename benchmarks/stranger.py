"""The Stranger: a device that its published noise model does not describe.

It is a line of qubits of Google's Willow, with errors that the published model lacks. Each is drawn
once for each qubit or coupler. The product is given only the published model and shots.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import cirq
import numpy as np

PUBLISHED = "willow_pink"
LINE = [cirq.GridQubit(6, column) for column in range(4, 8)]


class Stranger(cirq.NoiseModel):
    """The ``published`` model and the added errors, for ``with_noise`` on a whole circuit.

    ``strength`` multiplies the added errors, as for a device that has drifted.
    """

    def __init__(
        self,
        published: cirq.NoiseModel,
        seed: int,
        line: Sequence[cirq.Qid] = LINE,
        strength: float = 1.0,
    ) -> None:
        generator, couplers = np.random.default_rng(seed), list(pairwise(line))

        def draw(places: Sequence, low: float, high: float) -> dict:
            sizes = strength * generator.uniform(low, high, len(places))
            return dict(zip(places, sizes.tolist(), strict=True))

        self._published = published
        self.depolarizing = draw(couplers, 0.001, 0.006)
        self.overrotations = draw(couplers, -0.04, 0.04)
        self.crosstalk = draw(couplers, 0.02, 0.05)
        self.flips = draw(line, 0.005, 0.02)
        self.damping = draw(line, 0.002, 0.015)

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> list[cirq.Moment]:
        noisy = [cirq.Moment(cirq.bit_flip(self.flips[q]).on(q) for q in system_qubits)]
        for part in self._published.noisy_moments(moments, system_qubits):
            for moment in [part] if isinstance(part, cirq.Moment) else cirq.Circuit(part):
                read = [q for each in moment if cirq.is_measurement(each) for q in each.qubits]
                noisy += [cirq.Moment(cirq.amplitude_damp(self.damping[q]).on(q)) for q in read]
                noisy.append(moment)
                if gates := {frozenset(each.qubits) for each in moment if each.gate == cirq.CZ}:
                    noisy += cirq.Circuit(self._after_layer(gates, set(system_qubits)))
        return noisy

    def _after_layer(
        self, gates: set[frozenset], qubits: set[cirq.Qid]
    ) -> Iterator[cirq.Operation]:
        for pair, angle in self.crosstalk.items():
            if frozenset(pair) in gates:
                yield cirq.depolarize(self.depolarizing[pair], 2).on(*pair)
                yield cirq.CZ(*pair) ** self.overrotations[pair]
            elif qubits.issuperset(pair):
                yield cirq.ZZ(*pair) ** (2 * angle / np.pi)

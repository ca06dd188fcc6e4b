"""Static trees among a circuit's moments, under a model that gives noise to idle qubits.

There an ancilla is noisy from the circuit's start to the final measurement, and a gate's noise may
depend on its neighbours and on its angle. So each tree is fitted alone first, and then again to
what the model does to the whole circuit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.fit import EXACT, evaluate, refit
from hptp_qasm.compiler.fitting.model import TreeNoise, on_any, process_of
from hptp_qasm.compiler.fitting.operations import Moment
from hptp_qasm.compiler.fitting.readout import size_of
from hptp_qasm.compiler.fitting.statements import TreeRun, static_moments
from hptp_qasm.noise.channel import Channel, MomentNoise, composed
from hptp_qasm.noise.device import Device

# Noise that depends on the angles changes with each fit, by less each time.
_MOST_PASSES = 8


@dataclass
class Timeline:
    """Moments in order, the last of which measures. ``left`` bounds what no tree cancels."""

    device: Device
    moments: list[Moment] = field(default_factory=list)
    left: float = 0.0
    _spans: list[tuple[slice, Sequence[TreeRun], Sequence[PhysicalQubit]]] = field(
        default_factory=list
    )

    def add_trees(self, runs: Sequence[TreeRun], exposed: Sequence[PhysicalQubit]) -> slice:
        start = len(self.moments)
        self.moments += static_moments(runs, self.device)
        self._spans.append((slice(start, len(self.moments)), runs, exposed))
        return self._spans[-1][0]

    def settle(self, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        """Fit the trees where they stand, and give the noise of the circuit as it then is."""
        for passes_left in reversed(range(_MOST_PASSES)):
            noise = self.device.noise_in(self.moments, qubits)
            self.left, changed = 0.0, False
            for span, runs, exposed in self._spans:
                for run in runs:
                    changed |= self._refit(run, span, noise, passes_left > 0)
                self.moments[span] = static_moments(runs, self.device)
                self.left += idle_error(_channels(noise[span]), exposed)
            if not changed:
                break
        return noise

    def _refit(self, run: TreeRun, span: slice, noise: list[MomentNoise], may_change: bool) -> bool:
        own, wiring = set(run.physical_qubits), run.wiring
        ancillas = own.intersection(wiring.ancillas)

        def within(channels: Iterable[Channel], qubits: set[PhysicalQubit]) -> tuple[Channel, ...]:
            touching = on_any(channels, qubits)
            self.left += sum(size_of(c) for c in touching if not qubits.issuperset(c.qubits))
            return tuple(each for each in touching if qubits.issuperset(each.qubits))

        end = span.start + len(run.levels(self.device)[0][0])
        during = [MomentNoise(within(a, own), within(b, own)) for a, b in noise[span.start : end]]
        later = within(_channels(noise[end : span.stop]), own)
        later += within([*_channels(noise[span.stop : -1]), *noise[-1].before], ancillas)
        tree_noise = TreeNoise(
            within(
                _channels(noise[: span.start]), own.difference(run.physical_qubits[: wiring.inputs])
            ),
            [[*during, MomentNoise(later)]],
            [self.device.misreads(qubit) for qubit in wiring.ancillas],
        )
        process = process_of(run.fit.pattern, wiring, tree_noise, self.device)
        found = evaluate(run.fit, process, run.wanted)
        # A tree that could not be made exact alone is fitted again only if it has become worse.
        changed = may_change and found.error > max(EXACT * found.gamma, 1.5 * run.error)
        if changed:
            found = refit(run.fit, process, run.wanted)
        run.fit, run.error = found.fits[0], found.error
        return changed


def idle_error(channels: Iterable[Channel], qubits: Sequence[PhysicalQubit]) -> float:
    """A bound on the harm that these channels do to qubits that have no tree."""
    alike: dict[tuple[PhysicalQubit, ...], list[Channel]] = defaultdict(list)
    for channel in on_any(channels, qubits):
        alike[channel.qubits].append(channel)
    return sum(size_of(Channel(on, composed(each, on))) for on, each in alike.items())


def _channels(noise: Iterable[MomentNoise]) -> list[Channel]:
    return [channel for moment in noise for part in moment for channel in part]

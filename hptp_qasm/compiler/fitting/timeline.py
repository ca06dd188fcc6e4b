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
from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.readout import size_of
from hptp_qasm.compiler.fitting.statements import TreeRun, static_moments
from hptp_qasm.noise.channel import Channel, MomentNoise, compose
from hptp_qasm.noise.device import Device

# Noise that depends on the angles changes with each fit, by less each time.
_MOST_PASSES = 8


@dataclass
class Timeline:
    """Moments in order, the last of which measures. ``left`` bounds what no tree cancels."""

    device: Device
    qubits: Sequence[PhysicalQubit]
    moments: list[Moment] = field(default_factory=list)
    left: float = 0.0
    _spans: list[tuple[slice, Sequence[TreeRun], Sequence[PhysicalQubit]]] = field(
        default_factory=list
    )

    def add_trees(self, runs: Sequence[TreeRun], exposed: Sequence[PhysicalQubit]) -> None:
        start = len(self.moments)
        self.moments += static_moments(runs, self.device)
        self._spans.append((slice(start, len(self.moments)), runs, exposed))

    def settle(self) -> list[MomentNoise]:
        """Fit the trees where they stand, and give the noise of the circuit as it then is."""
        for passes_left in reversed(range(_MOST_PASSES)):
            noise = self.device.noise_in(self.moments, self.qubits)
            self.left, changed = 0.0, False
            for span, runs, exposed in self._spans:
                for run in runs:
                    process, crosstalk = _process_at(run, span, noise, self.device)
                    self.left += crosstalk
                    changed |= not run.tuned and _refit_if_off(run, process, passes_left > 0)
                self.moments[span] = static_moments(runs, self.device)
                self.left += idle_error(_channels(noise[span]), exposed)
            if not changed:
                break
        return noise

    def processes(self, device: Device) -> list[Process]:
        """Each tree under the noise that this device gives it where it stands."""
        noise = device.noise_in(self.moments, self.qubits)
        return [
            _process_at(r, span, noise, device)[0] for span, runs, _ in self._spans for r in runs
        ]


def _process_at(
    run: TreeRun, span: slice, noise: list[MomentNoise], device: Device
) -> tuple[Process, float]:
    """A tree under a circuit's noise, and a bound on the noise that joins it to other qubits."""
    own, wiring, crosstalk = set(run.physical_qubits), run.wiring, 0.0

    def within(channels: Iterable[Channel], qubits: set[PhysicalQubit]) -> tuple[Channel, ...]:
        nonlocal crosstalk
        touching = on_any(channels, qubits)
        crosstalk += sum(size_of(each) for each in touching if not qubits.issuperset(each.qubits))
        return tuple(each for each in touching if qubits.issuperset(each.qubits))

    end = span.start + len(run.levels(device)[0][0])
    fresh = own.difference(run.physical_qubits[: wiring.inputs])
    before = within(_channels(noise[: span.start]), fresh)
    during = [MomentNoise(within(a, own), within(b, own)) for a, b in noise[span.start : end]]
    later = within(_channels(noise[end : span.stop]), own)
    ancillas = own.intersection(wiring.ancillas)
    later += within([*_channels(noise[span.stop : -1]), *noise[-1].before], ancillas)
    misreads = [device.misreads(qubit) for qubit in wiring.ancillas]
    tree_noise = TreeNoise(before, [[*during, MomentNoise(later)]], misreads)
    return process_of(run.fit.pattern, wiring, tree_noise, device), crosstalk


def _refit_if_off(run: TreeRun, process: Process, may_change: bool) -> bool:
    """Bring a run up to date with this noise, and say whether its angles changed."""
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
    return sum(size_of(Channel(on, compose(each, on))) for on, each in alike.items())


def _channels(noise: Iterable[MomentNoise]) -> list[Channel]:
    return [channel for moment in noise for part in moment for channel in part]

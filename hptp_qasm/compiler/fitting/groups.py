"""Which trees run side by side, on which ancillas, and how long their data wait.

While one tree is measured every qubit waits. So each qubit that still matters gets a tree in the
same rounds, which runs the identity if it has nothing else to do.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import ApplyMap
from hptp_qasm.compiler.fitting.ancillas import AncillaChooser
from hptp_qasm.compiler.fitting.jobs import MapJob, fuse, jobs_of, join, waiting_job
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import Wiring, rounds_for_map
from hptp_qasm.compiler.fitting.search import Search
from hptp_qasm.compiler.fitting.tuned import Tuning
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits

# A wait of this many seconds shows whether a qubit suffers from waiting at all.
_SOME_TIME = 1e-6


def is_dynamic(device: Device | None, dynamic: bool | None) -> bool:
    """Whether a program uses feed-forward. With None it does wherever the device allows."""
    if not isinstance(device, Device | None):
        fields.refuse("device", "a Device, such as Device.from_qiskit(backend)", device)
    # A Cirq model also adds the noise of the moments of every branch that is not taken.
    can = device is None or (device.feed_forward and not device.noise_by_moment)
    if dynamic is None:
        return can
    if fields.flag(dynamic, "dynamic") and device and not can:
        why = "a Cirq noise model" if device.feed_forward else "a device without feed-forward"
        raise HptpError(f"a program for {why} must be static; leave out dynamic=True")
    return dynamic


@dataclass(frozen=True, eq=False)
class WiredJob:
    """A map with its ancillas, and with the waits that it has in its group."""

    job: MapJob
    wiring: Wiring
    timing: Timing

    def search(self, device: Device) -> Search:
        return Search(self.job.target, self.wiring, self.timing, device, self.job.compiled)


@dataclass(frozen=True, eq=False)
class ParallelGroup:
    """Trees that share their rounds.

    Attributes:
        parts: The first is a map that was asked for; others may only keep a qubit as it is.
        exposed: The qubits that wait meanwhile and have no tree.
        untimed: The ancillas for which the data suffer a wait of a length that is not known.
    """

    parts: tuple[WiredJob, ...]
    exposed: tuple[PhysicalQubit, ...]
    timing: Timing
    untimed: tuple[PhysicalQubit, ...]


class GroupPlanner:
    """Shares out the ancillas among the ``maps`` of one circuit, in their order.

    Args:
        qubits: The device's qubit for each of the circuit's.
        dynamic: Whether feed-forward is allowed. Beside a static tuned tree none is used.
        allowed: The only ancillas to choose from, if there are any.
        tied: The ancilla that the tree on a data qubit must use.
    """

    def __init__(
        self,
        maps: Sequence[ApplyMap],
        qubits: Sequence[PhysicalQubit],
        device: Device,
        dynamic: bool,
        allowed: Sequence[PhysicalQubit] = (),
        tied: Mapping[PhysicalQubit, PhysicalQubit] | None = None,
    ) -> None:
        tunings = [each.tree.tuning for each in maps if each.tree.tuning]
        self.dynamic = dynamic and all(each.dynamic or not each.factors for each in tunings)
        self._qubits, self._device = qubits, device
        # The device's own refusal says how to bring a circuit onto its qubits.
        missing = (q for q in (*qubits, *allowed) if device.qubits and q not in device.qubits)
        device.check(Operation("measure", (qubit,)) for qubit in missing)
        for each in maps:
            if tuning := each.tree.tuning:
                tuning.check_place([qubits[k] for k in each.qubits], device)
                self._check_ancillas(tuning, allowed, tied or {})
        self._chooser = AncillaChooser(device, qubits, allowed, tied)
        # No other tree may touch a tuned tree's ancilla until that has run for the last time.
        factors = (factor for tuning in tunings for factor in tuning.factors)
        self._reserved = Counter(qubit for factor in factors for qubit in factor.wiring.ancillas)

    def plan(
        self,
        maps: Sequence[ApplyMap],
        started: Collection[int],
        needed: Collection[int],
        alone: bool = False,
    ) -> Iterator[ParallelGroup]:
        """The groups for maps that follow one another with no gate between them.

        The qubits that are ``started`` hold a state before them, and those ``needed`` matter
        afterwards. With ``alone`` each map has a group of its own.
        """
        qubits = self._qubits
        left = fuse(
            job
            for each in maps
            for job in jobs_of(
                each.tree, [qubits[k] for k in each.qubits], each.extra_qubits_in_zero
            )
        )
        holding = {qubits[k] for k in (*started, *(k for each in maps for k in each.inputs))}
        holding.update(qubit for job in left for qubit in job.physical_qubits[: job.inputs])
        while left:
            ready, blocked = [], set[PhysicalQubit]()
            for job in left:
                ready += [job] if blocked.isdisjoint(job.physical_qubits) else []
                blocked.update(job.physical_qubits)
            live = sorted(holding & {*(qubits[k] for k in needed), *blocked}, key=str)
            group, done = self._group(ready[:1] if alone else ready, live)
            left = [job for job in left if job not in done]
            holding.update(qubit for job in done for qubit in job.physical_qubits)
            yield group

    def _check_ancillas(
        self,
        tuning: Tuning,
        allowed: Sequence[PhysicalQubit],
        tied: Mapping[PhysicalQubit, PhysicalQubit],
    ) -> None:
        tree = f"the tree on {name_qubits(tuning.qubits)} was tuned with"
        if tuning.dynamic and not self.dynamic:
            raise HptpError(
                f"{tree} feed-forward, and this program is static, as dynamic=False, the device or "
                "another tuned tree demands. Tune the compiled tree with dynamic=False."
            )
        if taken := [ancilla for ancilla in tuning.ancillas if ancilla in self._qubits]:
            raise HptpError(
                f"{tree} {name_qubits(taken)} as an ancilla, which the circuit uses. Tune the "
                "compiled tree again, and name free ones with ancillas=."
            )
        wanted = {tied[qubit] for qubit in tuning.qubits if qubit in tied}
        if not wanted <= set(tuning.ancillas) <= set(allowed or tuning.ancillas):
            raise HptpError(
                f"{tree} {name_qubits(tuning.ancillas)} for its ancillas, and can use no others. "
                "Leave out ancillas=."
            )

    def _group(
        self, ready: list[MapJob], live: list[PhysicalQubit]
    ) -> tuple[ParallelGroup, list[MapJob]]:
        """One group, and those of the ``ready`` jobs that it runs."""
        wired: list[tuple[MapJob, Wiring]] = []
        done = self._add(ready, wired)
        if not done:
            self._device.check(Operation("measure", (qubit,)) for qubit in ready[0].physical_qubits)
            raise self._no_ancilla(ready[0])
        busy = {qubit for job in done for qubit in job.physical_qubits}
        idle = [qubit for qubit in live if qubit not in busy and self._suffers(qubit, wired[0][1])]
        covered = {job.physical_qubits[0] for job in self._add(list(map(waiting_job, idle)), wired)}

        ancillas = [qubit for _, wiring in wired for qubit in wiring.ancillas]
        # A tuned tree keeps the resets that it was measured with.
        measured_with = {q for job, _ in wired if job.tuned for q in job.tuned.timing.resets}
        resets = tuple(q for q in ancillas if q in self._chooser.used or q in measured_with)
        self._device.check(Operation("reset", (qubit,)) for qubit in resets)
        self._chooser.used.update(dict.fromkeys(ancillas))
        self._reserved -= Counter(q for job, wiring in wired if job.tuned for q in wiring.ancillas)
        rounds = [rounds_for_map(w.inputs, w.data) * self.dynamic for _, w in wired]
        waits = tuple(
            self._longest([w.ancillas[0] for (_, w), n in zip(wired, rounds, strict=True) if k < n])
            for k in range(max(rounds))
        )
        before = self._longest(resets, "reset")

        def own_timing(count: int) -> Timing:
            """A tree with fewer rounds than the others waits for them before its last gates."""
            own = (*waits[: count - 1], sum(waits[count - 1 :])) if count else ()
            return Timing(before, own, resets)

        parts = tuple(
            WiredJob(job, wiring, own_timing(n))
            for (job, wiring), n in zip(wired, rounds, strict=True)
        )
        exposed = tuple(qubit for qubit in idle if qubit not in covered)
        timing = Timing(before, waits, resets)
        return ParallelGroup(parts, exposed, timing, self._untimed(parts, resets, live)), done

    def _add(self, jobs: list[MapJob], wired: list[tuple[MapJob, Wiring]]) -> list[MapJob]:
        """Give ancillas to as many jobs as possible, those with the least choice first."""

        def busy() -> set[PhysicalQubit]:
            return {qubit for _, wiring in wired for qubit in wiring.ancillas}

        def choices(job: MapJob) -> int:
            return 0 if job.tuned else len(self._chooser.choices(job.physical_qubits, busy()))

        done = []
        for job in sorted(jobs, key=choices):
            if wiring := self._wiring(job, busy()):
                wired.append((job, wiring))
                done.append(job)
        for job in (job for job in jobs if job not in done and self.dynamic and not job.tuned):
            # Without an ancilla of its own it can join a neighbour, as one map on two qubits.
            for k, (other, own) in enumerate(wired):
                if len(job.physical_qubits) == len(other.physical_qubits) == 1 and not other.tuned:
                    pair = join([other, job])
                    if wiring := self._wiring(pair, busy() - set(own.ancillas)):
                        wired[k] = pair, wiring
                        done.append(job)
                        break
        return done

    def _wiring(self, job: MapJob, busy: set[PhysicalQubit]) -> Wiring | None:
        """A static program cannot reset, so there an ancilla serves once."""
        busy = busy if self.dynamic else {*busy, *self._chooser.used}
        if job.tuned:
            return job.tuned.wiring if busy.isdisjoint(job.tuned.wiring.ancillas) else None
        busy = {*busy, *self._reserved}
        return self._chooser.wiring(job.physical_qubits, job.inputs, self._ancillas_for(job), busy)

    def _ancillas_for(self, job: MapJob) -> int:
        return 1 if self.dynamic else job.inputs + len(job.physical_qubits)

    def _suffers(self, qubit: PhysicalQubit, wiring: Wiring) -> bool:
        """Whether a qubit gets any noise while the tree on this wiring runs."""
        moments = [[gate] for gate in wiring.gates.values()][:1]
        if self.dynamic and (seconds := self._longest(wiring.ancillas)):
            moments.append([Operation("delay", (qubit,), (seconds,))])
        noise = self._device.noise_in(moments, [*wiring.physical_qubits, qubit])
        return any(qubit in each.qubits for moment in noise for part in moment for each in part)

    def _longest(self, ancillas: Sequence[PhysicalQubit], name: str | None = None) -> float:
        name = name or self._device.mid_circuit_measurement
        times = (self._device.duration(Operation(name, (qubit,))) or 0.0 for qubit in ancillas)
        return max(times, default=0.0)

    def _untimed(
        self, parts: Sequence[WiredJob], resets: Sequence[PhysicalQubit], live: list[PhysicalQubit]
    ) -> tuple[PhysicalQubit, ...]:
        """A tuned tree has been measured with its rounds, however long they are."""
        device = self._device
        steps = [Operation("reset", (qubit,)) for qubit in resets]
        if self.dynamic and not all(part.job.tuned for part in parts):
            steps += (Operation(device.mid_circuit_measurement, p.wiring.ancillas) for p in parts)
        unknown = [step.qubits[0] for step in steps if device.duration(step) is None]
        wait = [Operation("delay", (qubit,), (_SOME_TIME,)) for qubit in live]
        suffers = unknown and any(device.noise_in([wait], live)[0])
        return tuple(dict.fromkeys(unknown)) if suffers else ()

    def _no_ancilla(self, job: MapJob) -> HptpError:
        on = name_qubits(job.physical_qubits)
        if job.tuned:
            return HptpError(
                f"the static tuned tree on {on} has spent its ancillas, which cannot be reset. Use "
                "it once, and the compiled tree in the other places."
            )
        count = self._ancillas_for(job)
        need = "a free, working qubit" if count == 1 else f"{count} free, working qubits in a chain"
        near = (
            "one of them, or to both if they are not coupled" if job.physical_qubits[1:] else "it"
        )
        return HptpError(
            f"the map on {on} needs {need} coupled to {near}, and the device has none left. Move "
            "the circuit so that such neighbours are free; if you named ancillas, name such ones, "
            "or none."
        )

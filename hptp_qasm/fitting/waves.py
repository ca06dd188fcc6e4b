"""Which trees run together, on which ancillas, and how long their data wait.

While one tree is measured every qubit waits. So each qubit that still matters gets a tree in the
same rounds, which runs the identity if it has nothing else to do.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from hptp_qasm._support.errors import HptpError
from hptp_qasm.fitting.ancillas import AncillaChooser
from hptp_qasm.fitting.fit import Search
from hptp_qasm.fitting.jobs import MapJob, joined, waiting_job
from hptp_qasm.fitting.operations import Timing
from hptp_qasm.fitting.patterns import Wiring, rounds_for_map
from hptp_qasm.gates.native import Operation, Site
from hptp_qasm.hardware.device import Device
from hptp_qasm.hardware.source import named


@dataclass(frozen=True, eq=False)
class WiredJob:
    job: MapJob
    wiring: Wiring
    timing: Timing

    def search(self, device: Device) -> Search:
        return Search(self.job.target, self.wiring, self.timing, device)


@dataclass(frozen=True, eq=False)
class Wave:
    """The first of ``parts`` is a job that was asked for. ``exposed`` wait with no tree."""

    parts: tuple[WiredJob, ...]
    exposed: tuple[Site, ...]
    timing: Timing


class Scheduler:
    """Shares out the ancillas of one program, in circuit order."""

    def __init__(self, device: Device, chooser: AncillaChooser, dynamic: bool) -> None:
        self._device, self._chooser, self._dynamic = device, chooser, dynamic

    def waves(
        self,
        jobs: Sequence[MapJob],
        started: Collection[Site],
        needed: Collection[Site],
        alone: bool,
    ) -> Iterator[Wave]:
        """``started`` hold a state before these jobs, and ``needed`` matter after them.

        With ``alone`` each job has a wave of its own.
        """
        left = list(jobs)
        started = {*started, *(site for job in jobs for site in job.sites[: job.inputs])}
        while left:
            ready, blocked = [], set[Site]()
            for job in left:
                ready += [job] if blocked.isdisjoint(job.sites) else []
                blocked.update(job.sites)
            live = sorted(started & {*needed, *blocked}, key=str)
            wave, done = self._wave(ready[:1] if alone else ready, live)
            left = [job for job in left if job not in done]
            started.update(site for job in done for site in job.sites)
            yield wave

    def _wave(self, ready: list[MapJob], live: list[Site]) -> tuple[Wave, list[MapJob]]:
        wired: list[tuple[MapJob, Wiring]] = []
        done = self._add(ready, wired)
        if not done:
            self._device.check(Operation("measure", (site,)) for site in ready[0].sites)
            raise self._no_ancilla(ready[0])
        busy = {site for job in done for site in job.sites}
        idle = [site for site in live if site not in busy and self._suffers(site, wired[0][1])]
        covered = {job.sites[0] for job in self._add(list(map(waiting_job, idle)), wired)}

        ancillas = [site for _, wiring in wired for site in wiring.ancillas]
        resets = tuple(site for site in ancillas if site in self._chooser.used)
        self._device.check(Operation("reset", (site,)) for site in resets)
        self._chooser.used.update(dict.fromkeys(ancillas))
        rounds = [rounds_for_map(w.inputs, w.data) * self._dynamic for _, w in wired]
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
        exposed = tuple(site for site in idle if site not in covered)
        return Wave(parts, exposed, Timing(before, waits, resets)), done

    def _add(self, jobs: list[MapJob], wired: list[tuple[MapJob, Wiring]]) -> list[MapJob]:
        """Give ancillas to as many jobs as possible, those with the least choice first."""

        def busy() -> set[Site]:
            return {site for _, wiring in wired for site in wiring.ancillas}

        done, taken = [], busy()
        for job in sorted(jobs, key=lambda job: len(self._chooser.choices(job.sites, taken))):
            if wiring := self._wiring(job, busy()):
                wired.append((job, wiring))
                done.append(job)
        for job in (job for job in jobs if job not in done and self._dynamic):
            # Without an ancilla of its own it can join a neighbour, as one map on two qubits.
            for k, (other, own) in enumerate(wired):
                if len(job.sites) == len(other.sites) == 1:
                    pair = joined([other, job])
                    if wiring := self._wiring(pair, busy() - set(own.ancillas)):
                        wired[k] = pair, wiring
                        done.append(job)
                        break
        return done

    def _wiring(self, job: MapJob, busy: set[Site]) -> Wiring | None:
        if self._dynamic:
            return self._chooser.wiring(job.sites, job.inputs, 1, busy)
        bits = job.inputs + len(job.sites)
        return self._chooser.wiring(job.sites, job.inputs, bits, {*busy, *self._chooser.used})

    def _suffers(self, site: Site, wiring: Wiring) -> bool:
        """Whether a qubit gets any noise while the tree on this wiring runs."""
        moments = [[gate] for gate in wiring.gates.values()][:1]
        if self._dynamic and (seconds := self._longest(wiring.ancillas)):
            moments.append([Operation("delay", (site,), (seconds,))])
        noise = self._device.noise_in(moments, [*wiring.sites, site])
        return any(site in each.qubits for moment in noise for part in moment for each in part)

    def _longest(self, ancillas: Sequence[Site], name: str | None = None) -> float:
        name = name or self._device.mid_circuit_measurement
        times = (self._device.duration(Operation(name, (site,))) or 0.0 for site in ancillas)
        return max(times, default=0.0)

    def _no_ancilla(self, job: MapJob) -> HptpError:
        count = 1 if self._dynamic else job.inputs + len(job.sites)
        need = "a free, working qubit" if count == 1 else f"{count} free, working qubits in a chain"
        near = "it" if len(job.sites) == 1 else "one of them, or to both if they are not coupled"
        return HptpError(
            f"the map on {named(job.sites)} needs {need} coupled to {near}, and the device has "
            "none left. Move the circuit so that such neighbours are free; if you named ancillas, "
            "name such ones, or none."
        )

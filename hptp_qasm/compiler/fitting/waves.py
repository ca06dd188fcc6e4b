"""Which trees run together, on which ancillas, and how long their data wait.

While one tree is measured every qubit waits. So each qubit that still matters gets a tree in the
same rounds, which runs the identity if it has nothing else to do.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.compiler.fitting.ancillas import AncillaChooser
from hptp_qasm.compiler.fitting.jobs import MapJob, joined, waiting_job
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import Wiring, rounds_for_map
from hptp_qasm.compiler.fitting.search import Search
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.source import named


@dataclass(frozen=True, eq=False)
class WiredJob:
    job: MapJob
    wiring: Wiring
    timing: Timing

    def search(self, device: Device) -> Search:
        return Search(self.job.target, self.wiring, self.timing, device, self.job.compiled)


@dataclass(frozen=True, eq=False)
class Wave:
    """The first of ``parts`` is a job that was asked for. ``exposed`` wait with no tree."""

    parts: tuple[WiredJob, ...]
    exposed: tuple[PhysicalQubit, ...]
    timing: Timing


class Scheduler:
    """Shares out the ancillas of one program, in circuit order."""

    def __init__(self, device: Device, chooser: AncillaChooser, dynamic: bool) -> None:
        self._device, self._chooser, self._dynamic = device, chooser, dynamic

    def waves(
        self,
        jobs: Sequence[MapJob],
        started: Collection[PhysicalQubit],
        needed: Collection[PhysicalQubit],
        alone: bool,
    ) -> Iterator[Wave]:
        """``started`` hold a state before these jobs, and ``needed`` matter after them.

        With ``alone`` each job has a wave of its own.
        """
        left = list(jobs)
        started = {
            *started,
            *(qubit for job in jobs for qubit in job.physical_qubits[: job.inputs]),
        }
        while left:
            ready, blocked = [], set[PhysicalQubit]()
            for job in left:
                ready += [job] if blocked.isdisjoint(job.physical_qubits) else []
                blocked.update(job.physical_qubits)
            live = sorted(started & {*needed, *blocked}, key=str)
            wave, done = self._wave(ready[:1] if alone else ready, live)
            left = [job for job in left if job not in done]
            started.update(qubit for job in done for qubit in job.physical_qubits)
            yield wave

    def _wave(self, ready: list[MapJob], live: list[PhysicalQubit]) -> tuple[Wave, list[MapJob]]:
        wired: list[tuple[MapJob, Wiring]] = []
        done = self._add(ready, wired)
        if not done:
            self._device.check(Operation("measure", (qubit,)) for qubit in ready[0].physical_qubits)
            raise self._no_ancilla(ready[0])
        busy = {qubit for job in done for qubit in job.physical_qubits}
        idle = [qubit for qubit in live if qubit not in busy and self._suffers(qubit, wired[0][1])]
        covered = {job.physical_qubits[0] for job in self._add(list(map(waiting_job, idle)), wired)}

        ancillas = [qubit for _, wiring in wired for qubit in wiring.ancillas]
        resets = tuple(qubit for qubit in ancillas if qubit in self._chooser.used)
        self._device.check(Operation("reset", (qubit,)) for qubit in resets)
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
        exposed = tuple(qubit for qubit in idle if qubit not in covered)
        return Wave(parts, exposed, Timing(before, waits, resets)), done

    def _add(self, jobs: list[MapJob], wired: list[tuple[MapJob, Wiring]]) -> list[MapJob]:
        """Give ancillas to as many jobs as possible, those with the least choice first."""

        def busy() -> set[PhysicalQubit]:
            return {qubit for _, wiring in wired for qubit in wiring.ancillas}

        done, taken = [], busy()
        for job in sorted(
            jobs, key=lambda job: len(self._chooser.choices(job.physical_qubits, taken))
        ):
            if wiring := self._wiring(job, busy()):
                wired.append((job, wiring))
                done.append(job)
        for job in (job for job in jobs if job not in done and self._dynamic):
            # Without an ancilla of its own it can join a neighbour, as one map on two qubits.
            for k, (other, own) in enumerate(wired):
                if len(job.physical_qubits) == len(other.physical_qubits) == 1:
                    pair = joined([other, job])
                    if wiring := self._wiring(pair, busy() - set(own.ancillas)):
                        wired[k] = pair, wiring
                        done.append(job)
                        break
        return done

    def _wiring(self, job: MapJob, busy: set[PhysicalQubit]) -> Wiring | None:
        if self._dynamic:
            return self._chooser.wiring(job.physical_qubits, job.inputs, 1, busy)
        bits = job.inputs + len(job.physical_qubits)
        return self._chooser.wiring(
            job.physical_qubits, job.inputs, bits, {*busy, *self._chooser.used}
        )

    def _suffers(self, qubit: PhysicalQubit, wiring: Wiring) -> bool:
        """Whether a qubit gets any noise while the tree on this wiring runs."""
        moments = [[gate] for gate in wiring.gates.values()][:1]
        if self._dynamic and (seconds := self._longest(wiring.ancillas)):
            moments.append([Operation("delay", (qubit,), (seconds,))])
        noise = self._device.noise_in(moments, [*wiring.physical_qubits, qubit])
        return any(qubit in each.qubits for moment in noise for part in moment for each in part)

    def _longest(self, ancillas: Sequence[PhysicalQubit], name: str | None = None) -> float:
        name = name or self._device.mid_circuit_measurement
        times = (self._device.duration(Operation(name, (qubit,))) or 0.0 for qubit in ancillas)
        return max(times, default=0.0)

    def _no_ancilla(self, job: MapJob) -> HptpError:
        count = 1 if self._dynamic else job.inputs + len(job.physical_qubits)
        need = "a free, working qubit" if count == 1 else f"{count} free, working qubits in a chain"
        near = (
            "it"
            if len(job.physical_qubits) == 1
            else "one of them, or to both if they are not coupled"
        )
        return HptpError(
            f"the map on {named(job.physical_qubits)} needs {need} coupled to {near}, and the "
            "device has none left. Move the circuit so that such neighbours are free; if you "
            "named ancillas, name such ones, or none."
        )

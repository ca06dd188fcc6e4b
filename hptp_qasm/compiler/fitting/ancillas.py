"""Which free qubits a tree measures: those near its data, with the best readout and gates."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, count

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.compiler.fitting.operations import is_accepted
from hptp_qasm.compiler.fitting.patterns import Pair, Wiring
from hptp_qasm.noise.device import Device

# In units of a chance of error: the wait for a reset, and each step away from the data.
_RESET_COST = 0.02
_STEP_COST = 0.03
# A tree runs about this many gates with its ancilla for each measurement of it.
_GATES_A_ROUND = 1.5


class AncillaChooser:
    """Chooses ancillas among the device's qubits that a circuit has not ``taken``.

    If any are ``allowed``, only those are chosen. ``tied`` has the one that the tree on a data
    qubit must use. The caller enters in ``used`` the ancillas that are no longer in 0.
    """

    def __init__(
        self,
        device: Device,
        taken: Collection[PhysicalQubit],
        allowed: Sequence[PhysicalQubit] = (),
        tied: Mapping[PhysicalQubit, PhysicalQubit] | None = None,
    ) -> None:
        self._device, self._taken = device, set(taken)
        self._allowed, self._tied = allowed, tied or {}
        self._costs: dict[tuple[PhysicalQubit, PhysicalQubit], float | None] = {}
        self.used: dict[PhysicalQubit, None] = {}

    def choices(
        self, data: Sequence[PhysicalQubit], busy: Collection[PhysicalQubit] = ()
    ) -> list[PhysicalQubit]:
        """Ancillas that could serve these qubits, the best first."""
        near = [self._near(qubit, busy) for qubit in data]
        found = {qubit: cost for each in near[::-1] for qubit, cost in each.items()}
        if not self._are_coupled(data):
            found = {
                qubit: cost + near[1][qubit] for qubit, cost in near[0].items() if qubit in near[1]
            }
        if tied := {self._tied[qubit] for qubit in data if qubit in self._tied}:
            found = {qubit: cost for qubit, cost in found.items() if qubit in tied}
        return sorted(found, key=found.__getitem__)

    def wiring(
        self,
        data: tuple[PhysicalQubit, ...],
        inputs: int,
        bits: int,
        busy: Collection[PhysicalQubit],
    ) -> Wiring | None:
        """The data with ``bits`` ancillas, each coupled to an earlier qubit, if there are such."""
        qubits, first = list(data), self.choices(data, busy)[:1]
        if not first:
            return None
        pairs: list[Pair] = [(0, 1)] if len(data) == 2 and self._are_coupled(data) else []
        links = [k for k, qubit in enumerate(data) if self._cost(qubit, first[0]) is not None]
        pairs += [(k, len(data)) for k in (links[-1:] if pairs else links)]
        qubits += first
        steps = [0] * len(data) + [1]
        while len(qubits) < len(data) + bits:
            crowds = [sum(k in pair for pair in pairs) for k in range(len(qubits))]
            options = [
                (cost + _STEP_COST * (steps[k] + crowds[k] / 2), k, qubit)
                for k, own in enumerate(qubits)
                for qubit, cost in self._near(own, {*busy, *qubits}).items()
            ]
            if not options:
                return None
            _, k, qubit = min(options, key=lambda option: option[0])
            pairs.append((k, len(qubits)))
            qubits.append(qubit)
            steps.append(steps[k] + 1)
        couplers = {
            (a, b): gates[0]
            for a, b in combinations(range(len(qubits)), 2)
            if (gates := self._device.two_qubit_gates(qubits[a], qubits[b]))
        }
        used = {pair: couplers[pair] for pair in pairs}
        return Wiring(tuple(qubits), inputs, len(data), used, couplers)

    def _are_coupled(self, data: Sequence[PhysicalQubit]) -> bool:
        return len(data) == 1 or bool(self._device.two_qubit_gates(*data))

    def _near(
        self, qubit: PhysicalQubit, busy: Collection[PhysicalQubit]
    ) -> dict[PhysicalQubit, float]:
        options = self._allowed or self._device.neighbours(qubit)
        if options is None:  # Any qubit will do, so one that is in use already is used again.
            options = [each for each in self.used if each not in busy][:1] or [
                next(each for each in self._new_qubits() if each not in busy)
            ]
        free = (each for each in options if each not in self._taken and each not in busy)
        costs = {each: self._cost(qubit, each) for each in free}
        return {s: c + _RESET_COST * (s in self.used) for s, c in costs.items() if c is not None}

    def _new_qubits(self) -> Iterator[PhysicalQubit]:
        numbers = [qubit for qubit in self._taken if isinstance(qubit, int)]
        if len(numbers) == len(self._taken):
            return count(max(numbers) + 1)
        return (name for k in count() if (name := f"anc{k}") not in self._taken)

    def _cost(self, qubit: PhysicalQubit, ancilla: PhysicalQubit) -> float | None:
        """The chance of an error in a round, or None for an ancilla that cannot serve."""
        if (qubit, ancilla) not in self._costs:
            device, cost = self._device, None
            measure = Operation("measure", (ancilla,))
            gates = device.two_qubit_gates(qubit, ancilla)
            if gates and is_accepted(device, measure):
                gate, reading = device.noise_in([gates[:1], [measure]], [qubit, ancilla])
                cost = sum(device.misreads(ancilla)) / 2
                for channels, times in ((reading.before, 1), (gate.after, _GATES_A_ROUND)):
                    cost += times * sum(1 - np.diag(each.transfer).mean() for each in channels)
            self._costs[qubit, ancilla] = cost
        return self._costs[qubit, ancilla]


def nearest_free(device: Device, data: Sequence[PhysicalQubit], most: int) -> list[PhysicalQubit]:
    """Working qubits by their distance from the data, and at each distance the best first."""
    chooser, qubits = AncillaChooser(device, data), list(data)
    for qubit in qubits:
        while len(qubits) < len(data) + most and (near := chooser.choices([qubit], qubits)):
            qubits.append(near[0])
    return qubits[len(data) :]


def good_qubits(device: Device, count: int) -> list[PhysicalQubit]:
    """A chain of qubits that read well and have room for ancillas, for a map with no place."""
    if device.qubits is None:
        return list(range(count))

    def misread(qubit: PhysicalQubit) -> float:
        return sum(device.misreads(qubit))

    working = [
        qubit for qubit in device.qubits if is_accepted(device, Operation("measure", (qubit,)))
    ]
    best: tuple[int, list[PhysicalQubit]] = -1, []
    for start in sorted(working, key=misread):
        chain = [start]
        while len(chain) < count and (near := _others(device, chain[-1], chain)):
            chain.append(min(near, key=misread))
        # Two ancillas beside each qubit are all that a tree can use.
        free = [len(_others(device, qubit, chain)) for qubit in chain]
        room = sum(min(each, 2) + 2 * (each > 0) for each in free)
        if len(chain) == count and room > best[0]:
            best = room, chain
        if best[0] >= 3 * count + 1:
            break
    if not best[1]:
        raise HptpError(f"the device has no {count} working qubits in a chain for the map")
    return best[1]


def _others(
    device: Device, qubit: PhysicalQubit, taken: Collection[PhysicalQubit]
) -> list[PhysicalQubit]:
    return [each for each in device.neighbours(qubit) or () if each not in taken]

"""The scheduler: everything runs as soon as its qubits and its classical bits allow.

Layers of a mitigated circuit, groups of trees that share their rounds, Cirq's moments and the
duration of a circuit all come from `Schedule`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from copy import deepcopy

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Barrier, Branch, Comment, Delay, Measure, Reset, Statement
from hptp_qasm.circuit.physical import operations_of
from hptp_qasm.circuit.statements import qubits_of, walk

# Durations that differ by less than this, in seconds, are equal.
NO_TIME = 1e-13


class Schedule:
    """When each qubit and each bit is free. Time is counted in steps, or in seconds.

    A task *uses* the qubits that it acts on and the bits that it writes, and *reads* the bits that
    it only tests. Tasks keep their order unless all that they share is read by both.

    >>> schedule = Schedule()
    >>> schedule.add([0, "c"]), schedule.add([1], reads=["c"]), schedule.add([2, "c"])
    (0, 1, 2)
    """

    def __init__(self) -> None:
        self._used_until: dict[Hashable, float] = {}
        self._read_until: dict[Hashable, float] = {}

    @property
    def end(self) -> float:
        return max(self._used_until.values(), default=0)

    def earliest(self, uses: Collection[Hashable], reads: Collection[Hashable] = ()) -> float:
        start: float = 0
        for each in (*uses, *reads):
            if (free := self._used_until.get(each, 0)) > start:
                start = free
        for each in uses if self._read_until else ():
            start = max(start, self._read_until.get(each, 0))
        return start

    def occupy(
        self, until: float, uses: Collection[Hashable], reads: Collection[Hashable] = ()
    ) -> None:
        """Enter a task whose time the caller has chosen, no earlier than `earliest` allows."""
        for each in uses:
            self._used_until[each] = until
        for each in reads:
            self._read_until[each] = max(self._read_until.get(each, 0), until)

    def add(
        self, uses: Collection[Hashable], reads: Collection[Hashable] = (), duration: float = 1
    ) -> float:
        """Enter a task as early as it can run, and give its start. A barrier has no duration."""
        start = self.earliest(uses, reads)
        self.occupy(start + duration, uses, reads)
        return start

    def take_later(self, other: Schedule) -> None:
        """Let everything wait for whichever of two alternatives frees it last."""
        pairs = (self._used_until, other._used_until), (self._read_until, other._read_until)
        for own, others in pairs:
            own.update({each: max(own.get(each, 0), time) for each, time in others.items()})


def dependencies(statement: Statement) -> tuple[list[Hashable], list[Hashable]]:
    """What a statement uses and what it reads, in the sense of `Schedule`."""
    if isinstance(statement, Barrier):
        return list(statement.qubits), []
    parts = list(walk([statement]))
    written = (each.bit for each in parts if isinstance(each, Measure))
    read: list[Hashable] = [each.bit for each in parts if isinstance(each, Branch)]
    return [*qubits_of([statement]), *written], read


def into_moments(body: Iterable[Statement]) -> list[list[Statement]]:
    """Group the statements that can run side by side. Barriers order them, and are left out."""
    schedule = Schedule()
    moments: dict[float, list[Statement]] = defaultdict(list)
    for statement in body:
        uses, reads = dependencies(statement)
        is_barrier = isinstance(statement, Barrier)
        start = schedule.add(uses, reads, duration=0 if is_barrier else 1)
        if uses and not is_barrier:
            moments[start].append(statement)
    return [moments[start] for start in sorted(moments)]


def duration_of(
    body: Iterable[Statement],
    physical_qubits: Sequence[PhysicalQubit],
    seconds: Callable[[Operation], float | None],
) -> float | None:
    """The seconds that the longest branch takes, or None if some statement's are not known.

    ``seconds`` gives the duration of an operation on the device. A condition waits for all qubits.
    """
    everyone = range(len(physical_qubits))

    def run(statements: Iterable[Statement], schedule: Schedule) -> bool:
        for each in statements:
            if isinstance(each, Branch):
                schedule.add(everyone, [each.bit], duration=0)
                other = deepcopy(schedule)
                if not (run(each.one, schedule) and run(each.zero, other)):
                    return False
                schedule.take_later(other)
            elif isinstance(each, Barrier | Delay):
                schedule.add(each.qubits, duration=each.seconds if isinstance(each, Delay) else 0)
            elif isinstance(each, Operation | Measure | Reset):
                [operation] = operations_of(each, physical_qubits)
                if (duration := seconds(operation)) is None:
                    return False
                schedule.add(*dependencies(each), duration)
            elif not isinstance(each, Comment):
                return False
        return True

    schedule = Schedule()
    return schedule.end if run(body, schedule) else None

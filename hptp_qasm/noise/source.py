"""What each description of a device answers, and the simplest description: a few figures."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias, cast

from hptp_qasm._support.fields import refuse
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.noise.channel import (
    Channel,
    MomentNoise,
    depolarization,
    is_identity,
    relaxation,
)

Moments: TypeAlias = Sequence[Sequence[Operation]]
# P(read 1 | 0) and P(read 0 | 1).
Misreads: TypeAlias = tuple[float, float]

VIRTUAL_GATES = ("rz", "z")
MEASUREMENTS = ("measure", "measure_2")
# These act on each of their qubits apart, and need no coupler.
NOT_GATES = (*MEASUREMENTS, "reset", "delay")
# The entangling gates without a parameter, Cliffords first.
ENTANGLERS = ("cz", "ecr", "cx", "sqrt_iswap", "sqrt_iswap_inv", "sycamore", "iswap")
CIRQ_ADVICE = (
    "Put the circuit on the device's qubits (cirq.RouteCQC) and gates "
    "(cirq.optimize_for_target_gateset) first."
)


class NoiseSource(ABC):
    """`Device` documents each member. By default there are any qubits and gates, all coupled."""

    qubits: tuple[PhysicalQubit, ...] | None = None
    size: int = 0
    one_qubit_form: Literal["zsx", "phxz"] = "zsx"
    feed_forward: bool = True
    dt: float | None = None
    idles_by_delay: bool = True
    mid_circuit_measurement: str = "measure"
    # Whether the device's typical figures stand for this noise.
    has_figures: bool = False
    origin: str = "figures"
    # How to bring a circuit onto the device.
    advice: str = ""

    @abstractmethod
    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]: ...

    @abstractmethod
    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads: ...

    @abstractmethod
    def duration(self, operation: Operation) -> float | None: ...

    def coupled_to(self, qubit: PhysicalQubit) -> Iterable[PhysicalQubit] | None:
        return self.qubits

    def refusal(self, operation: Operation) -> str | None:
        """Why the device does not take an operation on qubits that it has."""
        return None

    def faults(self, operation: Operation) -> list[str]:
        """The dead or uncalibrated parts that an operation would use."""
        return []

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        """Candidates, best first, of which `Device` keeps those that work."""
        return [Operation("cz", (a, b))]


class LocalNoise(NoiseSource):
    """Each operation brings its own noise, whatever else is in its moment."""

    @abstractmethod
    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        """It acts before a measurement, and after anything else."""

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        known: dict[tuple[Any, ...], list[Channel]] = {}
        noise = []
        for moment in moments:
            before: list[Channel] = []
            after: list[Channel] = []
            for operation in (part for whole in moment for part in parts_of(whole)):
                key = operation[: 3 if operation.name == "delay" else 2]
                if key not in known:
                    channels = self.noise_of(operation)
                    known[key] = [each for each in channels if not is_identity(each.transfer)]
                (before if operation.name in MEASUREMENTS else after).extend(known[key])
            noise.append(MomentNoise(tuple(before), tuple(after)))
        return noise


class Figures(NamedTuple):
    """The keywords of `Device`."""

    t1: float = math.inf
    t2: float | None = None
    measurement_time: float = 0.0
    reset_time: float = 0.0
    misread: float = 0.0
    one_qubit_error: float = 0.0
    two_qubit_error: float = 0.0

    def scaled(self, factor: float) -> Figures:
        t1, t2 = (time and (time / factor if factor else math.inf) for time in self[:2])
        chances = (min(chance * factor, 1.0) for chance in self[4:])
        return Figures(t1 or math.inf, t2, self.measurement_time, self.reset_time, *chances)


@dataclass(frozen=True)
class UniformNoise(LocalNoise):
    """Every qubit and every pair is alike."""

    figures: Figures
    has_figures = True
    advice = "Decompose the circuit into such gates first."

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        figures, count = self.figures, len(operation.qubits)
        if operation.name == "delay":
            wait = relaxation(figures.t1, figures.t2 or math.inf, seconds_of(operation))
            yield Channel(operation.qubits, wait)
        elif operation.name not in (*NOT_GATES, *VIRTUAL_GATES):
            p = figures.one_qubit_error if count == 1 else figures.two_qubit_error
            yield Channel(operation.qubits, depolarization(p, count))

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        return self.figures.misread, self.figures.misread

    def duration(self, operation: Operation) -> float | None:
        if operation.name in MEASUREMENTS:
            return self.figures.measurement_time
        return self.figures.reset_time if operation.name == "reset" else 0.0

    def refusal(self, operation: Operation) -> str | None:
        if len(operation.qubits) > 2:
            return "the figures tell the noise of gates on one or two qubits only"
        return None


def parts_of(operation: Operation) -> list[Operation]:
    """A measurement, reset or delay of several qubits is one of each."""
    if operation.name in NOT_GATES and len(operation.qubits) > 1:
        return [operation._replace(qubits=(qubit,), original=None) for qubit in operation.qubits]
    return [operation]


def seconds_of(delay: Operation) -> float:
    return cast(float, delay.params[0])


def width_of(name: str) -> int:
    return NATIVE[name].qubits if name in NATIVE else 1


def checked_qubit(given: Any) -> PhysicalQubit:
    """A number, a row and column, a name, or a Cirq qubit."""
    if is_a(given, "Qid", package="cirq"):
        from hptp_qasm.noise.cirq.operations import (
            physical_qubit_of,  # Qiskit's users need not load Cirq.
        )

        return physical_qubit_of(given)
    if isinstance(given, tuple | list) and [type(each) for each in given] == [int, int]:
        return given[0], given[1]
    if isinstance(given, Integral) and not isinstance(given, bool):
        return int(given)
    kinds = "a number, a row and column, a name or a Cirq qubit"
    return given if isinstance(given, str) else refuse("a qubit", kinds, given)


def named(qubits: Sequence[PhysicalQubit]) -> str:
    """Qubits, for a message."""
    return f"qubit{'s' * (len(qubits) > 1)} {' and '.join(map(str, qubits))}"

"""The simplest noise model: a few typical values, which hold for every qubit and pair alike."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.noise.channel import Channel, depolarization, relaxation
from hptp_qasm.noise.model import LocalNoise
from hptp_qasm.noise.operations import MEASUREMENTS, NOT_GATES, VIRTUAL_GATES, Misreads, seconds_of


class TypicalValues(NamedTuple):
    """The keywords of `Device`, which documents them."""

    t1: float = math.inf
    t2: float | None = None
    measurement_time: float = 0.0
    reset_time: float = 0.0
    misread: float = 0.0
    one_qubit_error: float = 0.0
    two_qubit_error: float = 0.0

    def scaled(self, factor: float) -> TypicalValues:
        t1, t2 = (time and (time / factor if factor else math.inf) for time in self[:2])
        chances = (min(chance * factor, 1.0) for chance in self[4:])
        return TypicalValues(t1 or math.inf, t2, self.measurement_time, self.reset_time, *chances)


@dataclass
class UniformNoise(LocalNoise):
    """Depolarizing noise after each gate, relaxation in each delay, and misread bits."""

    values: TypicalValues

    has_typical_values = True
    advice = "Decompose the circuit into such gates first."

    def __post_init__(self) -> None:
        self.knows_noise = self.values != TypicalValues()

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        values, count = self.values, len(operation.qubits)
        if operation.name == "delay":
            wait = relaxation(values.t1, values.t2 or math.inf, seconds_of(operation))
            yield Channel(operation.qubits, wait)
        elif operation.name not in (*NOT_GATES, *VIRTUAL_GATES):
            p = values.one_qubit_error if count == 1 else values.two_qubit_error
            yield Channel(operation.qubits, depolarization(p, count))

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        return self.values.misread, self.values.misread

    def scaled(self, factor: float) -> UniformNoise:
        return UniformNoise(self.values.scaled(factor))

    def duration(self, operation: Operation) -> float | None:
        if operation.name in MEASUREMENTS:
            return self.values.measurement_time
        return self.values.reset_time if operation.name == "reset" else 0.0

    def refusal(self, operation: Operation) -> str | None:
        if len(operation.qubits) > 2:
            return "the device has errors for gates on one or two qubits only"
        return None

"""A device with numbered qubits, and figures for each qubit and gate, as Qiskit describes one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, Symbol
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import Channel, depolarization, relaxation, shared
from hptp_qasm.noise.model import LocalNoise
from hptp_qasm.noise.source import (
    ENTANGLERS,
    MEASUREMENTS,
    NOT_GATES,
    Misreads,
    named,
    seconds_of,
)

# The qubits that an entry is for. None stands for all that have no entry of their own.
Place: TypeAlias = tuple[PhysicalQubit, ...] | None


class GateFigures(NamedTuple):
    """``error`` is the average infidelity, which IBM gives as 1 for a gate that does not work."""

    error: float | None = None
    duration: float | None = None


class QubitFigures(NamedTuple):
    """``excited`` is the chance of 1 in the state that the qubit relaxes to."""

    t1: float | None = None
    t2: float | None = None
    excited: float = 0.0

    def relaxed(self, time: float) -> Array:
        return relaxation(self.t1 or math.inf, self.t2 or math.inf, time, self.excited)


@dataclass(frozen=True, eq=False)
class StatedNoise:
    """A simulator's noise, which is used in place of what the figures imply.

    ``waits`` has, for each pass that adds relaxation to delays, the figures of each qubit.
    """

    channels: Mapping[tuple[str, Place], Array] = field(default_factory=dict)
    waits: tuple[tuple[QubitFigures, ...], ...] = ()

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        name, qubits = operation.name, operation.qubits
        for key in ((name, qubits), (name, None)):
            if key in self.channels:
                yield Channel(qubits, self.channels[key])
                break
        for figures in self.waits if name == "delay" else ():
            if not isinstance(qubits[0], int) or qubits[0] >= len(figures):
                raise HptpError(
                    f"the noise model has qubits 0 to {len(figures) - 1}, not {qubits[0]}"
                )
            yield Channel(qubits, figures[qubits[0]].relaxed(seconds_of(operation)))


@dataclass
class Calibration(LocalNoise):
    """With a ``size`` of 0 there are any qubits. ``most_rzz`` bounds that gate's angle."""

    gates: Mapping[str, Mapping[Place, GateFigures]]
    size: int = 0
    coherence: tuple[QubitFigures, ...] = ()
    readout: Mapping[tuple[str, Place], Misreads] = field(default_factory=dict)
    stated: StatedNoise | None = None
    dt: float | None = None
    feed_forward: bool = True
    mid_circuit_measurement: str = "measure"
    most_rzz: float | None = None

    def __post_init__(self) -> None:
        self.qubits = tuple(range(self.size)) or None
        self.has_gate_list = bool(self.gates)
        self.has_typical_values = self.stated is None
        self.origin = "a calibration" if self.has_typical_values else "an Aer noise model"
        self.advice = (
            "Transpile the circuit first, as with qiskit.transpile(circuit, "
            + ("backend)" if self.size else "basis_gates=noise.basis_gates)")
            + ", and give the result."
        )

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        if self.stated is not None:
            return self.stated.noise_of(operation)
        figures = self._figures(operation)
        if figures is None:
            raise HptpError(
                f"the device has no figures for {operation.name} on {named(operation.qubits)}. "
                + self.advice
            )
        if operation.name in MEASUREMENTS:
            return ()
        time = seconds_of(operation) if operation.name == "delay" else figures.duration or 0.0
        relaxed = reduce(np.kron, (self._coherence(q).relaxed(time) for q in operation.qubits))
        error = 0.0 if operation.name in NOT_GATES else figures.error or 0.0
        return [Channel(operation.qubits, _with_infidelity(relaxed, error))]

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        everywhere = self.readout.get((measurement, None), (0.0, 0.0))
        return self.readout.get((measurement, (qubit,)), everywhere)

    def duration(self, operation: Operation) -> float | None:
        return (self._figures(operation) or GateFigures()).duration

    def coupled_to(self, qubit: PhysicalQubit) -> Iterable[PhysicalQubit] | None:
        if any(None in self.gates.get(name, ()) for name in (*ENTANGLERS, "rzz")):
            return self.qubits
        return sorted(self._couplers.get(qubit, ()))

    def refusal(self, operation: Operation) -> str | None:
        name, qubits = operation.name, operation.qubits
        if not self.gates:
            return None
        if name not in self.gates:
            return f"the device has only {comma_list(sorted(self.gates))}"
        if self._figures(operation) is None:
            if qubits[::-1] in self.gates[name]:
                return "the device has it in the other direction only"
            is_apart = len(qubits) == 2 and qubits[1] not in self._couplers.get(qubits[0], ())
            return "they are not coupled" if is_apart else "the device lacks it there"
        angles = [angle for angle in operation.params if not isinstance(angle, Symbol)]
        if name == "rzz" and self.most_rzz and not all(0 <= a <= self.most_rzz for a in angles):
            return f"the device takes its angle only from 0 to {self.most_rzz:.6g}"
        return None

    def faults(self, operation: Operation) -> list[str]:
        found = [self._bad_qubits[qubit] for qubit in operation.qubits if qubit in self._bad_qubits]
        figures = self._figures(operation)
        if found or figures is None:
            return found
        part = f"{operation.name} on {named(operation.qubits)}"
        if figures.error == 1:
            return [f"{part} is dead (its error is given as 1)"]
        if figures.error is None and self.stated is None and operation.name in self._measured:
            return [f"{part} is uncalibrated (it has no error figure)"]
        return []

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        found = [Operation(name, pair) for name in ENTANGLERS for pair in ((a, b), (b, a))]
        found = [gate for gate in found if self._figures(gate)]
        # A noise model that has errors on some of these gates says which the device has.
        noisy = [gate for gate in found if self.stated and any(self.stated.noise_of(gate))]
        return noisy or found or ([] if self.gates else super().entanglers(a, b))

    def _figures(self, operation: Operation) -> GateFigures | None:
        places = self.gates.get(operation.name, {})
        return places.get(operation.qubits) or places.get(None)

    def _coherence(self, qubit: PhysicalQubit) -> QubitFigures:
        is_known = isinstance(qubit, int) and qubit < len(self.coherence)
        return self.coherence[qubit] if isinstance(qubit, int) and is_known else QubitFigures()

    @cached_property
    def _couplers(self) -> dict[PhysicalQubit, set[PhysicalQubit]]:
        couplers: dict[PhysicalQubit, set[PhysicalQubit]] = {}
        for pair in (p for places in self.gates.values() for p in places if p and len(p) == 2):
            couplers.setdefault(pair[0], set()).add(pair[1])
            couplers.setdefault(pair[1], set()).add(pair[0])
        return couplers

    @cached_property
    def _measured(self) -> set[str]:
        """The gates whose error is known somewhere, so that a missing figure is a gap."""
        return {name for name, at in self.gates.items() if any(g.error for g in at.values())}

    @cached_property
    def _bad_qubits(self) -> dict[PhysicalQubit, str]:
        bad: dict[PhysicalQubit, str] = {}
        for name in ("t2", "t1"):
            times = [getattr(figures, name) for figures in self.coherence]
            for qubit in (qubit for qubit, time in enumerate(times) if not time and any(times)):
                bad[qubit] = f"qubit {qubit} is uncalibrated (it has no {name.upper()})"
        for name in ("x", "sx"):
            for place, figures in self.gates.get(name, {}).items():
                if place and figures.error == 1:
                    bad[place[0]] = (
                        f"qubit {place[0]} is dead (the error of its {name} is given as 1)"
                    )
        return bad


def _with_infidelity(relaxed: Array, infidelity: float) -> Array:
    """Relaxation, after as much depolarizing noise as brings the average infidelity up to this.

    Aer reads a backend's figures in the same way.
    """
    size = math.isqrt(len(relaxed))
    fidelity = (np.trace(relaxed) / size + 1) / (size + 1)
    missing = min(infidelity, size / (size + 1)) - (1 - fidelity)
    if missing <= 0:
        return shared(relaxed)
    p = min(size * missing / (size * fidelity - 1), size**2 / (size**2 - 1))
    return shared(relaxed @ depolarization(p, size.bit_length() - 1))

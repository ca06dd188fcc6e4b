"""A device as Qiskit describes one: numbered qubits, and calibration data for each gate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, Symbol
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.channel import Channel, depolarization, intern_transfer, relaxation
from hptp_qasm.noise.model import CircuitLayer, LayerNoise, LocalNoise
from hptp_qasm.noise.operations import (
    ENTANGLERS,
    MEASUREMENTS,
    NOT_GATES,
    Misreads,
    Place,
    name_qubits,
    seconds_of,
)

# The least and the greatest value of each angle of a gate, or None for an angle that is free.
AngleBounds: TypeAlias = tuple[tuple[float, float] | None, ...]

# IBM's service takes rzz only within these bounds.
IBM_ANGLE_BOUNDS: Mapping[str, AngleBounds] = {"rzz": ((0.0, math.pi / 2),)}


class GateProperties(NamedTuple):
    """``error`` is the average infidelity, which IBM gives as 1 for a gate that does not work."""

    error: float | None = None
    duration: float | None = None


class QubitProperties(NamedTuple):
    """``excited`` is the chance of 1 in the state that the qubit relaxes to."""

    t1: float | None = None
    t2: float | None = None
    excited: float = 0.0

    def relaxation(self, time: float) -> Array:
        return relaxation(self.t1 or math.inf, self.t2 or math.inf, time, self.excited)


@dataclass(frozen=True, eq=False)
class SimulatorNoise:
    """The noise of an Aer model, which takes the place of what the calibration data imply.

    Attributes:
        channels: The transfer matrix that comes with each named operation on some qubits.
        waits: For each pass that adds relaxation to delays, the properties of each qubit.
    """

    channels: Mapping[tuple[str, Place], Array] = field(default_factory=dict)
    waits: tuple[tuple[QubitProperties, ...], ...] = ()

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        name, qubits = operation.name, operation.qubits
        for key in ((name, qubits), (name, None)):
            if key in self.channels:
                yield Channel(qubits, self.channels[key])
                break
        for properties in self.waits if name == "delay" else ():
            if not isinstance(qubits[0], int) or qubits[0] >= len(properties):
                raise HptpError(
                    f"the noise model has qubits 0 to {len(properties) - 1}, not {qubits[0]}"
                )
            yield Channel(qubits, properties[qubits[0]].relaxation(seconds_of(operation)))


@dataclass
class Calibration(LocalNoise):
    """The noise that Aer makes of a back end's calibration data, or that of an Aer model.

    Attributes:
        gates: Where each operation runs, and how well.
        size: The number of qubits; 0 stands for any.
        readout: The errors of each kind of measurement on each qubit.
        angle_bounds: The gates whose angles are bounded, or fixed by equal bounds.
        optional_gates: Gates that the back end takes only if it is opened with them. A circuit may
            have them, but none is chosen for it.
    """

    gates: Mapping[str, Mapping[Place, GateProperties]]
    size: int = 0
    coherence: tuple[QubitProperties, ...] = ()
    readout: Mapping[tuple[str, Place], Misreads] = field(default_factory=dict)
    simulated: SimulatorNoise | None = None
    dt: float | None = None
    feed_forward: bool = True
    mid_circuit_measurement: str = "measure"
    angle_bounds: Mapping[str, AngleBounds] = field(default_factory=dict)
    optional_gates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.qubits = tuple(range(self.size)) or None
        self.has_gate_list = bool(self.gates)
        self.needs_delays = "delay" in self.gates or not self.gates
        if "r" in self.gates and not {"rz", "sx"} <= self.gates.keys():
            self.one_qubit_form = "r"
        errors = (each.error for places in self.gates.values() for each in places.values())
        has_errors = bool(self.readout) or any(error is not None for error in errors)
        self._relaxes = any(qubit.t1 or qubit.t2 for qubit in self.coherence)
        self.knows_noise = self.simulated is not None or has_errors or self._relaxes
        self.has_typical_values = self.simulated is None and self.knows_noise
        self.origin = "a calibration" if self.simulated is None else "an Aer noise model"
        self.advice = (
            "Transpile the circuit first, as with qiskit.transpile(circuit, "
            + ("backend)" if self.size else "basis_gates=noise.basis_gates)")
            + ", and give the result."
        )

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        if self.simulated is not None:
            return self.simulated.noise_of(operation)
        if not self.knows_noise:
            raise HptpError(
                "the back end has no calibration data, so its noise is unknown. Give its Aer noise "
                "model too, as in Device.from_qiskit(backend, noise), or learn its noise."
            )
        properties = self._properties(operation)
        if properties is None:
            raise HptpError(
                f"the device has no calibration data for {operation.name} on "
                f"{name_qubits(operation.qubits)}. {self.advice}"
            )
        if operation.name in MEASUREMENTS:
            return ()
        time = seconds_of(operation) if operation.name == "delay" else properties.duration or 0.0
        relaxed = reduce(np.kron, (self._coherence(q).relaxation(time) for q in operation.qubits))
        error = 0.0 if operation.name in NOT_GATES else properties.error or 0.0
        return [Channel(operation.qubits, _with_infidelity(relaxed, error))]

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        if self.simulated is not None or (self._relaxes and self.needs_delays):
            return super().noise_of_layers(layers, qubits)
        lacking = "delay" if self._relaxes else "T1 or T2"
        unknown = f"the noise of idle qubits, as the device has no {lacking}"
        return [LayerNoise(unknown=unknown if each.operations else "") for each in layers]

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        everywhere = self.readout.get((measurement, None), (0.0, 0.0))
        return self.readout.get((measurement, (qubit,)), everywhere)

    def duration(self, operation: Operation) -> float | None:
        return (self._properties(operation) or GateProperties()).duration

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
        if self._properties(operation) is None:
            if qubits[::-1] in self.gates[name]:
                return "the device has it in the other direction only"
            is_apart = len(qubits) == 2 and qubits[1] not in self._couplers.get(qubits[0], ())
            return "they are not coupled" if is_apart else "the device lacks it there"
        for angle, bounds in zip(operation.params, self.angle_bounds.get(name, ()), strict=False):
            if bounds is None:
                continue
            least, most = bounds
            # A parameter may well stay within a range, but it cannot be a fixed angle.
            if least < most if isinstance(angle, Symbol) else least <= angle <= most:
                continue
            allowed = f"from {least:.6g} to {most:.6g}" if least < most else f"as {least:.6g}"
            return f"the device takes its angle only {allowed}"
        return None

    def faults(self, operation: Operation) -> list[str]:
        found = [self._bad_qubits[qubit] for qubit in operation.qubits if qubit in self._bad_qubits]
        properties = self._properties(operation)
        if found or properties is None:
            return found
        part = f"{operation.name} on {name_qubits(operation.qubits)}"
        if properties.error == 1:
            return [f"{part} is dead (its error is given as 1)"]
        is_gap = properties.error is None and operation.name in self._calibrated_gates
        if is_gap and self.simulated is None:
            return [f"{part} is uncalibrated (its error is not given)"]
        return []

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        found = [Operation(name, pair) for name in ENTANGLERS for pair in ((a, b), (b, a))]
        found = [gate for gate in found if self._properties(gate)]
        # A noise model that has errors on some of these gates says which the device has.
        noisy = [gate for gate in found if self.simulated and any(self.simulated.noise_of(gate))]
        return noisy or found or ([] if self.gates else super().entanglers(a, b))

    def _properties(self, operation: Operation) -> GateProperties | None:
        places = self.gates.get(operation.name, {})
        return places.get(operation.qubits) or places.get(None)

    def _coherence(self, qubit: PhysicalQubit) -> QubitProperties:
        if isinstance(qubit, int) and qubit < len(self.coherence):
            return self.coherence[qubit]
        return QubitProperties()

    @cached_property
    def _couplers(self) -> dict[PhysicalQubit, set[PhysicalQubit]]:
        couplers: dict[PhysicalQubit, set[PhysicalQubit]] = {}
        for pair in (p for places in self.gates.values() for p in places if p and len(p) == 2):
            couplers.setdefault(pair[0], set()).add(pair[1])
            couplers.setdefault(pair[1], set()).add(pair[0])
        return couplers

    @cached_property
    def _calibrated_gates(self) -> set[str]:
        """The gates whose error is known somewhere, so that a missing one is a gap."""
        return {name for name, at in self.gates.items() if any(g.error for g in at.values())}

    @cached_property
    def _bad_qubits(self) -> dict[PhysicalQubit, str]:
        bad: dict[PhysicalQubit, str] = {}
        for name in ("t2", "t1"):
            times = [getattr(properties, name) for properties in self.coherence]
            for qubit in (qubit for qubit, time in enumerate(times) if not time and any(times)):
                bad[qubit] = f"qubit {qubit} is uncalibrated (it has no {name.upper()})"
        for name in ("x", "sx", "r"):
            for place, properties in self.gates.get(name, {}).items():
                if place and properties.error == 1:
                    bad[place[0]] = (
                        f"qubit {place[0]} is dead (the error of its {name} is given as 1)"
                    )
        return bad


def _with_infidelity(relaxed: Array, infidelity: float) -> Array:
    """Relaxation, after as much depolarizing noise as brings the average infidelity up to this.

    Aer reads a back end's calibration data in the same way.
    """
    size = math.isqrt(len(relaxed))
    fidelity = (np.trace(relaxed) / size + 1) / (size + 1)
    missing = min(infidelity, size / (size + 1)) - (1 - fidelity)
    if missing <= 0:
        return intern_transfer(relaxed)
    p = min(size * missing / (size * fidelity - 1), size**2 / (size**2 - 1))
    return intern_transfer(relaxed @ depolarization(p, size.bit_length() - 1))

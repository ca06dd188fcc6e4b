"""The noise model: the questions that every description of noise answers.

There are two. `NoiseModel.noise_in` gives the channels around each moment of a circuit, and
`NoiseModel.noise_of_layers` gives the noise that is known only for a layer as a whole, as learned
noise is. A model also knows its device's qubits, gates and durations. `Device` is its public face.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.noise.channel import Channel, MomentNoise, is_identity, scale_generator
from hptp_qasm.noise.lindblad import PauliLindblad
from hptp_qasm.noise.operations import MEASUREMENTS, Misreads, Moments, in_order, parts_of

# What a plan reports where neither the noise nor a device below it has readout errors.
NO_READOUT = "readout errors, of which this noise says nothing (see device=)"


class CircuitLayer(NamedTuple):
    """A layer of a circuit: a single-qubit gate on each qubit, and then ``operations``.

    A circuit starts with a layer of the kind "preparation" and ends with one of the kind "readout".

    Attributes:
        key: The name that the user's circuit or noise gives to the layer, if any.
        is_clifford: Whether each of its gates on several qubits is a Clifford gate.
    """

    kind: Literal["preparation", "gate", "measurement", "condition", "map", "readout"]
    operations: tuple[Operation, ...] = ()
    key: Hashable = None
    is_clifford: bool = True

    @property
    def entangling_gates(self) -> list[Operation]:
        gates = self.operations if self.kind == "gate" else ()
        return [each for each in gates if len(each.qubits) > 1 and each.name != "delay"]


class LayerNoise(NamedTuple):
    """What a layer suffers as a whole. Generators number the qubits as the circuit does.

    Attributes:
        before: Pauli noise between the layer's single-qubit gates and its operations.
        after: Pauli noise after its operations.
        channels: Other noise after its operations.
        is_complete: Whether this is all of its noise, so that `noise_in` has nothing to add.
        unknown: What the model does not know about the layer, in words for a plan's report.
    """

    before: PauliLindblad | None = None
    after: PauliLindblad | None = None
    channels: tuple[Channel, ...] = ()
    is_complete: bool = False
    unknown: str = ""


class NoiseModel:
    """No noise, on any qubits and gates. `Device` documents the members that it shares.

    Attributes:
        matches_boxes: Whether each box of a Qiskit circuit must be a layer of its own, with a key.
        optional_gates: Gates that a circuit may have, but that are never chosen for one.
        ignores_angles: Whether a gate's noise is known to be the same at any angles.
        knows_noise: False if the source gave no noise at all, as a bare Qiskit target does.
        origin: Where the model came from, for a device's ``repr``.
        advice: How to bring a circuit onto the device, for error messages.
    """

    qubits: tuple[PhysicalQubit, ...] | None = None
    size: int = 0
    one_qubit_form: FormName = "zsx"
    feed_forward: bool = True
    dt: float | None = None
    mid_circuit_measurement: str = "measure"
    optional_gates: tuple[str, ...] = ()
    has_gate_list: bool = False
    takes_cirq_gates: bool = False
    noise_by_moment: bool = False
    noise_by_layer: bool = False
    matches_boxes: bool = False
    needs_delays: bool = False
    ignores_angles: bool = False
    knows_noise: bool = True
    has_typical_values: bool = False
    origin: str = ""
    advice: str = ""

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        return [MomentNoise()] * len(moments)

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        return [LayerNoise()] * len(layers)

    def has_noise_on(self, operations: Sequence[Operation]) -> bool:
        qubits = in_order(qubit for each in operations for qubit in each.qubits)
        return any(map(any, self.noise_in([[each] for each in operations], qubits)))

    def spares_virtual_readout(self, qubits: Sequence[PhysicalQubit]) -> bool:
        """Whether Cirq's virtual tag removes the noise after a measurement, and nothing else."""
        return False

    def names_moment(self, moment: Any) -> bool:
        return False

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        return 0.0, 0.0

    def final_misreads(self, qubit: PhysicalQubit) -> Misreads:
        return self.misreads(qubit, "measure")

    def for_fitting(self) -> NoiseModel | None:
        return self

    def scaled(self, factor: float) -> NoiseModel:
        return ScaledNoise(self, factor)

    def duration(self, operation: Operation) -> float | None:
        return None

    def coupled_to(self, qubit: PhysicalQubit) -> Iterable[PhysicalQubit] | None:
        return self.qubits

    def refusal(self, operation: Operation) -> str | None:
        """Why the device does not take an operation on qubits that it has."""
        return None

    def faults(self, operation: Operation) -> list[str]:
        """The dead or uncalibrated parts that an operation would use."""
        return []

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        """The entangling gates to try on a pair, best first. `Device` keeps those that work."""
        return [Operation("cz", (a, b))]


class LocalNoise(NoiseModel):
    """Each operation brings its own noise, whatever else is in its moment."""

    needs_delays = ignores_angles = True

    def noise_of(self, operation: Operation) -> Iterable[Channel]:
        """The noise acts before a measurement, and after any other operation."""
        raise NotImplementedError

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


class Overlay(NoiseModel):
    """Other noise on the qubits, gates, durations and readout errors of a ``base`` model.

    With no base there are any qubits and gates, and single-qubit gates take ``default_form``.
    """

    def __init__(self, base: NoiseModel | None, default_form: FormName = "zsx") -> None:
        self.base = base
        self._knows_readout = base is not None and base.knows_noise
        self._hardware = hardware = base or NoiseModel()
        self.qubits, self.size, self.dt = hardware.qubits, hardware.size, hardware.dt
        self.one_qubit_form = base.one_qubit_form if base else default_form
        self.feed_forward = hardware.feed_forward
        self.mid_circuit_measurement = hardware.mid_circuit_measurement
        self.optional_gates = hardware.optional_gates
        self.has_gate_list = hardware.has_gate_list
        self.takes_cirq_gates = hardware.takes_cirq_gates
        self.advice = hardware.advice

    def spares_virtual_readout(self, qubits: Sequence[PhysicalQubit]) -> bool:
        return self._hardware.spares_virtual_readout(qubits)

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        return self._hardware.misreads(qubit, measurement)

    def for_fitting(self) -> NoiseModel | None:
        return self.base and self.base.for_fitting()

    def duration(self, operation: Operation) -> float | None:
        return self._hardware.duration(operation)

    def coupled_to(self, qubit: PhysicalQubit) -> Iterable[PhysicalQubit] | None:
        return self._hardware.coupled_to(qubit)

    def refusal(self, operation: Operation) -> str | None:
        return self._hardware.refusal(operation)

    def faults(self, operation: Operation) -> list[str]:
        return self._hardware.faults(operation)

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        return self._hardware.entanglers(a, b)


@dataclass
class ScaledNoise(Overlay):
    """A model with each of its rates, and the angle of each coherent error, times ``factor``."""

    unscaled: NoiseModel
    factor: float

    def __post_init__(self) -> None:
        model = self.unscaled
        super().__init__(model)
        self.noise_by_moment, self.needs_delays = model.noise_by_moment, model.needs_delays
        self.knows_noise, self.has_typical_values = model.knows_noise, model.has_typical_values
        self.ignores_angles, self.origin = model.ignores_angles, model.origin

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        def scaled(channels: Iterable[Channel]) -> tuple[Channel, ...]:
            return tuple(
                Channel(c.qubits, scale_generator(c.transfer, self.factor)) for c in channels
            )

        noise = self.unscaled.noise_in(moments, qubits)
        return [MomentNoise(scaled(before), scaled(after)) for before, after in noise]

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        return self.unscaled.noise_of_layers(layers, qubits)

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        one_for_zero, zero_for_one = self.unscaled.misreads(qubit, measurement)
        return min(one_for_zero * self.factor, 1.0), min(zero_for_one * self.factor, 1.0)

    def for_fitting(self) -> NoiseModel:
        return self

    def scaled(self, factor: float) -> NoiseModel:
        return ScaledNoise(self.unscaled, self.factor * factor)

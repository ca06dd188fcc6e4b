"""`Device`: qubits, couplers, gates, durations, noise and readout errors, from any source.

A device holds one `NoiseModel`, which answers for it. Only the members that docs/api.md lists are
public; the others are what the compiler and the mitigation plan ask.
"""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import comma_list, number, refuse, sequence, settle
from hptp_qasm._support.files import FilePath, as_path, write_atomically
from hptp_qasm._support.json_file import json_file
from hptp_qasm.circuit.gates.one_qubit import FORMS, FormName, OneQubitForm
from hptp_qasm.circuit.gates.operation import Angle, Operation, PhysicalQubit
from hptp_qasm.maps.files.snapshot import is_snapshot, parse_snapshot
from hptp_qasm.noise.channel import Channel, MomentNoise
from hptp_qasm.noise.learned_model import LearnedModel
from hptp_qasm.noise.learned_summary import summarize
from hptp_qasm.noise.loading import decode_device
from hptp_qasm.noise.model import CircuitLayer, LayerNoise, NoiseModel, ScaledNoise
from hptp_qasm.noise.operations import (
    Misreads,
    Moments,
    checked_qubit,
    name_qubits,
    parts_of,
    seconds_of,
)
from hptp_qasm.noise.qiskit.backend import backend_calibration
from hptp_qasm.noise.qiskit.snapshot import snapshot_calibration
from hptp_qasm.noise.saved import encode_base, encode_device
from hptp_qasm.noise.typical import typical_values
from hptp_qasm.noise.uniform import TypicalValues, UniformNoise

if TYPE_CHECKING:
    import cirq

__all__ = ["Channel", "Device", "MomentNoise"]

# A file holds these as they are. Any other model is Cirq's, and is first made into a table.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Device:
    """A noisy device, from a few typed values or from a vendor's model of one.

    Times are in seconds. What is left out is perfect. A device from a snapshot or a back end has
    typical values in these attributes, and keeps the calibration of each qubit and coupler too.

    Attributes:
        t1: The relaxation time of the data qubits.
        t2: Their coherence time, at most 2 * t1, which is its default.
        measurement_time: How long the data qubits relax while an ancilla is measured.
        reset_time: The same for a reset.
        misread: The chance that a bit is read wrongly.
        one_qubit_error: The p of (1 - p) rho + p I/d after each one-qubit gate but rz and z.
        two_qubit_error: The same after each two-qubit gate.

    >>> Device(t1=2e-4, misread=0.01)
    Device(t1=0.0002, misread=0.01)
    """

    t1: float = math.inf
    t2: float | None = None
    measurement_time: float = 0.0
    reset_time: float = 0.0
    misread: float = 0.0
    one_qubit_error: float = 0.0
    two_qubit_error: float = 0.0

    # This is no field, so that dataclasses.replace gives a device of the typical values alone.
    if TYPE_CHECKING:
        model: NoiseModel = field(init=False)

    def __post_init__(self) -> None:
        for name, value in self.typical._asdict().items():
            if name not in ("t1", "t2"):
                number(value, name, 0, sys.float_info.max if name.endswith("time") else 1)
            elif value != math.inf and (name, value) != ("t2", None) and number(value, name) <= 0:
                raise HptpError(f"{name} must be above 0, not {value!r}")
        if self.t2 is not None and self.t2 > 2 * self.t1:
            raise HptpError(f"t2 can be at most 2 * t1 = {2 * self.t1:g}, but is {self.t2:g}")
        settle(self, model=UniformNoise(self.typical))

    @staticmethod
    def of(model: NoiseModel, typical: TypicalValues | None = None) -> Device:
        """The device that has this noise model. It is not part of the public interface."""
        device = Device(**(typical or TypicalValues())._asdict())
        settle(device, model=model)
        return device

    @staticmethod
    def from_cirq(noise: cirq.NOISE_MODEL_LIKE, device: cirq.Device | None = None) -> Device:
        """Any Cirq noise model, as ``with_noise`` applies it. ``device`` adds gates and couplers.

        >>> import cirq
        >>> Device.from_cirq(cirq.depolarize(0.01))
        <Device from a Cirq noise model, on any qubits>
        """
        from hptp_qasm.noise.cirq.model import CirqNoise  # Only this model needs Cirq.

        return Device.of(CirqNoise(noise, device))

    @staticmethod
    def from_qiskit(backend: Any, noise: Any = None) -> Device:
        """A ``BackendV2``, qubit by qubit, with the noise that Aer would make of its calibration.

        With an Aer ``NoiseModel``, given or carried by an ``AerSimulator``, the noise is what Aer
        applies. ``backend`` may then be None: the gates are the model's, on any qubits.

        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> Device.from_qiskit(GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]])).neighbours(1)
        (0, 2)
        """
        calibration = backend_calibration(backend, noise)
        typical, missing = typical_values(calibration)
        if calibration.has_typical_values and (errors := [n for n in missing if "error" in n]):
            warn(
                f"the back end has no {' and no '.join(errors)}, which is taken as 0. To give it, "
                "pass an Aer NoiseModel as well."
            )
        return Device.of(calibration, typical)

    @staticmethod
    def from_snapshot(snapshot: Any, qubits: Sequence[int] | None = None) -> Device:
        """An IBM calibration snapshot: a JSON file's path, its data, or ``backend.properties()``.

        Each qubit and coupler keeps its own calibration. The typical values are the mean over
        ``qubits``, or by default over all but the outliers.

        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> Device.from_snapshot(FakeManilaV2().properties()).misreads(0)
        (0.0158, 0.05479999999999996)
        """
        if isinstance(snapshot, str | os.PathLike):
            with json_file(snapshot, "a calibration snapshot", "snapshot") as data:
                return Device.from_snapshot(data if isinstance(data, dict) else None, qubits)
        found = parse_snapshot(snapshot.to_dict() if hasattr(snapshot, "to_dict") else snapshot)
        chosen = None if qubits is None else sequence(qubits, "qubits")
        for qubit in chosen or ():
            found.relaxation_times(qubit)
        calibration = snapshot_calibration(found)
        typical, missing = typical_values(calibration, chosen)
        if "T1" in missing:
            raise HptpError(
                "the snapshot has no T1 for these qubits; type the values into Device(...)"
            )
        if missing:
            warn(
                f"the snapshot has no {' and no '.join(missing)}, which is taken as 0. To give "
                "it, type the values in, or set it with dataclasses.replace(device, ...)."
            )
        return Device.of(calibration, typical)

    @staticmethod
    def from_dict(data: Any) -> Device:
        """The device that `to_dict` gave this data for.

        >>> Device.from_dict(Device(misread=0.01).to_dict())
        Device(misread=0.01)
        """
        return Device.of(*decode_device(data))

    @staticmethod
    def load(path: FilePath) -> Device:
        """A file that `save` wrote, or an IBM calibration snapshot."""
        with json_file(path, "a device", "device", "snapshot") as data:
            return Device.from_snapshot(data) if is_snapshot(data) else Device.from_dict(data)

    def to_dict(self, qubits: Iterable[Any] | None = None) -> dict[str, Any]:
        """All of the device, as data for JSON.

        A Cirq model is asked about each gate on each qubit and coupler, or on ``qubits`` alone. The
        table is compared with the model on other circuits, and refused unless they agree.
        """
        return encode_device(self.model, self.typical, qubits)

    def to_dict_as_base(self, qubits: Iterable[Any]) -> dict[str, Any] | None:
        """`to_dict` for the device below learned noise, which must never keep that from a file.

        It is not part of the public interface.
        """
        return encode_base(self.model, self.typical, qubits)

    def to_pauli_lindblad_maps(self) -> dict[Any, Any]:
        """Learned noise as Qiskit's ``PauliLindbladMap``s, on the learned qubits in sorted order.

        The keys are "preparation", each layer's gates, which its map follows, and "readout". The
        maps are right only together: an experiment cannot tell which of them has some of the noise.
        """
        if not isinstance(self.model, LearnedModel):
            refuse("the device", "one that learn() gave", self)
        return self.model.to_qiskit()

    def save(self, path: FilePath, qubits: Iterable[Any] | None = None) -> None:
        """Write `to_dict` as JSON, for `load` and for ``--device``."""
        write_atomically({as_path(path): json.dumps(self.to_dict(qubits)) + "\n"})

    @property
    def qubits(self) -> tuple[PhysicalQubit, ...] | None:
        """Numbers, (row, column) pairs or names. None stands for any qubits."""
        return self.model.qubits

    @property
    def size(self) -> int:
        """The number of qubits of a device that numbers them as Qiskit does, or else 0."""
        return self.model.size

    @property
    def one_qubit_form(self) -> FormName:
        """How any one-qubit gate runs: as rz sx rz sx rz, one PhasedXZ gate, or two r gates."""
        return self.model.one_qubit_form

    @property
    def form(self) -> OneQubitForm:
        """The entry of `FORMS` that `one_qubit_form` names."""
        return FORMS[self.model.one_qubit_form]

    @property
    def feed_forward(self) -> bool:
        """Whether a gate can depend on a measured bit."""
        return self.model.feed_forward

    @property
    def mid_circuit_measurement(self) -> str:
        """The faster "measure_2" where the device has it and Aer need not run it, or "measure"."""
        return self.model.mid_circuit_measurement

    @property
    def dt(self) -> float | None:
        """The seconds of which a delay must be a whole multiple, if known."""
        return self.model.dt

    @property
    def has_gate_list(self) -> bool:
        """Whether it takes only certain gates, so that others must be translated."""
        return self.model.has_gate_list

    @property
    def takes_cirq_gates(self) -> bool:
        """Whether its noise and its checks go by the user's own Cirq gates, and not by names."""
        return self.model.takes_cirq_gates

    @property
    def noise_by_moment(self) -> bool:
        """Whether noise comes with each moment, and so depends on which gates run together.

        Idle qubits may then suffer in every moment, also in those of a branch that is not taken.
        """
        return self.model.noise_by_moment

    @property
    def noise_by_layer(self) -> bool:
        """Whether it has learned noise, which belongs to whole layers and not to their gates."""
        return self.model.noise_by_layer

    @property
    def needs_delays(self) -> bool:
        """Whether a wait has its noise only if it is written as a delay."""
        return self.model.needs_delays

    @property
    def has_typical_values(self) -> bool:
        """Whether ``t1`` and the like describe the noise, which is not so with a vendor's model."""
        return self.model.has_typical_values

    @property
    def for_fitting(self) -> Device | None:
        """The device whose gates' noise a tree is fitted to. Under learned layers it is their base.

        It is None where the noise says nothing of a tree's gates.
        """
        model = self.model.for_fitting()
        if model is None:
            return None
        return self if model is self.model else Device.of(model, self.typical)

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        """The noise of each moment of a circuit on ``qubits``, but for `misreads`."""
        return self.model.noise_in(moments, qubits)

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        """What each layer of a circuit on ``qubits`` suffers as a whole, beside `noise_in`."""
        return self.model.noise_of_layers(layers, qubits)

    def has_noise_on(self, operations: Sequence[Operation]) -> bool:
        """Whether any of these operations brings noise when it runs alone."""
        return self.model.has_noise_on(operations)

    def names_moment(self, moment: cirq.Moment) -> bool:
        """Whether the noise has an entry for this very moment, which must then stay one layer."""
        return self.model.names_moment(moment)

    def misreads(self, site: PhysicalQubit, measurement: str = "measure") -> Misreads:
        """P(read 1 | 0) and P(read 0 | 1): the error of the bit, which leaves the qubit alone."""
        return self.model.misreads(self._own(site), measurement)

    def final_misreads(self, qubit: PhysicalQubit) -> Misreads:
        """`misreads` at the end of a circuit, less what `noise_of_layers` gives for the readout."""
        return self.model.final_misreads(qubit)

    def duration(self, operation: Operation) -> float | None:
        """How long the operation takes, in seconds, if that is known."""
        if operation.name == "delay":
            return seconds_of(operation)
        times = [self.model.duration(part) for part in parts_of(operation)]
        return max((time for time in times if time is not None), default=None)

    def neighbours(self, site: PhysicalQubit) -> tuple[PhysicalQubit, ...] | None:
        """The qubits that a working gate joins to this one. None stands for all."""
        qubit = self._own(site)
        coupled = self.model.coupled_to(qubit)
        if coupled is None:
            return None
        return tuple(b for b in coupled if b != qubit and self.two_qubit_gates(qubit, b))

    def two_qubit_gates(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        """The working entangling gates on a pair, in either direction, Cliffords first."""
        return [
            gate
            for gate in self.model.entanglers(a, b)
            if self.supports(*gate[:3]) and not self.model.faults(gate)
        ]

    def supports(
        self, name: str, qubits: Sequence[PhysicalQubit], params: Sequence[Angle] = ()
    ) -> bool:
        """Whether the device surely takes this operation as it is. `check` finds dead parts."""
        if name in self.model.optional_gates:
            return False
        operation = Operation(name, tuple(qubits), tuple(params))
        return not self._unknown(qubits) and not any(map(self.model.refusal, parts_of(operation)))

    def check(self, operations: Iterable[Operation]) -> None:
        """Raise an `HptpError` unless all of these run as they are, on parts that work."""
        parts = (part for whole in operations for part in parts_of(whole))
        distinct = {(*part[:3], id(part.original)): part for part in parts}.values()
        if unknown := self._unknown(qubit for part in distinct for qubit in part.qubits):
            raise HptpError(
                f"the device has no qubit {comma_list(unknown)}; its qubits are "
                f"{comma_list(self.qubits or ())}. {self.model.advice}"
            )
        faults: dict[str, None] = {}
        for part in distinct:
            if reason := self.model.refusal(part):
                raise HptpError(
                    f"{part.name} on {name_qubits(part.qubits)} cannot run as it is: {reason}. "
                    + self.model.advice
                )
            faults |= dict.fromkeys(self.model.faults(part))
        if faults:
            raise HptpError(f"{'; '.join(faults)}. Put the circuit on other qubits.")

    def scaled(self, factor: float) -> Device:
        """The same device with every rate, and the angle of every coherent error, times this.

        >>> Device(t1=2e-4, misread=0.01).scaled(2)
        Device(t1=0.0001, misread=0.02)
        """
        factor = number(factor, "factor", 0)
        if factor == 1:
            return self
        return Device.of(self.model.scaled(factor), self.typical.scaled(factor))

    def noisy_circuit(self, program: Any) -> cirq.Circuit:
        """The Cirq circuit of a `Program`, with this device's noise, to simulate."""
        if not hasattr(program, "_with_noise"):
            raise HptpError(f"program must be what build() gives, not {type(program).__name__}")
        circuit: cirq.Circuit = program._with_noise(self)
        return circuit

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Device):
            return NotImplemented
        return vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.typical)

    def __str__(self) -> str:
        return summarize(self.model) if isinstance(self.model, LearnedModel) else repr(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __repr__(self) -> str:
        if isinstance(self.model, UniformNoise):
            pairs = zip(TypicalValues._fields, self.typical, TypicalValues(), strict=True)
            return f"Device({', '.join(f'{k}={v!r}' for k, v, usual in pairs if v != usual)})"
        qubits = self.model.layout.qubits if isinstance(self.model, LearnedModel) else self.qubits
        where = f"{len(qubits)} qubits" if qubits else "any qubits"
        factor = self.model.factor if isinstance(self.model, ScaledNoise) else 1
        scale = f", rates times {factor:g}" * (factor != 1)
        return f"<Device from {self.model.origin}, on {where}{scale}>"

    @property
    def typical(self) -> TypicalValues:
        """The values of the keywords."""
        return TypicalValues(*(getattr(self, name) for name in TypicalValues._fields))

    def _own(self, given: Any) -> PhysicalQubit:
        qubit = checked_qubit(given)
        if self._unknown([qubit]):
            refuse("the qubit", f"one of the device's: {comma_list(self.qubits or ())}", given)
        return qubit

    def _unknown(self, qubits: Iterable[PhysicalQubit]) -> list[PhysicalQubit]:
        return [
            qubit for qubit in dict.fromkeys(qubits) if self.qubits and qubit not in self.qubits
        ]

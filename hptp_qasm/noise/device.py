"""A device: its qubits, couplers, gates, durations, noise and readout errors."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, cast

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import comma_list, number, sequence, settle
from hptp_qasm._support.files import FilePath, as_path, write_atomically
from hptp_qasm._support.json_file import json_file
from hptp_qasm.circuit.gates.operation import Angle, Operation, PhysicalQubit
from hptp_qasm.maps.files.snapshot import is_snapshot, parse_snapshot
from hptp_qasm.noise.calibration import Calibration
from hptp_qasm.noise.channel import Channel, MomentNoise, stretched
from hptp_qasm.noise.moment_table import MomentTable
from hptp_qasm.noise.qiskit.backend import backend_calibration
from hptp_qasm.noise.qiskit.snapshot import snapshot_calibration
from hptp_qasm.noise.saved import decode_device, encode_device
from hptp_qasm.noise.source import (
    Figures,
    Misreads,
    Moments,
    NoiseSource,
    UniformNoise,
    checked_qubit,
    named,
    parts_of,
    seconds_of,
)
from hptp_qasm.noise.typical import typical_figures

if TYPE_CHECKING:
    import cirq

__all__ = ["Channel", "Device", "MomentNoise"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Device:
    """A device, from a few typed figures or from a vendor's model of one.

    Times are in seconds. What is left out is perfect. A device from a snapshot or a backend has
    typical values in these figures, and beside them those of each qubit and coupler.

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

    # These are no fields, so that dataclasses.replace gives a device of the figures alone.
    if TYPE_CHECKING:
        _source: NoiseSource = field(init=False)
        _factor: float = field(init=False)

    def __post_init__(self) -> None:
        for name, value in self._figures._asdict().items():
            if name not in ("t1", "t2"):
                number(value, name, 0, sys.float_info.max if name.endswith("time") else 1)
            elif value != math.inf and (name, value) != ("t2", None) and number(value, name) <= 0:
                raise HptpError(f"{name} must be above 0, not {value!r}")
        if self.t2 is not None and self.t2 > 2 * self.t1:
            raise HptpError(f"t2 can be at most 2 * t1 = {2 * self.t1:g}, but is {self.t2:g}")
        settle(self, _source=UniformNoise(self._figures), _factor=1.0)

    @staticmethod
    def from_cirq(noise: cirq.NOISE_MODEL_LIKE, device: cirq.Device | None = None) -> Device:
        """Any Cirq noise model, as ``with_noise`` applies it. ``device`` adds gates and couplers.

        >>> import cirq
        >>> Device.from_cirq(cirq.depolarize(0.01))
        <Device from a Cirq noise model, on any qubits>
        """
        from hptp_qasm.noise.cirq.model import CirqNoise  # Only this source needs Cirq.

        return _device(CirqNoise(noise, device), Figures())

    @staticmethod
    def from_qiskit(backend: Any, noise: Any = None) -> Device:
        """A ``BackendV2``, qubit by qubit, with the noise that Aer would make of its figures.

        With an Aer ``NoiseModel``, given or carried by an ``AerSimulator``, the noise is what Aer
        applies. ``backend`` may then be None: the gates are the model's, on any qubits.

        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> Device.from_qiskit(GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]])).neighbours(1)
        (0, 2)
        """
        calibration = backend_calibration(backend, noise)
        return _device(calibration, typical_figures(calibration)[0])

    @staticmethod
    def from_snapshot(snapshot: Any, qubits: Sequence[int] | None = None) -> Device:
        """An IBM calibration snapshot: a JSON file's path, its data, or ``backend.properties()``.

        Each qubit and coupler keeps its own figures. The typical ones are the mean over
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
        figures, missing = typical_figures(calibration, chosen)
        if "T1" in missing:
            raise HptpError("the snapshot has no T1 for these qubits; type the figures in instead")
        if missing:
            warn(
                f"the snapshot has no {' and no '.join(missing)}, which is taken as 0. To give "
                "it, type the figures in, or set it with dataclasses.replace(device, ...)."
            )
        return _device(calibration, figures)

    @staticmethod
    def from_dict(data: Any) -> Device:
        """The device that `to_dict` gave this data for.

        >>> Device.from_dict(Device(misread=0.01).to_dict())
        Device(misread=0.01)
        """
        figures, source, factor = decode_device(data)
        return Device(**figures._asdict()) if source is None else _device(source, figures, factor)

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
        source = self._source
        if not isinstance(source, UniformNoise | Calibration | MomentTable):
            from hptp_qasm.noise.cirq.probing import tabulated  # Only this source needs Cirq.

            chosen = None if qubits is None else [*map(checked_qubit, sequence(qubits, "qubits"))]
            self.check(Operation("measure", (qubit,)) for qubit in chosen or ())
            source = tabulated(cast(Any, source), chosen and list(dict.fromkeys(chosen)))
        elif qubits is not None:
            raise HptpError("qubits= is for a device from Device.from_cirq; leave it out")
        is_typed = isinstance(source, UniformNoise)
        return encode_device(self._figures, None if is_typed else source, self._factor)

    def save(self, path: FilePath, qubits: Iterable[Any] | None = None) -> None:
        """Write `to_dict` as JSON, for `load` and for ``--device``."""
        write_atomically({as_path(path): json.dumps(self.to_dict(qubits)) + "\n"})

    @property
    def qubits(self) -> tuple[PhysicalQubit, ...] | None:
        """Numbers, (row, column) pairs or names. None stands for any qubits."""
        return self._source.qubits

    @property
    def size(self) -> int:
        """The number of qubits of a device that numbers them as Qiskit does, or else 0."""
        return self._source.size

    @property
    def one_qubit_form(self) -> Literal["zsx", "phxz"]:
        """How any one-qubit gate runs: as rz sx rz sx rz, or as one PhasedXZ gate."""
        return self._source.one_qubit_form

    @property
    def feed_forward(self) -> bool:
        """Whether a gate can depend on a measured bit."""
        return self._source.feed_forward

    @property
    def mid_circuit_measurement(self) -> str:
        """The faster "measure_2" where the device has it and Aer need not run it, or "measure"."""
        return self._source.mid_circuit_measurement

    @property
    def dt(self) -> float | None:
        """The seconds of which a delay must be a whole multiple, if known."""
        return self._source.dt

    @property
    def idles_by_delay(self) -> bool:
        """Whether a wait is noisy only if it is written as a delay."""
        return self._source.idles_by_delay

    @property
    def has_figures(self) -> bool:
        """Whether the figures stand for the noise, as they do not with a Cirq or Aer model."""
        return self._source.has_figures

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        """The noise of each moment of a circuit on ``qubits``, but for `misreads`."""
        noise = self._source.noise_in(moments, qubits)
        if self._factor == 1:
            return noise

        def scaled(channels: Iterable[Channel]) -> tuple[Channel, ...]:
            return tuple(Channel(c.qubits, stretched(c.transfer, self._factor)) for c in channels)

        return [MomentNoise(scaled(before), scaled(after)) for before, after in noise]

    def misreads(self, site: PhysicalQubit, measurement: str = "measure") -> Misreads:
        """P(read 1 | 0) and P(read 0 | 1): the error of the bit, which leaves the qubit alone."""
        one_for_zero, zero_for_one = self._source.misreads(site, measurement)
        return min(one_for_zero * self._factor, 1.0), min(zero_for_one * self._factor, 1.0)

    def duration(self, operation: Operation) -> float | None:
        """In seconds, if known."""
        if operation.name == "delay":
            return seconds_of(operation)
        times = [self._source.duration(part) for part in parts_of(operation)]
        return max((time for time in times if time is not None), default=None)

    def neighbours(self, site: PhysicalQubit) -> tuple[PhysicalQubit, ...] | None:
        """The qubits that a working gate joins to this one. None stands for all."""
        coupled = self._source.coupled_to(site)
        if coupled is None:
            return None
        return tuple(b for b in coupled if b != site and self.two_qubit_gates(site, b))

    def two_qubit_gates(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        """The working entangling gates on a pair, in either direction, Cliffords first."""
        return [
            gate
            for gate in self._source.entanglers(a, b)
            if self.supports(*gate[:3]) and not self._source.faults(gate)
        ]

    def supports(
        self, name: str, qubits: Sequence[PhysicalQubit], params: Sequence[Angle] = ()
    ) -> bool:
        """Whether the device takes this operation as it is. `check` also finds dead parts."""
        operation = Operation(name, tuple(qubits), tuple(params))
        return not self._unknown(qubits) and not any(map(self._source.refusal, parts_of(operation)))

    def check(self, operations: Iterable[Operation]) -> None:
        """Raise an `HptpError` unless all of these run as they are, on parts that work."""
        parts = (part for whole in operations for part in parts_of(whole))
        distinct = {(*part[:3], id(part.original)): part for part in parts}.values()
        if unknown := self._unknown(qubit for part in distinct for qubit in part.qubits):
            raise HptpError(
                f"the device has no qubit {comma_list(unknown)}; its qubits are "
                f"{comma_list(self.qubits or ())}. {self._source.advice}"
            )
        faults: dict[str, None] = {}
        for part in distinct:
            if reason := self._source.refusal(part):
                raise HptpError(
                    f"{part.name} on {named(part.qubits)} cannot run as it is: {reason}. "
                    + self._source.advice
                )
            faults |= dict.fromkeys(self._source.faults(part))
        if faults:
            raise HptpError(f"{'; '.join(faults)}. Put the circuit on other qubits.")

    def scaled(self, factor: float) -> Device:
        """The same device with every rate, and the angle of every coherent error, times this.

        >>> Device(t1=2e-4, misread=0.01).scaled(2)
        Device(t1=0.0001, misread=0.02)
        """
        figures = self._figures.scaled(number(factor, "factor", 0))
        if isinstance(self._source, UniformNoise):
            return Device(**figures._asdict())
        return _device(self._source, figures, self._factor * factor)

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
        return hash(self._figures)

    def __repr__(self) -> str:
        if isinstance(self._source, UniformNoise):
            pairs = zip(Figures._fields, self._figures, Figures(), strict=True)
            return f"Device({', '.join(f'{k}={v!r}' for k, v, usual in pairs if v != usual)})"
        where = f"{len(self.qubits)} qubits" if self.qubits else "any qubits"
        scale = f", rates times {self._factor:g}" * (self._factor != 1)
        return f"<Device from {self._source.origin}, on {where}{scale}>"

    @property
    def _figures(self) -> Figures:
        return Figures(*(getattr(self, name) for name in Figures._fields))

    def _unknown(self, qubits: Iterable[PhysicalQubit]) -> list[PhysicalQubit]:
        return [
            qubit for qubit in dict.fromkeys(qubits) if self.qubits and qubit not in self.qubits
        ]


def _device(source: NoiseSource, figures: Figures, factor: float = 1.0) -> Device:
    device = Device(**figures._asdict())
    settle(device, _source=source, _factor=factor)
    return device

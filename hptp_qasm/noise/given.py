"""Every description of noise that `mitigate` takes, as a `Device`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps import Map
from hptp_qasm.noise.channel import Channel, MomentNoise
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.model import NoiseModel, Overlay
from hptp_qasm.noise.operations import Moments
from hptp_qasm.noise.qiskit.learned import is_learned
from hptp_qasm.noise.qiskit.matching import MatchedNoise


def as_device(noise: Any, circuit: Any, device: Device | None, default_form: FormName) -> Device:
    """The ``noise`` and ``device`` arguments of `mitigate` as one device.

    ``default_form`` is the form of single-qubit gates where neither of them has one.
    """
    if not isinstance(device, Device | None):
        raise HptpError(
            f"device must be a Device, such as Device.from_qiskit(backend); found {device!r:.60}"
        )
    base, typical = (device.model, device.typical) if device else (None, None)
    if is_learned(noise):
        return Device.of(MatchedNoise(noise, circuit, base, default_form), typical)
    if isinstance(noise, Mapping):
        from hptp_qasm.noise.cirq.noise_dict import NoiseDict  # Qiskit's users need not load Cirq.

        return Device.of(NoiseDict(noise, base, default_form), typical)
    if isinstance(noise, Map) and noise.input_dims == (2,):
        return Device.of(_AfterEveryMoment(noise, base, default_form), typical)
    if device is not None:
        raise HptpError(
            "device= adds gates and readout errors to learned noise or a dict, and this noise has "
            "its own. Join a model to its device with Device.from_cirq or Device.from_qiskit."
        )
    if isinstance(noise, Device):
        return noise
    if is_from_qiskit(noise):
        return Device.from_qiskit(noise)
    if not is_a(noise, "NoiseModel", "Gate", package="cirq"):
        raise HptpError(
            "noise must be a Device, a Cirq or Aer noise model, learned layers, a one-qubit "
            f"channel or Map, or a dict of channels, not {noise!r:.80}"
        )
    return Device.from_cirq(noise)


def is_from_qiskit(noise: Any) -> bool:
    """Whether it is a Qiskit back end or an Aer noise model."""
    is_backend = is_a(noise, "BackendV2", package="qiskit")
    return is_backend or is_a(noise, "NoiseModel", package="qiskit_aer")


class _AfterEveryMoment(Overlay):
    """A single-qubit map follows every moment, on every qubit."""

    noise_by_moment = True
    origin = "a map"

    def __init__(self, noise: Map, base: NoiseModel | None, default_form: FormName) -> None:
        super().__init__(base, default_form)
        self._transfer = noise.to_ptm()

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        after = tuple(Channel((qubit,), self._transfer) for qubit in qubits)
        return [MomentNoise((), after)] * len(moments)

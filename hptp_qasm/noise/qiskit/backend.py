"""The calibration of a Qiskit backend, and the noise of an Aer model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import refuse
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps.files.snapshot import parse_snapshot
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.calibration import (
    Calibration,
    GateFigures,
    Place,
    QubitFigures,
    StatedNoise,
)
from hptp_qasm.noise.channel import Channel, shared, widened
from hptp_qasm.noise.qiskit.snapshot import snapshot_calibration
from hptp_qasm.noise.source import MEASUREMENTS, Misreads, named

_ANYWHERE: dict[Place, GateFigures] = {None: GateFigures()}


def is_aer_noise(noise: object) -> bool:
    return is_a(noise, "NoiseModel", package="qiskit_aer")


def backend_calibration(backend: Any, noise: Any) -> Calibration:
    if noise is None and is_aer_noise(backend):
        backend, noise = None, backend
    if noise is not None and not is_aer_noise(noise):
        refuse("noise", "an Aer NoiseModel, or None for the backend's own figures", noise)
    if backend is None and noise is not None:
        gates = dict.fromkeys((*noise.basis_gates, "measure", "reset", "delay"), _ANYWHERE)
        return Calibration(gates, readout=_readout_errors(noise), stated=_stated(noise))
    target: Any = (
        backend if is_a(backend, "Target", package="qiskit") else getattr(backend, "target", None)
    )
    if not is_a(target, "Target", package="qiskit"):
        refuse("backend", "a Qiskit BackendV2 or Target, or None with an Aer NoiseModel", backend)
    is_aer = is_a(backend, "AerBackend", package="qiskit_aer")
    if is_aer and noise is None:
        noise = getattr(backend.options, "noise_model", None)
    # A plain simulator's number of qubits is only what its memory holds.
    is_plain = is_aer and backend.coupling_map is None
    gates = dict.fromkeys(_target_gates(target), _ANYWHERE) if is_plain else _target_gates(target)
    is_ibm = is_a(backend, package="qiskit_ibm_runtime")
    # Aer cannot run measure_2, and it is Aer that runs a fake backend.
    on_aer = (
        is_aer or noise is not None or is_a(backend, "FakeBackendV2", package="qiskit_ibm_runtime")
    )
    stated = StatedNoise() if is_aer else None
    readout = _readout_errors(noise) if noise else {} if is_aer else _readout_figures(gates)
    if not on_aer and (properties := getattr(backend, "properties", lambda: None)()):
        # A Target has only the mean of a qubit's two readout errors.
        readout |= snapshot_calibration(parse_snapshot(properties.to_dict())).readout
    return Calibration(
        gates,
        size=0 if is_plain else target.num_qubits or 0,
        coherence=tuple(
            QubitFigures(getattr(qubit, "t1", None), getattr(qubit, "t2", None))
            for qubit in target.qubit_properties or ()
        ),
        readout=readout,
        stated=stated if noise is None else _stated(noise),
        dt=target.dt,
        feed_forward="if_else" in target.operation_names,
        mid_circuit_measurement="measure_2" if "measure_2" in gates and not on_aer else "measure",
        most_rzz=math.pi / 2 if is_ibm else None,
    )


def _target_gates(target: Any) -> dict[str, dict[Place, GateFigures]]:
    return {
        name: {
            place: GateFigures() if found is None else GateFigures(found.error, found.duration)
            for place, found in target[name].items()
        }
        or _ANYWHERE
        for name in sorted(target.operation_names)
        if not isinstance(target.operation_from_name(name), type)  # As control flow is.
    }


def _readout_figures(
    gates: Mapping[str, Mapping[Place, GateFigures]],
) -> dict[tuple[str, Place], Misreads]:
    return {
        (name, place): (figures.error, figures.error)
        for name in MEASUREMENTS
        for place, figures in gates.get(name, {}).items()
        if figures.error
    }


# A NoiseModel's only public view is to_dict(), which takes seconds and leaves out its passes.
def _readout_errors(noise: Any) -> dict[tuple[str, Place], Misreads]:
    readout: dict[tuple[str, Place], Misreads] = {}
    for place, error in {None: noise._default_readout_error, **noise._local_readout_errors}.items():
        if error is not None and error.number_of_qubits > 1:
            raise HptpError(
                f"the noise model has a joint readout error on {named(place or ())}, and a Device "
                "holds one for each qubit. Add a ReadoutError to each of them instead."
            )
        if error is not None:
            chances = error.probabilities
            readout["measure", place] = float(chances[0][1]), float(chances[1][0])
    return readout


def _stated(noise: Any) -> StatedNoise:
    errors = {(name, None): error for name, error in noise._default_quantum_errors.items()}
    for name, places in noise._local_quantum_errors.items():
        errors |= {(name, place): error for place, error in places.items()}
    return StatedNoise(_AerChannels(errors), tuple(map(_waits, noise._custom_noise_passes)))


def _waits(noise_pass: Any) -> tuple[QubitFigures, ...]:
    is_relaxation = is_a(noise_pass, "RelaxationNoisePass", package="qiskit_aer")
    if not is_relaxation or [kind.__name__ for kind in noise_pass._ops] != ["Delay"]:
        raise HptpError(
            f"the noise model has a {type(noise_pass).__name__}, and the only pass that a Device "
            "holds is a RelaxationNoisePass with op_types=Delay. Add that noise with "
            "add_quantum_error instead."
        )
    figures = zip(noise_pass._t1s, noise_pass._t2s, noise_pass._p1s, strict=True)
    return tuple(
        QubitFigures(_finite(t1), _finite(t2), float(excited)) for t1, t2, excited in figures
    )


def _finite(time: float) -> float | None:
    return float(time) if math.isfinite(time) else None


class _AerChannels(Mapping[tuple[str, Place], Array]):
    """Each error becomes a transfer matrix when it is first asked for."""

    def __init__(self, errors: Mapping[Any, Any]) -> None:
        self._errors = errors
        self._transfers: dict[tuple[str, Place], Array] = {}

    def __getitem__(self, key: tuple[str, Place]) -> Array:
        if key not in self._transfers:
            self._transfers[key] = _error_transfer(self._errors[key])
        return self._transfers[key]

    def __iter__(self) -> Iterator[tuple[str, Place]]:
        return iter(self._errors)

    def __len__(self) -> int:
        return len(self._errors)


def _error_transfer(error: Any) -> Array:
    from qiskit.quantum_info import PTM

    order = tuple(range(error.num_qubits))
    # Qiskit has its first qubit rightmost.
    return shared(widened(Channel(order[::-1], PTM(error.to_quantumchannel()).data.real), order))

"""The calibration of a Qiskit back end or ``Target``, perhaps with an Aer model's noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import refuse
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps.files.snapshot import parse_snapshot
from hptp_qasm.noise.calibration import (
    IBM_ANGLE_BOUNDS,
    AngleBounds,
    Calibration,
    GateProperties,
    QubitProperties,
    SimulatorNoise,
)
from hptp_qasm.noise.operations import MEASUREMENTS, NOT_GATES, Misreads, Place
from hptp_qasm.noise.qiskit.aer import is_aer_noise, readout_errors, simulator_noise
from hptp_qasm.noise.qiskit.snapshot import snapshot_calibration

_ANYWHERE: dict[Place, GateProperties] = {None: GateProperties()}


def backend_calibration(backend: Any, noise: Any) -> Calibration:
    """The arguments are those of `Device.from_qiskit`."""
    if noise is None and is_aer_noise(backend):
        backend, noise = None, backend
    if noise is not None and not is_aer_noise(noise):
        refuse("noise", "an Aer NoiseModel, or None for the back end's own calibration", noise)
    if backend is None and noise is not None:
        gates = dict.fromkeys((*noise.basis_gates, "measure", "reset", "delay"), _ANYWHERE)
        return _with_noise(Calibration(gates), noise)
    is_target = is_a(backend, "Target", package="qiskit")
    target = backend if is_target else getattr(backend, "target", None)
    if not is_a(target, "Target", package="qiskit"):
        refuse("backend", "a Qiskit BackendV2 or Target, or None with an Aer NoiseModel", backend)

    found = _target_calibration(target)
    if is_a(backend, package="qiskit_ibm_runtime"):
        found = replace(found, angle_bounds={**found.angle_bounds, **IBM_ANGLE_BOUNDS})
    if is_a(backend, "AerBackend", package="qiskit_aer"):
        if backend.coupling_map is None:  # Its number of qubits is only what its memory holds.
            found = replace(found, gates=dict.fromkeys(found.gates, _ANYWHERE), size=0)
        own = getattr(backend.options, "noise_model", None)
        return _with_noise(found, own if noise is None else noise)
    # IQM's fake back ends have their noise in this attribute alone.
    if noise is None and not found.knows_noise:
        noise = getattr(backend, "noise_model", None)
    if is_aer_noise(noise):
        return _with_noise(found, noise)
    # Aer runs a fake back end, and cannot run measure_2.
    if is_a(backend, "FakeBackendV2", package="qiskit_ibm_runtime"):
        return found
    if properties := getattr(backend, "properties", lambda: None)():
        # A Target has only the mean of a qubit's two readout errors.
        asymmetric = snapshot_calibration(parse_snapshot(properties.to_dict())).readout
        found = replace(found, readout={**found.readout, **asymmetric})
    faster = "measure_2" if "measure_2" in found.gates else "measure"
    return replace(found, mid_circuit_measurement=faster)


def _with_noise(calibration: Calibration, noise: Any) -> Calibration:
    """The device as Aer runs it with this model, or with none."""
    if noise is None:
        return replace(calibration, readout={}, simulated=SimulatorNoise())
    simulated = simulator_noise(noise, calibration.gates)
    return replace(calibration, readout=readout_errors(noise), simulated=simulated)


def _target_calibration(target: Any) -> Calibration:
    # A gate that is faulty everywhere is left with no place at all.
    names = [name for name in sorted(target.operation_names) if _is_operation(target, name)]
    gates = {name: _places(target[name]) for name in names if target[name]}
    if not gates:
        raise HptpError("the back end's target has no gates. Is this the right back end?")
    # Instructions may have been added on more qubits than have properties.
    qubits = list(target.qubit_properties or ())
    qubits += [None] * (target.num_qubits - len(qubits)) if qubits else []
    bounds = {name: _angle_bounds(target, name) for name in gates}
    return Calibration(
        gates,
        size=target.num_qubits or 0,
        coherence=tuple(
            QubitProperties(getattr(qubit, "t1", None), getattr(qubit, "t2", None))
            for qubit in qubits
        ),
        readout=_symmetric_readout(gates),
        dt=target.dt,
        feed_forward="if_else" in target.operation_names,
        angle_bounds={name: each for name, each in bounds.items() if any(each)},
    )


def _is_operation(target: Any, name: str) -> bool:
    """Control flow and gates of any width are both given as classes."""
    from qiskit.circuit import Gate

    operation = target.operation_from_name(name)
    return not isinstance(operation, type) or issubclass(operation, Gate) or name in NOT_GATES


def _places(properties: Mapping[Place, Any]) -> dict[Place, GateProperties]:
    return {
        place: GateProperties() if found is None else GateProperties(found.error, found.duration)
        for place, found in properties.items()
    }


def _angle_bounds(target: Any, name: str) -> AngleBounds:
    operation = target.operation_from_name(name)
    angles = () if isinstance(operation, type) or name in NOT_GATES else operation.params
    ranges = [None] * len(angles)
    # Targets have had such bounds since Qiskit 2.2.
    if angles and hasattr(target, "has_angle_bounds") and target.gate_has_angle_bounds(name):
        try:  # Only its pickled state shows them.
            ranges = target.__getstate__()["base"]["gate_map"][name]["angle_bounds"]
        except (KeyError, TypeError):
            raise HptpError(
                f"this version of qiskit does not show the angle bounds of {name}, which hptp-qasm "
                "reads. Upgrade hptp-qasm, or install an earlier qiskit."
            ) from None
    return tuple(
        (float(angle), float(angle)) if isinstance(angle, Real) else span and tuple(span)
        for angle, span in zip(angles, ranges, strict=True)
    )


def _symmetric_readout(
    gates: Mapping[str, Mapping[Place, GateProperties]],
) -> dict[tuple[str, Place], Misreads]:
    return {
        (name, place): (properties.error, properties.error)
        for name in MEASUREMENTS
        for place, properties in gates.get(name, {}).items()
        if properties.error
    }

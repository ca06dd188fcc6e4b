"""A device as versioned JSON. Each distinct transfer matrix is stored once, under an index."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import (
    sequence,
)
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.calibration import (
    Calibration,
)
from hptp_qasm.noise.learned_json import write_model
from hptp_qasm.noise.learned_model import LearnedModel
from hptp_qasm.noise.model import NoiseModel, ScaledNoise
from hptp_qasm.noise.moment_table import MomentTable, OwnNoise
from hptp_qasm.noise.operations import checked_qubit
from hptp_qasm.noise.uniform import TypicalValues, UniformNoise

FORMAT, VERSION = "hptp-qasm-device", 2
_STORED_MODELS = (UniformNoise, Calibration, MomentTable)


def encode_device(
    model: NoiseModel, typical: TypicalValues, qubits: Iterable[Any] | None = None
) -> dict[str, Any]:
    """The data has the oldest version that holds it. ``qubits`` is as for `Device.to_dict`."""
    if isinstance(model, LearnedModel):
        own = model.layout.qubits if qubits is None else qubits
        base = encode_base(model.base, typical, own) if model.base else None
        return {"format": FORMAT, "version": 2, "base": base, "learned": write_model(model)}
    factor = 1.0
    if isinstance(model, ScaledNoise):
        factor, model = model.factor, model.unscaled
    if not isinstance(model, _STORED_MODELS):
        from hptp_qasm.noise.cirq.probing import tabulate  # Only this model needs Cirq.

        model = tabulate(cast(Any, model), None if qubits is None else _checked_qubits(qubits))
    elif qubits is not None:
        raise HptpError("qubits= is for a device from Device.from_cirq; leave it out")

    writer = _DeviceWriter()
    data: dict[str, Any] = {"figures": typical._asdict()}
    if isinstance(model, Calibration):
        data["calibration"] = writer.calibration(model)
    elif isinstance(model, MomentTable):
        data["moments"] = writer.table(model)
    if not isinstance(model, UniformNoise):
        data |= {"scale": factor, "transfers": writer.transfers}
    return {"format": FORMAT, "version": writer.version, **_plain(data)}


def encode_base(
    model: NoiseModel, typical: TypicalValues, qubits: Iterable[Any]
) -> dict[str, Any] | None:
    """The device below learned noise. If no file can hold it, the learned noise is saved alone."""
    if isinstance(model.unscaled if isinstance(model, ScaledNoise) else model, _STORED_MODELS):
        return encode_device(model, typical)
    chosen = _checked_qubits(qubits)
    try:
        return encode_device(model, typical, chosen)
    except HptpError as error:
        if model.needs_delays:  # Without its durations, the layers would be others.
            raise
        warn(f"only the learned noise is saved, and not the Cirq model below it: {error}")
        return None


def _checked_qubits(given: Iterable[Any]) -> list[PhysicalQubit]:
    return list(dict.fromkeys(map(checked_qubit, sequence(given, "qubits"))))


class _DeviceWriter:
    def __init__(self) -> None:
        self.version = 1
        self.transfers: list[Any] = []
        self._indices: dict[bytes, int] = {}

    def calibration(self, model: Calibration) -> dict[str, Any]:
        simulated = model.simulated and {
            "channels": [[*key, self._index(t)] for key, t in model.simulated.channels.items()],
            "waits": model.simulated.waits,
        }
        bounds, most_rzz = dict(model.angle_bounds), None
        # Version 1 has only this bound.
        match bounds.get("rzz"):
            case [(0, most)] if most:
                most_rzz = most
                del bounds["rzz"]
        newer = {"angle_bounds": list(bounds.items()), "optional_gates": model.optional_gates}
        if any(newer.values()):
            self.version = 2
        return {
            "size": model.size,
            "dt": model.dt,
            "feed_forward": model.feed_forward,
            "mid_circuit_measurement": model.mid_circuit_measurement,
            "most_rzz": most_rzz,
            "coherence": model.coherence,
            "gates": [[n, p, *g] for n, at in model.gates.items() for p, g in at.items()],
            "readout": [[*key, *chances] for key, chances in model.readout.items()],
            "noise": simulated,
            **{key: value for key, value in newer.items() if value},
        }

    def table(self, model: MomentTable) -> dict[str, Any]:
        def channels(own: OwnNoise) -> list[Any]:
            return [[[on, self._index(t)] for on, t in part] for part in own.channels]

        return {
            "qubits": model.qubits,
            "one_qubit_form": model.one_qubit_form,
            "feed_forward": model.feed_forward,
            "delays_grow": model.delays_grow,
            "blind_spots": model.blind_spots,
            "operations": [[*k, channels(own), *own[1:]] for k, own in model.entries.items()],
            "backgrounds": [
                [name, qubit, *([*map(self._index, side)] for side in sides)]
                for name, at in model.backgrounds.items()
                for qubit, sides in at.items()
                if any(sides)
            ],
            "readout": [[qubit, *chances] for qubit, chances in model.readout.items()],
            "pairs": list(model.pairs.items()),
        }

    def _index(self, transfer: Array) -> int:
        index = self._indices.setdefault(transfer.tobytes(), len(self._indices))
        if index == len(self.transfers):
            self.transfers.append(transfer.tolist())
        return index


def _plain(value: Any) -> Any:
    """Tuples as lists, and an endless time as null, which JSON has in place of infinity."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if value == math.inf else value

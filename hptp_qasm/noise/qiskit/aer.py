"""The noise of an Aer ``NoiseModel``.

Its only public view is ``to_dict()``, which takes seconds and leaves out its passes, so its private
attributes are read.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a, private
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.calibration import QubitProperties, SimulatorNoise
from hptp_qasm.noise.channel import Channel, intern_transfer, widen
from hptp_qasm.noise.operations import Misreads, Place, name_qubits


def is_aer_noise(noise: object) -> bool:
    return is_a(noise, "NoiseModel", package="qiskit_aer")


def readout_errors(noise: Any) -> dict[tuple[str, Place], Misreads]:
    everywhere = private(noise, "_default_readout_error")
    readout: dict[tuple[str, Place], Misreads] = {}
    for place, error in {None: everywhere, **private(noise, "_local_readout_errors")}.items():
        if error is not None and error.number_of_qubits > 1:
            raise HptpError(
                f"the noise model has a joint readout error on {name_qubits(place or ())}, and a "
                "Device holds one for each qubit. Add a ReadoutError to each of them instead."
            )
        if error is not None:
            chances = error.probabilities
            readout["measure", place] = float(chances[0][1]), float(chances[1][0])
    return readout


def simulator_noise(noise: Any, gates: Container[str]) -> SimulatorNoise:
    """The model's errors on these gates, and its relaxation during delays."""
    everywhere = private(noise, "_default_quantum_errors")
    errors = {(name, None): error for name, error in everywhere.items() if name in gates}
    for name, places in private(noise, "_local_quantum_errors").items():
        errors |= {(name, place): error for place, error in places.items() if name in gates}
    passes = private(noise, "_custom_noise_passes")
    return SimulatorNoise(_AerChannels(errors), tuple(map(_relaxation_of, passes)))


def _relaxation_of(noise_pass: Any) -> tuple[QubitProperties, ...]:
    is_relaxation = is_a(noise_pass, "RelaxationNoisePass", package="qiskit_aer")
    if not is_relaxation or [kind.__name__ for kind in private(noise_pass, "_ops")] != ["Delay"]:
        raise HptpError(
            f"the noise model has a {type(noise_pass).__name__}, and the only pass that a Device "
            "holds is a RelaxationNoisePass with op_types=Delay. Add that noise with "
            "add_quantum_error instead."
        )
    rows = zip(*(private(noise_pass, name) for name in ("_t1s", "_t2s", "_p1s")), strict=True)
    return tuple(QubitProperties(_finite(t1), _finite(t2), float(p1)) for t1, t2, p1 in rows)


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
    return intern_transfer(
        widen(Channel(order[::-1], PTM(error.to_quantumchannel()).data.real), order)
    )

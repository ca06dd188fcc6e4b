"""The bias and the cost of each way of running a map on a noisy device, worked out exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any

import cirq
import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.analysis.planning import shots_for
from hptp_qasm.analysis.runner import Runner
from hptp_qasm.compiler.compile import compile
from hptp_qasm.compiler.decomposition import Decomposition, SignedTree
from hptp_qasm.compiler.mixture import decomposed_stage
from hptp_qasm.hardware.device import Device
from hptp_qasm.maps import Map
from hptp_qasm.maps.linalg import PAULIS, Array, pauli_basis
from hptp_qasm.tree.tree import Tree

# Every input is followed at once through every branch, which takes minutes beyond this.
MOST_QUBITS = 3

# Biases within this share of the precision are equally good, as are shots within this share.
_NEGLIGIBLE = 0.1

_DESCRIPTIONS = {
    "none": "no mitigation",
    "dynamic": "one dynamic circuit",
    "static": "one static circuit",
    "classical": "classical coins",
    "classical-static": "classical coins, static",
}


@dataclass(frozen=True)
class Way:
    """The worst case over Pauli eigenstates and Pauli observables.

    ``shots`` give the precision as a statistical error; the bias comes on top. Both are None where
    the circuit is too wide to simulate.
    """

    gamma: float
    bias: float | None
    shots: int | None


@dataclass(frozen=True)
class Forecast:
    """One of the ``ways`` is ``recommended``.

    Their keys are "none", "dynamic", "static", "classical" and "classical-static".

    >>> import hptp_qasm as hq
    >>> forecast(hq.catalogue.amplitude_damping(0.05), Device()).recommended
    'dynamic'
    """

    ways: dict[str, Way]
    recommended: str
    precision: float
    confidence: float

    def to_dict(self) -> dict[str, Any]:
        """The fields, as JSON data."""
        return asdict(self)

    def __str__(self) -> str:
        goal = f"shots for +/-{self.precision:g} at {self.confidence * 100:g}%"
        lines = [f"{'':24}{'gamma':>9}{'worst bias':>12}  {goal}"]
        for name, way in self.ways.items():
            figures = "   too wide to simulate, or for the ancillas"
            if way.bias is not None:
                figures = f"{way.bias:12.2g}  {way.shots:,}"
            lines.append(f"{_DESCRIPTIONS[name]:24}{way.gamma:9.4f}{figures}")
        if self.recommended == "none":
            lines.append("Do not mitigate: on this device no way of doing so is worth its cost.")
        else:
            lines.append(f"Recommended: {_DESCRIPTIONS[self.recommended]}.")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def forecast(
    map: Map,
    device: Device | cirq.NOISE_MODEL_LIKE,
    *,
    inverse: bool = True,
    precision: float = 0.01,
    confidence: float = 0.95,
    qubits: Sequence[cirq.Qid] | None = None,
    ancillas: Sequence[cirq.Qid] | None = None,
) -> Forecast:
    """Compare the ways of undoing some noise on a device whose own operations are noisy.

    Args:
        map: The noise, on up to three qubits. With ``inverse=False`` it is the map to run, and
            leaving it out is not among the ways.
        device: A `Device`, or any Cirq noise model, which is applied to the emitted circuits.
        qubits: Where the map runs, for a noise model that depends on it; likewise ``ancillas``.

    >>> import hptp_qasm as hq
    >>> found = forecast(hq.catalogue.amplitude_damping(0.05), Device(misread=0.01))
    >>> round(found.ways["none"].bias, 9), found.ways["classical"].bias < 0.01
    (0.1, True)
    """
    if not isinstance(map, Map):
        fields.refuse("map", "a Map, such as Map.from_cirq(noise)", map)
    _check_shape(map)
    tree = compile(map.inverse() if inverse else map)
    return forecast_for(tree, map, device, inverse, precision, confidence, qubits, ancillas)


def forecast_for(
    tree: Tree,
    map: Map,
    device: Device | cirq.NOISE_MODEL_LIKE,
    inverse: bool,
    precision: float,
    confidence: float,
    qubits: Sequence[cirq.Qid] | None = None,
    ancillas: Sequence[cirq.Qid] | None = None,
) -> Forecast:
    """`forecast` for a tree that is compiled already."""
    _check_shape(map)
    shots_for(1, precision, confidence)
    runner = Runner(tree, _checked_device(device), qubits, ancillas)
    identity, process = np.eye(4**tree.num_qubits), map.to_superoperator(convention="cirq")
    before, ideal = (process, identity) if inverse else (identity, process)

    def way(gamma: float, processes: tuple[Array, Array] | None) -> Way:
        if processes is None:
            return Way(gamma, None, None)
        bias, variance = _worst(processes[0] @ before, processes[1] @ before, ideal)
        return Way(gamma, bias, shots_for(variance, precision, confidence))

    whole = [Decomposition((SignedTree(1.0, step.stage),)) for step in tree.steps]
    mixtures = [decomposed_stage(step.stage) for step in tree.steps]
    mixed_gamma = math.prod(mixture.gamma for mixture in mixtures)
    ways = {"none": way(1.0, (identity, identity))} if inverse else {}
    ways["dynamic"] = way(tree.gamma, runner.processes(whole, dynamic=True))
    ways["static"] = way(tree.gamma, runner.processes(whole, dynamic=False))
    ways["classical"] = way(mixed_gamma, runner.processes(mixtures, dynamic=True))
    ways["classical-static"] = way(mixed_gamma, runner.processes(mixtures, dynamic=False))

    runner.warn()
    return Forecast(ways, _recommended(ways, precision), precision, confidence)


def _recommended(ways: dict[str, Way], precision: float) -> str:
    biases = {name: way.bias for name, way in ways.items() if way.bias is not None}
    enough = min(biases.values()) + _NEGLIGIBLE * precision
    shots = {name: ways[name].shots or 0 for name, bias in biases.items() if bias <= enough}
    if "none" in shots:
        return "none"
    cheap = (name for name in shots if shots[name] <= (1 + _NEGLIGIBLE) * min(shots.values()))
    return min(cheap, key=lambda name: round(biases[name], 12))


def _check_shape(map: Map) -> None:
    size = math.prod(map.input_dims)
    if map.input_dims != map.output_dims or size not in [2**n for n in range(1, MOST_QUBITS + 1)]:
        raise HptpError(
            f"a forecast needs a map from up to {MOST_QUBITS} qubits to the same qubits, and this "
            f"one has {size} levels in and {math.prod(map.output_dims)} out."
        )


def _checked_device(device: Any) -> Device | cirq.NoiseModel:
    try:
        return (
            device if isinstance(device, Device) else cirq.NoiseModel.from_noise_model_like(device)
        )
    except (TypeError, ValueError):
        fields.refuse("device", "a Device, Device.from_snapshot(...) or a Cirq noise model", device)


def _worst(mean: Array, square: Array, ideal: Array) -> tuple[float, float]:
    """The largest bias and variance over products of Pauli eigenstates, and Pauli observables."""
    qubits = (len(mean).bit_length() - 1) // 2
    one_qubit = np.concatenate([PAULIS[0] + PAULIS[1:], PAULIS[0] - PAULIS[1:]]) / 2
    states = reduce(np.kron, [one_qubit] * qubits).reshape(6**qubits, -1).T
    paulis = pauli_basis(qubits).reshape(4**qubits, -1).conj()
    values = (paulis[1:] @ mean @ states).real
    bias = np.abs(values - (paulis[1:] @ ideal @ states).real).max()
    return float(bias), max(float(((paulis[0] @ square @ states).real - values**2).max()), 0.0)

"""The bias and the cost of each way of running a map on a noisy device, worked out exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import reduce
from typing import Any

import cirq
import numpy as np

from hptp_qasm.compiler.compile import compile
from hptp_qasm.compiler.mixture import Choice, mixture_of
from hptp_qasm.device.model import Device
from hptp_qasm.device.process import weighted_processes
from hptp_qasm.frontend.program import Program
from hptp_qasm.maps import Map
from hptp_qasm.maps.linalg import PAULIS, Array, pauli_basis
from hptp_qasm.program.layout import Layout, Placement
from hptp_qasm.program.listing import Listing
from hptp_qasm.runtime import fields
from hptp_qasm.runtime.errors import HptpError
from hptp_qasm.runtime.manifest import Register
from hptp_qasm.simulation.planning import shots_for
from hptp_qasm.tree.tree import Step, Tree

# Every input is followed at once, so n data qubits and k ancillas take 16^n * 4^k numbers.
MOST_QUBITS = 3
_MOST_ENTRIES = 2**20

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
    """

    ways: dict[str, Way]
    recommended: str
    precision: float
    confidence: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        goal = f"shots for +/-{self.precision:g} at {self.confidence * 100:g}%"
        lines = [f"{'':24}{'gamma':>9}{'worst bias':>12}  {goal}"]
        for name, way in self.ways.items():
            figures = "   too wide to simulate"
            if way.bias is not None:
                figures = f"{way.bias:12.2g}  {way.shots:,}"
            lines.append(f"{_DESCRIPTIONS[name]:24}{way.gamma:9.4f}{figures}")
        if self.recommended == "none":
            lines.append("Do not mitigate: on this device no way of doing so is worth its cost.")
        else:
            lines.append(f"Recommended: {_DESCRIPTIONS[self.recommended]}.")
        return "\n".join(lines)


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
    runner = _Runner(tree, _noise_adder(device), qubits, ancillas)
    identity, process = np.eye(4**tree.num_qubits), map.to_superoperator(convention="cirq")
    before, ideal = (process, identity) if inverse else (identity, process)

    def way(gamma: float, processes: tuple[Array, Array] | None) -> Way:
        if processes is None:
            return Way(gamma, None, None)
        bias, variance = _worst(processes[0] @ before, processes[1] @ before, ideal)
        return Way(gamma, bias, shots_for(variance, precision, confidence))

    whole = [[Choice(1.0, step.stage)] for step in tree.steps]
    mixtures = [mixture_of(step.stage) for step in tree.steps]
    mixed_gamma = math.prod(sum(abs(choice.coefficient) for choice in m) for m in mixtures)
    ways = {"none": way(1.0, (identity, identity))} if inverse else {}
    ways["dynamic"] = way(tree.gamma, runner.processes(whole, dynamic=True))
    ways["static"] = way(tree.gamma, runner.processes(whole, dynamic=False))
    ways["classical"] = way(mixed_gamma, runner.processes(mixtures, dynamic=True))
    ways["classical-static"] = way(mixed_gamma, runner.processes(mixtures, dynamic=False))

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
            f"one has {size} levels in and {math.prod(map.output_dims)} out. Forecast its factors."
        )


def _noise_adder(device: Any) -> Callable[[Program], cirq.Circuit]:
    if isinstance(device, Device):
        return device.noisy_circuit
    try:
        model = cirq.NoiseModel.from_noise_model_like(device)
    except (TypeError, ValueError):
        fields.refuse("device", "a Device, Device.from_snapshot(...) or a Cirq noise model", device)
    return lambda program: program.to_cirq().with_noise(model)


class _Runner:
    """Runs the emitted circuit of each factor in turn, on all of the map's qubits."""

    def __init__(
        self,
        tree: Tree,
        with_noise: Callable[[Program], cirq.Circuit],
        qubits: Sequence[cirq.Qid] | None,
        ancillas: Sequence[cirq.Qid] | None,
    ) -> None:
        self._tree, self._with_noise = tree, with_noise
        rounds = max(step.stage.depth for step in tree.steps)
        self._data = tuple(qubits or cirq.LineQubit.range(tree.num_qubits))
        self._ancillas = tuple(ancillas or cirq.NamedQubit.range(rounds + 1, prefix="anc"))
        everything = (*self._data, *self._ancillas)
        if (
            len(self._data) != tree.num_qubits
            or not all(isinstance(qid, cirq.Qid) and qid.dimension == 2 for qid in everything)
            or len(set(everything)) < len(everything)
            or len(self._ancillas) < rounds
        ):
            raise HptpError(
                f"the forecast needs {tree.num_qubits} qubits and {rounds} ancillas, all distinct "
                f"Cirq qubits; found {list(self._data)} and {list(self._ancillas)}"
            )

    def processes(
        self, mixtures: Sequence[Sequence[Choice]], *, dynamic: bool
    ) -> tuple[Array, Array] | None:
        """The superoperators that give a shot's mean value and its mean square."""
        rounds = max(choice.stage.depth for mixture in mixtures for choice in mixture)
        if not dynamic and 16 ** len(self._data) * 4**rounds > _MOST_ENTRIES:
            return None
        mean = square = np.eye(4 ** len(self._data), dtype=complex)
        is_fresh = True
        for step, mixture in zip(self._tree.steps, mixtures, strict=True):
            sizes = np.array([choice.coefficient for choice in mixture])
            runs = np.array(
                [self._run(Step(c.stage, step.wires), dynamic, is_fresh) for c in mixture]
            )
            mean = np.tensordot(sizes, runs[:, 0], axes=1) @ mean
            square = abs(sizes).sum() * np.tensordot(abs(sizes), runs[:, 1], axes=1) @ square
            is_fresh = is_fresh and not all(choice.stage.depth for choice in mixture)
        return mean, square

    def _run(self, step: Step, dynamic: bool, is_fresh: bool) -> tuple[Array, Array]:
        count = len(self._data)
        ancillas = self._ancillas[: min(step.stage.depth, 1) if dynamic else step.stage.depth]
        layout = Layout(
            dynamic=dynamic,
            new_ancilla=lambda: count,
            ancillas=range(count, count + len(ancillas)),
            ancillas_in_zero=is_fresh,
        )
        body = layout.place([Placement(replace(self._tree, steps=(step,)), tuple(range(count)))])
        listing = Listing(
            (Register("q", count), *([Register("anc", len(ancillas))] if ancillas else [])),
            (*body, *layout.final_measurements()),
            layout.manifest(layout.registers),
            dynamic,
            (*self._data, *ancillas),
        )
        return weighted_processes(self._with_noise(Program(listing)), listing.manifest, self._data)


def _worst(mean: Array, square: Array, ideal: Array) -> tuple[float, float]:
    """The largest bias and variance over products of Pauli eigenstates, and Pauli observables."""
    qubits = (len(mean).bit_length() - 1) // 2
    one_qubit = np.concatenate([PAULIS[0] + PAULIS[1:], PAULIS[0] - PAULIS[1:]]) / 2
    states = reduce(np.kron, [one_qubit] * qubits).reshape(6**qubits, -1).T
    paulis = pauli_basis(qubits).reshape(4**qubits, -1).conj()
    values = (paulis[1:] @ mean @ states).real
    bias = np.abs(values - (paulis[1:] @ ideal @ states).real).max()
    return float(bias), max(float(((paulis[0] @ square @ states).real - values**2).max()), 0.0)

"""The bias and the cost of each way of running a map on a noisy device, worked out exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import reduce
from typing import Any

import cirq
import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.compile import compile
from hptp_qasm.compiler.decomposition import Decomposition, SignedTree
from hptp_qasm.compiler.mixture import decompose_stage
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps import Map
from hptp_qasm.maps.linalg import PAULIS, Array, pauli_basis
from hptp_qasm.noise.cirq.operations import physical_qubit_of
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits
from hptp_qasm.simulation.placement import RATE_FACTORS, Placement
from hptp_qasm.simulation.planning import shots_for
from hptp_qasm.simulation.runner import CannotRun, Runner

# Every input is followed at once through every branch, which takes minutes beyond this.
MOST_QUBITS = 3
_MOST_ANCILLAS = 8

# A bias below this is shown as 0.
_ROUNDING = 1e-9

# Biases within this share of the precision are equally good, as are shots within this share.
_NEGLIGIBLE = 0.1

_PLAIN = {
    "dynamic": "one dynamic circuit",
    "static": "one static circuit",
    "classical": "classical coins",
    "classical-static": "classical coins, static",
}
_FITTED = {f"{name}-fitted": f"{text}, fitted" for name, text in _PLAIN.items()}
_DESCRIPTIONS = {"none": "no mitigation", **_PLAIN, **_FITTED}


@dataclass(frozen=True)
class Way:
    """The worst case over Pauli eigenstates and Pauli observables.

    ``shots`` give the precision as a statistical error; the bias comes on top. ``drifted_bias`` is
    the bias if all the device's rates are 10 % above or below those given. Each is None where it
    cannot be worked out.
    """

    gamma: float
    bias: float | None
    shots: int | None
    drifted_bias: float | None = None


@dataclass(frozen=True)
class Forecast:
    """One of the ``ways`` is ``recommended``.

    Their keys are "none", "dynamic", "static", "classical" and "classical-static", and the last
    four with "-fitted" added, for what ``device=`` gives. ``left_out`` says why a way has no
    numbers, or is missing. ``qubits`` are the device's that the map ran on, if they differ.

    >>> import hptp_qasm as hq
    >>> forecast(hq.catalogue.amplitude_damping(0.05), Device(), fitted=False).recommended
    'dynamic'
    """

    ways: dict[str, Way]
    recommended: str
    precision: float
    confidence: float
    left_out: dict[str, str] = field(default_factory=dict)
    qubits: tuple[PhysicalQubit, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields, as JSON data."""
        return asdict(self)

    def __str__(self) -> str:
        goal = f"shots for +/-{self.precision:g} at {self.confidence * 100:g}%"
        width = 1 + max(len(_DESCRIPTIONS[name]) for name in (*self.ways, *self.left_out))
        place = f"on {name_qubits(self.qubits)}" if self.qubits else ""
        lines = [f"{place:{width}}{'gamma':>9}{'worst bias':>12}{'rates 10% off':>15}  {goal}"]
        for name, text in _DESCRIPTIONS.items():
            if name in self.left_out:
                lines.append(f"{text:{width}}   {self.left_out[name]}")
            elif way := self.ways.get(name):
                biases = f"{_format_bias(way.bias):>12}{_format_bias(way.drifted_bias):>15}"
                lines.append(f"{text:{width}}{way.gamma:9.4f}{biases}  {way.shots:,}")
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
    qubits: Sequence[cirq.Qid | int] | None = None,
    ancillas: Sequence[cirq.Qid | int] | None = None,
    fitted: bool = True,
) -> Forecast:
    """Compare the ways of undoing some noise on a device whose own operations are noisy.

    Args:
        map: The noise, on up to three qubits. With ``inverse=False`` it is the map to run, and
            leaving it out is not among the ways.
        device: A `Device`, or any Cirq noise model, which is applied to the emitted circuits.
            Where it has gates and couplers of its own, every way is judged in those.
        qubits: Where the map runs; likewise ``ancillas``. By default on qubits with a
            calibration's typical values, or else on good ones.
        fitted: False leaves out the ways that are fitted to the device, which take about half a
            minute for a map on two qubits.

    >>> import hptp_qasm as hq
    >>> found = forecast(hq.catalogue.amplitude_damping(0.05), Device(misread=0.01), fitted=False)
    >>> round(found.ways["none"].bias, 9), found.ways["classical"].bias < 0.01
    (0.1, True)
    """
    if not isinstance(map, Map):
        fields.refuse("map", "a Map, such as Map.from_cirq(noise)", map)
    _check_shape(map)
    tree = compile(map.inverse() if inverse else map)
    options = qubits, ancillas, fields.flag(fitted, "fitted")
    return forecast_for(tree, map, device, inverse, precision, confidence, *options)


def forecast_for(
    tree: Tree,
    map: Map,
    device: Device | cirq.NOISE_MODEL_LIKE,
    inverse: bool,
    precision: float,
    confidence: float,
    qubits: Sequence[cirq.Qid | int] | None = None,
    ancillas: Sequence[cirq.Qid | int] | None = None,
    fitted: bool = True,
) -> Forecast:
    """`forecast` for a tree that is compiled already."""
    _check_shape(map)
    shots_for(1, precision, confidence)
    placement = Placement(
        device, tree.num_qubits, min(tree.depth + 1, _MOST_ANCILLAS), qubits, ancillas
    )
    runner = Runner(tree, placement)
    identity, process = np.eye(4**tree.num_qubits), map.to_superoperator(convention="cirq")
    before, ideal = (process, identity) if inverse else (identity, process)

    def way(gamma: float, processes: Array) -> Way:
        every = np.broadcast_to(processes @ before, (len(RATE_FACTORS), 2, *identity.shape))
        (bias, variance), *others = (_worst(mean, square, ideal) for mean, square in every)
        drifted = float(np.max([bias, *(each for each, _ in others)]))
        shots = shots_for(variance, precision, confidence)
        return Way(gamma, bias, shots, None if math.isnan(drifted) else drifted)

    whole = [Decomposition((SignedTree(1.0, step.stage),)) for step in tree.steps]
    mixtures = [decompose_stage(step.stage) for step in tree.steps]
    ways, left_out = {"none": way(1.0, identity)} if inverse else {}, {}
    for name in (*_PLAIN, *(_FITTED if fitted else ())):
        dynamic, mixed = "static" not in name, "classical" in name
        gamma = math.prod(mixture.gamma for mixture in mixtures) if mixed else tree.gamma
        try:
            if name in _FITTED:
                ways[name] = way(*runner.fitted(dynamic, mixed))
            else:
                ways[name] = way(gamma, runner.plain(mixtures if mixed else whole, dynamic))
        except CannotRun as reason:
            left_out[name] = str(reason)
            ways |= {} if name in _FITTED else {name: Way(gamma, None, None)}
    if ways.keys() <= left_out.keys():
        raise HptpError(f"no way can run the map: {'; '.join(dict.fromkeys(left_out.values()))}")

    runner.warn()
    physical_qubits = tuple(physical_qubit_of(qid) for qid in placement.data if placement.is_placed)
    return Forecast(
        ways, _recommend(ways, precision), precision, confidence, left_out, physical_qubits
    )


def _recommend(ways: dict[str, Way], precision: float) -> str:
    """By the bias once the rates have drifted. Among equals, what needs no calibration wins."""
    biases = {n: way.drifted_bias or way.bias for n, way in ways.items() if way.bias is not None}
    enough = min(biases.values()) + _NEGLIGIBLE * precision
    shots = {name: ways[name].shots or 0 for name, bias in biases.items() if bias <= enough}
    if "none" in shots:
        return "none"
    cheap = (name for name in shots if shots[name] <= (1 + _NEGLIGIBLE) * min(shots.values()))
    return min(cheap, key=lambda name: (name in _FITTED, round(biases[name], 12)))


def _format_bias(bias: float | None) -> str:
    return "unknown" if bias is None else f"{bias if bias > _ROUNDING else 0:.2g}"


def _check_shape(map: Map) -> None:
    size = math.prod(map.input_dims)
    if map.input_dims != map.output_dims or size not in [2**n for n in range(1, MOST_QUBITS + 1)]:
        raise HptpError(
            f"a forecast needs a map from up to {MOST_QUBITS} qubits to the same qubits, and this "
            f"one has {size} levels in and {math.prod(map.output_dims)} out."
        )


def _worst(mean: Array, square: Array, ideal: Array) -> tuple[float, float]:
    """The largest bias and variance over products of Pauli eigenstates, and Pauli observables."""
    qubits = (len(mean).bit_length() - 1) // 2
    one_qubit = np.concatenate([PAULIS[0] + PAULIS[1:], PAULIS[0] - PAULIS[1:]]) / 2
    states = reduce(np.kron, [one_qubit] * qubits).reshape(6**qubits, -1).T
    paulis = pauli_basis(qubits).reshape(4**qubits, -1).conj()
    values = (paulis[1:] @ mean @ states).real
    bias = np.abs(values - (paulis[1:] @ ideal @ states).real).max()
    return float(bias), max(float(((paulis[0] @ square @ states).real - values**2).max()), 0.0)

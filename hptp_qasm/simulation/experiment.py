"""An experiment with one map, a product state and a Pauli observable: its cost and its result."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial, reduce
from typing import Any

import cirq
import numpy as np

from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.observables import variance_bound
from hptp_qasm.compiler.compile import compile as compile_map
from hptp_qasm.compiler.tree.embedding import qubit_indices
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.cirq.observables import cirq_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.maps import Map
from hptp_qasm.maps.arguments import MAX_DIMENSION, Dims
from hptp_qasm.maps.linalg import Array, qubits_for
from hptp_qasm.noise.cirq.operations import physical_qubit_of
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits
from hptp_qasm.runtime import Estimate, HptpError
from hptp_qasm.sampling.alone import pauli_sum, qubits_for_map
from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.batching import batch
from hptp_qasm.sampling.simplification.hints import find_saving
from hptp_qasm.simulation import planning
from hptp_qasm.simulation.moments import readings
from hptp_qasm.simulation.simplify import exact_variance_for
from hptp_qasm.simulation.simulator.sampler import BranchSampler

_PREPARATIONS: dict[str, tuple[cirq.Gate, ...]] = {
    "0": (cirq.I,),
    "1": (cirq.X,),
    "+": (cirq.H,),
    "-": (cirq.X, cirq.H),
    "i": (cirq.H, cirq.S),
    "-i": (cirq.X, cirq.H, cirq.S),
}
_STATE_NAME = re.compile(r"-i|[^,\s]")
# On a device each qubit has ancillas of its own, and all are noisy.
_MOST_ON_DEVICE = 3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Plan:
    """Variances of one shot, and the shots for ``precision`` at ``confidence``.

    The worst case is over states. The Haar average is over states and over observables like a
    Pauli string. An entry is None where the map is too large for it.
    """

    state: str
    observable: str
    precision: float
    confidence: float
    variance: float | None
    shots: int | None
    haar_variance: float | None
    haar_shots: int | None
    worst_variance: float
    worst_shots: int | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Comparison:
    """``ideal`` and ``unmitigated`` are exact. The latter is the value with the tree left out,
    and None where the tree changes the shape. ``note`` is empty, or something the user must know.
    """

    state: str
    observable: str
    ideal: float
    unmitigated: float | None
    mitigated: Estimate
    note: str
    batch: Batch = field(repr=False)
    results: list[cirq.Result] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        names = ("state", "observable", "ideal", "unmitigated", "note")
        return {name: getattr(self, name) for name in names} | self.mitigated.to_dict()


class MapExperiment:
    """A state that passes ``noise``, if any, and then the tree, and is measured.

    Args:
        state: One of 0, 1, +, -, i and -i for each input qubit, with commas where needed. By
            default each subsystem is at level 1.
        observable: Pauli strings on the output qubits. By default Z on each.
    """

    def __init__(
        self,
        tree: Tree,
        *,
        noise: Map | None = None,
        state: str | None = None,
        observable: str | None = None,
    ) -> None:
        self._tree, self._noise = tree, noise
        self._dims = tree.input_dims if noise is None else noise.input_dims
        self._qubits = cirq.LineQubit.range(max(tree.num_qubits, qubits_in(self._dims)))
        self._is_dense = 2 ** len(self._qubits) <= planning.MAX_DENSE_DIMENSION
        self._names = _state_names(state, self._dims)
        outputs = qubits_in(tree.output_dims)
        self._label = "Z" * outputs if observable is None else observable
        self._observable = pauli_sum(self._label, self._qubits[:outputs])

    def plan(self, precision: float = 0.01, confidence: float = 0.95) -> Plan:
        tree, qubits = self._tree, self._qubits
        settings = planning.sampled_settings(
            self._observable, cirq_qubits(qubits), tree.trace_preserving
        )
        exact = haar = None
        if self._is_dense:
            rho = self._on_qubits(self._noisy_state(), tree.input_dims)
            exact = planning.dense_variance([self._gate(tree)], qubits, rho, settings)
        if max(math.prod(tree.input_dims), math.prod(tree.output_dims)) <= MAX_DIMENSION:
            haar = planning.haar_variance(tree, noise=self._noise)
        worst = variance_bound(tree.gamma, settings)
        planning.shots_for(1, precision, confidence)
        shots, haar_shots, worst_shots = (
            None
            if each in (None, math.inf)
            else planning.shots_for(each or 0, precision, confidence)
            for each in (exact, haar, worst)
        )
        given = (",".join(self._names), self._label, precision, confidence)
        return Plan(*given, exact, shots, haar, haar_shots, worst, worst_shots)

    def saving(self) -> float | None:
        """The factor by which `simplify` would lower the shots, if that can be found quickly."""
        circuit = [cirq.I.on_each(self._qubits), self._gate(self._tree)]
        if not self._is_dense:
            return find_saving(circuit, self._observable)
        rho = self._on_qubits(self._noisy_state(), self._tree.input_dims)
        return find_saving(circuit, self._observable, partial(exact_variance_for, rho=rho))

    def compare(
        self,
        target: Map,
        *,
        shots: int,
        seed: int | None = None,
        dynamic: bool | None = None,
        coins: str = "circuit",
        device: Device | None = None,
        physical_qubits: Sequence[PhysicalQubit] | None = None,
    ) -> Comparison:
        """Sample the emitted circuit. ``target`` is the map that the tree was compiled from.

        With a ``device`` the map is fitted to it, on ``physical_qubits``, and runs under its noise.
        """
        tree = self._tree
        if not self._is_dense:
            raise HptpError(
                f"The exact values to compare with need at most ten qubits, and this map has "
                f"{len(self._qubits)}. Run it in a circuit of your own with estimate()."
            )
        make = partial(batch, shots=shots, seed=seed, dynamic=dynamic, coins=coins)
        sampler, noisy = BranchSampler(seed=seed), self._noisy_state()
        if device is None:
            circuit, note = self._preparation()
            circuit.append(self._gate(tree))
            family = make(circuit, self._observable)
            circuits = [program.to_cirq() for program in family.programs]
        else:
            qubits = qubits_for_map(tree.num_qubits, device, physical_qubits)
            start = cirq.Circuit(self._state_channel(noisy).on(*qubits))
            observable = pauli_sum(self._label, qubits[: qubits_in(tree.output_dims)])
            family = make(cirq.Circuit(MapGate(tree).on(*qubits)), observable, device=device)
            circuits = [start + device.noisy_circuit(program) for program in family.programs]
            note = (
                f"Fitted to the device on {name_qubits(list(map(physical_qubit_of, qubits)))}: "
                f"gamma {family.gamma:.6g}, bias at most {family.bias_bound:.2g}."
            )

        # The plot of convergence needs Cirq's own results, shot by shot.
        pairs = zip(circuits, family.shots, strict=True)
        results = [sampler.run(each, repetitions=count) for each, count in pairs]
        ideal = self._value(target.apply(noisy) if self._noise is None else self._pure_state())
        unmitigated = self._value(noisy) if tree.input_dims == tree.output_dims else None
        given = (",".join(self._names), self._label)
        return Comparison(*given, ideal, unmitigated, family.decode(results), note, family, results)

    def _preparation(self) -> tuple[cirq.Circuit, str]:
        """The state and its noise, with a note if that noise costs shots."""
        circuit = cirq.Circuit(
            gate(qubit)
            for qubit, name in zip(self._qubits, self._names, strict=False)
            for gate in _PREPARATIONS[name]
        )
        if self._noise is None:
            return circuit, ""
        noise = compile_map(self._noise)
        circuit.append(self._gate(noise))
        if self._noise.trace_preserving and all(min(f.signs) >= 0 for f in self._noise.factors):
            return circuit, ""
        return circuit, (
            "The noise is not a physical channel, as is usual for measured data, so it "
            f"was simulated by a weighted tree of its own. That tree's gamma, "
            f"{noise.gamma:.4g}, is in the standard error; a device would not pay it."
        )

    def _state_channel(self, rho: Array) -> cirq.Gate:
        """What puts the tree's qubits in this state, with none of a device's noise."""
        count = self._tree.num_qubits
        if count > _MOST_ON_DEVICE:
            raise HptpError(
                f"A device's noise is simulated for a map on at most {_MOST_ON_DEVICE} qubits, "
                f"and this one has {count}."
            )
        values, vectors = np.linalg.eigh(self._on_qubits(rho, self._tree.input_dims, count))
        if values[0] < -_ROUNDING or abs(values.sum() - 1) > _ROUNDING:
            raise HptpError(
                f"The noise turns the state {','.join(self._names)} into one that no device can "
                f"hold: its least eigenvalue is {values[0]:.2g} and its trace {values.sum():.6g}. "
                "Try another state, or leave out the device."
            )
        kept = (vectors * np.sqrt(np.maximum(values, 0))).T[values > _ROUNDING**2]
        return cirq.KrausChannel([np.outer(v, old) for v in kept for old in np.eye(2**count)])

    def _gate(self, tree: Tree) -> cirq.Operation:
        return MapGate(tree).on(*self._qubits[: tree.num_qubits])

    def _pure_state(self) -> Array:
        vector = reduce(np.kron, map(_vector, self._names))
        levels = vector[qubit_indices(self._dims, len(self._names))]
        return np.outer(levels, levels.conj())

    def _noisy_state(self) -> Array:
        return self._pure_state() if self._noise is None else self._noise.apply(self._pure_state())

    def _on_qubits(self, rho: Array, dims: Dims, count: int = 0) -> Array:
        count = count or len(self._qubits)
        levels = qubit_indices(dims, count)
        embedded = np.zeros((2**count,) * 2, dtype=complex)
        embedded[np.ix_(levels, levels)] = rho
        return embedded

    def _value(self, rho: Array) -> float:
        wanted = measurable(self._observable, cirq_qubits(self._qubits))
        embedded, dims = self._on_qubits(rho, self._tree.output_dims), (2,) * len(self._qubits)
        parts = [np.dot(*readings(setting, embedded, dims)) for setting in wanted.settings]
        return float(wanted.constant * rho.trace().real + sum(parts))


def _vector(name: str) -> Array:
    return reduce(lambda v, gate: cirq.unitary(gate) @ v, _PREPARATIONS[name], np.array([1, 0j]))


def _state_names(state: str | None, dims: Dims) -> list[str]:
    widths = [qubits_for(dim) for dim in dims]
    if state is None:
        return [bit for width in widths for bit in f"{1:0{width}b}"]
    names = _STATE_NAME.findall(state)
    if len(names) != sum(widths) or not _PREPARATIONS.keys() >= set(names):
        raise HptpError(
            f"The state must name one of {', '.join(_PREPARATIONS)} for each of the {sum(widths)} "
            f"input qubit(s), such as '{','.join('+' * min(sum(widths), 8))}'; found {state!r:.80}."
        )
    bits = iter(names)
    for dim, width in zip(dims, widths, strict=True):
        highest = int("".join("0" if next(bits) == "0" else "1" for _ in range(width)), 2)
        if highest >= dim:
            raise HptpError(
                f"The state {state!r:.80} reaches level {highest} of a subsystem with {dim} "
                "levels. Its qubits hold the level in binary: put a 0 on one of them."
            )
    return names

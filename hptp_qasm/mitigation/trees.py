"""A circuit with a tree for the inverse of its noise after every noisy step."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cache, cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import cirq

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.compiler.compile import compile, factor_key
from hptp_qasm.compiler.layout import warn_if_hopeless
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.cirq.user_circuit import flatten_moments, inner_operations
from hptp_qasm.maps import Map
from hptp_qasm.noise.cirq.model import refuse_bare_properties
from hptp_qasm.noise.cirq.moments import NoiseMap, with_noise_maps
from hptp_qasm.noise.cirq.noise_dict import NoiseDict, place_on

NoisyStep: TypeAlias = cirq.Operation | NoiseMap


class TreeCorrections:
    """Checks the noise at once, and compiles its inverses when they are first asked for."""

    def __init__(self, circuit: cirq.AbstractCircuit, noise: Any, method: str) -> None:
        self._circuit, self._noise, self._method = circuit, noise, method
        inverses: dict[Hashable, Map] = {}

        def undoing(piece: NoiseMap) -> _Undoing:
            factors = tuple((factor_key(factor), factor.wires) for factor in piece.map.factors)
            key = factors, piece.map.input_dims
            if key not in inverses:
                inverses[key] = piece.map.inverse()
            return _Undoing(inverses[key], piece.qubits)

        self._steps: list[NoisyStep | _Undoing] = []
        for _, run in groupby(_before_the_end(_noisy_steps(circuit, noise)), key=type):
            found = list(run)
            pieces = [step for step in found if isinstance(step, NoiseMap)]
            self._steps += [*found, *map(undoing, reversed(_fuse(pieces)))]
        self.has_noise = _warns_of_readout(circuit, noise) or bool(inverses)

    @cached_property
    def circuit(self) -> cirq.Circuit:
        return cirq.Circuit(step for step in self._compiled if not isinstance(step, NoiseMap))

    @property
    def noisy_circuit(self) -> cirq.Circuit:
        return cirq.Circuit(_channels(s) if isinstance(s, NoiseMap) else s for s in self._compiled)

    @property
    def gamma(self) -> float:
        return math.prod(tree.gamma for tree in _trees_in(self._compiled))

    @cached_property
    def _compiled(self) -> list[NoisyStep]:
        tree_of = cache(lambda inverse: compile(inverse, method=self._method))

        def as_gate(step: _Undoing) -> cirq.Operation:
            qudits = any(qid.dimension != 2 for qid in step.qubits)
            return MapGate(tree_of(step.inverse), qudits=qudits).on(*step.qubits)

        steps = [as_gate(step) if isinstance(step, _Undoing) else step for step in self._steps]
        warn_if_hopeless(_trees_in(steps))
        return steps


class _Undoing(NamedTuple):
    inverse: Map
    qubits: tuple[cirq.Qid, ...]


def _noisy_steps(circuit: cirq.AbstractCircuit, noise: Any) -> list[NoisyStep]:
    """The circuit's operations, subcircuits unrolled, with the noise among them."""
    if isinstance(noise, Mapping):
        return list(_after_gates(circuit, NoiseDict(noise)))
    if isinstance(noise, Map) and len(noise.input_dims) == 1:
        qubits = sorted(circuit.all_qubits())
        layer = place_on(NoiseMap(noise, ()), qubits, each=True)
        return [step for moment in flatten_moments(circuit) for step in (*moment, *layer)]
    refuse_bare_properties(noise)
    try:
        model = cirq.NoiseModel.from_noise_model_like(noise)
    except (TypeError, ValueError):
        raise HptpError(
            "noise must be a cirq.NoiseModel, a one-qubit channel or Map, or a dict from gates to "
            f"channels, not {noise!r:.80}"
        ) from None
    return with_noise_maps(flatten_moments(circuit), model)


def _after_gates(circuit: cirq.AbstractCircuit, noise: NoiseDict) -> Iterator[NoisyStep]:
    def steps(operation: cirq.Operation) -> Iterator[NoisyStep]:
        found: list[NoisyStep] = [*noise.of_operation(operation)]
        if found:
            # Readout noise is of use only before the measurement.
            found.insert(len(found) if cirq.is_measurement(operation) else 0, operation)
            yield from found
        elif isinstance(operation.gate, cirq.ParallelGate):
            yield from (step for part in cirq.decompose_once(operation) for step in steps(part))
        elif hidden := [
            inner for inner in inner_operations(operation) if noise.of_operation(inner)
        ]:
            raise HptpError(
                f"{hidden[0]} is under a condition or in a loop of unknown length, and so is its "
                "noise, but a map must run in every shot. Leave that gate out of the dict, or use "
                "a cirq.NoiseModel that adds the noise to the whole moment."
            )
        else:
            yield operation

    qubits = sorted(circuit.all_qubits())
    for moment in flatten_moments(circuit):
        yield from (step for operation in moment for step in steps(operation))
        yield from noise.of_moment(moment, qubits)


def _trees_in(steps: list[NoisyStep]) -> list[Tree]:
    return [step.gate.tree for step in steps if isinstance(step.gate, MapGate)]


def _before_the_end(steps: list[NoisyStep]) -> list[NoisyStep]:
    """Noise on qubits that have had their final measurement changes no result, so it is dropped."""
    last = {
        qubit: k for k, s in enumerate(steps) if not isinstance(s, NoiseMap) for qubit in s.qubits
    }
    end = {qubit: k for qubit, k in last.items() if isinstance(steps[k].gate, cirq.MeasurementGate)}
    return [
        s for k, s in enumerate(steps) if not s.qubits or any(end.get(q, k) >= k for q in s.qubits)
    ]


def _warns_of_readout(circuit: cirq.AbstractCircuit, noise: Any) -> bool:
    """A qubit that the circuit ends by measuring has its readout undone just before that."""
    last = {qid: op.gate for op in flatten_moments(circuit).all_operations() for qid in op.qubits}
    unread = sorted(q for q, gate in last.items() if not isinstance(gate, cirq.MeasurementGate))
    if not (unread and _has_readout_noise(unread, noise)):
        return False
    warn(
        "this noise includes readout errors. plan.batch undoes them all, but plan.circuit only "
        f"those before the circuit's own measurements, and {unread[0]} does not end in one."
    )
    return True


def _has_readout_noise(qubits: list[cirq.Qid], noise: Any) -> bool:
    """Whether it puts noise before a measurement that it does not put before an idle step."""
    with contextlib.suppress(HptpError):
        measured, idle = (
            isinstance(_noisy_steps(cirq.Circuit(map(gate, qubits)), noise)[0], NoiseMap)
            for gate in (cirq.measure, cirq.identity_each)
        )
        return measured and not idle
    return False


def _fuse(pieces: list[NoiseMap]) -> list[NoiseMap]:
    """Noise that meets on the same qubits is undone by one tree, which costs less than two."""
    fused: list[NoiseMap] = []
    last: dict[cirq.Qid, int] = {}
    for piece in pieces:
        before = {last.get(qid) for qid in piece.qubits}
        k = before.pop()
        if not before and k is not None and fused[k].qubits == piece.qubits:
            fused[k] = NoiseMap(fused[k].map.then(piece.map), piece.qubits)
        else:
            last.update(dict.fromkeys(piece.qubits, len(fused)))
            fused.append(piece)
    return fused


def _channels(noise: NoiseMap) -> Iterator[cirq.Operation]:
    if isinstance(noise.gate, cirq.Gate):
        yield noise.gate.on(*noise.qubits)
        return
    for factor in noise.map.factors:
        if factor.signs.min() < 0:
            raise HptpError(
                "this noise is not completely positive, as is usual for measured data, so no "
                "simulator can run it. Use .circuit, which leaves the noise to the device."
            )
        if set(factor.input_dims) != {2}:
            raise HptpError(
                "Cirq has no channel for a Map on qudits: give the noise as a Cirq gate"
            )
        yield cirq.KrausChannel(list(factor.operators)).on(*(noise.qubits[w] for w in factor.wires))

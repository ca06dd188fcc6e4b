"""`mitigate`: a circuit with the inverse of its noise after every noisy step."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import cirq

from hptp_qasm.compiler.compile import compile, factor_key
from hptp_qasm.frontend.map_gate import MapGate
from hptp_qasm.frontend.user_circuit import as_circuit
from hptp_qasm.maps import Map
from hptp_qasm.program.layout import warn_if_hopeless
from hptp_qasm.runtime.errors import HptpError
from hptp_qasm.tree.tree import Tree


class _Noise(NamedTuple):
    map: Map
    qubits: tuple[cirq.Qid, ...]
    gate: cirq.Gate | None = None


@dataclass(frozen=True)
class Mitigation:
    """A circuit with a `MapGate` for each piece of noise.

    Attributes:
        circuit: For a device, which supplies the noise itself.
        gamma: The total sampling cost. The shots needed grow as its square.
    """

    circuit: cirq.Circuit = field(repr=False)
    gamma: float
    _steps: tuple[cirq.Operation | _Noise, ...] = field(repr=False)

    @property
    def noisy_circuit(self) -> cirq.Circuit:
        """For a simulator: the same with the noise written in."""
        return cirq.Circuit(_channels(s) if isinstance(s, _Noise) else s for s in self._steps)


def mitigate(circuit: cirq.AbstractCircuit, noise: Any, *, method: str = "optimal") -> Mitigation:
    """Undo known noise wherever it strikes.

    Args:
        circuit: The ideal circuit.
        noise: A `cirq.NoiseModel`; a channel that follows every moment on every qubit; or a dict
            from gates, gate types or `cirq.GateFamily` to the channel or `Map` that follows each.
            A one-qubit channel after a wider gate acts on each of its qubits.
        method: As for `compile`.
    """
    circuit = as_circuit(circuit)
    if isinstance(noise, Mapping):
        noisy = list(
            _after_gates(cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None), noise)
        )
    else:
        noisy = list(_from_model(circuit, noise))
    trees: dict[Hashable, Tree] = {}

    def undoing(piece: _Noise) -> cirq.Operation:
        key = (
            tuple((factor_key(factor), factor.wires) for factor in piece.map.factors),
            piece.map.input_dims,
        )
        if key not in trees:
            trees[key] = compile(piece.map.inverse(), method=method)
        qudits = any(qid.dimension != 2 for qid in piece.qubits)
        return MapGate(trees[key], qudits=qudits).on(*piece.qubits)

    last_use = {q: k for k, s in enumerate(noisy) if not isinstance(s, _Noise) for q in s.qubits}
    final = {q: k for q, k in last_use.items() if cirq.is_measurement(noisy[k])}
    steps: list[cirq.Operation | _Noise] = []
    for _, run in groupby(enumerate(noisy), key=lambda item: isinstance(item[1], _Noise)):
        pieces = []
        for k, step in run:
            steps.append(step)
            # Noise after a qubit's last measurement changes no result, so it is not paid for.
            if isinstance(step, _Noise) and any(final.get(q, k) >= k for q in step.qubits):
                pieces.append(step)
        steps += map(undoing, reversed(_fused(pieces)))

    operations = [step for step in steps if not isinstance(step, _Noise)]
    used = [op.gate.tree for op in operations if isinstance(op.gate, MapGate)]
    warn_if_hopeless(used)
    return Mitigation(cirq.Circuit(operations), math.prod(t.gamma for t in used), tuple(steps))


def _after_gates(
    circuit: cirq.AbstractCircuit, noise: Mapping[Any, Any]
) -> Iterator[cirq.Operation | _Noise]:
    try:
        families = [k if isinstance(k, cirq.GateFamily) else cirq.GateFamily(k) for k in noise]
    except (ValueError, TypeError):
        raise HptpError(
            "the keys of noise must be Cirq gates, gate types or gate families, such as cirq.CZ "
            f"or cirq.XPowGate; found {list(noise)!r:.120}"
        ) from None
    channels = [(v, None) if isinstance(v, Map) else (Map.from_cirq(v), v) for v in noise.values()]
    for operation in circuit.all_operations():
        plain = operation.without_classical_controls()
        matches = (c for family, c in zip(families, channels, strict=True) if plain in family)
        map, gate = next(matches, (None, None))
        if map is None:
            yield operation
            continue
        if operation.classical_controls:
            raise HptpError(
                f"{operation} runs only in some shots, and so does its noise, but a map must run "
                "in all of them. Use a cirq.NoiseModel that adds the noise to the whole moment."
            )
        if map.input_dims == cirq.qid_shape(operation):
            pieces = [_Noise(map, operation.qubits, gate)]
        elif all(map.input_dims == (qid.dimension,) for qid in operation.qubits):
            pieces = [_Noise(map, (qid,), gate) for qid in operation.qubits]
        else:
            raise HptpError(
                f"the noise for {operation.gate} acts on dimensions {map.input_dims}, but must "
                "act on all of that gate's qubits or on one"
            )
        # Readout noise is of use only before the measurement.
        steps: list[cirq.Operation | _Noise] = [*pieces]
        steps.insert(len(steps) if cirq.is_measurement(operation) else 0, operation)
        yield from steps


def _from_model(circuit: cirq.AbstractCircuit, noise: Any) -> Iterator[cirq.Operation | _Noise]:
    """The noisy circuit; what is not the next of the user's operations on its qubits is noise."""
    try:
        model = cirq.NoiseModel.from_noise_model_like(noise)
    except (TypeError, ValueError):
        raise HptpError(
            "noise must be a cirq.NoiseModel, a one-qubit channel, or a dict from gates to "
            f"channels, not {noise!r:.80}"
        ) from None
    waiting: dict[tuple[cirq.Qid, ...], deque[cirq.Operation]] = defaultdict(deque)
    for operation in circuit.all_operations():
        waiting[operation.qubits].append(operation)
    maps: dict[int, tuple[object, Map]] = {}
    for operation in cirq.flatten_to_ops(
        model.noisy_moments(circuit, sorted(circuit.all_qubits()))
    ):
        queue = waiting[operation.qubits]
        if queue and queue[0].untagged == operation.untagged:
            yield queue.popleft()
            continue
        source = operation.gate or operation
        if id(source) not in maps:
            maps[id(source)] = source, Map.from_cirq(operation.untagged)
        yield _Noise(maps[id(source)][1], operation.qubits, operation.gate)
    if missing := [queue[0] for queue in waiting.values() if queue]:
        raise HptpError(
            f"the noise model replaces {missing[0]} rather than adding noise to it, so its noise "
            "cannot be told apart. Give a dict from gates to the channels that follow them."
        )


def _fused(pieces: list[_Noise]) -> list[_Noise]:
    """Noise that meets on the same qubits is undone by one tree, which costs less than two."""
    fused: list[_Noise] = []
    last: dict[cirq.Qid, int] = {}
    for piece in pieces:
        before = {last.get(qid) for qid in piece.qubits}
        k = before.pop()
        if not before and k is not None and fused[k].qubits == piece.qubits:
            fused[k] = _Noise(fused[k].map.then(piece.map), piece.qubits)
        else:
            last.update(dict.fromkeys(piece.qubits, len(fused)))
            fused.append(piece)
    return fused


def _channels(noise: _Noise) -> Iterator[cirq.Operation]:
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

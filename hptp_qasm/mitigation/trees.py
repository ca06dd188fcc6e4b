"""A circuit with a tree for the inverse of its noise after every noisy step."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterator
from functools import cache, cached_property
from itertools import groupby
from typing import Any, NamedTuple

import cirq

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.compiler.compile import compile, factor_key
from hptp_qasm.compiler.layout import warn_if_hopeless
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.maps import Map
from hptp_qasm.mitigation.cirq_noise import Noise, NoisyStep, flattened, noisy_steps


class TreeCorrections:
    """Checks the noise at once, and compiles its inverses when they are first asked for."""

    def __init__(self, circuit: cirq.AbstractCircuit, noise: Any, method: str) -> None:
        self._circuit, self._noise, self._method = circuit, noise, method
        inverses: dict[Hashable, Map] = {}

        def undoing(piece: Noise) -> _Undoing:
            factors = tuple((factor_key(factor), factor.wires) for factor in piece.map.factors)
            key = factors, piece.map.input_dims
            if key not in inverses:
                inverses[key] = piece.map.inverse()
            return _Undoing(inverses[key], piece.qubits)

        self._steps: list[NoisyStep | _Undoing] = []
        for _, run in groupby(_before_the_end(noisy_steps(circuit, noise)), key=type):
            found = list(run)
            pieces = [step for step in found if isinstance(step, Noise)]
            self._steps += [*found, *map(undoing, reversed(_fused(pieces)))]
        self.has_noise = _warns_of_readout(circuit, noise) or bool(inverses)

    @cached_property
    def circuit(self) -> cirq.Circuit:
        return cirq.Circuit(step for step in self._compiled if not isinstance(step, Noise))

    @property
    def noisy_circuit(self) -> cirq.Circuit:
        return cirq.Circuit(_channels(s) if isinstance(s, Noise) else s for s in self._compiled)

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


def _trees_in(steps: list[NoisyStep]) -> list[Tree]:
    return [step.gate.tree for step in steps if isinstance(step.gate, MapGate)]


def _before_the_end(steps: list[NoisyStep]) -> list[NoisyStep]:
    """Noise on qubits that have had their final measurement changes no result, so it is dropped."""
    last = {qubit: k for k, s in enumerate(steps) if not isinstance(s, Noise) for qubit in s.qubits}
    end = {qubit: k for qubit, k in last.items() if isinstance(steps[k].gate, cirq.MeasurementGate)}
    return [
        s for k, s in enumerate(steps) if not s.qubits or any(end.get(q, k) >= k for q in s.qubits)
    ]


def _warns_of_readout(circuit: cirq.AbstractCircuit, noise: Any) -> bool:
    """A qubit that the circuit ends by measuring has its readout undone just before that."""
    last = {qid: op.gate for op in flattened(circuit).all_operations() for qid in op.qubits}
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
            isinstance(noisy_steps(cirq.Circuit(map(gate, qubits)), noise)[0], Noise)
            for gate in (cirq.measure, cirq.identity_each)
        )
        return measured and not idle
    return False


def _fused(pieces: list[Noise]) -> list[Noise]:
    """Noise that meets on the same qubits is undone by one tree, which costs less than two."""
    fused: list[Noise] = []
    last: dict[cirq.Qid, int] = {}
    for piece in pieces:
        before = {last.get(qid) for qid in piece.qubits}
        k = before.pop()
        if not before and k is not None and fused[k].qubits == piece.qubits:
            fused[k] = Noise(fused[k].map.then(piece.map), piece.qubits)
        else:
            last.update(dict.fromkeys(piece.qubits, len(fused)))
            fused.append(piece)
    return fused


def _channels(noise: Noise) -> Iterator[cirq.Operation]:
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

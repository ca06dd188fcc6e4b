"""`mitigate`: a circuit with the inverse of its noise after every noisy step."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import cirq

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.circuit.layout import warn_if_hopeless
from hptp_qasm.compiler.compile import compile, factor_key
from hptp_qasm.importers.cirq.map_gate import MapGate
from hptp_qasm.importers.cirq.user_circuit import as_circuit
from hptp_qasm.mitigation.cirq_noise import Noise, NoisyStep, noisy_steps
from hptp_qasm.tree.tree import Tree


@dataclass(frozen=True)
class Mitigation:
    """A circuit with a `MapGate` for each piece of noise.

    Attributes:
        circuit: For a device, which supplies the noise itself.
        gamma: The total sampling cost. The shots needed grow as its square.
    """

    circuit: cirq.Circuit = field(repr=False)
    gamma: float
    _steps: tuple[NoisyStep, ...] = field(repr=False)

    @property
    def noisy_circuit(self) -> cirq.Circuit:
        """For a simulator: the same with the noise written in."""
        return cirq.Circuit(_channels(s) if isinstance(s, Noise) else s for s in self._steps)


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
    trees: dict[Hashable, Tree] = {}

    def undoing(piece: Noise) -> cirq.Operation:
        key = (
            tuple((factor_key(factor), factor.wires) for factor in piece.map.factors),
            piece.map.input_dims,
        )
        if key not in trees:
            trees[key] = compile(piece.map.inverse(), method=method)
        qudits = any(qid.dimension != 2 for qid in piece.qubits)
        return MapGate(trees[key], qudits=qudits).on(*piece.qubits)

    steps: list[NoisyStep] = []
    for _, run in groupby(_before_the_end(noisy_steps(circuit, noise)), key=type):
        found = list(run)
        pieces = [step for step in found if isinstance(step, Noise)]
        steps += [*found, *map(undoing, reversed(_fused(pieces)))]

    operations = [step for step in steps if not isinstance(step, Noise)]
    used = [op.gate.tree for op in operations if isinstance(op.gate, MapGate)]
    warn_if_hopeless(used)
    _warn_of_noise_left(circuit, noise, list(trees.values()))
    return Mitigation(cirq.Circuit(operations), math.prod(t.gamma for t in used), tuple(steps))


def _before_the_end(steps: list[NoisyStep]) -> list[NoisyStep]:
    """Noise on qubits that have had their final measurement changes no result, so it is dropped."""
    last = {qubit: k for k, s in enumerate(steps) if not isinstance(s, Noise) for qubit in s.qubits}
    end = {qubit: k for qubit, k in last.items() if isinstance(steps[k].gate, cirq.MeasurementGate)}
    return [
        s for k, s in enumerate(steps) if not s.qubits or any(end.get(q, k) >= k for q in s.qubits)
    ]


def _warn_of_noise_left(circuit: cirq.AbstractCircuit, noise: Any, trees: list[Tree]) -> None:
    message = ""
    if not circuit.has_measurements() and _has_readout_noise(sorted(circuit.all_qubits()), noise):
        message = (
            "this noise includes readout errors, which are undone only before the circuit's own "
            "measurements. End it with them; an observable of Zs is then read from their bits."
        )
    elif not trees:
        message = (
            "the noise strikes nowhere in this circuit, so nothing is undone. Do its keys match "
            "your gates? Some of Cirq's models need require_physical_tag=False."
        )
    if message:
        warnings.warn(message, HptpWarning, stacklevel=3)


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

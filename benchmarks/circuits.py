"""The circuits that the benchmarks of whole-circuit mitigation run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np


def bricks(qubits: Sequence[Any], layer: int) -> list[tuple[Any, Any]]:
    return list(zip(qubits[layer % 2 :: 2], qubits[layer % 2 + 1 :: 2], strict=False))


def turn(unitary: np.ndarray) -> cirq.Gate:
    return cirq.PhasedXZGate.from_matrix(unitary)


def echo(
    qubits: Sequence[cirq.Qid], seed: int, depth: int = 6, gate: cirq.Gate = cirq.CZ
) -> cirq.Circuit:
    """Random layers, the same backwards, and X on each qubit. Z on each gives (-1)^n."""
    generator = np.random.RandomState(seed)
    forward, backward = [], []
    for layer in range(depth):
        unitaries = [cirq.testing.random_unitary(2, random_state=generator) for _ in qubits]
        pairs = bricks(qubits, layer)
        gates = cirq.Moment(gate(a, b) for a, b in pairs)
        # Z on one qubit of a pair turns sqrt-iSWAP into its inverse, and leaves CZ alone.
        flips = cirq.Moment(turn(cirq.unitary(cirq.Z))(a) for a, _ in pairs)
        forward += [cirq.Moment(turn(u)(q) for u, q in zip(unitaries, qubits, strict=True)), gates]
        undone = cirq.Moment(turn(u.conj().T)(q) for u, q in zip(unitaries, qubits, strict=True))
        backward[:0] = [gates, undone] if gate == cirq.CZ else [flips, gates, flips, undone]
    return merged([*forward, *backward, cirq.Moment(turn(cirq.unitary(cirq.X)).on_each(qubits))])


def trotter(qubits: Sequence[cirq.Qid], steps: int = 3, gate: cirq.Gate = cirq.CZ) -> cirq.Circuit:
    """A kicked chain: X on every other qubit, then small rotations between bricks."""
    kick = turn(cirq.unitary(cirq.rz(0.4)) @ cirq.unitary(cirq.rx(0.3)))
    moments = [cirq.Moment(turn(cirq.unitary(cirq.X)).on_each(qubits[::2]))]
    for layer in range(2 * steps):
        moments.append(cirq.Moment(kick.on_each(qubits)))
        moments.append(cirq.Moment(gate(a, b) for a, b in bricks(qubits, layer)))
    return merged(moments)


def cluster(qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """X on a qubit with Z on its neighbours gives 1."""
    layers = (cirq.Moment(cirq.CZ(a, b) for a, b in bricks(qubits, layer)) for layer in (0, 1))
    return cirq.Circuit(cirq.Moment(turn(cirq.unitary(cirq.H)).on_each(qubits)), *layers)


def grid_layers(rows: int, columns: int) -> list[list[tuple[int, int]]]:
    """The four layers that cover the couplers of a grid, whose qubits are numbered by rows."""
    numbers = np.arange(rows * columns).reshape(rows, columns)
    return [
        [pair for line in lines.tolist() for pair in bricks(line, parity)]
        for parity in (0, 1)
        for lines in (numbers, numbers.T)
    ]


def clifford_echo(
    layers: Sequence[Sequence[tuple[int, int]]], depth: int, seed: int, gate: str = "cz"
) -> Any:
    """Random one-qubit Cliffords between the layers in turn, and all that backwards, for Qiskit."""
    from qiskit import QuantumCircuit

    generator = np.random.default_rng(seed)
    circuit = QuantumCircuit(1 + max(max(pair) for layer in layers for pair in layer))
    for number in range(depth):
        for qubit, (first, second) in enumerate(generator.integers(4, size=(circuit.width(), 2))):
            circuit.rx(first * np.pi / 2, qubit)
            circuit.rz(second * np.pi / 2, qubit)
        for pair in layers[number % len(layers)]:
            getattr(circuit, gate)(*pair)
        circuit.barrier()
    return circuit.compose(circuit.inverse())


def merged(moments: Sequence[cirq.Moment]) -> cirq.Circuit:
    """One moment of one-qubit gates between layers, so that the unmitigated run is at its best."""
    return cirq.merge_single_qubit_moments_to_phxz(cirq.Circuit.from_moments(*moments))


def for_backend(circuit: cirq.Circuit, backend: Any) -> Any:
    """A circuit of PhasedXZ and CZ on LineQubits, on the same qubits of a Qiskit backend."""
    from qiskit import QuantumCircuit, transpile

    numbers = [qubit.x for qubit in sorted(circuit.all_qubits())]
    virtual = QuantumCircuit(len(numbers))
    for moment in circuit:
        for operation in moment:
            on = [numbers.index(qubit.x) for qubit in operation.qubits]
            virtual.cz(*on) if len(on) == 2 else virtual.unitary(cirq.unitary(operation), on)
        if any(len(operation.qubits) == 2 for operation in moment):
            virtual.barrier()
    return transpile(
        virtual, backend, initial_layout=numbers, optimization_level=1, seed_transpiler=0
    )


def wide_noise(qubits: int, seed: int) -> list[list[tuple[str, list[int], float]]]:
    """For even and odd layers: all generators on each qubit and on each neighbouring pair."""
    generator = np.random.default_rng(seed)
    strings = [(a, [q]) for q in range(qubits) for a in "XYZ"]
    strings += [(a + b, [q, q + 1]) for q in range(qubits - 1) for a in "XYZ" for b in "XYZ"]
    return [[(*each, generator.uniform(0.5e-4, 1.5e-4)) for each in strings] for _ in range(2)]

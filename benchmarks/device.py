"""The worst bias of each way of undoing noise, on a model of IBM's Kingston.

    python benchmarks/device.py [TRANSFER_MATRICES.json]

The emitted programs run with the device's noise, exactly, and go through the decoder. States are
prepared and observables read without noise. The file adds measured one-qubit maps. One case is
also sampled from its OpenQASM text by Aer, with the noise written again in Aer's own terms.
"""

import json
import os
import sys
import warnings
from collections import Counter
from functools import reduce
from itertools import product
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"

import cirq
import numpy as np
import qiskit.qasm3
from common import print_table, weak_noise
from qiskit_aer import AerSimulator, noise
from tqdm import tqdm

import hptp_qasm as hq

KINGSTON = hq.Device(
    t1=283e-6,
    t2=144e-6,
    measurement_time=2.3e-6,
    reset_time=2.3e-6,
    misread=0.01,
    one_qubit_error=0.0005,
    two_qubit_error=0.0024,
)
WAYS = {
    "dynamic": {},
    "static": {"dynamic": False},
    "classical": {"coins": "classical"},
    "classical-static": {"coins": "classical", "dynamic": False},
}
AER_SHOTS = {"dynamic": 100_000, "classical": 2_000_000}

# Four states that span one qubit's, and the turns that take X, Y and Z to Z.
PREPARATIONS = [cirq.I, cirq.X, cirq.H, cirq.rx(-np.pi / 2)]
TO_Z = {"X": cirq.H, "Y": cirq.rx(np.pi / 2), "Z": cirq.I}
PAULIS = {letter: cirq.unitary(getattr(cirq, letter)) for letter in "IXYZ"}


def decoded_values(tree: hq.Tree, preparation: tuple, options: dict) -> dict[str, float]:
    """The decoded value of every Pauli string after the tree."""
    qubits, sampler, values = cirq.LineQubit.range(tree.num_qubits), hq.BranchSampler(), {}
    for letters in list(product("IXYZ", repeat=len(qubits)))[1:]:
        circuit = cirq.Circuit(
            (gate(qubit) for gate, qubit in zip(preparation, qubits, strict=True)),
            hq.MapGate(tree).on(*qubits),
            (TO_Z[p](qubit) for p, qubit in zip(letters, qubits, strict=True) if p != "I"),
        )
        parity = "".join("I" if p == "I" else "Z" for p in letters)
        family = hq.batch(circuit, parity, shots=10**9, **options)
        outcomes = [sampler.probabilities(KINGSTON.noisy_circuit(p)) for p in family.programs]
        values["".join(letters)] = family.decode(outcomes).value
    return values


def worst_biases(channel: hq.Map) -> dict[str, float]:
    """Measured noise need not give a state, so it enters through the linearity of the values."""
    tree = hq.compile(channel.inverse())
    preparations = list(product(PREPARATIONS, repeat=tree.num_qubits))
    vectors = [reduce(np.kron, [cirq.unitary(gate)[:, 0] for gate in p]) for p in preparations]
    span = np.array([np.outer(vector, vector.conj()).ravel() for vector in vectors])
    eigenstates = [(PAULIS["I"] + sign * PAULIS[p]) / 2 for p in "XYZ" for sign in (1, -1)]
    states = [reduce(np.kron, each) for each in product(eigenstates, repeat=tree.num_qubits)]
    noisy = np.array([channel.apply(state).ravel() for state in states])
    mixes = np.linalg.solve(span.T, noisy.T).T.real

    strings = ["".join(letters) for letters in product("IXYZ", repeat=tree.num_qubits)][1:]
    observables = np.array([cirq.kron(*map(PAULIS.get, s)).conj().ravel() for s in strings]).T
    ideal = (np.reshape(states, noisy.shape) @ observables).real
    biases = {"none": np.abs((noisy @ observables).real - ideal).max()}
    for name, options in WAYS.items():
        runs = [decoded_values(tree, preparation, options) for preparation in preparations]
        biases[name] = np.abs(mixes @ [[run[s] for s in strings] for run in runs] - ideal).max()
    return biases


def with_aer_noise(source: qiskit.QuantumCircuit, data: list) -> qiskit.QuantumCircuit:
    noisy = source.copy_empty_like()
    for item in source.data:
        operation, is_ancilla = item.operation, item.qubits[0] not in data
        if operation.name == "if_else":
            operation = operation.replace_blocks(
                [with_aer_noise(b, data) for b in operation.blocks]
            )
        if operation.name == "measure" and is_ancilla:
            flips = [("X", KINGSTON.misread), ("I", 1 - KINGSTON.misread)]
            noisy.append(noise.pauli_error(flips), item.qubits)
        noisy.append(operation, item.qubits, item.clbits)
        if operation.name in ("measure", "reset") and is_ancilla:
            time = KINGSTON.reset_time if operation.name == "reset" else KINGSTON.measurement_time
            noisy.append(noise.thermal_relaxation_error(KINGSTON.t1, KINGSTON.t2, time), data)
        elif operation.name in ("ry", "x", "y", "cz"):
            p = KINGSTON.two_qubit_error if operation.name == "cz" else KINGSTON.one_qubit_error
            noisy.append(noise.depolarizing_error(p, len(item.qubits)), item.qubits)
    return noisy


def against_aer(way: str, shots: int) -> tuple[float, hq.Estimate]:
    """Z after 5 % damping of the state 1 and its inverse: ours exactly, and Aer's sampled."""
    q, damping = cirq.LineQubit(0), cirq.amplitude_damp(0.05)
    undo = hq.MapGate(hq.compile(hq.Map.from_cirq(damping).inverse()))
    family = hq.batch(cirq.Circuit(undo(q)), "Z", shots=shots, **WAYS[way])
    exact, sampled = [], []
    for program, count in zip(family.programs, family.shots, strict=True):
        circuit = cirq.Circuit(cirq.X(q), damping(q)) + KINGSTON.noisy_circuit(program)
        exact.append(hq.BranchSampler().probabilities(circuit))
        loaded = qiskit.qasm3.loads(program.to_qasm())
        start = loaded.copy_empty_like()
        start.x(0)
        start.append(noise.amplitude_damping_error(0.05), [0])
        whole = start.compose(with_aer_noise(loaded, loaded.qubits[:1]))
        simulator = AerSimulator(method="density_matrix", shot_branching_enable=True)
        sizes = [min(20_000, count - done) for done in range(0, count, 20_000)]
        jobs = (
            simulator.run(whole, shots=n, seed_simulator=10**6 * k) for k, n in enumerate(sizes)
        )
        sampled.append(sum((Counter(job.result().get_counts()) for job in jobs), Counter()))
    return family.decode(exact).value, family.decode(list(map(dict, sampled)), source="qiskit")


def main() -> None:
    # The decoder rightly warns that the mean weight is off; that is the bias being measured.
    warnings.simplefilter("ignore", hq.HptpWarning)
    channels = {"amplitude damping 0.05": hq.catalogue.amplitude_damping(0.05)}
    for path in sys.argv[1:]:
        matrices = json.loads(Path(path).read_text())["ptm"]
        channels |= {name: hq.Map.from_ptm(matrix) for name, matrix in matrices.items()}
    channels["weak random, 2 qubits"] = weak_noise(2)

    rows, disagreement = [], 0.0
    for name, channel in tqdm(channels.items(), disable=None, leave=False):
        biases, forecast = worst_biases(channel), hq.forecast(channel, KINGSTON, fitted=False)
        disagreement = max(
            disagreement, *(abs(b - forecast.ways[w].bias) for w, b in biases.items())
        )
        gains = (biases["none"] / biases[way] for way in ("classical", "classical-static"))
        rows.append(
            [
                name,
                *(f"{bias:.4f}" for bias in biases.values()),
                " / ".join(f"{gain:.1f}" for gain in gains),
            ]
        )
    print_table(
        ["Noise", "No mitigation", "Dynamic", "Static", "Coins", "Coins, static", "Gain"], rows
    )
    print(f"The forecast differs from these by at most {disagreement:.0e}.")
    for way, shots in AER_SHOTS.items():
        exact, sampled = against_aer(way, shots)
        print(f"{way}: exact {exact:.5f}, Aer {sampled}")
        if abs(sampled.value - exact) > 4 * sampled.standard_error:
            sys.exit("Aer disagrees")


if __name__ == "__main__":
    main()

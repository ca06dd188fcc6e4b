"""Rows of a 100-qubit circuit: time and memory beside samplomatic, scaling, and the light cone.

Each timing runs in a process of its own, from the circuit and its noise to the last row's angles.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import time
from statistics import median
from typing import Any

import numpy as np
from circuits import bricks, wide_noise
from common import print_table
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp

import hptp_qasm as hq

REPEATS = 3


def wide(
    qubits: int, layers: int, seed: int = 0, angle: float = 0.3
) -> tuple[QuantumCircuit, list[Any]]:
    """The circuit, and pairs of a layer and its noise."""
    parts = [QuantumCircuit(qubits), QuantumCircuit(qubits)]
    for parity, part in enumerate(parts):
        part.cz(*zip(*bricks(range(qubits), parity), strict=True))
    circuit = QuantumCircuit(qubits)
    for layer in range(layers):
        circuit.rx(angle, range(qubits))
        circuit.compose(parts[layer % 2], inplace=True)
        circuit.barrier()
    models = [PauliLindbladMap.from_sparse_list(each, qubits) for each in wide_noise(qubits, seed)]
    return circuit, list(zip(parts, models, strict=True))


def ours(qubits: int, layers: int, rows: int, *, whole: bool) -> Any:
    circuit, noise = wide(qubits, layers)
    # Rates scale down with the circuit, so that gamma stays what a run could bear.
    noise = [(part, model.scale_rates(2000 / (qubits * layers))) for part, model in noise]
    plan = hq.mitigate  # Loading the modules is no part of the work.

    def work() -> int:
        [sweep] = (
            plan(circuit, noise)
            .batch("Z" * qubits, shots=100 * rows, max_programs=rows, seed=1)
            .sweeps
        )
        return sweep.values.size if whole else sum(chunk.size for _, chunk in sweep.chunks())

    return work


def peer(qubits: int, layers: int, rows: int) -> Any:
    from samplomatic import InjectNoise, Twirl, build

    _, noise = wide(qubits, layers)
    circuit = QuantumCircuit(qubits, qubits)
    for layer in range(layers):
        with circuit.box([Twirl(), InjectNoise(f"layer{layer % 2}")]):
            circuit.rx(0.3, range(qubits))
            circuit.compose(noise[layer % 2][0], inplace=True)
    with circuit.box([Twirl()]):
        circuit.measure(range(qubits), range(qubits))

    def work() -> int:
        _, samplex = build(circuit)
        inverses = {f"layer{k}": model.inverse() for k, (_, model) in enumerate(noise)}
        inputs = samplex.inputs().bind(pauli_lindblad_maps=inverses)
        return samplex.sample(inputs, num_randomizations=rows, rng=1)["parameter_values"].size

    return work


def floor(qubits: int, layers: int, rows: int) -> Any:
    """NumPy filling a new array of the table's size, and doing nothing else."""
    return lambda: np.full((rows, 3 * qubits * (layers + 1)), 0.5).size


KINDS = {
    "whole": lambda *size: ours(*size, whole=True),
    "chunks": lambda *size: ours(*size, whole=False),
    "samplomatic": peer,
    "floor": floor,
}


def measure(kinds: list[str], *size: int) -> dict[str, tuple[float, float]]:
    """The median processor seconds and peak megabytes of each, taken in turns."""
    runs: dict[str, list[Any]] = {kind: [] for kind in kinds}
    for kind in kinds * REPEATS:
        command = [sys.executable, __file__, kind, *map(str, size)]
        runs[kind].append(json.loads(subprocess.check_output(command)))
    assert len({angles for found in runs.values() for *_, angles in found}) == 1
    return {
        k: (median(r[0] for r in found), median(r[1] for r in found)) for k, found in runs.items()
    }


def cone_table() -> None:
    observable = SparsePauliOp.from_sparse_list([("Z", [50], 1)], 100)
    found = []
    for seed in range(5):
        plan = hq.mitigate(*wide(100, 20, seed))
        start = time.process_time()
        budgeted = plan.batch(observable, shots=1000, bias_budget=0.01).gamma
        found.append(
            (
                plan.gamma,
                plan.batch(observable, shots=1000).gamma,
                budgeted,
                time.process_time() - start,
            )
        )
    names = [
        "gamma, all noise",
        "gamma, no bias",
        "gamma, bias of 0.01",
        "seconds for the last two",
    ]
    columns = zip(names, np.transpose(found), strict=True)
    print_table(
        ["Z on qubit 50", "Median", "Worst"],
        [[n, f"{median(c):.4g}", f"{max(c):.4g}"] for n, c in columns],
    )


def main() -> None:
    table = []
    for rows in (1000, 10_000):
        found = measure(list(KINDS), 100, 20, rows)
        theirs = found["samplomatic"]
        for kind, (seconds, memory) in found.items():
            ratios = f"{theirs[0] / seconds:.1f}", f"{memory / theirs[1]:.2f}"
            table.append([f"{rows:,}", kind, f"{seconds:.2f} s", f"{memory:.0f} MB", *ratios])
    print_table(["Rows", "Who", "Time", "Peak", "Times faster", "Share of memory"], table)

    base = measure(["chunks"], 100, 20, 10_000)["chunks"][0]
    sizes = {"qubits": (1000, 20, 10_000), "layers": (100, 200, 10_000), "rows": (100, 20, 100_000)}
    ratios = [
        [n, f"{measure(['chunks'], *size)['chunks'][0] / base:.1f}"] for n, size in sizes.items()
    ]
    print_table(["Ten times the", "Times the time"], ratios)
    cone_table()


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        run = KINDS[sys.argv[1]](*map(int, sys.argv[2:]))
        begun = time.process_time()
        angles = run()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(json.dumps([time.process_time() - begun, peak, angles]))

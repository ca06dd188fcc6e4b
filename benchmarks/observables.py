"""Many observables from one batch on a hundred qubits: their cost, their error bars and their size.

Usage: python benchmarks/observables.py [PART ...]

The product is given the noise that Stim applies. benchmarks/learning.py learns it instead.
"""

from __future__ import annotations

import json
import sys
import time
import tracemalloc
import warnings
from statistics import median
from typing import Any

import numpy as np
from circuits import bricks, clifford_echo, wide_noise
from common import print_table
from fast_samplers import PauliNoise, StimSampler
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp
from rows import wide

import hptp_qasm as hq

QUBITS, LAYERS, ROWS, SHOTS, MISREAD = 100, 20, 1000, 200_000, 0.01


def each_z(qubits: int) -> list[SparsePauliOp]:
    return [SparsePauliOp.from_sparse_list([("Z", [q], 1)], qubits) for q in range(qubits)]


def mean_z(qubits: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [q], 1 / qubits) for q in range(qubits)], qubits)


def sampler(qubits: int, seed: int) -> StimSampler:
    models = wide_noise(qubits, seed)
    noise = PauliNoise(
        lambda gates: models[min(gates[0][1]) % 2], np.zeros(qubits), np.full((qubits, 2), MISREAD)
    )
    return StimSampler(noise, seed)


def echo_plan(qubits: int, layers: int, seed: int) -> hq.Mitigation:
    """Each Z is 1."""
    circuit = clifford_echo([bricks(range(qubits), k) for k in (0, 1)], layers // 2, seed)
    return hq.mitigate(circuit, wide(qubits, 2, seed)[1], device=hq.Device(misread=MISREAD))


def shots() -> None:
    """What the plan asks for a 95 % interval of +/-0.02 on the circuit of rows.py."""
    cases = {
        "Z on qubit 50": each_z(QUBITS)[50],
        "The mean of all Zs": mean_z(QUBITS),
        "All 100, each to that precision": each_z(QUBITS),
    }
    plans = [hq.mitigate(*wide(QUBITS, LAYERS, seed)) for seed in range(3)]
    rows = []
    for name, observable in cases.items():
        works = [plan.batch(observable, precision=0.02, seed=1) for plan in plans]
        counts = [sum(work.shots) for work in works]
        gamma = median(work.gamma for work in works)
        rows.append([name, f"{median(counts):,} ({max(counts):,})", f"{gamma:.2f}"])
    print_table(["Observable", "Shots", "Gamma"], rows)


def covers(estimate: hq.Estimate) -> bool:
    low, high = estimate.interval()
    return low <= 1 <= high


def echo() -> None:
    """All 100 Zs and their mean, from the emitted rows."""
    rows = []
    for seed in range(5):
        work = echo_plan(QUBITS, LAYERS, seed).batch(
            [*each_z(QUBITS), mean_z(QUBITS)], shots=SHOTS, max_programs=ROWS, seed=seed
        )
        *sites, mean = work.run(sampler(QUBITS, seed))
        errors = [[each.value - 1, each.standard_error] for each in sites]
        true, stated = np.sqrt(np.mean(np.square(errors), axis=0))
        figures = [f"{mean.unmitigated.value:.3f}", f"{mean.value:.4f} ± {mean.standard_error:.4f}"]
        figures += [f"{true:.4f}", f"{stated:.4f}", str(sum(map(covers, sites)))]
        rows.append([str(seed), *figures, f"{work.gamma:.2f}"])
    header = ["Mean, unmitigated", "Mean", "One Z: true error", "Stated", "Covered, of 100"]
    print_table(["Seed", *header, "Gamma"], rows)


def string() -> None:
    """One Z, carried through the circuit of rows.py with quarter turns, so that its value is 1."""
    rows = []
    for seed in range(3):
        circuit, noise = wide(QUBITS, LAYERS, seed, np.pi / 2)
        carried = Pauli("I" * 49 + "Z" + "I" * 50).evolve(Clifford(circuit), frame="s")
        plan = hq.mitigate(circuit, noise, device=hq.Device(misread=MISREAD))
        work = plan.batch(SparsePauliOp(carried), shots=10**6, max_programs=ROWS, seed=seed)
        found = work.run(sampler(QUBITS, seed))
        figures = (
            f"{found.unmitigated.value:.3f}",
            f"{found.value:.4f} ± {found.standard_error:.4f}",
        )
        rows.append([str(seed), str(np.sum(carried.x | carried.z)), *figures, f"{work.gamma:.3f}"])
    print_table(["Seed", "Weight", "Unmitigated", "Mitigated", "Gamma"], rows)


def size() -> None:
    """From the circuit to the manifest of every qubit's Z."""

    def manifest(qubits: int, rows: int) -> Any:
        circuit, noise = wide(qubits, LAYERS)
        work = hq.mitigate(circuit, noise).batch(
            each_z(qubits), shots=100 * rows, max_programs=rows, seed=1
        )
        return work.manifest

    manifest(4, 20)  # Loading the modules is no part of the work.
    table = []
    for qubits, rows in ((QUBITS, ROWS), (10 * QUBITS, ROWS), (QUBITS, 10 * ROWS)):
        start = time.process_time()
        family = manifest(qubits, rows)
        seconds = time.process_time() - start
        tracemalloc.start()
        manifest(qubits, rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes = (f"{each / 2**20:.1f} MB" for each in (peak, len(json.dumps(family.to_dict()))))
        table.append([f"{qubits:,}", f"{rows:,}", f"{seconds:.1f} s", *sizes])
    print_table(["Qubits and observables", "Rows", "Time", "Memory", "Manifest"], table)


def alarms(runs: int = 2000) -> None:
    """How often known-answer rows contradict the right model, on an echo of six qubits."""
    plan, device, rows = echo_plan(6, 8, 0), sampler(6, 0), []
    for name, observable in (("One Z", each_z(6)[2]), ("Six Zs", each_z(6))):
        count = 0
        for seed in range(runs):
            check = plan.batch(observable, shots=20_000, max_programs=100, seed=seed).check
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", hq.HptpWarning)
                check.run(device)
            count += any("contradict" in str(each.message) for each in said)
        rows.append([name, f"{count} of {runs:,}"])
    print_table(["Observable", "Warnings"], rows)


PARTS = {part.__name__: part for part in (shots, echo, string, size, alarms)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"## {part}\n")
        PARTS[part]()

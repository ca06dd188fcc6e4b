"""Shots a second of BranchSampler, Aer and stock Cirq on the same emitted program.

    python benchmarks/sampling.py

The program runs two successive full-rank maps on two qubits. Each time runs from the circuit object
to the result. Each result is decoded and must agree with the exact value.
"""

import argparse
import os
import time
from collections.abc import Callable

# One core for everyone; this must precede NumPy's import.
os.environ["OMP_NUM_THREADS"] = "1"

import cirq
import numpy as np
import qiskit.qasm3
from common import weak_noise
from qiskit_aer import AerSimulator

import hptp_qasm as hq

# Stock Cirq takes the same time for each shot, so a few tell its rate.
STOCK_SHOTS = 300
# Aer's shot branching holds about 10 kB a shot and slows as a job grows, so it gets many jobs.
AER_JOB_SHOTS = 10_000
ALLOWED_STANDARD_ERRORS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shots", type=int, default=10**6)
    shots = parser.parse_args().shots

    a, b = cirq.LineQubit.range(2)
    maps = [weak_noise(2, seed).inverse() for seed in (1, 2)]
    prepare = cirq.Circuit(cirq.ry(0.8)(a), cirq.CNOT(a, b))
    program = hq.build(prepare + [hq.MapGate(hq.compile(each))(a, b) for each in maps], "ZZ")
    rho = maps[0].then(maps[1]).apply(cirq.final_density_matrix(prepare, dtype=np.complex128))
    exact = rho.diagonal().real @ [1, -1, -1, 1]
    circuit, loaded = program.to_cirq(), qiskit.qasm3.loads(program.to_qasm())
    aer = AerSimulator(method="statevector", shot_branching_enable=True, max_parallel_threads=1)

    def on_aer(total: int) -> list:
        jobs = [min(AER_JOB_SHOTS, total - done) for done in range(0, total, AER_JOB_SHOTS)]
        return [aer.run(loaded, shots=size).result() for size in jobs]

    def on(sampler: cirq.Sampler) -> Callable[[int], list]:
        return lambda total: [sampler.run(circuit, repetitions=total)]

    samplers = {
        "BranchSampler": (shots, 3, on(hq.BranchSampler(seed=0))),
        "Aer, shot branching": (shots, 1, on_aer),
        "cirq.Simulator": (STOCK_SHOTS, 1, on(cirq.Simulator(seed=0))),
    }
    print(f"{len(list(circuit.all_operations()))} operations; exact value {exact:.4f}")
    print(f"{'':20}{'shots':>10}{'seconds':>9}{'shots/s':>12}{'ours / this':>13}  estimate")
    ours = None
    for name, (count, repeats, run) in samplers.items():
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            results = run(count)
            times.append(time.perf_counter() - start)
        found, seconds = sum(map(program.decode, results)), float(np.median(times))
        ours = ours or count / seconds
        print(
            f"{name:20}{count:10,}{seconds:9.2f}{count / seconds:12,.0f}"
            f"{ours * seconds / count:13,.0f}  {found.value:.4f} +/- {found.standard_error:.4f}"
        )
        if abs(found.value - exact) > ALLOWED_STANDARD_ERRORS * found.standard_error:
            raise SystemExit(f"{name} disagrees with the exact value")


if __name__ == "__main__":
    main()

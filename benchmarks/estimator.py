"""A variational loop: VQE on the Estimator, and the time of a plan with new rzz angles."""

from __future__ import annotations

import subprocess
import sys
import time
from statistics import median

import numpy as np
from common import print_table
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel, depolarizing_error, thermal_relaxation_error
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import NFT
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hptp_qasm as hq
from hptp_qasm.qiskit import Estimator

# The hydrogen molecule at its bond length, on two qubits.
H2 = SparsePauliOp(["II", "IZ", "ZI", "ZZ", "XX"], [-1.05237, 0.39794, -0.39794, -0.01128, 0.18093])
PRECISION = 0.004


def vqe(seed: int) -> list[str]:
    backend, circuit = FakeManilaV2(), QuantumCircuit(2)
    circuit.x(0)
    circuit.ry(Parameter("t"), 1)
    circuit.cx(1, 0)
    circuit = transpile(circuit, backend, initial_layout=[1, 2], seed_transpiler=1)
    sampler = SamplerV2.from_backend(backend, seed=seed)
    estimator = Estimator(sampler, backend, default_precision=PRECISION, seed=seed)
    solver = VQE(estimator, circuit, NFT(maxiter=1), initial_point=[1.0])
    best = solver.compute_minimum_eigenvalue(H2).optimal_point
    [result] = estimator.run([(circuit, H2.apply_layout(circuit.layout), best)]).result()
    found = result.metadata["estimates"].item()
    shown = f"{found.value:.4f} ± {found.standard_error:.4f}"
    return [str(seed), f"{found.unmitigated.value:.4f}", shown, f"{result.metadata['shots']:,}"]


def plan_times(seed: int) -> list[float]:
    """Processor seconds for six plans of three rzz gates, each with new angles."""
    model = NoiseModel(basis_gates=["rz", "sx", "x", "rzz"])
    model.add_all_qubit_quantum_error(thermal_relaxation_error(100e-6, 80e-6, 32e-9), "sx")
    for k in range(3):
        decay = thermal_relaxation_error((100 + 20 * k) * 1e-6, 80e-6, 200e-9)
        error = depolarizing_error(0.004, 2).compose(decay.tensor(decay))
        model.add_quantum_error(error, "rzz", [k, k + 1])
    device, mitigate, seconds = hq.Device.from_qiskit(None, model), hq.mitigate, []
    for angles in np.random.default_rng(seed).uniform(0.05, 1.5, (6, 3)):
        circuit = QuantumCircuit(4)
        circuit.sx(range(4))
        for k, angle in zip((0, 2, 1), angles, strict=True):
            circuit.rzz(angle, k, k + 1)
        circuit.sx(range(4))
        start = time.process_time()
        mitigate(circuit, device).batch("ZZZZ", shots=10_000, max_programs=100, seed=1)
        seconds.append(time.process_time() - start)
    return seconds


def main() -> None:
    rows = []
    for seed in range(3):
        # A process of its own, so that the first plan finds nothing in a cache.
        printed = subprocess.check_output([sys.executable, __file__, str(seed)], text=True)
        first, *later = map(float, printed.split())
        ratios = f"{median(later) / first:.2f}", f"{max(later) / first:.2f}"
        rows.append([str(seed), f"{first:.2f} s", f"{median(later):.2f} s", *ratios])
    print_table(["Seed", "First plan", "New angles", "Ratio", "Worst"], rows)
    print(f"The true energy is {np.linalg.eigvalsh(H2.to_matrix())[0]:.4f}.\n")
    print_table(["Seed", "Unmitigated", "Energy", "Shots"], [vqe(seed) for seed in range(3)])


if __name__ == "__main__":
    print(*plan_times(int(sys.argv[1]))) if sys.argv[1:] else main()

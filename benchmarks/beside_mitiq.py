"""The echo on cirq-google's Willow model: Mitiq's PEC and ZNE beside ours, at equal shots.

Mitiq gets every help that the model can give: readout errors are inverted, each gate's depolarizing
level is that of its true infidelity, and corrections merge into the one-qubit gates.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from statistics import median

import cirq
import numpy as np
from circuits import echo
from common import print_table
from mitiq import pec, zne
from simulators import NoisySampler, google_device, google_model, google_properties

import hptp_qasm as hq

MODEL, QUBITS = "willow_pink", [cirq.GridQubit(6, k) for k in range(4, 8)]
SHOTS, ROWS, SEEDS, SCALES = 400_000, 400, range(5), [1, 2, 3]
NOISE = google_model(MODEL, QUBITS)


@cache
def chances(circuit: cirq.FrozenCircuit) -> np.ndarray:
    noisy = (circuit.unfreeze() + cirq.Moment(cirq.measure(*QUBITS))).with_noise(NOISE)
    [(last, _)] = noisy.findall_operations(cirq.is_measurement)
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy[:last], None, QUBITS)
    return np.maximum(state.final_density_matrix.diagonal().real, 0)


def executor(shots: int, seed: int, *, readout: bool = True) -> Callable[[cirq.Circuit], float]:
    generator, signs = np.random.default_rng(seed), []
    for qubit in QUBITS:
        up, down = google_properties(MODEL).readout_errors[qubit] if readout else (0, 0)
        signs.append(np.linalg.solve([[1 - up, up], [down, 1 - down]], [1, -1]))
    weights = reduce(np.kron, signs)

    def run(circuit: cirq.Circuit) -> float:
        exact = chances(circuit.freeze())
        return float(generator.multinomial(shots, exact / exact.sum()) @ weights / shots)

    return run


def infidelity(operation: cirq.Operation) -> float:
    noisy = cirq.Circuit(operation).with_noise(NOISE)
    ideal = cirq.kraus_to_superoperator([cirq.Circuit(operation).unitary()])
    real = noisy._superoperator_()
    return 1 - np.trace(ideal.conj().T @ real).real / len(real)


def mitiq_pec(circuit: cirq.Circuit, seed: int) -> float:
    run = executor(SHOTS // ROWS, seed)
    represent = pec.represent_operation_with_global_depolarizing_noise
    known = [represent(cirq.Circuit(op), infidelity(op)) for op in set(circuit.all_operations())]

    def tidied(sampled: cirq.Circuit) -> float:
        merged = cirq.merge_single_qubit_gates_to_phxz(sampled)
        return run(cirq.stratified_circuit(merged, categories=[cirq.CZ]))

    return pec.execute_with_pec(
        circuit, tidied, representations=known, num_samples=ROWS, random_state=seed
    )


def mitiq_zne(factory: zne.inference.Factory) -> Callable[[cirq.Circuit, int], float]:
    return lambda circuit, seed: zne.execute_with_zne(
        circuit, executor(SHOTS // 3, seed), factory=factory, scale_noise=zne.scaling.fold_global
    )


def ours(circuit: cirq.Circuit, seed: int) -> float:
    plan = hq.mitigate(circuit, google_device(MODEL))
    work = plan.batch("ZZZZ", shots=SHOTS, max_programs=ROWS, seed=seed)
    return work.run(NoisySampler(NOISE, seed)).value


METHODS = {
    "None": lambda circuit, seed: executor(SHOTS, seed, readout=False)(circuit),
    "Readout alone": lambda circuit, seed: executor(SHOTS, seed)(circuit),
    "Mitiq PEC": mitiq_pec,
    "Mitiq ZNE, Richardson": mitiq_zne(zne.RichardsonFactory(SCALES)),
    "Mitiq ZNE, exponential": mitiq_zne(zne.ExpFactory(SCALES, asymptote=0.0)),
    "Mitiq ZNE, linear": mitiq_zne(zne.LinearFactory(SCALES)),
    "Ours": ours,
}


def main() -> None:
    rows = []
    for name, method in METHODS.items():
        errors = [abs(method(echo(QUBITS, seed), seed) - 1) for seed in SEEDS]
        rows.append([name, f"{median(errors):.4f}", f"{max(errors):.4f}"])
    print_table(["Method", "Median error", "Worst error"], rows)


if __name__ == "__main__":
    main()

"""Whole circuits on vendors' noise models, which the product is given: the error that is left.

Usage: python benchmarks/mitigation.py [MODEL ...]
"""

from __future__ import annotations

import sys
from statistics import median
from typing import Any

import cirq
import numpy as np
from circuits import echo, for_backend, trotter
from common import print_table
from fast_samplers import DensitySampler
from simulators import aer_sampler, google_device, google_model, ibm_backend

import hptp_qasm as hq

SHOTS, ROWS, SEEDS = 1_000_000, 1000, range(4)

# Two lines of qubits for each model, which the seeds take in turn.
MODELS = {
    "willow_pink": [[(6, 4), (6, 5), (6, 6), (6, 7)], [(3, 6), (4, 6), (5, 6), (6, 6)]],
    "FakeKingston": [[27, 28, 29, 38], [4, 5, 6, 7]],
    "FakeTorino": [[26, 27, 28, 29], [4, 5, 6, 7]],
    "FakeSherbrooke": [[29, 30, 31, 32], [1, 2, 3, 4]],
    "weber": [[(4, 4), (4, 5), (4, 6), (4, 7)], [(2, 5), (3, 5), (4, 5), (5, 5)]],
    "rainbow": [[(5, 1), (5, 2), (5, 3), (5, 4)], [(4, 3), (5, 3), (6, 3), (7, 3)]],
}


def case(model: str, name: str, qubits: list[cirq.Qid], seed: int) -> tuple[cirq.Circuit, str]:
    if model in ("weber", "rainbow"):
        gate = cirq.SQRT_ISWAP
        return (echo(qubits, seed, 3, gate) if name == "echo" else trotter(qubits, 1, gate)), "ZZZZ"
    return (echo(qubits, seed), "ZZZZ") if name == "echo" else (trotter(qubits, 4), "IZZZ")


def on_google(model: str, circuit: cirq.Circuit, seed: int) -> tuple[Any, hq.Mitigation, Any]:
    """The bits of a plain run, the plan, and the sampler."""
    qubits = sorted(circuit.all_qubits())
    sampler = DensitySampler(google_model(model, qubits), seed)
    plain = circuit + cirq.Moment(cirq.measure(*qubits, key="m"))
    bits = sampler.run_sweep(plain, [{}], SHOTS)[0].measurements["m"]
    return bits, hq.mitigate(circuit, google_device(model)), sampler


def on_aer(model: str, circuit: cirq.Circuit, seed: int) -> tuple[Any, hq.Mitigation, Any]:
    from qiskit import ClassicalRegister

    (backend, noise), sampler = ibm_backend(model), aer_sampler(model, seed)
    numbers, plain = [q.x for q in sorted(circuit.all_qubits())], for_backend(circuit, backend)
    plan = hq.mitigate(plain.copy(), hq.Device.from_qiskit(backend, noise))
    plain.add_register(ClassicalRegister(len(numbers), "m"))
    plain.measure(numbers, range(len(numbers)))
    bits = sampler.run([plain], shots=SHOTS).result()[0].data.m.to_bool_array("little")
    return bits, plan, sampler


def errors(model: str, name: str, seed: int) -> tuple[float, ...]:
    """Those of the plain and the mitigated value; the stated one; and gamma."""
    qubits = [cirq.q(*np.atleast_1d(site).tolist()) for site in MODELS[model][seed % 2]]
    circuit, letters = case(model, name, qubits, seed)
    string = cirq.DensePauliString(letters)
    state = circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    truth = np.vdot(state, cirq.unitary(string) @ state).real
    bits, plan, sampler = (on_aer if model.startswith("Fake") else on_google)(model, circuit, seed)
    plain = np.mean(1 - 2 * (bits[:, [p != "I" for p in letters]].sum(axis=1, dtype=int) % 2))
    work = plan.batch(string(*qubits), shots=SHOTS, max_programs=ROWS, seed=seed)
    found = work.run(sampler)
    return abs(plain - truth), abs(found.value - truth), found.standard_error, work.gamma


def main() -> None:
    rows = []
    for model in sys.argv[1:] or MODELS:
        for name in ("echo", "Trotter"):
            plain, left, stated, gamma = zip(*(errors(model, name, s) for s in SEEDS), strict=True)
            figures = [f"{median(plain):.3f}", f"{median(left):.4f} ({max(left):.4f})"]
            rows.append([model, name, *figures, f"{median(stated):.4f}", f"{median(gamma):.2f}"])
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    figures = ["Unmitigated error", "Mitigated error", "Standard error", "Gamma"]
    print_table(["Model", "Circuit", *figures], rows)


if __name__ == "__main__":
    main()

"""Whole circuits on vendors' noise models and simulators: the error with and without mitigation.

Usage: python benchmarks/mitigation.py [MODEL ...]
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import cirq
import numpy as np
from circuits import echo, for_backend, ghz, trotter
from common import print_table
from simulators import NoisySampler, aer_sampler, google_device, google_model, ibm_backend

import hptp_qasm as hq

PLAIN_SHOTS = 400_000
FIRST_ROWS, MOST_ROWS, SHOTS_A_ROW = 100, 20_000, 4000

# How many times less the error must be, and the lines of qubits.
MODELS = {
    "willow_pink": (20, [[(6, 4), (6, 5), (6, 6), (6, 7)], [(3, 6), (4, 6), (5, 6), (6, 6)]]),
    "FakeKingston": (20, [[27, 28, 29, 38], [4, 5, 6, 7]]),
    "FakeTorino": (20, [[26, 27, 28, 29], [4, 5, 6, 7]]),
    "FakeSherbrooke": (20, [[29, 30, 31, 32], [1, 2, 3, 4]]),
    "weber": (10, [[(4, 4), (4, 5), (4, 6), (4, 7)], [(2, 5), (3, 5), (4, 5), (5, 5)]]),
    "rainbow": (10, [[(5, 1), (5, 2), (5, 3), (5, 4)], [(4, 3), (5, 3), (6, 3), (7, 3)]]),
}


class Case(NamedTuple):
    name: str
    circuit: cirq.Circuit
    letters: str


def cases(model: str, qubits: list[cirq.Qid], seed: int) -> Iterator[Case]:
    if model in ("weber", "rainbow"):
        yield Case("echo, half depth", echo(qubits, seed, 3, cirq.SQRT_ISWAP), "ZZZZ")
        yield Case("Trotter", trotter(qubits, 1, cirq.SQRT_ISWAP), "ZZZZ")
    else:
        yield Case("echo", echo(qubits, seed), "ZZZZ")
        others = Case("GHZ", ghz(qubits), "XXXX"), Case("Trotter", trotter(qubits, 4), "IZZZ")
        yield others[seed]


def measured(case: Case, qubits: list[cirq.Qid]) -> cirq.Circuit:
    turns = [
        cirq.PhasedXZGate.from_matrix(cirq.unitary(cirq.H))(q)
        for q, p in zip(qubits, case.letters, strict=True)
        if p == "X"
    ]
    return cirq.merge_single_qubit_moments_to_phxz(case.circuit + cirq.Moment(turns))


def parity(bits: np.ndarray, letters: str) -> float:
    return float(np.mean(1 - 2 * (bits[:, [p != "I" for p in letters]].sum(axis=1, dtype=int) % 2)))


def on_google(model: str, case: Case, qubits: list[cirq.Qid]) -> tuple[float, hq.Mitigation, Any]:
    sampler = NoisySampler(google_model(model, qubits), seed=1)
    plain = measured(case, qubits) + cirq.Moment(cirq.measure(*qubits, key="m"))
    bits = sampler.run(plain, repetitions=PLAIN_SHOTS).measurements["m"]
    return parity(bits, case.letters), hq.mitigate(case.circuit, google_device(model)), sampler


def on_aer(model: str, case: Case, qubits: list[cirq.Qid]) -> tuple[float, hq.Mitigation, Any]:
    from qiskit import ClassicalRegister

    (backend, noise), sampler = ibm_backend(model), aer_sampler(model, seed=1)
    plain = for_backend(measured(case, qubits), backend)
    plain.add_register(ClassicalRegister(len(qubits), "m"))
    plain.measure([qubit.x for qubit in qubits], range(len(qubits)))
    bits = sampler.run([plain], shots=PLAIN_SHOTS).result()[0].data.m.to_bool_array("little")
    plan = hq.mitigate(for_backend(case.circuit, backend), hq.Device.from_qiskit(backend, noise))
    return parity(bits, case.letters), plan, sampler


def true_value(case: Case, qubits: list[cirq.Qid]) -> float:
    state = case.circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    return np.vdot(state, cirq.unitary(cirq.DensePauliString(case.letters)) @ state).real


def row(model: str, case: Case, qubits: list[cirq.Qid]) -> list[str]:
    observable, truth = cirq.DensePauliString(case.letters)(*qubits), true_value(case, qubits)
    plain, plan, sampler = (on_aer if model.startswith("Fake") else on_google)(model, case, qubits)
    allowed = abs(plain - truth) / MODELS[model][0]

    # The error bar alone, never the error, decides whether to run again with more rows.
    rows, seed = FIRST_ROWS, 1
    while True:
        work = plan.batch(observable, shots=rows * SHOTS_A_ROW, max_programs=rows, seed=seed)
        found = work.run(sampler)
        if found.standard_error < allowed / 2.5 or rows == MOST_ROWS:
            break
        wanted = math.ceil(rows * (3 * found.standard_error / allowed) ** 2)
        rows, seed = min(wanted, MOST_ROWS), seed + 1
    ends = " to ".join(
        str(getattr(q, "x", None) or (q.row, q.col)) for q in (qubits[0], qubits[-1])
    )
    figures = [f"{truth:.4f}", f"{plain:.3f}", f"{found.value:.4f} ± {found.standard_error:.4f}"]
    less = abs(plain - truth) / abs(found.value - truth)
    return [
        model,
        ends,
        case.name,
        *figures,
        f"{less:.0f}",
        f"{work.gamma:.2f}",
        f"{rows} / {len(work.sweeps)}",
    ]


def main() -> None:
    rows = []
    for model in sys.argv[1:] or MODELS:
        for seed, sites in enumerate(MODELS[model][1]):
            qubits = [cirq.q(*np.atleast_1d(site).tolist()) for site in sites]
            for case in cases(model, qubits, seed):
                rows.append(row(model, case, qubits))
                print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    figures = ["True", "Unmitigated", "Mitigated", "Error less by", "gamma", "Rows / templates"]
    print_table(["Model", "Qubits", "Circuit", *figures], rows)


if __name__ == "__main__":
    main()

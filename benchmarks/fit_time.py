"""The time and the gamma of two-qubit fits, and the trees that `compile(search=True)` finds.

    python benchmarks/fit_time.py fit [OTHER_CHECKOUT]
    python benchmarks/fit_time.py search

With another checkout, such as that of an earlier release, the two take turns on each map.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"

import cirq
from common import print_table, weak_noise

import hptp_qasm as hq

PAIR = cirq.LineQubit.range(2)
KINGSTON = hq.Device(
    t1=283e-6,
    t2=144e-6,
    measurement_time=2.3e-6,
    reset_time=2.3e-6,
    misread=0.01,
    one_qubit_error=0.0005,
    two_qubit_error=0.0024,
)
SEEDS = {"dynamic": 3, "static": 2}


def one_fit(form: str, seed: str) -> None:
    """Print the seconds and the gamma, once the modules are loaded."""
    hq.build(cirq.Circuit(cirq.X(PAIR[0])), "Z", device=KINGSTON)
    circuit = cirq.Circuit(hq.MapGate(hq.compile(weak_noise(2, int(seed)).inverse()))(*PAIR))
    start = time.process_time()
    program = hq.build(circuit, "ZZ", device=KINGSTON, dynamic=form == "dynamic")
    print(json.dumps([time.process_time() - start, program.gamma, program.bias_bound]))


def fit(*others: str) -> None:
    rows = []
    for form, seed in ((form, seed) for form, count in SEEDS.items() for seed in range(count)):
        rows.append([form, str(seed)])
        for checkout in (Path(__file__).parents[1], *others):
            command = [sys.executable, __file__, "one_fit", form, str(seed)]
            printed = subprocess.check_output(
                command, env=os.environ | {"PYTHONPATH": str(checkout)}
            )
            rows[-1].append("{:.1f} s, gamma {:.3f}, bias {:.0g}".format(*json.loads(printed)))
    print_table(["Form", "Seed", "This checkout", *others], rows)


def static_gates(tree: hq.Tree) -> int:
    program = hq.build(cirq.Circuit(hq.MapGate(tree)(*PAIR)), dynamic=False)
    return sum(len(each.qubits) == 2 for each in program.to_cirq().all_operations())


def search() -> None:
    rows = []
    for seed in range(5):
        map = weak_noise(2, seed).inverse()
        plain, start = hq.compile(map), time.process_time()
        found = hq.compile(map, search=True)
        seconds = time.process_time() - start
        counts = (
            f"{t.mean_two_qubit_gates:.2f} / {t.worst_two_qubit_gates} / {static_gates(t)}"
            for t in (plain, found)
        )
        rows.append([str(seed), *counts, f"{found.gamma / plain.gamma - 1:.2%}", f"{seconds:.0f}"])
    print_table(["Seed", "Synthesis: mean / worst / static", "Search", "More gamma", "CPU s"], rows)


if __name__ == "__main__":
    {"fit": fit, "one_fit": one_fit, "search": search}[sys.argv[1]](*sys.argv[2:])

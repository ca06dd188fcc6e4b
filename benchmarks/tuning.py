"""Trees tuned on a device that differs from its model, of which `tune` sees only shots.

    python benchmarks/tuning.py [one | spam | faithful | two ...]

The device is the tests' Stranger. A bias is the exact worst over Pauli eigenstates and Pauli
observables of the emitted tree under its noise, with perfect states and a perfect final readout.
"""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

os.environ["OMP_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1]))

import cirq
from common import print_table, weak_noise

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.sampling.tuning.stranger import QuickStranger, faithful

UNDO = catalogue.amplitude_damping(0.05).inverse()
# Each case has its name, its map for a seed, whether it is dynamic, and its shots.
Case = tuple[str, Callable[[int], hq.Map], bool, int]
ONE_QUBIT: list[Case] = [
    ("Inverse of 5 % damping", lambda _: UNDO, True, 2 * 10**6),
    ("The same, static", lambda _: UNDO, False, 2 * 10**6),
    ("Inverse of weak random noise", lambda seed: weak_noise(1, seed).inverse(), True, 2 * 10**6),
    ("Transpose", lambda _: catalogue.transpose(), True, 2 * 10**6),
]
TWO_QUBITS: list[Case] = [
    ("Two damping inverses", lambda _: UNDO.tensor(UNDO), True, 2 * 10**6),
    *(
        ("Inverse of weak random noise", lambda seed: weak_noise(2, seed).inverse(), True, shots)
        for shots in (2 * 10**6, 2 * 10**7)
    ),
]


def table(cases: Sequence[Case], make_device: Callable[[int], QuickStranger], seeds: int) -> None:
    """Medians, with the worst seed in brackets."""
    rows = []
    for name, map_for, dynamic, shots in cases:
        runs = []
        for seed in range(seeds):
            map, device = map_for(seed), make_device(seed)
            tree, qubits = hq.compile(map), cirq.LineQubit.range(len(map.output_dims))
            options = {"qubits": qubits, "shots": shots, "seed": seed, "dynamic": dynamic}
            tuned = hq.tune(tree, device.model, device, **options)
            before, after = (device.bias(t, map, qubits, dynamic=dynamic) for t in (tree, tuned))
            stated = tuned.tuning.uncertainty if tuned.tuning else float("nan")
            runs.append((before, after, before / after, stated, tuned.gamma))
        before, after, fall, stated, gamma = zip(*runs, strict=True)
        covered = sum(a <= s for a, s in zip(after, stated, strict=True))
        biases = f"{median(before):.3f}", f"{median(after):.4f} ({max(after):.4f})"
        falls = f"{median(fall):.1f} ({min(fall):.1f})"
        ends = f"{median(stated):.3f}", f"{covered} of {seeds}", f"{median(gamma):.2f}"
        rows.append([name, f"{shots:,}", *biases, falls, *ends])
    print_table(
        ["Map", "Shots", "Fitted", "Tuned", "Falls", "Uncertainty", "Covers", "Gamma"], rows
    )


PERFECT_ENDS = partial(QuickStranger, flip=0, decay=0)
PARTS = {
    "one": lambda: table(ONE_QUBIT, PERFECT_ENDS, 10),
    "spam": lambda: table(ONE_QUBIT, QuickStranger, 10),
    "faithful": lambda: table(ONE_QUBIT, partial(faithful, kind=QuickStranger), 5),
    "two": lambda: table(TWO_QUBITS, PERFECT_ENDS, 3),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"{part}:")
        PARTS[part]()

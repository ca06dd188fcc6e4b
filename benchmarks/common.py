"""Maps and timing shared by the benchmarks."""

import time
from collections.abc import Callable

import numpy as np

import hptp_qasm as hq


def weak_noise(qubits: int, seed: int = 0) -> hq.Map:
    """0.9 identity + 0.1 random channel of full rank."""
    d = 2**qubits
    gaussian = np.random.default_rng(seed).normal(size=(d**3, d, 2)) @ [1, 1j]
    operators = np.linalg.qr(gaussian)[0].reshape(d * d, d, d)
    return hq.Map.from_kraus([np.sqrt(0.9) * np.eye(d), *np.sqrt(0.1) * operators])


def best_times(work: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The least seconds that each took. They take turns, so that all meet the same machine."""
    best = dict.fromkeys(work, np.inf)
    for _ in range(repeats):
        for name, call in work.items():
            start = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """In Markdown, aligned for a terminal too."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")
    print()

"""The README's picture: a kicked chain on cirq-google's Willow model, against its depth."""

from __future__ import annotations

from pathlib import Path

import cirq
import matplotlib.pyplot as plt
import numpy as np
from circuits import trotter
from mitigation import Case, on_google, true_value

QUBITS = [cirq.GridQubit(6, k) for k in range(4, 8)]
STEPS, LETTERS = range(1, 13), "ZZZZ"


def values(steps: int) -> tuple[float, float, float, float]:
    case = Case("Trotter", trotter(QUBITS, steps), LETTERS)
    plain, plan, sampler = on_google("willow_pink", case, QUBITS)
    found = plan.batch(LETTERS, shots=400_000, max_programs=100, seed=steps).run(sampler)
    return true_value(case, QUBITS), plain, found.value, found.interval()[1] - found.value


def main() -> None:
    true, plain, mitigated, errors = np.transpose([values(steps) for steps in STEPS])
    depths = [2 * steps for steps in STEPS]
    figure, axes = plt.subplots(figsize=(6.4, 2.8), layout="constrained")
    axes.plot(depths, true, color="0.2", linewidth=1, label="true")
    axes.plot(depths, plain, "s", color="tab:orange", markersize=4, label="unmitigated")
    axes.errorbar(
        depths, mitigated, errors, fmt="o", markersize=4, label="mitigated, 95 % interval"
    )
    axes.set(xlabel="layers of CZ gates", ylabel=f"⟨{LETTERS}⟩", xticks=depths)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "depth.png", dpi=120)


if __name__ == "__main__":
    main()

"""The picture in the benchmarks: a kicked chain on the Stranger, against its depth."""

from __future__ import annotations

from pathlib import Path

import cirq
import matplotlib.pyplot as plt
import numpy as np
from circuits import trotter
from fast_samplers import DensitySampler
from simulators import google_device, google_model
from stranger import LINE, PUBLISHED, Stranger

import hptp_qasm as hq

STEPS, LETTERS = range(1, 13), "ZZZZ"


def values(steps: int, learned: hq.Device, sampler: cirq.Sampler) -> tuple[float, ...]:
    circuit = trotter(LINE, steps)
    state = circuit.final_state_vector(qubit_order=LINE, dtype=np.complex128)
    true = np.vdot(state, cirq.unitary(cirq.DensePauliString(LETTERS)) @ state).real
    work = hq.mitigate(circuit, learned).batch(LETTERS, shots=10**6, max_programs=4000, seed=steps)
    found = work.run(sampler)
    return true, found.unmitigated.value, found.value, found.interval()[1] - found.value


def main() -> None:
    sampler = DensitySampler(Stranger(google_model(PUBLISHED, LINE), 0), 0)
    experiment = hq.learn(trotter(LINE, STEPS[-1]), google_device(PUBLISHED), shots=10**6, seed=0)
    learned = experiment.run(sampler)
    true, plain, mitigated, errors = np.transpose([values(k, learned, sampler) for k in STEPS])
    depths = [2 * steps for steps in STEPS]
    figure, axes = plt.subplots(figsize=(6.4, 2.8), layout="constrained")
    axes.plot(depths, true, color="0.2", linewidth=1, label="true")
    axes.plot(depths, plain, "s", color="tab:orange", markersize=4, label="unmitigated")
    axes.errorbar(
        depths,
        mitigated,
        errors,
        fmt="o",
        markersize=4,
        label="learned and mitigated, 95 % interval",
    )
    axes.set(xlabel="layers of CZ gates", ylabel=f"⟨{LETTERS}⟩", xticks=depths)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "depth.png", dpi=120)


if __name__ == "__main__":
    main()

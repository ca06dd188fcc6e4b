"""Gamma, two-qubit gates and compile time, beside the paper's method, Qiskit and Mitiq.

    python benchmarks/cost.py

It needs the `benchmark` extra. Our gate counts are the trees' own, which the tests hold equal to
counts taken from the text.
"""

import os
import resource
from functools import partial

# One core for everyone; this must precede the imports of NumPy and Qiskit.
os.environ["OMP_NUM_THREADS"] = os.environ["RAYON_NUM_THREADS"] = "1"

import cirq
import numpy as np
import peers
from common import best_times, print_table, weak_noise

import hptp_qasm as hq
from hptp_qasm import catalogue

# Random channels for each number of qubits. Each figure's median and worst are taken by itself.
SEEDS = {1: 12, 2: 5, 3: 3}


def text_of(tree: hq.Tree, *, dynamic: bool = True) -> str:
    gate = hq.MapGate(tree).on(*cirq.LineQubit.range(tree.num_qubits))
    return hq.build(cirq.Circuit(gate), dynamic=dynamic).to_qasm()


def our_route(choi: np.ndarray) -> str:
    return text_of(hq.compile(hq.Map.from_choi(choi, convention="cirq")))


def figures_of(noise: hq.Map) -> list[float]:
    """Three gammas; worst and mean gates of three trees; the gates of three static circuits."""
    inverse = noise.inverse()
    ours, paper = hq.compile(inverse), hq.compile(inverse, method="paper")
    route = peers.qiskit_route(inverse.to_choi(convention="cirq"))
    leaves = ours.steps[0].stage.leaves
    packed = [leaf.operator for leaf in leaves.values()]
    dilation = [0 * packed[0]] * 2**ours.depth
    for path, leaf in leaves.items():
        dilation[int(path.ljust(ours.depth, "0"), 2)] = leaf.operator
    return [
        *(ours.gamma, ours.gamma_lower_bound, paper.gamma),
        *(ours.worst_two_qubit_gates, ours.mean_two_qubit_gates),
        *(paper.worst_two_qubit_gates, paper.mean_two_qubit_gates),
        *(route.worst, route.mean),
        text_of(ours, dynamic=False).count("\ncz "),
        *map(peers.isometry_gates, (dilation, packed)),
    ]


def costs() -> None:
    named = {
        "depolarizing 0.1, 2 qubits": (
            catalogue.depolarizing(0.1, 2),
            f"{peers.mitiq_depolarizing(0.1):.5f}",
        ),
        "amplitude damping 0.1": (
            catalogue.amplitude_damping(0.1),
            f"{peers.mitiq_damping(0.1):.5f}",
        ),
        "photon loss 0.2, 8 levels": (catalogue.photon_loss(0.2, 8), "-"),
    }
    rows = [(name, figures_of(noise), one_norm) for name, (noise, one_norm) in named.items()]
    for qubits, seeds in SEEDS.items():
        table = [figures_of(weak_noise(qubits, seed)) for seed in range(seeds)]
        name = f"weak random, {qubits} qubit{'s' * (qubits > 1)}"
        rows.append((f"{name}, median of {seeds}", np.median(table, axis=0), "-"))
        rows.append((f"{name}, worst of {seeds}", np.max(table, axis=0), "-"))

    gammas, gates = [], []
    for name, figures, one_norm in rows:
        gammas.append([name, *(f"{gamma:.5f}" for gamma in figures[:3]), one_norm])
        trees = (f"{worst:g} / {mean:.2f}" for worst, mean in np.reshape(figures[3:9], (3, 2)))
        gates.append([name, *trees, *(f"{count:g}" for count in figures[9:])])
    print("Gamma")
    print_table(["Inverse of", "Ours", "Lower bound", "Paper", "Mitiq's one-norm"], gammas)
    print("Two-qubit gates a shot, worst / mean")
    names = ["Ours", 'method="paper"', "Qiskit route", "Ours, static", "Isometry", "Packed"]
    print_table(["Inverse of", *names], gates)


def times() -> None:
    rows = []
    for qubits, repeats in ((2, 30), (3, 8), (4, 3)):
        choi = weak_noise(qubits).inverse().to_choi(convention="cirq")
        work = {"ours": partial(our_route, choi), "Qiskit": partial(peers.qiskit_route, choi)}
        lines = our_route(choi).count("\n")
        if qubits == 4:  # Taken before the peer adds its own.
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        best = best_times(work, repeats)
        ours, theirs = best["ours"], best["Qiskit"]
        figures = f"{ours * 1e3:.0f}", f"{theirs * 1e3:.0f}", f"{ours / theirs:.2f}"
        rows.append([str(qubits), *figures, f"{lines:,}", f"{ours / lines * 1e6:.0f}"])
    print("From a full-rank Choi matrix to text")
    print_table(["Qubits", "Ours, ms", "Qiskit route, ms", "Ratio", "Lines", "us a line"], rows)
    print(f"Peak memory of this process after our four-qubit map: {megabytes:.0f} MB")


if __name__ == "__main__":
    costs()
    times()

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


def text_of(tree: hq.Tree, *, dynamic: bool = True) -> str:
    gate = hq.MapGate(tree).on(*cirq.LineQubit.range(tree.num_qubits))
    return hq.build(cirq.Circuit(gate), dynamic=dynamic).to_qasm()


def our_route(choi: np.ndarray) -> str:
    return text_of(hq.compile(hq.Map.from_choi(choi, convention="cirq")))


def costs() -> None:
    cases = {
        "depolarizing 0.1, 2 qubits": (
            catalogue.depolarizing(0.1, 2),
            peers.mitiq_depolarizing(0.1),
        ),
        "amplitude damping 0.1": (catalogue.amplitude_damping(0.1), peers.mitiq_damping(0.1)),
        "weak random, 1 qubit": (weak_noise(1), None),
        "weak random, 2 qubits": (weak_noise(2), None),
        "weak random, 3 qubits": (weak_noise(3), None),
        "photon loss 0.2, 8 levels": (catalogue.photon_loss(0.2, 8), None),
    }
    gammas, gates = [], []
    for name, (noise, one_norm) in cases.items():
        inverse = noise.inverse()
        ours, paper = hq.compile(inverse), hq.compile(inverse, method="paper")
        route = peers.qiskit_route(inverse.to_choi(convention="cirq"))
        figures = (ours.gamma, ours.gamma_lower_bound, paper.gamma, one_norm)
        gammas.append([name, *("-" if x is None else f"{x:.5f}" for x in figures)])
        leaves = ours.steps[0].stage.leaves
        packed = [leaf.operator for leaf in leaves.values()]
        dilation = [0 * packed[0]] * 2**ours.depth
        for path, leaf in leaves.items():
            dilation[int(path.ljust(ours.depth, "0"), 2)] = leaf.operator
        gates.append(
            [
                name,
                *(
                    f"{t.worst_two_qubit_gates} / {t.mean_two_qubit_gates:.2f}"
                    for t in (ours, paper)
                ),
                f"{route.worst} / {route.mean:.1f}",
                str(text_of(ours, dynamic=False).count("\ncz ")),
                *(str(peers.isometry_gates(each)) for each in (dilation, packed)),
            ]
        )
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

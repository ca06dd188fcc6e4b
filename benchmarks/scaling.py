"""Time from a layer of maps to OpenQASM text, at two sizes ten times apart.

python benchmarks/scaling.py
"""

import os
from functools import partial

os.environ["OMP_NUM_THREADS"] = "1"

import cirq
import numpy as np
from common import best_times, print_table

import hptp_qasm as hq
from hptp_qasm import catalogue


def relaxation_layer(size: int) -> str:
    """Every qubit has times of its own, so no tree is shared."""
    qubits = cirq.LineQubit.range(size)
    times = np.random.default_rng(0).uniform(200, 300, (size, 2))
    trees = [hq.compile(catalogue.thermal_relaxation(t1, t2, 0.5).inverse()) for t1, t2 in times]
    circuit = cirq.Circuit(hq.MapGate(t).on(q) for t, q in zip(trees, qubits, strict=True))
    return hq.build(circuit, cirq.Z(qubits[0])).to_qasm()


def lindblad_layer(size: int) -> str:
    """Three generators on each qubit and nine on each pair of neighbours."""
    generators = [(p, [k]) for k in range(size) for p in "XYZ"]
    generators += [(p + r, [k, k + 1]) for k in range(size - 1) for p in "XYZ" for r in "XYZ"]
    rates = np.random.default_rng(0).uniform(0, 4e-4, len(generators))
    tree = hq.compile(catalogue.pauli_lindblad(generators, rates, size).inverse())
    qubits = cirq.LineQubit.range(size)
    return hq.build(cirq.Circuit(hq.MapGate(tree).on(*qubits)), cirq.Z(qubits[0])).to_qasm()


if __name__ == "__main__":
    rows = []
    layers = {"thermal relaxation": relaxation_layer, "Pauli-Lindblad": lindblad_layer}
    for name, layer in layers.items():
        small, large = best_times({str(n): partial(layer, n) for n in (100, 1000)}, 2).values()
        rows.append([name, f"{small:.2f}", f"{large:.1f}", f"{large / small:.1f}"])
    print_table(["Inverse of", "100 qubits, s", "1000 qubits, s", "Ratio"], rows)

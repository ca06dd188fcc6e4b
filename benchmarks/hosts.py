"""Time reading users' OpenQASM beside qiskit.qasm2.loads: python benchmarks/hosts.py

Ours is all of `splice`: reading, placing the map and making the program. Qiskit reads the same
circuit as OpenQASM 2. Then come the seconds that refusing a program past the limit takes.
"""

import time
from functools import partial

import numpy as np
from common import print_table
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.library import U3Gate

import hptp_qasm as hq
from hptp_qasm.interop.native import native_circuit

TARGET_RATIO = 20
TOO_LARGE = {
    "nested loops": "for int i in [0:1999] { for int j in [0:1999] { rx(0.1 * i + j) $0; } }",
    "a triangle of loops": "for int i in [0:1999] { for int j in [i:1999] { rx(i + j) $0; } }",
    "a loop with a condition": "for int i in [0:999999] { if (i % 2 == 0) x $0; }",
    "a condition that must be worked out": "for int i in [0:449999] { if (i % 2 == 0) x $0; }",
    "definitions that double": "gate g0(a) b { rx(a) b; }"
    + "".join(f"gate g{k + 1}(a) b {{ g{k}(a / 2) b; g{k}(a / 3) b; }}" for k in range(30))
    + "g30(1) $0;",
}


def circuit_of(qubits, layers, seed, only_angles):
    """Random rotations and CZ bricks. With ``only_angles``, no two rotations are the same text."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for layer in range(layers):
        for qubit in range(qubits):
            if only_angles:
                circuit.append(U3Gate(*rng.uniform(-3, 3, 3)), [qubit])
            else:
                circuit.rz(rng.uniform(-3, 3), qubit)
                circuit.h(qubit)
        for qubit in range(layer % 2, qubits - 1, 2):
            circuit.cz(qubit, qubit + 1)
    circuit.measure_all()
    return transpile(circuit, initial_layout=range(qubits), optimization_level=0)


def refused(text, tree):
    try:
        hq.splice(text, tree)
    except hq.HptpError as error:
        if "limit" in str(error):
            return
    raise SystemExit(f"not refused for its size: {text:.60}")


def seconds(call, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def ratios(circuit, tree):
    old, new = qasm2.dumps(circuit), qasm3.dumps(circuit)
    loads = partial(qasm2.loads, old)  # It is fastest with no custom instructions.
    ours = [partial(hq.splice, old, tree), partial(hq.splice, new, tree)]
    ours += [partial(native_circuit, new), partial(native_circuit, circuit)]
    return np.array([seconds(call) for call in ours]) / seconds(loads)


def main():
    tree = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    rows = []
    for qubits, layers, only_angles in ((5, 250, False), (100, 120, False), (100, 120, True)):
        circuits = [circuit_of(qubits, layers, seed, only_angles) for seed in range(3)]
        found = np.array([ratios(circuit, tree) for circuit in circuits])
        gates = "u3, cz" if only_angles else "rz, h, cz"
        name = f"{qubits} qubits, {circuits[0].size():,} gates ({gates})"
        rows.append([name, *(f"{np.median(each):.1f} / {each.max():.1f}" for each in found.T)])
    print(f"Times qiskit.qasm2.loads, median / worst of 3 seeds; the target is {TARGET_RATIO}.")
    kinds = ["splice, OpenQASM 2", "splice, OpenQASM 3", "for mitigate, text", "QuantumCircuit"]
    print_table(["Circuit", *kinds], rows)
    refusals = {name: partial(refused, text, tree) for name, text in TOO_LARGE.items()}
    rows = [[name, f"{seconds(call, 1):.2f}"] for name, call in refusals.items()]
    print_table(["Past the limit", "Seconds to refuse"], rows)


if __name__ == "__main__":
    main()

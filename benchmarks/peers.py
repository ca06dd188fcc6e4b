"""The same maps through other tools: Qiskit's general synthesis and Mitiq's representations."""

from dataclasses import dataclass

import cirq
import numpy as np
import qiskit
import qiskit.qasm3
from qiskit.circuit.library import Isometry
from qiskit.synthesis import qs_decomposition


@dataclass
class Route:
    text: str
    worst: int
    mean: float


def paper_instrument(choi: np.ndarray) -> list[np.ndarray]:
    """The paper's operators, completion included, from a Choi matrix in Cirq's convention."""
    d = round(np.sqrt(len(choi)))
    values, vectors = np.linalg.eigh(choi)
    kept = np.abs(values) > 1e-12 * np.abs(values).max()
    operators = (vectors[:, kept] * np.sqrt(np.abs(values[kept]))).T.reshape(-1, d, d)[::-1]
    total, basis = np.linalg.eigh(np.einsum("kij,kil->jl", operators.conj(), operators))
    missing = 1 - total / total[-1]
    completion = [(basis * np.sqrt(missing)) @ basis.conj().T] if missing[0] > 1e-10 else []
    return [*operators / np.sqrt(total[-1]), *completion]


def qiskit_route(choi: np.ndarray) -> Route:
    """The paper's balanced tree with each node as one unitary through `qs_decomposition`."""
    operators = paper_instrument(choi)
    d = len(operators[0])
    nodes: dict[str, qiskit.QuantumCircuit] = {}
    probabilities: dict[str, float] = {}

    def factor(group: list[np.ndarray], path: str) -> np.ndarray:
        if len(group) == 1:
            probabilities[path] = np.linalg.norm(group[0]) ** 2 / d
            return group[0]
        half = len(group) // 2
        stack = np.vstack([factor(group[:half], path + "0"), factor(group[half:], path + "1")])
        unitary, triangle = np.linalg.qr(stack, mode="complete")
        if not path:  # What is left at the root is a diagonal of signs.
            unitary[:, :d] *= np.sign(triangle.diagonal().real)
        nodes[path] = qs_decomposition(unitary)
        return triangle[:d]

    factor(operators, "")
    depth = max(map(len, probabilities))
    circuit = qiskit.QuantumCircuit(d.bit_length(), depth)

    def add(path: str, level: int) -> None:
        if len(path) == level:
            circuit.compose(nodes[path], circuit.qubits, inplace=True)
            return
        for bit in (0, 1):
            if any(len(p) == level and p.startswith(f"{path}{bit}") for p in nodes):
                with circuit.if_test((circuit.clbits[len(path)], bit)):
                    add(f"{path}{bit}", level)

    for level in range(depth):
        if level:
            circuit.reset(circuit.num_qubits - 1)
        add("", level)
        circuit.measure(circuit.num_qubits - 1, level)
    counts = {path: node.num_nonlocal_gates() for path, node in nodes.items()}
    costs = {leaf: sum(counts[leaf[:k]] for k in range(len(leaf))) for leaf in probabilities}
    mean = sum(probabilities[leaf] * cost for leaf, cost in costs.items())
    return Route(qiskit.qasm3.dumps(circuit), max(costs.values()), mean)


def isometry_gates(operators: list[np.ndarray]) -> int:
    """The two-qubit gates of Qiskit's `Isometry`, with operator k where the ancillas hold k."""
    dilation = np.vstack(operators)
    qubits = (len(dilation) - 1).bit_length()
    circuit = qiskit.QuantumCircuit(qubits)
    padded = np.pad(dilation, ((0, 2**qubits - len(dilation)), (0, 0)))
    circuit.append(Isometry(padded, 0, 0), circuit.qubits)
    options = {"basis_gates": ["u", "cx"], "optimization_level": 3, "seed_transpiler": 0}
    return qiskit.transpile(circuit, **options).num_nonlocal_gates()


def mitiq_depolarizing(p: float) -> float:
    from mitiq.pec import represent_operation_with_global_depolarizing_noise as represent

    # Mitiq's noise level is the chance of a Pauli other than the identity.
    return represent(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), p * 15 / 16).norm


def mitiq_damping(p: float) -> float:
    from mitiq.pec.representations import damping

    gate = cirq.Circuit(cirq.X(cirq.LineQubit(0)))
    return damping._represent_operation_with_amplitude_damping_noise(gate, p).norm

"""Executes emitted programs branch by branch. It shares no code with the compiler.

Maps are row-stacked superoperators, qubit 0 leftmost: K rho K† is ``np.kron(K, K.conj())``.
"""

from tests.oracle.cirq_circuit import map_of_cirq
from tests.oracle.qasm import expectation_of_qasm, gate_counts, map_of_qasm, outcomes_of_qasm

__all__ = ["expectation_of_qasm", "gate_counts", "map_of_cirq", "map_of_qasm", "outcomes_of_qasm"]

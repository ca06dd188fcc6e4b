"""Matrices as one- and two-qubit gates, checked against the matrix."""

from hptp_qasm.compiler.synthesis.merge import with_cx
from hptp_qasm.compiler.synthesis.unitary import unitary_gates

__all__ = ["unitary_gates", "with_cx"]

"""Synthesis: unitaries and trees as one- and two-qubit gates, each checked against its matrix.

`dynamic.py` and `static.py` do a whole tree, and `unitary.py` one unitary. In this package a
``care`` array marks the entries of a table that matter; the others may come out as anything.
"""

from hptp_qasm.compiler.synthesis.merge import with_cx
from hptp_qasm.compiler.synthesis.unitary import unitary_gates

__all__ = ["unitary_gates", "with_cx"]

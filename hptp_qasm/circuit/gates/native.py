"""The earlier address of `Operation` and `NATIVE`."""

from hptp_qasm.circuit.gates.operation import Angle, Operation, PhysicalQubit, Symbol
from hptp_qasm.circuit.gates.table import NATIVE

__all__ = ["NATIVE", "Angle", "Operation", "PhysicalQubit", "Symbol"]

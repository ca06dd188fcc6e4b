"""Each library's way of writing a map as a matrix."""

from hptp_qasm.maps.conventions.matrices import read_matrix, write_matrix
from hptp_qasm.maps.conventions.table import CONVENTIONS

__all__ = ["CONVENTIONS", "read_matrix", "write_matrix"]

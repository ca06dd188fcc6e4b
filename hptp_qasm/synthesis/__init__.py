"""Matrices as one- and two-qubit gates, checked against the matrix."""

"""Qiskit's back ends and noise models, and IBM's calibrations and learned noise."""

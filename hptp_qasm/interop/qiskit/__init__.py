"""Qiskit's circuits, observables and samplers."""

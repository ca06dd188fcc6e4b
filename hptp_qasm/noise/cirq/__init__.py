"""Cirq's noise models."""

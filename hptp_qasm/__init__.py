"""Compile Hermitian-preserving maps to dynamic circuits in Cirq and OpenQASM 3."""

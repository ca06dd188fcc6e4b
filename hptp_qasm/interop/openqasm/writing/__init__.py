"""A listing as a Cirq circuit or as OpenQASM text."""

"""The hptp-qasm command."""

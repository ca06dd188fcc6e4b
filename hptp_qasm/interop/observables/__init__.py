"""Any toolchain's observable, placed on a circuit's qubits by one rule. Start at `reading.py`."""

"""All that we know of Cirq. `reader.py` makes the IR of a circuit, and `writer.py` the reverse."""

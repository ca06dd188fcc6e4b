"""A folder for each toolchain, with its circuits in and out, its observables and its samplers.

The files beside the folders choose the toolchain, or hold what several toolchains share:

- `reading.py` makes the IR of a circuit for `build`, `native.py` for `mitigate`, and `writing.py`
  gives a circuit back with its maps. `appending.py` adds a map to a user's circuit.
- `samplers.py` finds how to send circuits to a sampler, and `jobs.py` says what that must offer.
- `observables` reads any toolchain's observable, and places it on a circuit's qubits.
"""

"""Devices and their noise.

Start at `model`, which has the questions that all noise answers, and `device`, its public face.
Each source of noise is a model in a file of its own:

- `uniform`: a few typed values.
- `calibration`: Qiskit's view of a device, which the folder `qiskit` fills from a back end, an Aer
  model or a snapshot.
- `cirq.model`: a live Cirq model. `moment_table` is the form in which a file holds one.
- `layered` and `learned_model`: what `learn` finds. `qiskit.matching` is for IBM's learners.
- `cirq.noise_dict`: a dict of channels.

`given` picks among them for `mitigate`, and `saved` and `loading` write and read a device's file.
Noise itself is a transfer matrix (`channel`) or a list of Pauli generators (`lindblad`).
"""

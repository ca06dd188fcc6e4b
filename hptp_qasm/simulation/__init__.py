"""Run programs on a Cirq sampler."""

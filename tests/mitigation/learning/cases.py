"""Circuits and devices with known Pauli noise, which Stim runs."""

import numpy as np
from qiskit import QuantumCircuit

import hptp_qasm as hq
from benchmarks.circuits import bricks, clifford_echo
from benchmarks.fast_samplers import StimSampler, random_pauli_noise

LINE = [bricks(range(4), parity) for parity in (0, 1)]


def couplers_of(layers):
    return [pair for layer in layers for pair in layer]


def on_stim(layers=LINE, seed=0, gate="cz", depth=4):
    """An echo, after which every Z gives 1, and its noise."""
    return clifford_echo(layers, depth, seed, gate), random_pauli_noise(couplers_of(layers), seed)


def learned_on(circuit, noise, seed=0, shots=200_000, device=None, rows=8):
    work = hq.learn(circuit, device, shots=shots, max_programs=rows, seed=seed)
    return work.run(StimSampler(noise, seed))


def one_gate(width=2):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    circuit.cz(0, 1)
    return circuit


def results_of(work, noise, seed=0):
    """For each row, its bits by register."""
    sampler = StimSampler(noise, seed)
    sweeps = (sampler.sample(s.program.to_qiskit(), s.values, s.shots) for s in work.sweeps)
    return [{"result": bits} for rows in sweeps for bits in rows]


def with_generator(noise, letters, qubits, rate):
    """The same noise, with one more generator after every layer."""
    return noise._replace(layers=lambda gates: [*noise.layers(gates), (letters, qubits, rate)])


def with_misreads(noise, qubit, chances):
    misreads = np.array(noise.misreads)
    misreads[qubit] = chances
    return noise._replace(misreads=misreads)

"""Maps and circuits that several of these tests use."""

import cirq
import numpy as np

import hptp_qasm as hq

a, b = cirq.LineQubit.range(2)


def random_channel(dimension, seed, strength=0.2, rank=3):
    isometry = cirq.testing.random_unitary(rank * dimension, random_state=seed)[:, :dimension]
    operators = np.sqrt(strength) * isometry.reshape(rank, dimension, dimension)
    return [np.sqrt(1 - strength) * np.eye(dimension), *operators]


def undone(channel, *qubits, method="optimal"):
    """A channel followed by its inverse."""
    tree = hq.compile(hq.Map.from_cirq(channel).inverse(), method=method)
    return [channel.on(*qubits), hq.MapGate(tree).on(*qubits)]


def damped(p=0.2, times=1):
    """Ideally, Z has the value -1 at its end."""
    return cirq.Circuit(cirq.X(a), undone(cirq.amplitude_damp(p), a) * times)


def two_maps():
    """Ideally, the state is cos(0.4)|00> + sin(0.4)|11>."""
    return cirq.Circuit(
        cirq.ry(0.8)(a),
        undone(cirq.amplitude_damp(0.15), a),
        cirq.CNOT(a, b),
        undone(cirq.KrausChannel(random_channel(2, seed=3, strength=0.1)), b),
    )

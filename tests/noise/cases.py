"""Vendors' models, loaded once, and circuits to run on them."""

from functools import cache

import cirq
import cirq_google
import numpy as np
from qiskit_ibm_runtime import fake_provider

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation


@cache
def google(name):
    properties = cirq_google.engine.load_device_noise_properties(name)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    return model, cirq_google.engine.create_device_from_processor_id(name)


@cache
def fake(name):
    return getattr(fake_provider, f"Fake{name}")()


@cache
def ibm(name):
    return hq.Device.from_qiskit(fake(name))


def cirq_circuit(qids, gate, seed=0):
    """Three qubits in a line, with idle ones, a virtual Z, a wait, an empty moment and a reset."""
    rng = np.random.default_rng(seed)

    def rotation(qid):
        x, z, a = rng.uniform(0, 1, 3)
        return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a).on(qid)

    a, b, c = qids
    return cirq.Circuit.from_moments(
        map(rotation, qids),
        gate(a, b),
        [rotation(a), cirq.Z(b) ** 0.3],
        [],
        [gate(c, b), rotation(a)],
        cirq.wait(b, nanos=300),
        [cirq.reset(a), cirq.Y(c) ** 0.2],
        map(rotation, qids),
        [cirq.measure(qid, key=str(qid)) for qid in qids],
    )


def ibm_moments(device, qubits, seed=0):
    rng = np.random.default_rng(seed)

    def rotations():
        yield [Operation("sx", (qubit,)) for qubit in qubits]
        yield [Operation("rz", (qubit,), (rng.uniform(0, 6),)) for qubit in qubits]
        yield [Operation("sx", (qubit,)) for qubit in qubits]

    a, b, c = qubits
    return [
        *rotations(),
        [device.two_qubit_gates(a, b)[0], Operation("delay", (c,), (4e-6,))],
        *rotations(),
        [device.two_qubit_gates(c, b)[0], Operation("reset", (a,))],
        [Operation("x", (a,)), Operation("id", (b,))],
    ]

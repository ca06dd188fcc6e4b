"""A device of typed values, and a program with a device's noise in it."""

import dataclasses

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.circuit.gates.operation import Operation
from tests.noise.cases import ibm
from tests.noise.test_cirq_models import MODELS

a, b = cirq.LineQubit.range(2)


def mean_parity(circuit, key):
    outcomes = hq.BranchSampler().probabilities(circuit)
    return outcomes.probabilities @ (1 - 2.0 * (outcomes.records[key].sum(axis=(1, 2)) % 2))


def test_typed_values_answer_for_any_qubits():
    device = hq.Device(t1=10, t2=4, reset_time=2, misread=0.03, two_qubit_error=0.1)
    moment = [
        Operation("cz", (0, "far")),
        Operation("rz", (1,), (0.1,)),
        Operation("delay", (2,), (1,)),
    ]
    ((before, (gate, wait)),) = device.noise_in([moment], [0, 1, 2, "far"])
    assert (before, gate.qubits) == ((), (0, "far"))
    assert gate.transfer == pytest.approx(np.diag([1] + [0.9] * 15))
    assert np.diag(wait.transfer) == pytest.approx(np.exp([0, -1 / 4, -1 / 4, -1 / 10]))
    assert wait.transfer[3, 0] == pytest.approx(1 - np.exp(-1 / 10))
    assert (device.qubits, device.neighbours(0), device.misreads(7)) == (None, None, (0.03, 0.03))
    assert device.two_qubit_gates(3, 1) == [Operation("cz", (3, 1))]
    assert device.duration(Operation("reset", (0,))) == 2
    assert device.scaled(2) == hq.Device(
        t1=5, t2=2, reset_time=2, misread=0.06, two_qubit_error=0.2
    )


def test_replacing_a_value_gives_a_device_of_values():
    device = dataclasses.replace(ibm("ManilaV2"), misread=0.25)
    assert (device.qubits, device.misreads(0), device.t1) == (
        None,
        (0.25, 0.25),
        ibm("ManilaV2").t1,
    )
    assert hq.Device(**dataclasses.asdict(device)) == device


def test_resets_that_happen_together_are_charged_once():
    coin = hq.MapGate(hq.compile(catalogue.dephasing(0.3)))
    circuit = cirq.Circuit(cirq.X(a), [coin.on_each(a, b)] * 2, cirq.measure(a, key="m"))
    program = hq.build(circuit, ancillas=cirq.LineQubit.range(2, 4))
    assert sum(op.gate == cirq.ResetChannel() for op in program.to_cirq().all_operations()) == 2
    noisy = hq.Device(t1=10, reset_time=1).noisy_circuit(program)
    assert mean_parity(noisy, "m") == pytest.approx(1 - 2 * np.exp(-1 / 10))


def test_the_readout_s_rotation_is_perfect():
    program = hq.build(cirq.Circuit(cirq.H(a), cirq.H(b), cirq.S(b)), "XY")
    noisy = hq.Device(one_qubit_error=0.2).noisy_circuit(program)
    assert mean_parity(noisy, "result") == pytest.approx(1)


@pytest.mark.parametrize("name", ["channel", "readout", "confusion"])
def test_a_cirq_model_s_noisy_circuit_is_with_noise(name):
    undo = hq.MapGate(hq.compile(catalogue.amplitude_damping(0.2).inverse()))
    program = hq.build(cirq.Circuit(cirq.X(a) ** 0.7, undo(a)), "X")
    wanted = mean_parity(program.to_cirq().with_noise(MODELS[name]), "result")
    found = mean_parity(hq.Device.from_cirq(MODELS[name]).noisy_circuit(program), "result")
    assert found == pytest.approx(wanted, abs=1e-9)
    assert found != pytest.approx(mean_parity(program.to_cirq(), "result"), abs=1e-3)

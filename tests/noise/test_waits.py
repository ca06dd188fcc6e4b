"""A simulated program waits as long as the simulating device takes."""

import math
from dataclasses import replace

import cirq
import pytest
from qiskit import QuantumCircuit

import hptp_qasm as hq


def value(program, device):
    outcomes = hq.BranchSampler().probabilities(device.noisy_circuit(program))
    return program.decode(outcomes, shots=10**6).value


@pytest.mark.parametrize("planned", [0.0, 2e-6])
def test_a_fitted_tree_s_data_relax_for_the_longer_measurement(planned):
    """Dephasing commutes with this tree, so each further wait only shrinks X."""
    qubit, device = cirq.LineQubit(0), hq.Device(t2=1e-4, measurement_time=planned)
    undo = hq.MapGate(hq.compile(hq.catalogue.dephasing(0.1).inverse()))
    program = hq.build(cirq.Circuit(cirq.H(qubit), undo(qubit)), "X", device=device)
    [tree] = program.manifest.maps
    fitted = value(program, device)
    assert fitted == pytest.approx(
        value(hq.build(cirq.Circuit(cirq.H(qubit), undo(qubit)), "X"), hq.Device())
    )
    slower = replace(device, measurement_time=planned + 3e-5)
    assert value(program, slower) == pytest.approx(fitted * math.exp(-0.3 * tree.depth), abs=1e-3)
    assert value(program, replace(device, measurement_time=0.0)) == pytest.approx(fitted)


@pytest.mark.parametrize("planned", [0.0, 2e-6])
def test_a_row_s_idle_qubit_does_too(planned):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.barrier()
    circuit.measure(1, 0)
    circuit.x(1)
    device = hq.Device(t2=1e-4, measurement_time=planned, one_qubit_error=1e-4)
    row = hq.mitigate(circuit, device).batch("XI", shots=1000, seed=1).programs[0]
    slower = replace(device, measurement_time=planned + 3e-5)
    assert value(row, slower) == pytest.approx(value(row, device) * math.exp(-0.3))

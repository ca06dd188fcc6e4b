"""Fits to IQM's gates, to the compiled tree's own pattern, and what a fit says of its limits."""

import math

import cirq
import numpy as np
import pytest
from qiskit.circuit.library import RXGate
from qiskit_aer import noise as aer

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.compiler.fitting.cases import DAMPING, EXACT, LINE, TYPED, UNDO, WAYS, google
from tests.compiler.fitting.judges import KINGSTON, MANY, aer_model_of, values_of, worst_bias
from tests.noise.test_targets import iqm_target

a, b = LINE[:2]


def iqm():
    """The error after each pulse does not commute with Z, so it matters where the pulses stand."""
    model = aer.NoiseModel(basis_gates=["r", "cz"])
    tilt = aer.coherent_unitary_error(RXGate(0.02).to_matrix())
    model.add_all_qubit_quantum_error(tilt.compose(aer.amplitude_damping_error(0.002)), "r")
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.005, 2), "cz")
    return hq.Device.from_qiskit(iqm_target(calibrated=False), model), model


def test_a_program_for_r_and_cz_has_only_those_and_is_true():
    device, model = iqm()
    assert worst_bias(DAMPING.inverse(), [a], device, model, strings="Z")[0] < EXACT
    program = hq.build(cirq.Circuit(cirq.H(a), cirq.T(a), UNDO(a)), "Z", device=device)
    assert set(program.to_qiskit().count_ops()) <= {"r", "cz", "measure", "barrier"}


def test_a_forecast_for_r_and_cz():
    ways = hq.forecast(DAMPING, hq.Device.from_qiskit(iqm_target())).ways
    assert ways["static-fitted"].bias < EXACT < 0.005 < ways["static"].bias


@pytest.mark.parametrize("dynamic", [True, False])
def test_on_a_perfect_device_a_fit_has_no_more_gates_than_the_compiled_tree(dynamic):
    loss = catalogue.photon_loss(0.2, 4).inverse()
    circuit = cirq.Circuit(cirq.X(a), cirq.X(b), hq.MapGate(hq.compile(loss))(a, b))
    plain, fitted = (
        hq.build(circuit, "ZI", dynamic=dynamic, device=device) for device in (None, hq.Device())
    )
    found, wanted = (
        each.decode(hq.BranchSampler().probabilities(each.to_cirq()), shots=MANY).value
        for each in (fitted, plain)
    )
    assert (found, fitted.gamma) == pytest.approx((wanted, plain.gamma), abs=EXACT)
    assert most_gates(fitted) <= most_gates(plain)


def most_gates(program):
    """The two-qubit gates of the costliest shot that can happen."""
    circuit = program.to_cirq()
    records, counts = hq.BranchSampler().probabilities(circuit).records, []
    for row in range(len(records["result"])):
        store = cirq.ClassicalDataDictionaryStore()
        for key, bits in records.items():
            qubits = cirq.LineQubit.range(bits.shape[2])
            store.record_measurement(cirq.MeasurementKey(key), bits[row, 0].tolist(), qubits)
        gates = (e for e in circuit.all_operations() if len(e.qubits) == 2)
        counts.append(sum(all(c.resolve(store) for c in e.classical_controls) for e in gates))
    return max(counts)


@pytest.mark.filterwarnings("ignore:.*mean weight")
@pytest.mark.parametrize("way", WAYS)
def test_drift_bounds_a_tenth_more_or_less_of_all_noise(way):
    work = hq.batch(cirq.Circuit(UNDO(a)), "3*X", shots=MANY, device=KINGSTON, **WAYS[way])
    plus = np.full((2, 2), 0.5)
    exact = values_of(work, TYPED[1], [a])(plus)
    models = (aer_model_of(KINGSTON.scaled(factor)) for factor in (0.9, 1.1))
    moved = max(abs(values_of(work, model, [a])(plus) - exact) for model in models)
    assert 0.003 < moved <= work.drift < 10 * moved


def test_drift_under_a_cirq_model_is_not_zero():
    device, qubit = google("willow_pink")[0], cirq.GridQubit(6, 4)
    assert 0.001 < hq.batch(cirq.Circuit(UNDO(qubit)), "Z", shots=100, device=device).drift < 0.1


def untimed_device():
    """Waiting is noisy, and nothing says how long a measurement takes."""
    return hq.Device.from_qiskit(None, aer_model_of(KINGSTON))


def test_a_wait_of_unknown_length_is_a_bias_of_unknown_size():
    with pytest.warns(hq.HptpWarning, match="does not say how long"):
        program = hq.build(cirq.Circuit(UNDO(a)), "Z", device=untimed_device())
    assert program.bias_bound == math.inf

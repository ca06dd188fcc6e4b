"""A forecast's fitted ways, its drifted rates, and plain ways in a device's own gates."""

from dataclasses import replace

import cirq
import cirq_google
import pytest

import hptp_qasm as hq
from hptp_qasm.compiler.fitting.transpiling import transpile
from tests.compiler.fitting.cases import DAMPING, EXACT, LINE, UNDO, WAYS, google, ibm
from tests.compiler.fitting.judges import KINGSTON, aer_model_of, worst_bias
from tests.noise import cases as vendors

DATA, BESIDE, ABOVE = cirq.GridQubit(6, 5), cirq.GridQubit(6, 6), cirq.GridQubit(5, 5)


def test_the_fitted_ways_are_those_of_a_batch():
    found = hq.forecast(DAMPING, KINGSTON)
    for name, options in WAYS.items():
        way = found.ways[f"{name}-fitted"]
        work = hq.batch(cirq.Circuit(UNDO(LINE[0])), "Z", shots=1000, device=KINGSTON, **options)
        assert (way.gamma, way.bias < EXACT) == (work.gamma, True)
        assert 1e-5 < way.drifted_bias < found.ways[name].bias
    assert hq.forecast(DAMPING, KINGSTON, precision=0.001).recommended == "classical-static-fitted"


@pytest.mark.filterwarnings("ignore:.*mean weight")
def test_the_drifted_bias_is_what_aer_gives_with_other_rates():
    """With no misreads, and only the Z that needs no gate, the final readout stays perfect."""
    device, biases = replace(KINGSTON, misread=0, one_qubit_error=0), []
    for factor in (0.9, 1.1):
        times = {"t1": device.t1 / factor, "t2": device.t2 / factor}
        model = aer_model_of(replace(device, **times, two_qubit_error=0.0024 * factor))
        biases.append(worst_bias(DAMPING.inverse(), LINE[:1], device, model, noise=DAMPING)[0])
    found = hq.forecast(DAMPING, device).ways["dynamic-fitted"].drifted_bias
    assert found == pytest.approx(max(biases), rel=1e-6)


def test_a_calibration_is_judged_on_the_named_qubits_or_on_typical_ones():
    device = vendors.ibm("ManilaV2")
    edge, middle, typical = (
        hq.forecast(DAMPING, device, qubits=qubits, fitted=False) for qubits in ([0], [2], None)
    )
    assert [each.qubits for each in (edge, middle, typical)] == [(0,), (2,), ()]
    assert len({round(each.ways["dynamic"].bias, 3) for each in (edge, middle, typical)}) == 3
    assert str(edge).startswith("on qubit 0")


def test_a_plain_static_tree_is_routed_and_still_runs_its_map():
    program = hq.build(cirq.Circuit(UNDO(LINE[0])), dynamic=False)
    device = ibm("ManilaV2")[0]
    found = hq.forecast(DAMPING, device.scaled(0), qubits=[0], fitted=False)
    assert max(way.bias for name, way in found.ways.items() if name != "none") < EXACT
    circuit = hq.Program(transpile(program._ir, [0, 1, 2], device)).to_qiskit()
    pairs = {
        tuple(circuit.find_bit(q).index for q in op.qubits) for op in circuit if op.name == "cx"
    }
    assert pairs <= {(0, 1), (1, 0), (1, 2), (2, 1)}
    assert circuit.count_ops()["cx"] > program.to_qiskit().count_ops()["cz"]


def test_google_s_device_has_only_static_ways():
    found = hq.forecast(DAMPING, google("willow_pink")[0], qubits=[cirq.GridQubit(6, 4)])
    assert set(found.left_out.values()) == {"the device has no feed-forward"}
    assert (found.ways["dynamic"].bias, "dynamic-fitted" in found.ways) == (None, False)
    assert found.ways["static-fitted"].bias < EXACT < 0.01 < found.ways["static"].bias


@pytest.mark.parametrize("wrap", [lambda model: model, hq.Device.from_cirq], ids=["bare", "device"])
@pytest.mark.parametrize("width", [1, 2])
def test_google_s_model_charges_every_gate_under_a_condition_too(wrap, width):
    real = cirq_google.engine.load_device_noise_properties("willow_pink")
    ours = {DATA, BESIDE, ABOVE}
    errors = {
        key: 0.015
        * (len(key.qubits) == width and key.gate_type in (cirq.PhasedXZGate, cirq.CZPowGate))
        for key in real.gate_pauli_errors
        if ours >= {*key.qubits}
    }
    endless = dict.fromkeys(ours, 1e16)
    only = {"t1_ns": endless, "tphi_ns": endless, "readout_errors": {}, "fsim_errors": {}}
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(
        replace(real, gate_pauli_errors=errors, **only)
    )
    found = hq.forecast(DAMPING, wrap(model), qubits=[DATA], ancillas=[BESIDE], fitted=False)
    if width == 2:
        typed = hq.forecast(DAMPING, hq.Device(two_qubit_error=0.016), fitted=False)
        assert found.ways["dynamic"].bias == pytest.approx(typed.ways["dynamic"].bias, rel=1e-6)
    else:
        assert min(found.ways[way].bias for way in ("dynamic", "classical")) > 0.01

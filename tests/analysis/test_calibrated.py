"""A forecast under Google's model charges every gate that would run."""

from dataclasses import replace
from functools import cache

import cirq
import cirq_google
import pytest

import hptp_qasm as hq
from hptp_qasm.analysis.calibrated import as_run

DATA, BESIDE, ABOVE = cirq.GridQubit(6, 5), cirq.GridQubit(6, 6), cirq.GridQubit(5, 5)
DAMPING = hq.catalogue.amplitude_damping(0.1)


@cache
def willow():
    """Google's figures for the three qubits alone, which keeps the model quick."""
    real = cirq_google.engine.load_device_noise_properties("willow_pink")
    ours = {DATA, BESIDE, ABOVE}
    kept = {
        name: {key: value for key, value in getattr(real, name).items() if ours >= {*key.qubits}}
        for name in ("gate_pauli_errors", "fsim_errors")
    }
    for name in ("t1_ns", "tphi_ns", "readout_errors"):
        kept[name] = {qubit: getattr(real, name)[qubit] for qubit in ours}
    return replace(real, **kept)


def test_a_branch_gets_the_noise_that_its_native_gates_get_outside_one():
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(willow())
    gates = [cirq.ry(0.3)(DATA), cirq.rz(0.5)(DATA), cirq.CZ(DATA, BESIDE), cirq.Y(BESIDE)]
    circuit = cirq.Circuit(gate.with_classical_controls("m") for gate in gates)
    found = as_run(circuit, model)
    assert {tuple(map(str, each.classical_controls)) for each in found} == {("m",)}
    bare = cirq.Circuit(each.without_classical_controls() for each in found)
    right = cirq.merge_single_qubit_gates_to_phxz(cirq.Circuit(gates)).with_noise(model)
    assert bare._superoperator_() == pytest.approx(right._superoperator_(), abs=1e-12)


@pytest.mark.parametrize(
    "wrap", [lambda model: model, hq.Device.from_cirq], ids=["model", "device"]
)
def test_every_cz_is_charged(wrap):
    real, endless = willow(), dict.fromkeys(willow().t1_ns, 1e16)
    errors = {key: 0.015 * (len(key.qubits) == 2) for key in real.gate_pauli_errors}
    only_cz = replace(
        real,
        gate_pauli_errors=errors,
        t1_ns=endless,
        tphi_ns=endless,
        readout_errors={},
        fsim_errors={},
    )
    device = wrap(cirq_google.NoiseModelFromGoogleNoiseProperties(only_cz))
    found = hq.forecast(DAMPING, device, qubits=[DATA], ancillas=[BESIDE])
    typed = hq.forecast(DAMPING, hq.Device(two_qubit_error=0.016))
    assert found.ways["dynamic"].bias == pytest.approx(typed.ways["dynamic"].bias, rel=1e-6)


def test_a_pair_with_no_coupler_is_pointed_out():
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(willow())
    with pytest.warns(hq.HptpWarning, match=r"no error for CZ\(q\(6, 6\), q\(5, 5\)\)"):
        hq.forecast(DAMPING, model, qubits=[DATA], ancillas=[BESIDE, ABOVE])

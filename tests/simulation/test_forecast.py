import json
from functools import partial

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests import oracle
from tests.cases import exact_estimate, pauli, weak_noise

KINGSTON = hq.Device(
    t1=283,
    t2=144,
    measurement_time=2.3,
    reset_time=2.3,
    misread=0.01,
    one_qubit_error=0.0005,
    two_qubit_error=0.0024,
)
q = cirq.LineQubit(0)
plain_forecast = partial(hq.forecast, fitted=False)
EIGENSTATES = {
    ("Z", 1): cirq.I,
    ("Z", -1): cirq.X,
    ("X", 1): cirq.Y**0.5,
    ("X", -1): cirq.Y**-0.5,
    ("Y", 1): cirq.X**-0.5,
    ("Y", -1): cirq.X**0.5,
}
TO_Z = {"Z": cirq.I, "X": cirq.Y**-0.5, "Y": cirq.X**0.5}


@pytest.mark.filterwarnings("ignore:.*mean weight")
@pytest.mark.parametrize(
    ("way", "options"),
    [
        ("dynamic", {}),
        ("static", {"dynamic": False}),
        ("classical", {"coins": "classical"}),
        ("classical-static", {"coins": "classical", "dynamic": False}),
    ],
)
@pytest.mark.parametrize("is_factored", [False, True])
def test_the_bias_is_what_the_decoder_gives(way, options, is_factored):
    if is_factored:
        map = catalogue.pauli_lindblad(["X", "Z"], [0.02, 0.05])
        noise = [cirq.bit_flip(-np.expm1(-0.04) / 2)(q), cirq.phase_flip(-np.expm1(-0.1) / 2)(q)]
    else:
        noise = cirq.KrausChannel(list(weak_noise(2, 2)))(q)
        map = hq.Map.from_cirq(noise)
    undo, biases = hq.MapGate(hq.compile(map.inverse())), []
    for (axis, sign), prepare in EIGENSTATES.items():
        for letter, turn in TO_Z.items():
            circuit = cirq.Circuit(prepare(q), noise, undo(q), turn(q))
            found = exact_estimate(
                hq.batch(circuit, "Z", shots=10**6, **options), KINGSTON.noisy_circuit
            )
            biases.append(abs(found.value - sign * (letter == axis)))
    assert plain_forecast(map, KINGSTON).ways[way].bias == pytest.approx(max(biases), abs=1e-14)


def test_each_figure_does_what_it_says():
    def value(device, preparation, letter):
        coin = hq.MapGate(hq.compile(catalogue.pauli_channel({letter: 0.5})))
        circuit = cirq.Circuit(
            preparation(q), coin(q), coin(q), TO_Z[letter](q), cirq.measure(q, key="m")
        )
        outcomes = hq.BranchSampler().probabilities(device.noisy_circuit(hq.build(circuit)))
        return outcomes.probabilities @ (1 - 2.0 * outcomes.records["m"].ravel())

    slow = hq.Device(t1=10, t2=4, measurement_time=1, reset_time=0.5)
    assert value(slow, cirq.X, "Z") == pytest.approx(1 - 2 * np.exp(-2.5 / 10))
    assert value(slow, cirq.H, "X") == pytest.approx(np.exp(-2.5 / 4))
    # Each coin applies an X half of the time, and Z is free.
    assert value(hq.Device(one_qubit_error=0.1), cirq.H, "X") == pytest.approx(0.95**2)
    assert value(hq.Device(one_qubit_error=0.1), cirq.X, "Z") == pytest.approx(-1)


def test_a_perfect_device_has_no_bias_and_the_paper_s_cost():
    found = plain_forecast(catalogue.dephasing(0.1), hq.Device())
    assert [way.bias for way in found.ways.values()] == pytest.approx([0.2, 0, 0, 0, 0], abs=1e-12)
    assert found.ways["dynamic"].shots == hq.simulation.shots_for(1.25**2, 0.01)


def gain(map):
    found = plain_forecast(map, KINGSTON)
    assert found.recommended.startswith("classical")
    return found.ways["none"].bias / found.ways["classical"].bias


def test_classical_coins_pay_on_a_noisy_device():
    assert gain(catalogue.amplitude_damping(0.05)) > 20
    assert gain(hq.Map.from_kraus(weak_noise(4, 0))) > 3


def test_they_pay_for_measured_maps(public_data):
    matrices = json.loads((public_data / "nmn_first_step_ptms_derived.json").read_text())["ptm"]
    assert min(gain(hq.Map.from_ptm(matrix)) for matrix in matrices.values()) > 5


def test_it_says_when_not_to_mitigate():
    found = plain_forecast(hq.Map.from_cirq(cirq.rx(0.01)), hq.Device(one_qubit_error=0.05))
    assert (found.recommended, "Do not mitigate" in str(found)) == ("none", True)


def test_a_cirq_noise_model_on_named_qubits():
    data, *spare = cirq.GridQubit.rect(1, 3)

    class BadAncilla(cirq.NoiseModel):
        def noisy_operation(self, operation):
            is_read = cirq.is_measurement(operation) and operation.qubits == (spare[0],)
            return [cirq.bit_flip(0.1)(spare[0])] * is_read + [operation]

    found = plain_forecast(catalogue.dephasing(0.1), BadAncilla(), qubits=[data], ancillas=spare)
    # The coin shows 1 with chance 0.18, not 0.1, and Z then has the mean weight 1.25 * 0.64.
    assert [way.bias for way in found.ways.values()] == pytest.approx(
        [0.2, 0.2, 0.2, 0, 0], abs=1e-9
    )


def test_a_model_that_asks_for_physical_gates_sees_them():
    qubits = cirq.LineQubit.range(3)
    durations = {cirq.YPowGate: 30, cirq.MeasurementGate: 2000}
    model = cirq.devices.ThermalNoiseModel(
        set(qubits), durations, cool_rate_GHz=1e-4, skip_measurements=False
    )
    damping = catalogue.amplitude_damping(0.05)
    found = plain_forecast(damping, model, qubits=qubits[0], ancillas=qubits[1:])
    assert found.ways["dynamic"].bias > found.ways["none"].bias
    with pytest.raises(hq.HptpError, match="ancillas="):
        plain_forecast(damping, model)


def test_a_model_that_adds_nothing_warns():
    with pytest.warns(hq.HptpWarning, match="adds nothing"):
        plain_forecast(catalogue.dephasing(0.1), cirq.NO_NOISE)


@pytest.mark.parametrize("way", ["dynamic", "static"])
def test_a_product_under_a_cirq_model_is_run_whole(way):
    map, noise = catalogue.pauli_lindblad(["X", "Z"], [0.02, 0.05]), cirq.depolarize(0.01)
    gate = hq.MapGate(hq.compile(map))
    program = hq.build(cirq.Circuit(gate(q)), dynamic=way == "dynamic")
    run = oracle.map_of_cirq(program.to_cirq().with_noise(noise), program.manifest.to_dict(), [q])
    error = run - map.to_superoperator(convention="cirq")
    worst = max(abs(pauli(p).ravel().conj() @ error @ pauli(p).ravel()) / 2 for p in "XYZ")
    assert plain_forecast(map, noise, inverse=False).ways[way].bias == pytest.approx(worst)


def test_a_map_run_for_its_own_sake():
    found = plain_forecast(catalogue.transpose(), KINGSTON, inverse=False)
    assert ("none" in found.ways, found.recommended) == (False, "classical")


def test_a_static_circuit_that_is_too_wide_is_left_out():
    found = plain_forecast(catalogue.photon_loss(0.01, 8), hq.Device(misread=0.01))
    assert found.ways["static"].bias is not None
    found = plain_forecast(catalogue.depolarizing(0.01, 3), hq.Device(misread=0.01))
    assert (found.ways["static"].bias, "too wide" in str(found)) == (None, True)


def test_a_snapshot(public_data):
    device = hq.Device.from_snapshot(public_data / "ibm_manila_props.json", qubits=[0])
    figures = device.t1, device.t2, device.measurement_time, device.misread
    assert figures == pytest.approx((131.5286e-6, 102.2039e-6, 5.35111e-6, 0.0353), rel=1e-5)
    assert 0 < device.one_qubit_error < device.two_qubit_error < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hq.Device(t1=0), "t1"),
        (lambda: hq.Device(t1=1, t2=3), "at most 2"),
        (lambda: hq.Device(misread=1.5), "misread"),
        (lambda: hq.Device(reset_time="long"), "reset_time"),
        (lambda: hq.Device(reset_time=np.inf), "reset_time"),
        (lambda: KINGSTON.noisy_circuit(cirq.Circuit()), "build"),
        (lambda: hq.Device.from_snapshot({"t1": 3}), "snapshot"),
        (lambda: plain_forecast(cirq.X, KINGSTON), "Map"),
        (lambda: plain_forecast(catalogue.transpose(), "kingston"), "device"),
        (lambda: plain_forecast(catalogue.transpose(3), KINGSTON), "up to 3 qubits"),
        (lambda: plain_forecast(catalogue.transpose(), KINGSTON, ancillas=[q]), "distinct"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(hq.HptpError, match=message):
        call()

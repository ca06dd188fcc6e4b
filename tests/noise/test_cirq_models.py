"""A device from a Cirq model has the noise that Cirq's own simulator finds in ``with_noise``."""

import cirq
import cirq_google
import numpy as np
import pytest
from cirq.contrib import noise_models
from cirq.devices import InsertionNoiseModel, OpIdentifier, ThermalNoiseModel

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.noise.cirq.operations import cirq_operation, operation_of, physical_qubit_of
from tests.noise.cases import cirq_circuit, google
from tests.noise.reference import final_state

LINE = a, b, c = cirq.LineQubit.range(3)
DAMP = cirq.amplitude_damp(0.1)


class PerOperation(cirq.NoiseModel):
    def __init__(self, rule):
        self.rule = rule

    def noisy_operation(self, operation):
        return self.rule(operation)


class Drifting(cirq.NoiseModel):
    """The noise grows with time, and comes back as one flat list of moments."""

    def noisy_moments(self, moments, system_qubits):
        noise = (cirq.amplitude_damp(0.01 * k).on_each(system_qubits) for k in range(99))
        return [m for moment in moments for m in (moment, cirq.Moment(next(noise)))]


def on_cz(rule):
    return PerOperation(lambda op: rule(*op.qubits) if op.gate == cirq.CZ else op)


def confusing(op):
    if not cirq.is_measurement(op):
        return op
    confusion = {(0,): np.array([[0.99, 0.01], [0.05, 0.95]])}
    return cirq.measure(*op.qubits, key=op.gate.key, confusion_map=confusion)


MODELS = {
    "none": None,
    "channel": DAMP,
    "prepended": cirq.ConstantQubitNoiseModel(DAMP, prepend=True),
    "coherent": cirq.rx(0.1),
    "readout": noise_models.DepolarizingWithDampedReadoutNoiseModel(0.02, 0.03, 0.1),
    "thermal": ThermalNoiseModel(
        set(LINE),
        {cirq.PhasedXZGate: 25, cirq.CZPowGate: 60},
        heat_rate_GHz=1e-4,
        cool_rate_GHz={a: 1e-3, b: 2e-3, c: 3e-3},
        require_physical_tag=False,
    ),
    "insertion": InsertionNoiseModel(
        {
            OpIdentifier(cirq.CZPowGate, a, b): cirq.CNOT(b, c) ** 0.1,
            OpIdentifier(cirq.PhasedXZGate): DAMP(b),
        },
        require_physical_tag=False,
    ),
    "drifting": Drifting(),
    "crosstalk on a gate to come": on_cz(lambda p, q: [cirq.CZ(p, q), cirq.CNOT(c, a) ** 0.2]),
    "another unitary": on_cz(lambda p, q: [cirq.FSimGate(0.1, 3)(p, q), DAMP(p)]),
    "a decomposition": on_cz(lambda p, q: [cirq.H(q), DAMP(q), cirq.CNOT(p, q), cirq.H(q)]),
    "both sides": on_cz(lambda p, q: [DAMP(p), cirq.CZ(p, q), cirq.ParallelGate(DAMP, 2)(p, q)]),
    "confusion": PerOperation(confusing),
}


def moments_of(circuit):
    return [[operation_of(operation) for operation in moment] for moment in circuit]


def assert_same_state(device, model, circuit):
    qids = sorted(circuit.all_qubits())
    noisy = [op for op in circuit.with_noise(model).all_operations() if not cirq.is_measurement(op)]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    wanted = simulator.simulate(cirq.Circuit(noisy), qubit_order=qids).final_density_matrix
    found = final_state(device, moments_of(circuit), [physical_qubit_of(qid) for qid in qids])
    assert np.abs(found - wanted).max() < 1e-9


@pytest.mark.parametrize("name", MODELS)
def test_the_noise_is_that_of_with_noise(name):
    model = MODELS[name]
    assert_same_state(hq.Device.from_cirq(model), model, cirq_circuit(LINE, cirq.CZ))


@pytest.mark.parametrize(
    ("name", "gate", "row"),
    [("willow_pink", cirq.CZ, 6), ("weber", cirq.SQRT_ISWAP, 4), ("rainbow", cirq_google.SYC, 6)],
)
def test_google_s_processors(name, gate, row):
    model, grid = google(name)
    device = hq.Device.from_cirq(model, grid)
    qids = [cirq.GridQubit(row, column) for column in (3, 4, 5)]
    circuit = cirq_circuit(qids, gate)
    assert_same_state(device, model, circuit)
    assert (device.one_qubit_form, device.feed_forward, device.size) == ("phxz", False, 0)
    assert set(device.neighbours((row, 4))) == {(row, 3), (row, 5), (row - 1, 4), (row + 1, 4)}
    gates = [cirq_operation(each).gate for each in device.two_qubit_gates((row, 3), (row, 4))]
    assert gate in gates
    assert (cirq.CZ in gates) == (name == "willow_pink")
    assert device.duration(Operation("phxz", ((row, 3),), (1, 0, 0))) == pytest.approx(25e-9)
    # The readout's noise belongs to the measurement, and not to the gates before it.
    noise = device.noise_in(moments_of(circuit), [physical_qubit_of(qid) for qid in qids])
    assert [len(each.before) for each in noise] == [0] * 8 + [3]


def test_a_qubit_with_no_gate_idles_too():
    device = hq.Device.from_cirq(google("willow_pink")[0])
    moment = [Operation("cz", ((6, 4), (6, 5)))]
    first, second = device.noise_in([moment, moment], [(6, 4), (6, 5), (6, 6)])
    assert ((6, 6),) in [channel.qubits for channel in first.after]
    assert all(p.transfer is q.transfer for p, q in zip(first.after, second.after, strict=True))


def test_tags_reach_the_model():
    model = ThermalNoiseModel({a}, {cirq.XPowGate: 100}, cool_rate_GHz=1e-3)
    tagged = cirq.X(a).with_tags(cirq.devices.noise_utils.PHYSICAL_GATE_TAG)
    assert_same_state(hq.Device.from_cirq(model), model, cirq.Circuit(tagged, cirq.X(a) ** 0.5))


def test_a_confusion_map_is_a_misread():
    device = hq.Device.from_cirq(MODELS["confusion"])
    assert device.misreads(1) == (0.01, 0.05)
    assert device.noise_in([[Operation("measure", (1,))]], [1]) == [((), ())]
    assert hq.Device.from_cirq(MODELS["readout"]).misreads(1) == (0, 0)


def test_a_replaced_gate_leaves_one_channel_near_the_identity():
    device = hq.Device.from_cirq(on_cz(lambda p, q: cirq.CZ(p, q) ** 1.01))
    ((before, (channel,)),) = device.noise_in([[Operation("cz", (0, 1))]], [0, 1])
    assert not before
    assert 0 < np.abs(channel.transfer - np.eye(16)).max() < 0.02


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        (Operation("cz", ((6, 4), (6, 6))), "pair is not valid.*RouteCQC"),
        (Operation("cx", ((6, 4), (6, 5))), "not supported.*optimize_for_target_gateset"),
        (Operation("x", (0,)), "no qubit 0"),
    ],
)
def test_what_willow_cannot_run(operation, words):
    device = hq.Device.from_cirq(*google("willow_pink"))
    assert not device.supports(*operation[:3])
    with pytest.raises(hq.HptpError, match=words):
        device.check([operation])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (on_cz(lambda p, q: [cirq.CZ(p, q), cirq.CZ(q, c) ** 0.1]), "couples .* qubit 2"),
        (on_cz(lambda p, q: [cirq.CZ(p, q), cirq.measure(q)]), "not a channel"),
        (PerOperation(lambda op: cirq.X(a) if cirq.is_measurement(op) else op), "replaces"),
        (ThermalNoiseModel({a}, {}, cool_rate_GHz=1e-3), "qubit 1 is uncalibrated"),
        (cirq.CZ, "noise must be"),
    ],
)
def test_refusals(model, words):
    moments = [[Operation("cz", (0, 1))], [Operation("measure", (0,))]]
    with pytest.raises(hq.HptpError, match=words):
        hq.Device.from_cirq(model).noise_in(moments, [0, 1])


def test_scaling_multiplies_rates_and_angles():
    circuit = cirq_circuit(LINE, cirq.CZ)
    assert_same_state(hq.Device.from_cirq(cirq.rx(0.1)).scaled(1.5), cirq.rx(0.15), circuit)
    stronger = cirq.amplitude_damp(1 - 0.9**1.1)
    assert_same_state(hq.Device.from_cirq(DAMP).scaled(1.1), stronger, circuit)
    assert hq.Device.from_cirq(MODELS["confusion"]).scaled(2).misreads(0) == (0.02, 0.1)

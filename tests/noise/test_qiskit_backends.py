"""A device from Qiskit has the noise that Aer's own simulator applies."""

import copy
from types import SimpleNamespace

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import CXGate, RXGate, RZXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator, noise
from qiskit_aer.noise import NoiseModel

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from tests.noise.cases import fake, ibm, ibm_moments
from tests.noise.reference import final_state, read_chances

DAMP = noise.amplitude_damping_error(0.2)
LOPSIDED = DAMP.tensor(noise.coherent_unitary_error(Operator(RXGate(0.3))))


def as_qiskit(moments, width):
    circuit = QuantumCircuit(width)
    for name, qubits, params, _ in (operation for moment in moments for operation in moment):
        getattr(circuit, name)(*params, *qubits, **({"unit": "s"} if name == "delay" else {}))
    return circuit


def assert_same_state(device, model, qubits):
    moments = ibm_moments(device, qubits)
    circuit = as_qiskit(moments, max(qubits) + 1)
    circuit.save_density_matrix(qubits[::-1])
    result = AerSimulator(method="density_matrix", noise_model=model).run(circuit).result()
    wanted = result.data()["density_matrix"].data
    # Aer drops Kraus operators with less than 1e-10 of the weight, and rounds chances.
    assert np.abs(final_state(device, moments, qubits) - wanted).max() < 1e-7


def model_of_some(backend, qubits):
    """Aer takes many seconds over a whole backend, so it is shown only these qubits' gates."""
    whole = backend.target
    part = Target(num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties)
    for name in {"sx", "x", "rz", "id", "cz", "ecr", "reset", "measure", "delay"} & {*whole}:
        kept = {place: p for place, p in whole[name].items() if set(place) <= set(qubits)}
        part.add_instruction(whole.operation_from_name(name), kept)
    smaller = copy.copy(backend)
    smaller._target = part
    return NoiseModel.from_backend(smaller)


def own_model():
    model = NoiseModel(["sx", "x", "rz", "id", "ecr"])
    model.add_all_qubit_quantum_error(DAMP, ["sx", "reset", "delay"])
    model.add_all_qubit_quantum_error(noise.pauli_error([("Y", 0.1), ("I", 0.9)]), "rz")
    model.add_quantum_error(noise.reset_error(0.1, 0.05), "sx", [1], warnings=False)
    model.add_quantum_error(LOPSIDED, "ecr", [1, 0])
    model.add_quantum_error(noise.PauliLindbladError(["XZ", "IY"], [0.05, 0.1]), "ecr", [2, 1])
    return model


@pytest.mark.parametrize(
    ("name", "qubits"),
    [("Kingston", [27, 28, 29]), ("Torino", [26, 27, 28]), ("Sherbrooke", [29, 30, 31])],
)
def test_a_backend_s_calibration_gives_aer_s_noise(name, qubits):
    model = model_of_some(fake(name), qubits)
    with_model = hq.Device.from_qiskit(fake(name), model)
    assert_same_state(ibm(name), model, qubits)
    assert_same_state(with_model, model, qubits)
    assert ibm(name).misreads(qubits[0]) == pytest.approx(with_model.misreads(qubits[0]))
    assert ibm(name).misreads(qubits[0])[0] > 0
    assert (ibm(name).size, ibm(name).dt) == (fake(name).num_qubits, fake(name).dt)


def test_a_noise_model_alone_or_in_a_simulator():
    model = own_model()
    assert_same_state(hq.Device.from_qiskit(None, model), model, [0, 1, 2])
    assert_same_state(hq.Device.from_qiskit(AerSimulator(noise_model=model)), model, [0, 1, 2])
    device = hq.Device.from_qiskit(model)
    assert device.qubits is None
    assert device.two_qubit_gates(0, 1) == [Operation("ecr", (1, 0))]
    with pytest.raises(hq.HptpError, match=r"h on qubit 0.*basis_gates"):
        device.check([Operation("h", (0,))])


def test_a_delay_relaxes_only_if_aer_has_the_pass():
    backend = GenericBackendV2(3, ["cz", "sx", "x", "rz", "id"], seed=1)
    for options in ({"thermal_relaxation": False}, {"temperature": 60}):
        model = NoiseModel.from_backend(backend, **options)
        assert_same_state(hq.Device.from_qiskit(backend, model), model, [0, 1, 2])


def test_errors_of_a_measurement():
    model = own_model()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.3), "measure")
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.3, 0.7]])
    model.add_readout_error([[0.8, 0.2], [0.05, 0.95]], [1], warnings=False)
    device, qubits, shots = hq.Device.from_qiskit(None, model), [0, 1, 2], 40_000
    moments = ibm_moments(device, qubits)
    circuit = as_qiskit(moments, 3)
    circuit.measure_all()
    simulator = AerSimulator(method="density_matrix", noise_model=model, seed_simulator=1)
    counts = simulator.run(circuit, shots=shots).result().get_counts()
    rho = final_state(device, [*moments, [Operation("measure", (0, 1, 2))]], qubits)
    found = [counts.get(f"{k:03b}"[::-1], 0) / shots for k in range(8)]
    assert found == pytest.approx(read_chances(device, rho, qubits), abs=0.01)


def test_a_simulator_with_no_noise_is_perfect():
    device = hq.Device.from_qiskit(AerSimulator())
    assert device.noise_in([[Operation("cx", (0, 40))]], [0, 40]) == [((), ())]
    assert (device.qubits, device.misreads(0), device.feed_forward) == (None, (0, 0), True)


def test_direction_and_couplers():
    device = ibm("Sherbrooke")
    (gate,) = device.two_qubit_gates(0, 1)
    assert gate.qubits in fake("Sherbrooke").target["ecr"]
    assert device.neighbours(4) == (3, 5, 15)
    for qubits, words in ((gate.qubits[::-1], "other direction"), ((0, 2), "not coupled")):
        assert not device.supports("ecr", qubits)
        with pytest.raises(hq.HptpError, match=f"{words}.*transpile"):
            device.check([Operation("ecr", qubits)])


def test_dead_parts_matter_only_where_they_are_used():
    device, target = ibm("Kingston"), fake("Kingston").target
    (dark,) = (k for k, qubit in enumerate(target.qubit_properties) if qubit.t1 is None)
    broken = [pair for pair, properties in target["cz"].items() if properties.error == 1]
    device.check([Operation("cz", (27, 28)), Operation("measure", (27, 28))])
    with pytest.raises(hq.HptpError, match=f"qubit {dark} is"):
        device.check([Operation("rz", (dark,), (0.1,))])
    for first, second in broken:
        assert second not in device.neighbours(first)
        with pytest.raises(hq.HptpError, match=f"({first}|{second}) is (dead|uncalibrated)"):
            device.check([Operation("cz", (first, second))])
    assert broken


def test_the_fast_measurement_is_not_offered_to_aer():
    backend = fake("Kingston")
    assert ibm("Kingston").mid_circuit_measurement == "measure"
    device = hq.Device.from_qiskit(backend.target)
    assert device.mid_circuit_measurement == "measure_2"
    assert device.duration(Operation("measure_2", (0,))) == pytest.approx(1.76e-6)
    assert device.misreads(0, "measure_2") == (backend.target["measure_2"][0,].error,) * 2


def test_a_real_backend_s_readout_is_asymmetric():
    real = SimpleNamespace(target=fake("ManilaV2").target, properties=fake("ManilaV2").properties)
    assert hq.Device.from_qiskit(real).misreads(0) == pytest.approx((0.0158, 0.0548))


def test_what_a_device_cannot_hold_is_refused_by_name():
    joint, passing, relaxing = NoiseModel(), NoiseModel(), NoiseModel()
    joint.add_readout_error(np.eye(4)[::-1], [0, 1])
    passing._custom_noise_passes.append(noise.LocalNoisePass(lambda *_: RZXGate(0.1), Delay))
    relaxing._custom_noise_passes.append(noise.RelaxationNoisePass([1], [1], op_types=CXGate))
    for arguments, words in [
        ((None, joint), "joint readout error on qubits 0 and 1"),
        ((None, passing), "LocalNoisePass"),
        ((None, relaxing), "op_types=Delay"),
        (("ibm_kingston",), "backend must be"),
        ((None,), "backend must be"),
        ((AerSimulator(), DAMP), "noise must be"),
    ]:
        with pytest.raises(hq.HptpError, match=words):
            hq.Device.from_qiskit(*arguments)


def test_a_qubit_may_be_cirq_s_but_must_be_the_device_s():
    device = ibm("ManilaV2")
    assert device.misreads(cirq.LineQubit(1)) == device.misreads(1) != (0, 0)
    assert device.neighbours(cirq.LineQubit(1)) == (0, 2)
    for ask in (device.misreads, device.neighbours):
        with pytest.raises(hq.HptpError, match="one of the device's: 0, 1, 2, 3, 4; found 5"):
            ask(5)

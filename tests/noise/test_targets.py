"""A device takes what its Qiskit target takes, and knows what the target does not say."""

import itertools
from types import SimpleNamespace

import cirq
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter, library
from qiskit.providers import QubitProperties
from qiskit.quantum_info import Pauli, Statevector
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import noise as aer
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from tests.mitigation.exact import assert_near

T, P = Parameter("t"), Parameter("p")


def test_every_gate_place_and_angle_agrees_with_the_target():
    target = Target(num_qubits=3)
    target.add_instruction(library.CXGate(), {})
    target.add_instruction(library.CZGate(), {(1, 0): None})
    target.add_instruction(library.RZGate(T))
    target.add_instruction(library.RXGate(0.5), {(2,): None})
    target.add_instruction(library.RZZGate(T), {(1, 2): None}, angle_bounds=[(-0.2, 0.5)])
    target.add_instruction(library.RGate(T, P), {(0,): None}, angle_bounds=[None, (0, 0.5)])
    target.add_instruction(library.SwapGate, name="swap")
    live = hq.Device.from_qiskit(target)
    saved = live.to_dict()
    assert saved["version"] == 2
    assert hq.Device.from_dict(saved) == live
    shapes = {"cx": (2, 0), "cz": (2, 0), "swap": (2, 0), "x": (1, 0), "rzz": (2, 1), "r": (1, 2)}
    for name, (width, count) in {**shapes, "rz": (1, 1), "rx": (1, 1)}.items():
        for qubits in itertools.permutations(range(3), width):
            for angles in itertools.product([-0.3, -0.1, 0.5, 0.6], repeat=count):
                taken = target.instruction_supported(name, qubits, parameters=list(angles))
                assert live.supports(name, qubits, angles) == taken, (name, qubits, angles)


def iqm_target(*, calibrated=True, delay=True):
    def each(places, duration, error):
        return dict.fromkeys(places, InstructionProperties(duration, error) if calibrated else None)

    singles = [(0,), (1,), (2,)]
    times = [QubitProperties(t1=2e-5, t2=1e-5)] * 3 if calibrated else None
    target = Target(num_qubits=3, qubit_properties=times)
    target.add_instruction(library.RGate(T, P), each(singles, 4e-8, 0.004))
    target.add_instruction(library.CZGate(), each([(0, 1), (2, 1)], 3e-7, 0.03))
    target.add_instruction(Measure(), each(singles, 1e-6, 0.03))
    if delay:
        target.add_instruction(Delay(T), dict.fromkeys(singles))
    return target


def iqm_circuit():
    circuit = QuantumCircuit(3)
    for pair in (0, 1), (2, 1):
        for qubit in range(3):
            circuit.r(0.4 + qubit, 0.3 * qubit - pair[0], qubit)
        circuit.cz(*pair)
    return circuit


def aer_model():
    model = aer.NoiseModel(["r", "cz"])
    model.add_all_qubit_quantum_error(aer.amplitude_damping_error(0.02), "r")
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.05, 2), "cz")
    return model


@pytest.mark.parametrize("from_calibration", [True, False])
def test_rows_in_r_and_cz_undo_the_noise_that_aer_applies(from_calibration):
    from qiskit_aer.primitives import SamplerV2

    target = iqm_target(calibrated=from_calibration)
    if from_calibration:
        backend = SimpleNamespace(
            target=target,
            version=2,
            operation_names=list(target.operation_names),
            dt=None,
            num_qubits=3,
            qubit_properties=lambda k: target.qubit_properties[k],
        )
        model, device = aer.NoiseModel.from_backend(backend), hq.Device.from_qiskit(target)
    else:
        model = aer_model()
        device = hq.Device.from_qiskit(SimpleNamespace(target=target, noise_model=model))
    work = hq.mitigate(iqm_circuit(), device).batch("IZI", shots=100_000, max_programs=300, seed=1)
    assert is_isa_circuit(work.programs[0].to_qiskit(), target) == ""
    options = {"backend_options": {"noise_model": model, "method": "density_matrix"}}
    found = work.run(SamplerV2(seed=1, options=options))
    assert_near(found, Statevector(iqm_circuit()).expectation_value(Pauli("IZI")).real, 0.01)


def test_a_target_with_no_delay_gets_none_and_the_report_says_so():
    target = iqm_target(delay=False)
    plan = hq.mitigate(iqm_circuit(), hq.Device.from_qiskit(target))
    assert is_isa_circuit(plan.batch("IZI", shots=1000).programs[0].to_qiskit(), target) == ""
    assert "idle qubits, as the device has no delay" in plan.report()


def test_no_calibration_is_not_a_perfect_device():
    device = hq.Device.from_qiskit(iqm_target(calibrated=False))
    damping = hq.catalogue.amplitude_damping(0.1)
    undo = cirq.Circuit(hq.MapGate(hq.compile(damping.inverse()))(cirq.LineQubit(0)))
    for use in (
        lambda: hq.mitigate(iqm_circuit(), device),
        lambda: hq.build(undo, "Z", device=device),
        lambda: hq.forecast(damping, device),
        lambda: hq.mitigate(iqm_circuit(), hq.Device.from_dict(device.to_dict()).scaled(2)),
    ):
        with pytest.raises(hq.HptpError, match="no calibration data"):
            use()
    plan = hq.mitigate(iqm_circuit(), {cirq.CZ: cirq.depolarize(0.01, 2)}, device=device)
    assert "readout errors" in plan.report()

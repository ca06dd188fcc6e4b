"""What runs must be what was planned for: the user's gates, in their order, or the user is told."""

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Delay, Gate, Measure, Parameter
from qiskit.circuit.library import CZGate, RGate, RZGate, SXGate, UnitaryGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from tests.advice import assert_advice_works

A, B = cirq.LineQubit.range(2)
TYPICAL = hq.Device(two_qubit_error=0.01)
NAN, INFINITY = float("nan"), float("inf")


def first_row(circuit, noise=TYPICAL, observable="ZZ"):
    plan = hq.mitigate(circuit, noise)
    return plan.batch(observable, shots=4000, max_programs=8, seed=0).programs[0]


def target_of(*one_qubit_gates):
    target = Target(num_qubits=2)
    for gate in (*one_qubit_gates, Measure()):
        target.add_instruction(gate, {(k,): InstructionProperties(4e-8, 0.0) for k in (0, 1)})
    target.add_instruction(Delay(Parameter("t")), {(0,): None, (1,): None})
    target.add_instruction(CZGate(), {(0, 1): InstructionProperties(8e-8, 0.01)})
    return target


def test_rows_of_r_gates_undo_the_noise_between_their_two_pulses():
    model = NoiseModel(["r", "cz"])
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.04), "r")
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cz")
    device = hq.Device.from_qiskit(target_of(RGate(Parameter("a"), Parameter("b"))), model)
    circuit = QuantumCircuit(2)
    circuit.r(1.1, 0.3, [0, 1])
    circuit.cz(0, 1)
    circuit.r(0.6, -0.8, 0)
    state = Operator(circuit).data[:, 0]
    wanted = np.vdot(state, np.diag([1, -1, 1, -1]) @ state).real

    work = hq.mitigate(circuit, device).batch("ZI", shots=400_000, max_programs=1500, seed=0)
    assert set(work.programs[0].to_qiskit().count_ops()) <= {
        "r",
        "cz",
        "barrier",
        "delay",
        "measure",
    }
    options = {"backend_options": {"noise_model": model, "method": "density_matrix"}}
    found = work.run(SamplerV2(seed=0, options=options))
    assert found.standard_error < 0.01
    assert abs(found.value - wanted) < 4 * found.standard_error


@pytest.mark.parametrize(
    "call", ["cnot", "zz(0.3)", "xx(0.3)", "yy(0.3)", "cphaseshift(0.3)", "iswap", "cz"]
)
def test_brakets_gates_reach_braket_under_their_own_names(call):
    text = first_row(f"OPENQASM 3.0; qubit[2] q; h q[0]; {call} q[0], q[1];").to_qasm("braket")
    pairs = [line for line in text.splitlines() if "$0, $1" in line and "barrier" not in line]
    assert pairs == [f"{call} $0, $1;"]


def with_gate(name, *angles):
    circuit = QuantumCircuit(2)
    getattr(circuit, name)(*angles, 0, 1)
    return circuit


def parametric_cp():
    plan = hq.mitigate(with_gate("cp", Parameter("t")), hq.Device(misread=0.01))
    return plan.batch("ZZ", shots=400, max_programs=8, seed=0).programs[0]


NOISE = cirq.depolarize(0.01)
PULSE = cirq.PhasedXZGate(x_exponent=0.2, z_exponent=0.3, axis_phase_exponent=0.4)
MID_CIRCUIT = "qubit[2] q; bit c; c = measure_2 q[0]; cz q[0], q[1];"
REPLACED = {
    "ecr in OpenQASM 2": (
        lambda: first_row(with_gate("ecr")),
        lambda row: row.to_qasm("quantinuum"),
        'target="portable"',
        lambda row: row.to_qasm("portable"),
    ),
    "another two-qubit gate": (
        lambda: first_row(with_gate("cz")),
        lambda row: row.to_qasm("ibm", two_qubit_gate="cx"),
        "leave out two_qubit_gate",
        lambda row: row.to_qasm("ibm"),
    ),
    "Google's gate in Qiskit": (
        lambda: first_row(cirq.Circuit(cirq.SQRT_ISWAP(A, B))),
        lambda row: row.to_qiskit(),
        "to_cirq()",
        lambda row: row.to_cirq(),
    ),
    "a gate that only Cirq has": (
        lambda: first_row(cirq.Circuit(cirq.CNOT(A, B) ** 0.3), hq.Device(misread=0.01)),
        lambda row: row.to_qasm(),
        "to_cirq()",
        lambda row: row.to_cirq(),
    ),
    "noisy one-qubit gates": (
        lambda: first_row(cirq.Circuit(PULSE(A), cirq.CZ(A, B)), {cirq.PhasedXZGate: NOISE}),
        lambda row: row.to_qasm(),
        "to_cirq()",
        lambda row: row.to_cirq(),
    ),
    "a noisy gate on three qubits": (
        lambda: first_row(cirq.Circuit(cirq.CCZ(A, B, B + 1)), {cirq.CCZ: NOISE}, "ZZZ"),
        lambda row: row.to_qasm(),
        "to_cirq()",
        lambda row: row.to_cirq(),
    ),
    "the faster measurement": (
        lambda: first_row(MID_CIRCUIT),
        lambda row: row.to_qasm("ibm"),
        "to_qiskit()",
        lambda row: row.to_qiskit(),
    ),
    "a parameter in Cirq": (
        parametric_cp,
        lambda row: row.to_cirq(),
        "to_qiskit()",
        lambda row: row.to_qiskit(),
    ),
}


@pytest.mark.parametrize("case", REPLACED)
def test_a_writer_that_replaces_a_noisy_gate_says_so(case):
    make, write, advice, follow = REPLACED[case]
    row = make()
    assert_advice_works(lambda: write(row), advice, lambda: follow(row))


def test_a_gate_that_cirq_lacks_stays_one_gate_there():
    circuit = first_row(with_gate("cy")).to_cirq()
    [gate] = [op for op in circuit.all_operations() if cirq.has_unitary(op) and op.qubits[1:]]
    assert np.allclose(cirq.unitary(gate), cirq.unitary(cirq.Y.controlled()))


@pytest.mark.parametrize("name", ["cy", "dcx"])
def test_a_gate_is_not_taken_for_the_standard_one_of_its_name(name):
    own = Gate(name, 2, [])
    own.definition = with_gate("cz")
    circuit = QuantumCircuit(2)
    circuit.append(own, [0, 1])
    written = first_row(circuit).to_qiskit()
    [gate] = [each.operation for each in written.data if each.qubits[1:] and each.name != "barrier"]
    assert Operator(gate).equiv(CZGate())


def test_rows_are_checked_against_the_device():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cz")
    without_sx = hq.Device.from_qiskit(target_of(RZGate(Parameter("a"))), model)
    with pytest.raises(hq.HptpError, match="an operation that this device does not run: sx"):
        first_row(with_gate("cz"), without_sx)
    whole = hq.Device.from_qiskit(target_of(RZGate(Parameter("a")), SXGate()), model)
    assert "sx" in first_row(with_gate("cz"), whole).to_qasm()


@pytest.mark.parametrize("form", [lambda circuit: circuit, qasm3.dumps], ids=["Qiskit", "text"])
def test_the_last_measurement_into_a_bit_wins(form):
    circuit = QuantumCircuit(3, 1)
    circuit.x(0)
    circuit.cz(1, 2)  # It holds back qubit 1, so that qubit 0 could be measured first.
    circuit.measure(1, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    work = hq.mitigate(form(circuit), hq.Device(misread=1e-9))
    found = work.batch("IIZ", shots=80, max_programs=20, seed=0).run(SamplerV2(seed=0))
    assert found.value == pytest.approx(-1)


def idling(toolchain, pulse):
    if toolchain == "Cirq":
        wait = cirq.wait(A, nanos=200)
        pulses = [getattr(cirq, pulse.upper())(A)] if pulse else []
        return cirq.Circuit(cirq.H(A), wait, pulses, wait, pulses, wait, cirq.CZ(A, B))
    pulses = f"{pulse} q[0];" if pulse else ""
    wait = "delay[200ns] q[0];"
    return f"qubit[2] q; h q[0]; {wait} {pulses} {wait} {pulses} {wait} cz q[0], q[1];"


@pytest.mark.parametrize("toolchain", ["Cirq", "text"])
def test_the_loss_of_decoupling_pulses_is_told(toolchain):
    assert_advice_works(
        lambda: first_row(idling(toolchain, "y")),
        "decoupling pulses on qubit 0",
        lambda: first_row(idling(toolchain, "")),
    )
    first_row(idling(toolchain, "h"))  # Other gates between waits refocus nothing.


class Own(cirq.testing.SingleQubitGate):
    def _unitary_(self):
        return np.diag([1, NAN])


def in_qiskit(add):
    circuit = with_gate("cz")
    add(circuit)
    return circuit


NOT_FINITE_IN_CIRQ = {
    "rotation": lambda: cirq.rx(NAN)(A),
    "two qubits": lambda: cirq.FSimGate(0.1, NAN)(A, B),
    "tagged": lambda: cirq.Z(A).with_tags("mine") ** NAN,
    "controlled": lambda: cirq.ry(NAN)(A).controlled_by(B),
    "under a condition": lambda: [
        cirq.measure(B, key="m"),
        cirq.rz(NAN)(A).with_classical_controls("m"),
    ],
    "symbolic": lambda: cirq.X(A) ** (sympy.Symbol("t") + sympy.oo),
    "subcircuit": lambda: cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.X(A) ** sympy.Symbol("t")), param_resolver={"t": INFINITY}
    ),
    "wait": lambda: cirq.wait(A, nanos=INFINITY),
    "own class": lambda: Own().on(A),
}
NOT_FINITE_ELSEWHERE = {
    "Qiskit": lambda: in_qiskit(lambda c: c.rx(INFINITY, 0)),
    "delay": lambda: in_qiskit(lambda c: c.delay(INFINITY, 0, unit="us")),
    "matrix": lambda: in_qiskit(
        lambda c: c.append(UnitaryGate(np.diag([1, NAN]), check_input=False), [0])
    ),
    "text": lambda: "qubit[2] q; rx(1e999) q[0]; cz q[0], q[1];",
    "text delay": lambda: "qubit[2] q; delay[1e999ns] q[0]; cz q[0], q[1];",
}


@pytest.mark.parametrize("entry", [hq.build, lambda circuit: hq.mitigate(circuit, TYPICAL)])
@pytest.mark.parametrize("case", NOT_FINITE_IN_CIRQ)
def test_a_number_that_is_not_finite_is_refused_in_cirq(case, entry):
    with pytest.raises(hq.HptpError, match="NaN or infinite"):
        entry(cirq.Circuit(NOT_FINITE_IN_CIRQ[case]()))


@pytest.mark.parametrize("case", NOT_FINITE_ELSEWHERE)
def test_a_number_that_is_not_finite_is_refused_elsewhere(case):
    with pytest.raises(hq.HptpError, match="finite"):
        hq.mitigate(NOT_FINITE_ELSEWHERE[case](), TYPICAL)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, inside Cirq
@pytest.mark.parametrize(("angle", "value"), [("t", NAN), ("1 / t", 0.0), ("t ** 0.5", -1.0)])
@pytest.mark.parametrize("toolchain", ["Cirq", "text"])
def test_a_parameter_that_gives_no_finite_angle_is_refused(toolchain, angle, value):
    circuit = f"input float t; qubit q; rx({angle}) q;"
    if toolchain == "Cirq":
        circuit = cirq.Circuit(cirq.rx(sympy.sympify(angle))(A))
    work = hq.mitigate(circuit, hq.Device(misread=0.01)).batch(
        "Z", shots=40, max_programs=4, seed=0
    )
    with pytest.raises(hq.HptpError):
        work.run(cirq.Simulator(seed=0), parameters={"t": value})


WIDE = cirq.LineQubit.range(40)  # No matrix or state of so many fits in any memory.


@pytest.mark.parametrize(
    "operation",
    [cirq.PauliString(dict.fromkeys(WIDE, cirq.X)), cirq.qft(*WIDE)],
    ids=["Pauli", "Fourier"],
)
def test_a_wide_gate_is_never_made_dense(operation):
    circuit = cirq.Circuit(operation, cirq.CZ(A, B))
    with pytest.raises(hq.HptpError, match="one or two qubits"):
        hq.mitigate(circuit, TYPICAL)
    row = first_row(circuit, {cirq.CZ: cirq.depolarize(0.01, 2)}, cirq.Z(A))
    assert operation in row.to_cirq().all_operations()
    assert "q[39]" in hq.build(circuit).to_qasm()


def test_wide_noise_is_refused_as_text_without_being_applied():
    noise = cirq.asymmetric_depolarize(error_probabilities={"X" * len(WIDE): 0.1})
    with pytest.raises(hq.HptpError, match="acts on 40 qubits"):
        hq.build(cirq.Circuit(noise(*WIDE))).to_qasm()

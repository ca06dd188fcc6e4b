import itertools

import cirq
import numpy as np
import pytest
import qiskit.qasm3
import sympy
from qiskit.quantum_info import Operator

import hptp_qasm as hq
from hptp_qasm.circuit.gates.table import STANDARD
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from tests.interop.openqasm.writing.examples import code, gate, ir_of, undo_damping
from tests.oracle import outcomes_of_qasm

A, B, C, D = cirq.LineQubit.range(4)


def text_of(*operations, **options):
    return hq.build(cirq.Circuit(operations)).to_qasm(**options)


def unitary_of(text):
    return Operator(qiskit.qasm3.loads(text)).reverse_qargs().data


def assert_same(found, expected):
    cirq.testing.assert_allclose_up_to_global_phase(found, expected, atol=1e-11, rtol=0)


@pytest.mark.parametrize("wanted", ["cx", "cz"])
@pytest.mark.parametrize("name", STANDARD)
def test_every_standard_gate_reduces_exactly(name, wanted):
    program = ir_of(
        gate(
            name, *(2, 0, 1)[: STANDARD[name].qubits], angle=0.7 if STANDARD[name].params else None
        )
    )
    assert_same(unitary_of(to_qasm(program, two_qubit_gate=wanted)), unitary_of(to_qasm(program)))


@pytest.mark.parametrize(
    ("operation", "line"),
    [
        (cirq.H(A), "h q[0];"),
        (cirq.S(A) ** -1, "sdg q[0];"),
        (cirq.T(A).with_tags("mine"), "t q[0];"),
        (cirq.X(A) ** 0.5, "sx q[0];"),
        (cirq.rx(0.3)(A), "rx(0.3) q[0];"),
        (cirq.rz(-1e-9)(A), "rz(-1.0e-09) q[0];"),
        (cirq.CNOT(B, A), "cx q[1], q[0];"),
        (cirq.X(A).controlled_by(B), "cx q[1], q[0];"),
        (cirq.CZ(A, B) ** 0.5, f"cp({np.pi / 2}) q[0], q[1];"),
        (cirq.TOFFOLI(C, A, B), "ccx q[2], q[0], q[1];"),
    ],
)
def test_common_gates_keep_their_names(operation, line):
    assert code(text_of(operation)) == [line]


class OnlyDecomposes(cirq.Gate):
    def _num_qubits_(self):
        return 6

    def _decompose_(self, qubits):
        return [cirq.ISWAP(a, b) ** 0.3 for a, b in itertools.pairwise(qubits)]


@pytest.mark.parametrize(
    "user_gate",
    [
        cirq.PhasedXZGate(x_exponent=0.3, z_exponent=1e-8, axis_phase_exponent=0.2),
        cirq.XPowGate(exponent=0.3, global_shift=0.4),
        cirq.H**0.3,
        cirq.CZPowGate(exponent=-0.7, global_shift=0.1),
        cirq.CNOT**0.5,
        cirq.FSimGate(0.4, 1e-7),
        cirq.ry(0.4).controlled(control_values=[0]),
        cirq.H.controlled(),
        cirq.Y.controlled(),
        cirq.CCZ**0.2,
        cirq.CSWAP,
        cirq.QuantumFourierTransformGate(4),
        cirq.DensePauliString("XYZIX"),
        cirq.X.controlled(5),
        OnlyDecomposes(),
        *(cirq.MatrixGate(cirq.testing.random_unitary(d, random_state=d)) for d in (2, 4, 8)),
    ],
    ids=lambda g: type(g).__name__,
)
def test_any_unitary_is_exact(user_gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(user_gate))
    circuit = cirq.Circuit(cirq.I.on_each(qubits), user_gate.on(*qubits[1:], qubits[0]))
    assert_same(unitary_of(hq.build(circuit).to_qasm()), circuit.unitary())


def test_a_gate_with_structure_stays_cheap():
    lines = code(
        text_of(
            cirq.PauliStringPhasor(cirq.X(A) * cirq.Y(B) * cirq.Z(C) * cirq.Z(D), exponent_neg=0.3)
        )
    )
    assert sum("," in line for line in lines) <= 6


def test_an_invert_mask_flips_the_bit_and_not_the_qubit():
    text = text_of(cirq.measure(A, B, key="m", invert_mask=(True,)), cirq.measure(A, key="n"))
    assert outcomes_of_qasm(text) == pytest.approx({"100": 1})


def test_a_repeated_key_keeps_each_measurement():
    text = text_of(
        cirq.Moment(cirq.X(A)),
        cirq.Moment(cirq.measure(A, key="m")),
        cirq.Moment(cirq.reset(A)),
        cirq.Moment(cirq.measure(A, key="m")),
        cirq.X(B).with_classical_controls(cirq.KeyCondition(cirq.MeasurementKey("m"), index=0)),
        cirq.X(C).with_classical_controls("m"),
        cirq.measure(B, C, key="out"),
    )
    assert outcomes_of_qasm(text) == pytest.approx({"1010": 1})


M, N = sympy.symbols("m n")


@pytest.mark.parametrize(
    "conditions",
    [
        ["m"],
        ["m", "n"],
        [sympy.Eq(M, 1)],
        [M > N],
        [sympy.Xor(sympy.Eq(sympy.IndexedBase("m")[0], 1), sympy.Eq(N, 1))],
        [cirq.BitMaskKeyCondition("m", bitmask=2)],
        [cirq.BitMaskKeyCondition("m", target_value=1, equal_target=True)],
        [cirq.BitMaskKeyCondition("m", bitmask=1, target_value=2)],
    ],
    ids=str,
)
def test_classical_controls_agree_with_cirq(conditions):
    for flipped in itertools.product([0, 1], repeat=3):
        circuit = cirq.Circuit(
            cirq.Moment(cirq.X(q) ** f for q, f in zip((A, B, C), flipped, strict=True)),
            cirq.Moment(cirq.measure(A, B, key="m"), cirq.measure(C, key="n")),
            cirq.X(D).with_classical_controls(*conditions),
            cirq.measure(D, key="out"),
        )
        expected = cirq.Simulator().run(circuit).measurements["out"][0, 0]
        outcomes = outcomes_of_qasm(hq.build(circuit).to_qasm())
        assert outcomes == pytest.approx({"".join(map(str, (*flipped, expected))): 1})


def test_every_gate_of_a_controlled_operation_is_guarded():
    operations = [cirq.measure(A, key="m"), (cirq.ISWAP(B, C) ** 0.3).with_classical_controls("m")]
    lines = code(text_of(*operations, target="cirq"))
    assert len(lines) > 4
    assert all(line.startswith("if (m[0] == 1) ") for line in lines[1:])


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (cirq.X(B).with_classical_controls("m"), "a condition"),
        (cirq.reset(A), "a reset"),
        (cirq.H(A), "used again"),
    ],
)
def test_a_static_program_refuses_the_users_own_feed_forward(after, message):
    with pytest.raises(hq.HptpError, match=f"{message}.*--static"):
        hq.build(cirq.Circuit(cirq.measure(A, key="m"), after), dynamic=False).to_qasm()


def test_a_pauli_measurement_reads_the_parity():
    bell = [cirq.H(A), cirq.CNOT(A, B)]
    text = text_of(*bell, cirq.measure_single_paulistring(cirq.Y(A) * cirq.Y(B), key="m"))
    assert outcomes_of_qasm(text) == pytest.approx({"1": 1})


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.amplitude_damp(0.1)(A), "is noise.*Leave it out.*tree of its own"),
        (cirq.depolarize(0.1)(A), "is noise"),
        (cirq.measure(A, key="m", confusion_map={(0,): np.full((2, 2), 0.5)}), "is noise"),
        (cirq.wait(A, nanos=sympy.Symbol("theta")), "without a value: theta"),
        (cirq.X(A) ** sympy.floor(sympy.Symbol("theta")), r"floor\(theta\) is no angle"),
        (cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(5, 3)), "only qubits"),
        (cirq.MatrixGate(np.eye(64)[::-1]).on(*cirq.LineQubit.range(6)), "up to 5 qubits"),
    ],
)
def test_what_openqasm_cannot_say_is_refused(operation, message):
    with pytest.raises(hq.HptpError, match=message):
        text_of(operation, hq.MapGate(undo_damping()).on(B))


T, U = sympy.symbols("theta phi")


@pytest.mark.parametrize(
    "gate",
    [
        *(cirq.rx(T), cirq.Y ** (T / 2 + sympy.Rational(1, 2)), cirq.rz(T**2 / U), cirq.H**T),
        *(cirq.CZ**T, cirq.CNOT**-T, cirq.ZZ**T, cirq.ISWAP**T, cirq.FSimGate(T, 0.4), cirq.CCZ**U),
        cirq.PhasedXZGate(x_exponent=T, z_exponent=0.3, axis_phase_exponent=U - T),
        cirq.PhasedXPowGate(exponent=T, phase_exponent=U, global_shift=0.2),
        cirq.rz(T).controlled(),
    ],
    ids=str,
)
def test_symbols_become_parameters(gate):
    operation = gate.on(*cirq.LineQubit.range(gate.num_qubits()))
    values = {name: {"theta": 0.3, "phi": -0.8}[name] for name in cirq.parameter_names(gate)}
    expected = cirq.unitary(cirq.resolve_parameters(gate, values))
    program = hq.build(cirq.Circuit(operation))
    for circuit in (program.to_qiskit(), qiskit.qasm3.loads(program.to_qasm("ibm"))):
        assert Operator(circuit.assign_parameters(values)).reverse_qargs().equiv(expected)


def test_functions_of_symbols_reach_qiskit():
    program = hq.build(cirq.Circuit(cirq.rx(sympy.acos(T) + sympy.sqrt(T))(A)))
    (gate,) = program.to_qiskit().assign_parameters([0.25]).data
    assert float(gate.params[0]) == pytest.approx(np.arccos(0.25) + 0.5)

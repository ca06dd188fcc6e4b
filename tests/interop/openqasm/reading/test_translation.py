"""The meaning that we give a host is the one that Qiskit, or plain Python, gives it."""

import itertools

import cirq
import numpy as np
import pytest
import qiskit.qasm2
import qiskit.qasm3
from qiskit.quantum_info import Operator

from hptp_qasm.sampling.splice import splice
from tests.interop.openqasm.reading.checks import HEAD, identity, translated
from tests.oracle import outcomes_of_qasm

OLD_HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


def assert_means(host, circuit):
    program = splice(host, identity(), observable="1.0")
    for text in (program.to_qasm(), translated(program)):
        found = Operator(qiskit.qasm3.loads(text)).data
        cirq.testing.assert_allclose_up_to_global_phase(
            found, Operator(circuit).data, atol=1e-10, rtol=0
        )


@pytest.mark.parametrize(
    "known",
    [g for g in qiskit.qasm2.LEGACY_CUSTOM_INSTRUCTIONS if g.name != "delay"],
    ids=lambda known: known.name,
)
def test_every_gate_of_openqasm_2(known):
    angles = (
        "2" if known.name == "u0" else ", ".join(["0.3", "1.1", "-0.7", "0.5"][: known.num_params])
    )
    operands = ", ".join(f"q[{k}]" for k in reversed(range(known.num_qubits)))
    host = f"{OLD_HEAD}qreg q[{known.num_qubits}];\n{known.name}({angles}) {operands};"
    instructions = qiskit.qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    assert_means(host, qiskit.qasm2.loads(host, custom_instructions=instructions))


def test_the_arithmetic_of_openqasm_2():
    host = OLD_HEAD + (
        "qreg q[2];\ngate g(a) b { rx(1/2 + 3*a^2) b; barrier b; ry(sqrt(a)) b; }\n"
        "gate both a, b { g(0.2) a; CX a, b; }\nboth q[1], q[0];\nrz(1/3 - 2^2) q;\nry(ln(2)) q[1];"
    )
    expected = qiskit.QuantumCircuit(2)
    expected.rx(0.62, 1)
    expected.ry(0.2**0.5, 1)
    expected.cx(1, 0)
    expected.rz(1 / 3 - 4, [0, 1])
    expected.ry(np.log(2), 1)
    assert_means(host, expected)


@pytest.mark.parametrize(
    "body",
    [
        "ctrl @ x q[2], q[0];",
        "negctrl @ ctrl @ x q[2], q[0], q[1];",
        "ctrl @ rz(0.4) q[1], q[0]; ctrl @ s q[0], q[2]; ctrl @ sx q[2], q[1];",
        "ctrl(2) @ ry(0.4) q[1], q[2], q[0];",
        "inv @ sx q[0]; inv @ t q[1]; inv @ cu(0.1, 0.2, 0.3, 0.4) q[0], q[2];",
        "pow(3) @ rx(0.2) q[0]; pow(-2) @ sx q[1];",
        "pow(0.5) @ x q[0]; pow(0.25) @ swap q[1], q[2];",
        "ctrl @ pow(0.5) @ y q[0], q[1];",
        "gate g(a) b, c { gphase(a); h b; cp(a) b, c; } negctrl @ inv @ g(0.3) q[1], q[2], q[0];",
        "gate g a, b { ctrl @ t a, b; } ctrl @ g q[2], q[1], q[0];",
        "ctrl @ cu(0.1, 0.2, 0.3, 0.4) q[1], q[0], q[2];",
        "U(0.1, 0.2, 0.3) q; phase(0.2) q[1]; cphase(τ / 5) q[0], q[1];",
        "let pair = q[{2, 0}]; h pair; cx pair[0], q[1]; cy q[1], q[0:2:2];",
    ],
)
def test_modifiers_and_operands(body):
    host = f"{HEAD}qubit[3] q;\n{body}"
    assert_means(host, qiskit.qasm3.loads(host))


def test_many_controls():
    host = f"{HEAD}qubit[6] q; ctrl(4) @ negctrl @ ry(0.3) q[0], q[1], q[2], q[3], q[4], q[5];"
    assert_means(host, qiskit.qasm3.loads(host))


@pytest.mark.parametrize(
    ("body", "same"),
    [
        ("ctrl @ gphase(0.3) q[1];", "p(0.3) q[1];"),
        ("negctrl(2) @ gphase(0.3) q[0], q[1];", "x q; cp(0.3) q[0], q[1]; x q;"),
        ("gate g(b, a) c { rx(b) c; ry(a) c; } g(1, 2) q[0];", "rx(1) q[0]; ry(2) q[0];"),
        ("float a = 1; rx(a / 2) q[-1];", "rx(0.5) q[1];"),
        ("const int n = 3; gate g a { rx(pi / n) a; } g q[n / 2];", "rx(pi / 3) q[1];"),
        ("for int k in [0:1] { ry(-k - 0.5) q[1 - k]; }", "ry(-0.5) q[1]; ry(-1.5) q[0];"),
        ("def f(float a, qubit[2] r) { crx(a) r[1], r[0]; } f(0.2, q);", "crx(0.2) q[1], q[0];"),
    ],
)
def test_what_qiskit_cannot_read_is_written_so_that_it_can(body, same):
    assert_means(f"{HEAD}qubit[2] q; {body}", qiskit.qasm3.loads(f"{HEAD}qubit[2] q; {same}"))


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("c == 1", lambda c: c == 1),
        ("6 != c", lambda c: c != 6),
        ("c == 8", lambda c: False),
        ('c == "110"', lambda c: c == 6),
        ("c", lambda c: c > 0),
        ("!c[1]", lambda c: not c & 2),
        ("c[0] == true && c[2] == 0", lambda c: c & 5 == 1),
        ("c[0] ^ c[1] || c > 5", lambda c: c % 4 in (1, 2) or c > 5),
        ("c[1:2] == 1", lambda c: c >> 1 == 1),
        ("int[3](c) < 0", lambda c: c > 3),
    ],
)
def test_conditions_take_bit_0_as_least_significant(condition, holds):
    host = (
        f"{HEAD}qubit[3] q; qubit[2] r; bit[3] c; bit[2] out; h q; c = measure q;\n"
        f"if ({condition}) x r[0]; else x r[1];\nout = measure r;"
    )
    expected = {
        "".join(bits) + ("10" if holds(int("".join(bits)[::-1], 2)) else "01"): 1 / 8
        for bits in itertools.product("01", repeat=3)
    }
    assert outcomes_of_qasm(splice(host, identity()).to_qasm()) == pytest.approx(expected)


def test_a_subroutine_may_return_a_measurement():
    routine = "def f(qubit a) -> bit { x a; return measure a; }"
    host = f"{HEAD}qubit[2] q; bit[2] c; {routine} c[1] = f(q[0]);"
    assert outcomes_of_qasm(splice(host, identity()).to_qasm()) == pytest.approx({"01": 1})

"""The oracle against programs whose answers are known."""

import inspect
import math

import cirq
import numpy as np
import pytest
import qiskit.qasm3
import sympy
from qiskit.quantum_info import Operator

from tests import oracle
from tests.oracle.stdgates import GATES, Z

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
NO_TREE = {"registers": [], "maps": []}
P = 0.2
ANGLE = 2 * math.asin(math.sqrt(P))
DAMPING = [np.diag([1, math.sqrt(1 - P)]), np.array([[0, math.sqrt(P)], [0, 0]])]


def superoperator(operators, weights=None):
    pairs = zip(weights or [1] * len(operators), operators, strict=True)
    return sum(weight * np.kron(k, k.conj()) for weight, k in pairs)


def manifest(leaves, **more):
    registers = [{"name": "tree0", "size": max(map(len, leaves))}]
    return {"registers": registers, "maps": [{"register": "tree0", "leaves": leaves}], **more}


def damping_text(angle=ANGLE):
    return f"""{HEAD}qubit[1] q; qubit[1] anc; bit[1] tree0;
        cry({angle!r}) q[0], anc[0];  // a comment; with {{ punctuation
        tree0[0] = measure anc[0];
        if (tree0[0]) {{ x q[0]; }}"""


def damping_circuit(q):
    ancilla = cirq.NamedQubit("ancilla")
    return cirq.Circuit(
        cirq.ry(ANGLE)(ancilla).controlled_by(q),
        cirq.measure(ancilla, key="tree0_0"),
        cirq.X(q).with_classical_controls("tree0_0"),
    )


def test_weights_and_scale_give_the_signed_map():
    signed = manifest({"0": 1.5, "1": -0.5}, scale=2.0)
    expected = superoperator(DAMPING, [3, -1])
    q = cirq.LineQubit(0)
    np.testing.assert_allclose(oracle.map_of_qasm(damping_text(), signed), expected, atol=1e-14)
    found = oracle.map_of_cirq(damping_circuit(q), signed, [q])
    np.testing.assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize(("angle", "weight"), [(ANGLE + 1e-7, 1), (ANGLE, 1 + 1e-7)])
def test_a_slightly_wrong_angle_or_weight_shows(angle, weight):
    found = oracle.map_of_qasm(damping_text(angle), manifest({"0": 1, "1": weight}))
    assert np.abs(found - superoperator(DAMPING)).max() > 1e-8


def test_a_very_rare_branch_is_kept():
    found = oracle.map_of_qasm(damping_text(2e-10), manifest({"0": 0, "1": 1e20}))
    assert found[0, 3] == pytest.approx(1)


NESTED = f"""{HEAD}qubit[2] q; qubit[1] anc; bit[2] tree0;
    ry({ANGLE}) anc[0]; tree0[0] = measure anc[0]; reset anc[0];
    if (tree0[0]) {{ h anc[0]; }}
    tree0[1] = measure anc[0];
    if (tree0[0] == false) {{ s q[0]; }} else {{
      cz q[0], q[1];
      if (tree0[1]) {{ cz q[1], q[0]; cx q[0], q[1]; }} else {{ z q[1]; }}
    }}"""


def test_nested_branches_and_their_gate_counts():
    unitaries = [np.diag([1, 1, 1j, 1j]), np.diag([1, -1, 1, 1]), cirq.unitary(cirq.CNOT)]
    found = oracle.map_of_qasm(NESTED, manifest({"0": 1, "10": -2, "11": 3}))
    np.testing.assert_allclose(found, superoperator(unitaries, [0.8, -0.2, 0.3]), atol=1e-14)
    assert oracle.gate_counts(NESTED) == pytest.approx((3, 0.4, 2))
    assert oracle.outcomes_of_qasm(NESTED) == pytest.approx({"00": 0.8, "10": 0.1, "11": 0.1})


@pytest.mark.parametrize("leaves", [{"0": 1, "10": 1}, {"0": 1, "1": 1, "11": 1}])
def test_leaves_must_be_a_prefix_code(leaves):
    with pytest.raises(ValueError, match="matches the leaves"):
        oracle.map_of_qasm(NESTED, manifest(leaves))


def test_fewer_inputs_or_outputs_and_reset_of_data():
    copy = f"{HEAD}qubit[2] q; cx q[0], q[1];"
    expected = superoperator([np.eye(4)[:, [0, 3]]])
    np.testing.assert_allclose(oracle.map_of_qasm(copy, NO_TREE, input_qubits=1), expected)
    dephasing = superoperator([np.eye(2), Z], [0.5, 0.5])
    np.testing.assert_allclose(oracle.map_of_qasm(copy, NO_TREE, 1, 1), dephasing)
    resets = f"{HEAD}qubit[1] q;" + "h q[0]; reset q[0];" * 80
    expected = superoperator(cirq.kraus(cirq.ResetChannel()))
    np.testing.assert_allclose(oracle.map_of_qasm(resets, NO_TREE), expected, atol=1e-12)


def test_expectation_of_parities_and_tables():
    text = f"{HEAD}qubit[2] q; bit[2] result; x q[0]; ry({ANGLE}) q[1]; result = measure q;"
    bits = [["result", 0], ["result", 1]]
    terms = [
        {"coefficient": 2, "bits": bits},
        {"coefficient": 1, "bits": bits, "values": [0, 100, 10, 20]},
    ]
    described = {
        "registers": [{"name": "result", "size": 2}],
        "maps": [],
        "scale": 3,
        "observable": {"constant": 0.5, "terms": terms},
    }
    assert oracle.expectation_of_qasm(text, described) == pytest.approx(0.5 + 3 * (-1.2 + 12))


@pytest.mark.parametrize("name", GATES)
def test_gates_agree_with_qiskit(name):
    angles = [0.3, -1.1, 2.3, 0.7][: len(inspect.signature(GATES[name]).parameters)]
    size = len(GATES[name](*angles)).bit_length() - 1
    call = f"{name}({', '.join(f'{angle}*pi/3' for angle in angles)})" if angles else name
    text = f"{HEAD}qubit[3] q; {call} {', '.join(['q[2]', 'q[0]', 'q[1]'][:size])};"
    unitary = Operator(qiskit.qasm3.loads(text)).reverse_qargs().data
    found = oracle.map_of_qasm(text, NO_TREE)
    np.testing.assert_allclose(found, superoperator([unitary]), atol=1e-14)


@pytest.mark.parametrize(
    "statement",
    [
        "foo q[0];",
        "x q[2];",
        "x q;",
        "x q[0]",
        "rz q[0];",
        "x(1) q[0];",
        "rz(nan) q[0];",
        "rz(np.float64(1)) q[0];",
        "cz q[0], q[0];",
        "bit[1] b;",
        "bit[1] s;",
        "if (b == 1) { x q[0]; }",
        "if (b[0]) x q[0];",
        "if (b[0]) { reset q[0]; }",
        "if (b[0]) { x q[0];",
        "if (b[0]) { x q[0]; } x q[0]; else { x q[0]; }",
        "}",
    ],
)
def test_anything_unknown_is_refused(statement):
    with pytest.raises(ValueError, match=r"read|declare|wrong|must|only|never|angle"):
        oracle.outcomes_of_qasm(f"{HEAD}qubit[2] q; bit[1] b; {statement}")


@pytest.mark.parametrize(
    "was_zero",
    [
        cirq.BitMaskKeyCondition("tree0_0", bitmask=1, target_value=0, equal_target=True),
        sympy.Eq(sympy.Symbol("tree0_0"), 0),
    ],
)
def test_cirq_qudits_noise_order_and_conditions(was_zero):
    qutrit, qubit, ancilla = cirq.LineQid(5, 3), cirq.LineQubit(0), cirq.LineQubit(1)
    unitary = cirq.testing.random_unitary(6, random_state=1)
    circuit = cirq.Circuit(
        cirq.ry(ANGLE)(ancilla),
        cirq.measure(ancilla, key="tree0_0"),
        cirq.MatrixGate(unitary, qid_shape=(3, 2))(qutrit, qubit).with_classical_controls(was_zero),
        cirq.amplitude_damp(P)(qubit),
    )
    noise = superoperator([np.kron(np.eye(3), k) for k in DAMPING])
    expected = noise @ superoperator([unitary, np.eye(6)], [0.8, -0.2])
    found = oracle.map_of_cirq(circuit, manifest({"0": 1, "1": -1}), [qutrit, qubit])
    np.testing.assert_allclose(found, expected, atol=1e-14)

import re
from dataclasses import replace

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm.circuit.ir import Branch, Comment, Measure, Reset
from hptp_qasm.circuit.statements import if_equal
from hptp_qasm.interop.openqasm.writing.broadcasts import broadcast_share
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.interop.openqasm.writing.targets import TARGETS, describe_targets
from hptp_qasm.runtime.manifest import Bit, MapWeights, Observable
from tests.interop.openqasm.writing.examples import code, gate, ir_of, undo_damping
from tests.oracle import map_of_qasm

A0, A1, A2, B0 = Bit("a", 0), Bit("a", 1), Bit("a", 2), Bit("b", 0)
X = gate("x", 2)
ONE_THEN_ZERO = (Measure(0, A0), Measure(1, A1), *if_equal({A0: 1, A1: 0}, (X,), ()))


def layer(count, dynamic=True):
    qubits = cirq.LineQubit.range(count)
    return hq.build(
        cirq.Circuit(hq.MapGate(undo_damping(0.001)).on(q) for q in qubits), dynamic=dynamic
    )


@pytest.mark.parametrize(
    ("target", "condition"),
    [
        ("portable", ["if (a[0]) {", "if (a[1] == false) {", "x q[2];", "}", "}"]),
        ("ibm", ["if (a == 1) {", "x q[2];", "}"]),
        ("braket", ["if (b[0]) {", "if (b[1] == false) {", "x q[2];", "}", "}"]),
        ("cirq", ["if (a[0] == 1 && a[1] == 0) x q[2];"]),
        ("pennylane", ["if (a_0) {", "if (a_1 == false) {", "x q_2;", "}", "}"]),
        ("quantinuum", ["if (a == 1) x q[2];"]),
    ],
)
def test_each_target_spells_a_condition_its_own_way(target, condition):
    text = to_qasm(ir_of(*ONE_THEN_ZERO, a=2), target)
    assert code(text)[2:] == condition
    assert f"for the target {target} " in text
    assert ("QDK" in text) == (target in ("portable", "ibm", "quantinuum"))


def test_the_listing_of_targets_is_complete():
    assert [row["name"] for row in describe_targets()] == [
        *(
            "portable",
            "ibm",
            "braket",
            "braket-ionq",
            "cirq",
            "pennylane",
            "quantinuum",
            "qasm2",
            "qir",
        )
    ]


def test_header_gives_gamma_and_weights_once_for_a_repeated_tree():
    tree = undo_damping()
    q = cirq.LineQubit(0)
    program = hq.build(cirq.Circuit([hq.MapGate(tree).on(q)] * 2))
    text = program.to_qasm()
    assert "// gamma = 2.25\n" in text
    assert "// tree1: gamma = 1.5, weights as for tree0\n" in text
    stated = {path: float(w) for path, w in re.findall(r"branch (\d+) +weight +(\S+)", text)}
    assert stated == pytest.approx(dict(program.manifest.maps[0].leaves))
    assert text == program.to_qasm()


def test_header_survives_a_gamma_beyond_the_largest_float():
    base = ir_of(**{f"m{k}": 1 for k in range(400)})
    maps = tuple(MapWeights(f"m{k}", 10.0, {"0": 10.0, "1": -10.0}) for k in range(400))
    text = to_qasm(replace(base, manifest=replace(base.manifest, maps=maps)))
    mantissa, exponent = re.search(r"// gamma = (\S+) \* 10\^(\d+)", text).groups()
    assert np.log10(float(mantissa)) + int(exponent) == pytest.approx(400)


@pytest.mark.parametrize("target", TARGETS)
def test_labels_and_comments_stay_text(target):
    label = "a\nx q[0];\r*/ /* \u2028{{ 7 * 7 }} #pragma"
    base = ir_of(Comment(label), X)
    observable = Observable((), label=label)
    text = to_qasm(replace(base, manifest=replace(base.manifest, observable=observable)), target)
    assert len(code(text)) == 1
    assert text.count("{{ 7 * 7 }}") == 2
    assert text.isascii()
    assert not re.search(r"/\*|\*/|#", text)


@pytest.mark.parametrize("name", ["x", "if", "a; x q[0]", "2a"])
def test_a_bit_register_must_have_a_legal_name(name):
    with pytest.raises(hq.HptpError, match="cannot name a register"):
        to_qasm(ir_of(X, **{name: 1}))


def test_floats_keep_every_digit_and_a_decimal_point():
    body = (gate("rz", 0, angle=1e-05), gate("ry", 0, angle=np.float64(0.1) + 0.2))
    assert code(to_qasm(ir_of(*body), "quantinuum")) == [
        "rz(1.0e-05) q[0];",
        "ry(0.30000000000000004) q[0];",
    ]


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("wanted", ["cx", "cz"])
def test_the_two_qubit_gate_can_be_chosen(wanted, dynamic):
    a, b, c = cirq.LineQubit.range(3)
    gates = [cirq.CNOT(a, b), cirq.CZ(b, c), cirq.CSWAP(a, b, c), hq.MapGate(undo_damping()).on(b)]
    program = hq.build(cirq.Circuit(gates), dynamic=dynamic)
    text, manifest = program.to_qasm(two_qubit_gate=wanted), program.manifest.to_dict()
    assert {line.split()[0] for line in code(text) if "," in line} == {wanted}
    np.testing.assert_allclose(
        map_of_qasm(text, manifest), map_of_qasm(program.to_qasm(), manifest), atol=1e-12
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "ionq"}, "one of portable, ibm.*found 'ionq'.*--template"),
        ({"target": ["ibm"]}, "one of portable"),
        ({"two_qubit_gate": "ecr"}, "--two-qubit-gate.*found 'ecr'"),
    ],
)
def test_unknown_options_are_refused(options, message):
    with pytest.raises(hq.HptpError, match=message):
        to_qasm(ir_of(X), **options)


def test_a_comparison_covers_every_value_of_measured_bits_off_the_path():
    body = (*ONE_THEN_ZERO[:2], Measure(1, A2), *ONE_THEN_ZERO[2:], Branch(A1, (X,), ()))
    conditions = [line for line in code(to_qasm(ir_of(*body, a=4), "ibm")) if "if" in line]
    assert conditions == ["if (a == 1) {", "if (a == 5) {", "if (a[1] == false) {"]


@pytest.mark.parametrize("target", ["ibm", "quantinuum"])
def test_flat_targets_refuse_a_condition_on_two_registers(target):
    body = (Measure(0, A0), Measure(1, B0), *if_equal({A0: 1, B0: 1}, (X,), ()))
    with pytest.raises(hq.HptpError, match=r"reads a and b.*--target portable"):
        to_qasm(ir_of(*body, a=1, b=1), target)


@pytest.mark.parametrize("inner", [Reset(1), Measure(1, A1)])
@pytest.mark.parametrize("target", sorted(set(TARGETS) - {"portable", "braket-ionq"}))
def test_only_portable_measures_or_resets_under_a_condition(target, inner):
    program = ir_of(Measure(0, A0), Branch(A0, (), (inner,)), a=2)
    assert code(to_qasm(program))[1] == "if (a[0]) {"
    with pytest.raises(hq.HptpError, match=r"under a condition.*--target portable"):
        to_qasm(program, target)


def test_ibm_compares_at_most_32_bits():
    assert "if (a == 1)" in to_qasm(ir_of(*ONE_THEN_ZERO, a=32), "ibm")
    with pytest.raises(hq.HptpError, match="at most 32 bits"):
        to_qasm(ir_of(*ONE_THEN_ZERO, a=33), "ibm")


def test_ibm_has_a_budget_of_broadcasts():
    one_round = (Measure(0, A0), Branch(A0, (X,), (gate("z", 2),)))
    assert to_qasm(ir_of(*one_round * 2400, a=1), "ibm").count("if (") == 4800
    with pytest.raises(hq.HptpError, match=r"broadcasts.*dynamic=False \(--static\)"):
        to_qasm(ir_of(*one_round * 2401, a=1), "ibm")
    wide = (*(Measure(0, Bit("a", k)) for k in range(60)), Branch(A0, (), (X,)))
    assert broadcast_share(ir_of(*wide * 150, a=60)) == pytest.approx(0.5)
    assert "if (" not in layer(301, dynamic=False).to_qasm("ibm")


def test_quantinuum_limits_registers_and_their_names():
    assert "creg a[63];" in to_qasm(ir_of(X, a=63), "quantinuum")
    with pytest.raises(hq.HptpError, match=r"64 bits.*allows 63"):
        to_qasm(ir_of(X, a=64), "quantinuum")
    with pytest.raises(hq.HptpError, match="cannot name a register 'Big'"):
        to_qasm(ir_of(X, Big=1), "quantinuum")


def test_quantinuum_resets_a_measured_qubit_before_it_is_used_again():
    assert code(to_qasm(ir_of(Measure(2, A0), X, a=1), "quantinuum")) == [
        *("measure q[2] -> a[0];", "reset q[2];", "if (a == 1) x q[2];", "x q[2];")
    ]
    assert len(code(to_qasm(ir_of(Measure(2, A0), Reset(2), X, a=1), "quantinuum"))) == 3


def test_quantinuum_keeps_a_measurement_after_the_conditions_that_read_its_register():
    program = ir_of(Measure(0, A0), Branch(A0, (), (X,)), Measure(1, A1), a=2)
    assert code(to_qasm(program, "quantinuum"))[2] == "barrier q[1], q[2];"
    assert not re.search("barrier .*,", layer(2).to_qasm("quantinuum"))


@pytest.mark.parametrize("target", ["portable", "braket", "cirq", "pennylane"])
def test_bits_never_measured_are_filled_and_never_tested(target):
    text = to_qasm(ir_of(Branch(A0, (X,), (gate("z", 2),)), Measure(2, A1), a=3), target)
    assert [line.split()[0] for line in code(text) if "measure" not in line] == ["x"]
    assert sum("measure" in line for line in code(text)) == 3


@pytest.mark.parametrize("target", TARGETS)
def test_static_text_has_no_condition_or_reset_and_measures_last(target):
    a, b = cirq.LineQubit.range(2)
    undo = hq.MapGate(undo_damping())
    circuit = cirq.Circuit(cirq.measure(a, key="m", invert_mask=(True,)), undo(b), undo(b))
    lines = code(hq.build(circuit, cirq.X(b), dynamic=False).to_qasm(target))
    measures = ["measure" in line for line in lines]
    assert measures == sorted(measures)
    assert sum(measures) == 6
    assert not any(line.startswith(("if", "reset")) for line in lines)


def test_text_grows_in_step_with_the_number_of_maps():
    small, large = (len(layer(count).to_qasm().splitlines()) for count in (20, 200))
    assert 9 * small < large < 10 * small

"""Each message about an OpenQASM program that names a way out, and then that way."""

import pytest
import qiskit.qasm2
import qiskit.qasm3

import hptp_qasm as hq
from tests.advice import assert_advice_works

TREE = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
START = 'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; bit[2] c; h q;\n'
MARK = "\npragma hptp.map q[0]\n"
DEVICE = hq.Device(misread=0.01)


def splice(rest, trees=TREE, **options):
    return hq.splice(START + rest, trees, **options)


def wide(bits, condition):
    measures = "".join(f"w[{k}] = measure q[1];" for k in range(bits))
    return f"bit[{bits}] w; {measures} if ({condition}) x q[0]; {MARK}"


# The advice, a program that provokes it, and the program after the advice.
PROGRAMS = [
    ("Define it above with `gate`", "foo q[0];", "gate foo a { x a; } foo q[0];"),
    ("Write 1.0/2", "rx(1/2) q[0];", "rx(1.0/2) q[0];"),
    ("paste its gates into the host", 'include "mine.inc"; g q;', "gate g a { x a; } g q;"),
    ("take them out", "end;", ""),
    ("give one at a time", "\nOPENQASM 3.0;\ngate g a { x a; }", ""),
    ("`pragma hptp.map q[0], q[1]`", "pragma hptp.mop q[0]", MARK),
    ("mark the calls", "gate g a {\npragma hptp.map a\n}", "gate g a { x a; }\n@hptp.map\ng q[0];"),
    ("must list its qubits", "@hptp.map\nreset q[0];", "@hptp.map q[0]\nreset q[0];"),
    ("Move it out of the `if`", f"if (c[0]) {{{MARK}}}", f"if (c[0]) {{}}{MARK}"),
    ("`for` loop over constants", f"while (c[0]) {{{MARK}}}", f"for int k in [0:1] {{{MARK}}}"),
    (
        "end it before this statement",
        "#pragma braket verbatim\nbox { x q[0]; c[0] = measure q[0]; }",
        "#pragma braket verbatim\nbox { x q[0]; } c[0] = measure q[0];",
    ),
    (
        "Write numbers for its angles",
        "input float a;\n#pragma braket verbatim\nbox { rx(a) q[0]; }",
        "#pragma braket verbatim\nbox { rx(0.5) q[0]; }",
    ),
    ("register of their own", wide(65, "w == 1"), wide(64, "w == 1")),
    (
        "Put `pragma hptp.map qubits` where the map belongs",
        "c[0] = measure q[0]; x q[0];",
        f"{MARK}c[0] = measure q[0];",
    ),
]


@pytest.mark.parametrize(("advice", "faulty", "mended"), PROGRAMS, ids=[p[0] for p in PROGRAMS])
def test_a_program_that_is_mended_as_advised_is_spliced(advice, faulty, mended):
    assert_advice_works(lambda: splice(faulty), advice, lambda: splice(mended).to_qasm())


MEASURED = "c = measure q;"
NAMED = "pragma hptp.map(a) q[0]\npragma hptp.map(b) q[1]"
BOTH = {"a": TREE, "b": TREE}
RESULTS = "#pragma braket result probability"
# The advice, a program, arguments that provoke it, and the arguments after the advice.
ARGUMENTS = [
    ('as in "c" or "c[0], c[2]"', MEASURED, {"observable": "d"}, {"observable": "c"}),
    ("name each bit once", MEASURED, {"observable": "c, c[0]"}, {"observable": "c"}),
    ("bits that it does", "c[0] = measure q[0];", {"observable": "c"}, {"observable": "c[0]"}),
    ("a name such as q[0]", "", {"qubits": [2]}, {"qubits": "q[0]"}),
    ("leave out qubits=", MARK, {"qubits": [1]}, {}),
    (
        "where it belongs with qubits=",
        "",
        {"observable": "IZ"},
        {"observable": "IZ", "qubits": [1]},
    ),
    ("leave out dynamic=False", "reset q[0];", {"dynamic": False}, {}),
    ("as in 'ZZ'", RESULTS, {}, {"observable": "ZZ"}),
    ("a mapping from each name", NAMED, {}, {"trees": BOTH}),
    ("or leave the tree out", NAMED, {"trees": {**BOTH, "c": TREE}}, {"trees": BOTH}),
]


@pytest.mark.parametrize(
    ("advice", "rest", "faulty", "mended"), ARGUMENTS, ids=[a[0] for a in ARGUMENTS]
)
def test_arguments_that_are_mended_as_advised_are_taken(advice, rest, faulty, mended):
    assert_advice_works(lambda: splice(rest, **faulty), advice, lambda: splice(rest, **mended))


# What the message says, a program, and a target that lacks what it needs.
FOR_PORTABLE = [
    ("has no barriers", "barrier q;", "cirq"),
    ("has no waits", "delay[5ns] q;", "quantinuum"),
    ("has no form for", "int n = 0; n += 1;", "cirq"),
    ("no reset under a condition", f"c[1] = measure q[1]; if (c[1]) reset q[0];{MARK}", "ibm"),
    ("a condition reads 2 of the 9 bits", wide(9, "w[0] && w[1]"), "ibm"),
]


@pytest.mark.parametrize(
    ("cause", "rest", "target"), FOR_PORTABLE, ids=[c[0] for c in FOR_PORTABLE]
)
def test_the_portable_target_keeps_what_another_lacks(cause, rest, target):
    program = splice(rest, observable="ZI")
    for words in (cause, 'target="portable"'):
        assert_advice_works(lambda: program.to_qasm(target), words, program.to_qasm)


def waiting():
    circuit = qiskit.QuantumCircuit(1)
    circuit.delay(0.5, 0, unit="us")
    return circuit


OPAQUE = "OPENQASM 2.0; qreg q[1]; {} magic a{} magic q[0];"
MEASURED_UNDER_IF = "qubit[2] q; bit[2] c; c[0] = measure q[0]; if (c[0]) c[1] = measure q[1];"
IN_STEPS = "x $0; delay[16dt] $0;"


def row(text, device=DEVICE):
    return hq.mitigate(text, device).batch("Z", shots=40, max_programs=4, seed=0).programs[0]


CALLS = {
    "Use splice_batch()": (
        lambda: splice("", observable="XI + ZI"),
        lambda: hq.splice_batch(START, TREE, observable="XI + ZI", shots=100),
    ),
    "Take this measurement out": (
        lambda: splice(MEASURED, observable="XI"),
        lambda: splice("", observable="XI"),
    ),
    "Name one with `pragma hptp.map(name) qubits`": (
        lambda: splice("", BOTH),
        lambda: splice(NAMED, BOTH),
    ),
    "Start from your own program": (
        lambda: hq.splice(splice("").to_qasm(), TREE, qubits=[0], observable="ZII"),
        lambda: splice(MARK * 2),
    ),
    "give it a definition with `gate`": (
        lambda: hq.splice(OPAQUE.format("opaque", ";"), TREE),
        lambda: hq.splice(OPAQUE.format("gate", " { x a; }"), TREE),
    ),
    "Export the circuit as OpenQASM 3": (
        lambda: hq.splice(qiskit.qasm2.dumps(waiting()), TREE),
        lambda: hq.splice(qiskit.qasm3.dumps(waiting()), TREE, qubits=[0]),
    ),
    "Give qiskit.qasm3.dumps(circuit)": (
        lambda: hq.splice(qiskit.QuantumCircuit(1), TREE),
        lambda: hq.splice(qiskit.qasm3.dumps(qiskit.QuantumCircuit(1)), TREE),
    ),
    'qubits="3" (--qubits)': (
        lambda: hq.splice("x $3; x $5;", TREE),
        lambda: hq.splice("x $3; x $5;", TREE, qubits="3"),
    ),
    "Leave out two_qubit_gate": (
        lambda: splice("", dynamic=False).to_qasm("braket-ionq", two_qubit_gate="cz"),
        lambda: splice("", dynamic=False).to_qasm("braket-ionq"),
    ),
    "Rename it, say to 'r_Big'": (
        lambda: splice("bit[1] Big;").to_qasm("quantinuum"),
        lambda: splice("bit[1] r_Big;").to_qasm("quantinuum"),
    ),
    "several smaller registers": (
        lambda: splice("bit[64] w;").to_qasm("quantinuum"),
        lambda: splice("bit[32] v; bit[32] w;").to_qasm("quantinuum"),
    ),
    "or use to_qasm() for another reader": (
        lambda: splice("int n = 0; n += 1;").to_qiskit(),
        lambda: splice("int n = 0; n += 1;").to_qasm(),
    ),
    "which is for splice(); take it out": (
        lambda: hq.mitigate(START + MARK, DEVICE),
        lambda: hq.mitigate(START, DEVICE),
    ),
    "Write it with the device's gates": (
        lambda: hq.mitigate(START + "ctrl @ z q[0], q[1];", DEVICE),
        lambda: hq.mitigate(START + "cz q[0], q[1];", DEVICE),
    ),
    "write the delay in ns": (lambda: row(IN_STEPS), lambda: row(IN_STEPS.replace("dt", "ns"))),
}


@pytest.mark.parametrize("advice", CALLS)
def test_another_call_works_as_advised(advice):
    provoke, follow = CALLS[advice]
    assert_advice_works(provoke, advice, follow)


def test_a_file_is_given_as_a_path(tmp_path):
    (path := tmp_path / "host.qasm").write_text(START)
    assert_advice_works(
        lambda: hq.splice(str(path), TREE), "pass Path(", lambda: hq.splice(path, TREE)
    )


def test_a_template_can_start_from_the_base(tmp_path):
    def write(text):
        (path := tmp_path / "mine.j2").write_text(text)
        return splice("").to_qasm(template=path)

    advice = '{% extends "base.j2" %}'
    assert "measure" in assert_advice_works(
        lambda: write("{{ '' }}"), advice, lambda: write(advice)
    )


def test_a_measurement_under_a_condition_goes_to_qiskit():
    plan = hq.mitigate(MEASURED_UNDER_IF + "h q;", hq.Device(one_qubit_error=1e-9))
    program = plan.batch("ZZ", shots=40, max_programs=4, seed=0).programs[0]
    assert_advice_works(program.to_cirq, "use to_qiskit()", program.to_qiskit)

import pytest

import hptp_qasm as hq
from hptp_qasm.interop.openqasm.reading import gates
from hptp_qasm.sampling.splice import splice
from tests.interop.openqasm.reading.checks import HEAD
from tests.interop.openqasm.writing.examples import undo_damping

# Four lines, so that each case starts on line 5.
START = HEAD + "qubit[2] q;\nbit[2] c;\n"


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("h q[0]\nx q[1];", "line 6: not valid OpenQASM: 'x' cannot stand here"),
        ("h q[0]", "line 5: .*ends too early"),
        ("if (c[0])", "line 5: .*unfinished"),
        ("h q[0];\nh ? q[1];", "line 6: not valid OpenQASM"),
        ("foo q[0];", "line 5: the gate `foo` is not defined"),
        ("h r[0];", "line 5: `r` is not declared"),
        ("for int k in [0:2] {\nh q[k];\n}", r"line 6: `q\[k\]` is outside its register of size 2"),
        ("cx q[0], q[0];", "line 5: the same qubit is given twice"),
        ("cx q[0];", "line 5: this gate takes 2 qubits; found 1"),
        ("rx q[0];", "line 5: .*takes 1 angles; found 0"),
        ("h c[0];", "line 5: .*must be qubits"),
        ("rx(1/2) q[0];", r"line 5: .*Write 1.0/2"),
        ("rx(1.0/0) q[0];", "line 5: .*no finite value"),
        ("rx(9**9**9) q[0];", "line 5: .*no finite value"),
        ("c[0] = measure q;", "line 5: 2 qubits are measured into 1 bits"),
        ("bit q;", "line 5: `q` is declared twice"),
        ("qubit[1000000000] r;", "line 5: a register's size must be 1 to 100,000"),
        ('include "mine.inc";', "line 5: 'mine.inc' is not read"),
        ("end;", "line 5: a host cannot hold `end`"),
        ("gate g a { g a; }", "line 5: the gate `g` is not defined"),
        ("def f(qubit a) { f(a); }\nf(q[0]);", "too deeply"),
        ("pragma hptp.mop q[0]", "line 5: 'hptp.mop q.0.' is not a marker"),
        ("pragma hptp.map q[0]; x q[1];", "line 5: .*is not a marker"),
        (
            "\npragma hptp.map q",
            r"line 6: the map acts on 1 qubits, and is given 2: q\[0\], q\[1\]",
        ),
        ("\n\n@hptp.map q[7]\nh q[0];", "line 7: .*outside its register"),
        ("@hptp.map\nreset q[0];", "line 5: .*must list its qubits"),
        ("if (c[0]) {\npragma hptp.map q[0]\n}", "line 6: a map cannot go under a condition"),
        ("while (c[0]) {\npragma hptp.map q[0]\n}", "line 5: a map cannot go .*`while"),
        (
            "for int k in [0:1] {\npragma hptp.map q[0]\nbreak;\n}",
            "line 5: a map cannot .*`break;`",
        ),
        ("def f(qubit a) {\npragma hptp.map a\n}\nwhile (c[0]) f(q[0]);", "line 8: a map cannot"),
        ("gate g a {\npragma hptp.map a\n}", "line 5: a map is not unitary"),
        ("pragma hptp.map(a) q[0]\npragma hptp.map(b) q[1]", "name several trees"),
    ],
)
def test_a_faulty_host_is_refused_with_its_line(rest, message, capsys):
    with pytest.raises(hq.HptpError, match=message):
        splice(START + rest, undo_damping())
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("host", "message"),
    [
        ("", "declares no qubits"),
        ("// nothing\n", "declares no qubits"),
        ("\nOPENQASM 4.0;", "line 2: .*found version 4.0"),
        ("OPENQASM 2.0;\nopaque magic a;", "line 2: an opaque gate"),
        ("host.qasm", r"pass Path\('host.qasm'\)"),
        (None, "host must be OpenQASM text"),
    ],
)
def test_what_is_not_a_host_is_refused(host, message):
    with pytest.raises(hq.HptpError, match=message):
        splice(host, undo_damping())


@pytest.mark.parametrize(
    "rest",
    [
        "for int k in [0:1000000000000] { }",
        "pow(1000000000000) @ x q[0];",
        "gate g0 a { x a; }"
        + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40))
        + "g40 q[0];",
    ],
)
def test_a_short_host_cannot_unroll_without_bound(rest, monkeypatch):
    monkeypatch.setattr(gates, "MAX_HOST_GATES", 1000)
    with pytest.raises(hq.HptpError, match=r"line 5: unrolled.*limit of 1,000"):
        splice(START + rest, undo_damping())


@pytest.mark.parametrize(
    ("rest", "options", "message"),
    [
        ("", {"observable": "ZZZ"}, "3 letters.*the 2 that the circuit uses"),
        ("", {"observable": "d"}, r"no bits 'd'.*c\[2\]"),
        ("", {"observable": "c[0]"}, r"never measures into c\[0\]"),
        ("", {"observable": 1}, "observable must be text such as"),
        ("c = measure q;", {"observable": "c, c[0]"}, "twice"),
        ("c = measure q;", {"observable": "XZ"}, r"line 5: q\[0\] is measured along Z"),
        ("", {"qubits": [2]}, "the host has no qubit 2"),
        ("", {"qubits": "q[0], 0"}, "must all differ"),
        ("pragma hptp.map q[0]", {"qubits": [1]}, "line 5: .*leave out qubits="),
        ("h q[0];\nreset q[0];", {"dynamic": False}, "line 6: .*a reset.*--static"),
        ("c[1] = measure q[1];\nif (c[1]) x q[0];", {"dynamic": False}, "line 6: .*a condition"),
        ("c[1] = measure q[1];\nh q[1];", {"dynamic": False}, "line 5: .*used again"),
    ],
)
def test_arguments_that_do_not_fit_the_host_are_refused(rest, options, message):
    with pytest.raises(hq.HptpError, match=message):
        splice(START + rest, undo_damping(), **options)


def test_every_marker_needs_a_tree_and_every_tree_a_marker():
    tree, host = undo_damping(), START + "pragma hptp.map(a) q[0]"
    for trees, message in [
        ({"b": tree}, r"line 5: there is no tree 'a'; the trees are \['b'\]"),
        ({"a": tree, "b": tree}, "no marker of the host places the tree 'b'"),
        ({"a": 1}, "trees must be a Tree"),
    ]:
        with pytest.raises(hq.HptpError, match=message):
            splice(host, trees)


@pytest.mark.parametrize(
    ("rest", "target", "message"),
    [
        ("c = measure q;\nif (c[0]) {\nreset q[1];\n}", "ibm", "line 7: .*no reset under"),
        ("bit d;\nc[0] = measure q[0];\nd = measure q[1];\nif (d && c[0]) x q;", "ibm", "line 8"),
        ("ctrl @ U(pi, 0, pi) q[0], q[1];", "braket", "line 5: .*on whose phase readers differ"),
        ('bit[2] d = "01";', "cirq", "line 5: the target cirq has no form"),
        ("pragma vendor noise", "quantinuum", "line 5: .*pragma vendor noise"),
    ],
)
def test_a_vendors_rules_hold_for_the_host_too(rest, target, message):
    program = splice(START + rest, undo_damping(), observable="ZI")
    assert "tree0" in program.to_qasm()
    with pytest.raises(hq.HptpError, match=message + ".*--target portable"):
        program.to_qasm(target)

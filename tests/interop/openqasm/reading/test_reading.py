"""Getting from a file to statements: the quick reader, the limits, and wrong files."""

import io
import pickle
import re

import cirq
import pennylane
import pytest
import pytket.qasm
import qiskit.qasm3
import qiskit.qpy
from braket.circuits import Circuit as BraketCircuit

import hptp_qasm as hq
from hptp_qasm.interop.openqasm.reading import calls, parsing, plain
from hptp_qasm.interop.openqasm.reading.source import read_host
from tests.interop.openqasm.reading.checks import HEAD, exact_value
from tests.interop.openqasm.writing.examples import undo_damping

START = HEAD + "qubit[3] q; qubit t; bit[2] c; bit m; let pair = q[{2, 0}];\n"
STATEMENTS = [
    *("rz(-3*pi/4) q[1];", "U( 1e-3,.5 , pi*-0.3 )t;", "rx(2.0/3) pair[0];", "cx q[2],\n t;"),
    *("c[1] = measure t;", "measure q[0] -> m;", "reset t;", "barrier t, q[0];", "h q;"),
    *(
        "delay[1.5us] t;",
        "delay[16dt] q[1], t;",
        "gphase(0.1) t;",
        "rx(1+2) t;",
        "c = measure pair;",
    ),
    *("for int k in {0, 1} x q[k];", "for int k in {0, 1}\n x t;", "if (m)\n x t; else\n y t;"),
    *("/* x t; */ y t; // z t;", "@hptp.map\nx t;", "barrier t, t;", "gate h a { x a; }\nh t;"),
    *("rx(1/2) t;", "rx(1.0/0) t;", "rx(1e999) t;", "cx t, t;", "x q[3];", "x m;", "rx t;"),
    *(
        "m = x t;",
        "measure t -> q[0];",
        "measure t -> c;",
        "x[1dt] t;",
        "reset(1) t;",
        "rx(2pi) t;",
    ),
]


def meaning(text):
    try:
        body = read_host(text).body
    except hq.HptpError as error:
        return str(error)
    return [getattr(each, "meaning", each) for each in body]


@pytest.mark.parametrize("statement", STATEMENTS)
def test_the_quick_reader_agrees_with_the_full_parser(statement, monkeypatch):
    text = f"{START}y q[0];\n// A comment; with {{ marks\n{statement}\ny q[0];\nreset q[1];"
    quick = meaning(text)
    monkeypatch.setattr(plain, "_PLAIN", re.compile("(?!)"))
    assert quick == meaning(text)


@pytest.mark.parametrize("head", [HEAD + "qubit[1] q;", "OPENQASM 2.0; qreg q[1];"], ids=["3", "2"])
def test_both_readers_work_out_an_angle_alike(head, monkeypatch):
    angles = [
        "pi/2+0.25",
        "(1.5 - 2)*pi",
        "3/7*pi",
        "1e-2/4 - 1/8",
        "--2",
        "2**3",
        "4/2",
        "1/(1-1)",
    ]
    texts = [f"{head} U({angle}, 0, pi*-0.5) q [0];" for angle in angles]
    quick = list(map(meaning, texts))
    monkeypatch.setattr(plain, "_PLAIN", re.compile("(?!)"))
    assert quick == list(map(meaning, texts))


def test_a_fraction_of_openqasm_2_is_written_with_points():
    program = hq.splice("OPENQASM 2.0; qreg q[1]; U(1/2+1e-3, 0, 0) q[0];", undo_damping())
    assert "U(1.0/2.0+1e-3, 0.0, 0.0) q[0];" in program.to_qasm()


def test_a_long_loop_that_is_kept_whole_is_within_the_limit():
    host = "qubit q; int n = 0; for int i in [0:2000000] { n += i; } x q;"
    assert "[0:2000000]" in hq.splice(host, undo_damping()).to_qasm()


def test_plain_statements_never_reach_the_full_parser(monkeypatch):
    texts, parsed = [], parsing.parse_program
    monkeypatch.setattr(
        parsing, "parse_program", lambda *given: texts.append(given[0]) or parsed(*given)
    )
    read_host(START + "\n".join(STATEMENTS[:8]))
    assert len(texts) == 1
    assert texts[0].endswith("q[{2, 0}];")


def doubling(define, start):
    levels = (define.format(name=f"g{k + 1}", inner=f"g{k}") for k in range(40))
    return start + "".join(levels)


@pytest.mark.parametrize(
    "rest",
    [
        "for int i in [0:1999] { for int j in [0:1999] { rx(0.1 * i + j) t; } }",
        "for int i in [0:1999] { for int j in [i:1999] { rx(0.1 * i + j) t; } }",
        "for int i in [0:10 ** 30] { x t; }",
        "for int i in [0:1999] { for int j in [0:1999] { if (i > j) x t; } }",
        "for int i in [0:399999] { x t; }\n" * 3,
        "qubit[1000] r; bit[1000] d; for int i in [0:1999] { d = measure r; }",
        doubling(
            "gate {name}(a) b {{ {inner}(2 * a) b; {inner}(2 * a + 1) b; }}",
            "gate g0(a) b { rx(a) b; }",
        )
        + "g40(1) t;",
        doubling(
            "def {name}(int a, qubit b) {{ {inner}(2 * a, b); {inner}(2 * a + 1, b); }}",
            "def g0(int a, qubit b) { rx(a) b; }",
        )
        + "g40(1, t);",
    ],
    ids=["square", "triangle", "endless", "conditions", "several", "wide", "gates", "subroutines"],
)
def test_a_program_past_the_limit_is_refused_before_it_is_unrolled(rest, monkeypatch):
    monkeypatch.setattr(calls.Calls, "gate", None)
    with pytest.raises(hq.HptpError, match=r"line \d+: unrolled.*limit of 1,000,000"):
        read_host(START + rest)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be", "utf-32", "utf-8-sig"])
def test_any_encoding_of_a_comment_is_read(tmp_path, encoding):
    data = f"// Müller, 5 µs\r\n{HEAD}qubit a; /* é */ x a;\x1a".encode(encoding)
    (tmp_path / "host.qasm").write_bytes(data)
    for host in (tmp_path / "host.qasm", data):
        assert exact_value(hq.splice(host, undo_damping())) == pytest.approx(-1.5)


def test_a_wrong_file_is_named(tmp_path):
    qpy = io.BytesIO()
    qiskit.qpy.dump(qiskit.QuantumCircuit(1), qpy)
    files = {
        "pickle": pickle.dumps([1]),
        "QPY": qpy.getvalue(),
        "LFS pointer": b"version https://git-lfs.github.com/spec/v1\n",
        "Cirq object": cirq.to_json(cirq.Circuit()).encode(),
        "Python program": b"import qiskit\n",
        "JSON": BraketCircuit().x(0).to_ir().json().encode(),
        "Quil": b"DECLARE ro BIT[1]\nX 0\nMEASURE 0 ro[0]\n",
    }
    for kind, data in files.items():
        (tmp_path / "file").write_bytes(data)
        with pytest.raises(hq.HptpError, match=kind):
            hq.splice(tmp_path / "file", undo_damping())


def test_a_librarys_circuit_is_told_how_to_become_text():
    flipped = qiskit.QuantumCircuit(1)
    flipped.x(0)
    tape = pennylane.tape.QuantumScript([pennylane.X(0)])
    in_cirq = cirq.Circuit(cirq.X(cirq.LineQubit(0)))
    for circuit in (flipped, tape, in_cirq, BraketCircuit().x(0), pytket.Circuit(1).X(0)):
        with pytest.raises(hq.HptpError) as refused:
            hq.splice(circuit, undo_damping())
        host = eval(str(refused.value).partition("Give ")[2])
        assert exact_value(hq.splice(host, undo_damping())) == pytest.approx(-1.5)


def test_a_program_that_already_holds_a_map_warns():
    with pytest.warns(hq.HptpWarning, match="already holds maps"):
        hq.splice(hq.splice("x $0;", undo_damping()).to_qasm(), undo_damping())

import subprocess
import sys

import pytest

import hptp_qasm as hq
from hptp_qasm.circuit.ir import Branch, Measure
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.runtime import HptpError
from hptp_qasm.runtime.manifest import Bit
from tests.interop.openqasm.writing.examples import code, gate, ir_of

PROGRAM = ir_of(Measure(0, Bit("a", 0)), Branch(Bit("a", 0), (), (gate("cx", 1, 2),)), a=1)


def written(tmp_path, source, target="portable", encoding="utf-8"):
    path = tmp_path / "mine.j2"
    path.write_text(source, encoding=encoding)
    return to_qasm(PROGRAM, target, template=path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_template_changes_one_block_of_a_built_in_one(tmp_path, encoding):
    source = (
        '{% extends "portable.qasm.j2" %}\n'
        "{% block measure %}\nmeasure {{ line.qubit }} -> {{ line.bit }};\n{% endblock %}\n"
    )
    expected = to_qasm(PROGRAM).replace("a[0] = measure q[0]", "measure q[0] -> a[0]")
    assert written(tmp_path, source, encoding=encoding) == expected


def test_a_template_sees_the_program_as_its_target_adapted_it(tmp_path):
    source = (
        "{{ target }}:{% for line in body %} {{ line.kind }}{{ line.gates | list }}{% endfor %}"
    )
    assert written(tmp_path, source, "braket") == (
        "braket: measure[] if[] gates[('cnot', '', 'q[1], q[2]')] end[]"
    )


def test_an_edited_template_is_read_again(tmp_path):
    assert [written(tmp_path, text) for text in ("one", "two")] == ["one", "two"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ok\n{% for x in %}", r"mine.j2, line 2: Expected an expression"),
        ("ok\n\n{{ gates }}", r"line 3: 'gates' is undefined. A template is given target, "),
        ("{{ body.__class__.__name__ }}", "line 1: .*may only read"),
        ("{{ body.append(1) }}", "may only read"),
        ('{% extends "ionq.qasm.j2" %}', "no template 'ionq.qasm.j2'.*base.j2"),
        ('{% include "../pyproject.toml" %}', "no template"),
        ("{{ 1 / 0 }}", "line 1: ZeroDivisionError"),
        ("{# nothing #}\n", "wrote nothing"),
    ],
)
def test_a_faulty_template_is_explained(tmp_path, source, message):
    with pytest.raises(HptpError, match=message):
        written(tmp_path, source)


@pytest.mark.parametrize(
    ("template", "message"),
    [("absent.j2", "no such file"), ("{{ body }}", "path of a file"), (3, "name of a file")],
)
def test_a_template_must_be_a_file(template, message):
    with pytest.raises(HptpError, match=message):
        to_qasm(PROGRAM, template=template)


def test_a_new_target_is_a_description_and_a_template(tmp_path):
    acme = Target("acme", "Acme's devices", "flat", conditions="register", gate_names={"cx": "not"})
    text = written(tmp_path, '{% extends "braceless.j2" %}', acme)
    assert code(text) == ["a[0] = measure q[0];", "if (a == 1) not q[1], q[2];"]


def test_a_faulty_description_is_refused():
    with pytest.raises(HptpError, match="conditions must be one of"):
        Target("acme", "", "", conditions="flat")
    with pytest.raises(HptpError, match="missing_gates must be among"):
        Target("acme", "", "", missing_gates={"rz"})
    with pytest.raises(HptpError, match="no built-in template; give template="):
        to_qasm(PROGRAM, Target("acme", "", ""))


def test_splicing_does_not_load_cirq():
    script = (
        "import sys, hptp_qasm as hq; tree = hq.compile(hq.catalogue.dephasing(0.1).inverse());"
        "hq.splice('qubit q; h q;', tree).to_qasm('ibm'); print('cirq' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout == "False\n"


def test_writing_text_loads_neither_the_parser_nor_cirq():
    script = (
        "import sys; from hptp_qasm.interop.openqasm.writing import known_answer;"
        "known_answer.known_answer_checks();"
        "print(sorted({'openqasm3', 'cirq'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout == "[]\n"


def test_a_program_is_not_taken_for_a_template(tmp_path):
    (tmp_path / "host.qasm").write_text("OPENQASM 3.0;\nqubit q;\n")
    program = hq.splice("qubit q; x q;", hq.compile(hq.catalogue.dephasing(0.1)))
    with pytest.raises(hq.HptpError, match="an OpenQASM program, not a template"):
        program.to_qasm(template=tmp_path / "host.qasm")

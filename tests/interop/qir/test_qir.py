"""QIR: its profiles, and the three forms in which its runners give results."""

import json
import re

import cirq
import pytest
import qir_qis
from hugr.qsystem.result import QsysResult

import hptp_qasm as hq
from hptp_qasm.cli import main
from hptp_qasm.interop.openqasm.writing.known_answer import known_answer_checks
from hptp_qasm.runtime.readers.known_answer import read_check
from tests.advice import assert_advice_works
from tests.interop.openqasm.writing.examples import undo_damping
from tests.interop.vendors.readers import run_own_qir, run_qirrunner
from tests.interop.vendors.test_readers import assert_right, exact_value, two_maps

Q = cirq.LineQubit(0)
PROGRAM = hq.build(cirq.Circuit(cirq.X(Q), hq.MapGate(undo_damping(0.2)).on(Q)), "Z")
# The branch 10 has the weight -1.5, and 01 would have 1.5.
SELENE_SHOT = [
    *[("all registers", 2), ("tree0", 2), ("tree0[0]", 1), ("tree0[1]", 0)],
    *[("result", 1), ("result[0]", 0)],
]


@pytest.mark.parametrize(("dynamic", "profile"), [(True, "adaptive"), (False, "base")])
def test_the_profile_and_the_compiler_for_helios(dynamic, profile):
    text = two_maps(dynamic).to_qir()
    assert f'"qir_profiles"="{profile}_profile"' in text
    assert bool(re.search("reset|read_result|br i1", text)) == dynamic
    qir_qis.validate_qir(qir_qis.qir_ll_to_bc(text))


def run_selene(text, shots):
    import selene_sim

    qubits = int(re.search(r'"required_num_qubits"="(\d+)"', text)[1])
    return selene_sim.build(text).run_shots(
        selene_sim.Quest(), n_qubits=qubits, n_shots=shots, random_seed=1
    )


@pytest.mark.selene
@pytest.mark.parametrize("dynamic", [True, False])
def test_selene(dynamic):
    program = two_maps(dynamic)
    assert_right(program, QsysResult(run_selene(program.to_qir(), 2000)), exact_value())
    [check] = known_answer_checks("qir", dynamic=dynamic)
    assert read_check(check.manifest, run_selene(check.qasm, 20)).passed


@pytest.mark.filterwarnings("ignore:the mean weight")
@pytest.mark.parametrize(
    "shots",
    [
        lambda: [SELENE_SHOT] * 30,
        lambda: ((entry for entry in SELENE_SHOT) for _ in range(30)),
        lambda: QsysResult([SELENE_SHOT] * 30),
        lambda: QsysResult([[("tree0", [1, 0]), ("result", [0]), ("angle", 0.3)]] * 30),
        lambda: QsysResult([[("tree0", True), ("tree0", False), ("result", False)]] * 30).results,
    ],
    ids=["lists", "stream", "result", "guppy", "guppy bit by bit"],
)
def test_labelled_shots(shots):
    found = PROGRAM.decode(shots())
    assert (found.value, found.shots) == (pytest.approx(-1.5), 30)


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        ([SELENE_SHOT, SELENE_SHOT[:4]], "shots 0 and 1 differ"),
        ([[*SELENE_SHOT, ("result[0]", 1)]], "2 outputs labelled"),
        ([[("tree0", [1, 0]), ("tree0[0]", 0), ("result", [0])]], "whole and bit by bit"),
        ([[("tree0", 2), ("result", 0)]], "tree0"),
        (QsysResult([]), "no shots"),
    ],
)
def test_labelled_shots_that_do_not_fit(shots, message):
    with pytest.raises(hq.HptpError, match=message):
        PROGRAM.decode(shots)


def test_a_runners_text_from_a_file_and_damaged(tmp_path):
    text = run_qirrunner(PROGRAM.to_qir(), 100)
    file = tmp_path / "out.txt"
    file.write_bytes(("HEADER\tschema_id\tlabeled\n" + text).replace("\n", "\r\n").encode())
    assert PROGRAM.decode(file).value == pytest.approx(-1.5)
    positional = re.sub(r"\w+\[\d\]", "0_t", text)
    assert PROGRAM.decode(positional).value == pytest.approx(-1.5)
    for damaged, message in [
        (text.rpartition("END")[0], "cut short"),
        (text.replace("END\t0", "END\t1", 1), "exit code 1"),
        (text.replace("RESULT", "INT", 1), "line 9"),
    ]:
        with pytest.raises(hq.HptpError, match=message):
            PROGRAM.decode(damaged)


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = "compile amplitude-damping:0.2 --inverse --observable Z --target qir"
    assert main(f"{words} -o undo.ll".split()) == 0
    (tmp_path / "out.txt").write_text(run_qirrunner((tmp_path / "undo.ll").read_text(), 4000))
    assert main(["decode", "undo.manifest.json", "out.txt", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(1, abs=0.1)


def test_a_fragment_is_not_qir():
    host = 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; x q[0];'
    program = assert_advice_works(
        lambda: hq.fragment(undo_damping(0.2), target="qir"),
        "splice()",
        lambda: hq.splice(host, undo_damping(0.2)),
    )
    assert program.decode(run_own_qir(program.to_qir(), 100)).value == pytest.approx(-1.5)

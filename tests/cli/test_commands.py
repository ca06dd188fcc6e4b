import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import qiskit.qasm3
from qiskit_aer import AerSimulator

from hptp_qasm.cli import main
from tests import oracle
from tests.cases import EXACT, photon_loss, superoperator

HOST = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nry(2.0) q[1];\n'
UNDO = "amplitude-damping:0.2 --inverse"
# Undoing damping that never happened scales the population of 1 by 1 / 0.8.
HOST_VALUE = 1 - 2 * np.sin(1.0) ** 2 / 0.8


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("host.qasm").write_text(HOST)

    def run(line, status=0):
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


def run_on_aer(program, shots, results):
    job = AerSimulator(seed_simulator=shots).run(qiskit.qasm3.load(str(program)), shots=shots)
    Path(results).write_text(json.dumps(job.result().get_counts()))


def emitted_map(stem):
    manifest = json.loads(Path(f"{stem}.manifest.json").read_text())
    return oracle.map_of_qasm(Path(f"{stem}.qasm").read_text(), manifest)


@pytest.mark.parametrize("more", ["", "--static", "--method paper", "--two-qubit-gate cx"])
def test_compile_from_a_file(cli, more):
    matrix = superoperator(photon_loss(0.3, 2))
    np.save("map.npy", matrix)
    printed = cli(
        f"compile map.npy --form superoperator --convention cirq --inverse {more} -o a.b.qasm"
    )
    assert (printed.out, "a.b.manifest.json" in printed.err) == ("", True)
    assert np.abs(emitted_map("a.b") - np.linalg.inv(matrix)).max() < EXACT


def test_compile_into_a_host_run_and_decode(cli):
    cli(f"compile {UNDO} --into host.qasm --qubits q[1] --observable IZ -o out.qasm")
    run_on_aer("out.qasm", 10_000, "counts.json")
    found = json.loads(cli("decode out.manifest.json counts.json --source qiskit --json").out)
    assert found.keys() == {"value", "standard_error", "shots", "mean_weight"}
    assert abs(found["value"] - HOST_VALUE) < 4 * found["standard_error"] < 0.1
    quasi = json.loads(
        cli("decode out.manifest.json counts.json --source qiskit --quasi --json").out
    )
    assert quasi["0"]["value"] - quasi["1"]["value"] == pytest.approx(found["value"])
    assert "source" in cli("decode out.manifest.json counts.json", 2).err


def test_a_family_goes_to_a_folder_and_comes_back(cli):
    listed = cli(
        f"compile {UNDO} --into host.qasm --qubits 1 --coins classical --shots 9000 -o fam"
    ).out
    assert listed.split() == [
        "program0.qasm",
        "3750",
        "program1.qasm",
        "3750",
        "program2.qasm",
        "1500",
    ]
    for line in listed.splitlines():
        name, shots = line.split()
        run_on_aer(Path("fam", name), int(shots), Path("fam", name).with_suffix(".json"))
    decode = "decode fam/family.manifest.json fam --source qiskit --json"
    found = json.loads(cli(decode).out)
    assert abs(found["value"] - HOST_VALUE) < 4 * found["standard_error"] < 0.1
    Path("fam/program1.json").unlink()
    assert "no result for program1" in cli(decode, 2).err


def test_a_saved_tree_stands_for_its_map(cli):
    cli(f"compile {UNDO} --save-tree tree.json -o first.qasm")
    data = json.loads(Path("tree.json").read_text())
    Path("tree.json").write_text(json.dumps(dict(reversed(data.items())), indent=40), "utf-16")
    cli("compile tree.json -o second.qasm")
    assert Path("first.qasm").read_text() == Path("second.qasm").read_text()
    assert json.loads(cli("simulate tree.json --shots 500 --json").out)["ideal"] == pytest.approx(
        -1.5
    )
    assert "--inverse cannot apply" in cli("inspect tree.json --inverse", 2).err


def test_inspect(cli):
    device = "t1=283us,t2=0.144ms,measurement_time=2.3us,reset_time=2300ns,misread=1%"
    found = json.loads(cli(f"inspect {UNDO} --device {device} --plot tree.png --json").out)
    gammas = [found[name] for name in ("gamma", "paper_gamma", "gamma_lower_bound")]
    assert (gammas, found["depth"]) == (pytest.approx([1.5] * 3), 2)
    assert found["plan"]["variance"] == pytest.approx(1.1)
    assert found["forecast"]["recommended"] == "classical-static"
    assert found["forecast"]["ways"]["none"]["bias"] == pytest.approx(0.4)
    assert Path("tree.png").read_bytes().startswith(b"\x89PNG")


def test_simulate(cli):
    line = f"simulate {UNDO} --shots 20000 --seed 0 --json"
    found = json.loads(cli(f"{line} --plot run.svg").out)
    assert (found["ideal"], found["unmitigated"]) == pytest.approx((-1, -0.6))
    assert abs(found["value"] + 1) < 4 * found["standard_error"] < 0.05
    assert json.loads(cli(line).out) == found
    assert "<svg" in Path("run.svg").read_text()


def test_a_repair_is_reported(cli):
    Path("ptm.csv").write_text("1.0001,0,0,0\n0,0.9,0,0\n0,0,0.9,0\n0,0,0,0.9\n")
    assert "--repair" in cli("inspect ptm.csv --form ptm", 2).err
    assert (
        "repair moved the Choi matrix by 0.0001" in cli("inspect ptm.csv --form ptm --repair").err
    )


def test_rounded_numbers_bring_a_hint_that_helps(cli):
    Path("ptm.csv").write_text("1,0,0,0\n0,0.948683,0,0\n0,0,0.948683,0\n0.1,0,0,0.9\n")
    line = "inspect ptm.csv --form ptm --inverse --json"
    assert "--error-budget 0.0001" in cli(line).err
    printed = cli(f"{line} --error-budget 0.0001")
    assert (printed.err, json.loads(printed.out)["mean_two_qubit_gates"] < 1.2) == ("", True)


def test_one_circuit_of_a_job_is_picked(cli):
    cli("compile transpose --observable Z -o out.qasm")
    circuit = qiskit.qasm3.load("out.qasm")
    flipped = circuit.copy_empty_like()
    flipped.x(0)
    result = AerSimulator(seed_simulator=0).run([circuit, flipped.compose(circuit)]).result()
    Path("job.json").write_text(json.dumps(result.to_dict(), default=str))
    assert "--circuit" in cli("decode out.manifest.json job.json", 2).err
    found = [
        json.loads(cli(f"decode out.manifest.json job.json --circuit {k} --json").out)
        for k in (0, 1)
    ]
    assert [each["value"] for each in found] == pytest.approx([1, -1], abs=0.25)


def test_a_failed_check_exits_with_1(cli):
    cli("check -o check.qasm")
    run_on_aer("check.qasm", 100, "counts.json")
    assert cli("decode check.manifest.json counts.json --source qiskit").out.startswith("PASSED")
    Path("zeros.json").write_text('{"000000 0000": 100}')
    assert cli("decode check.manifest.json zeros.json --source qiskit", 1).out.startswith("FAILED")


def test_targets(cli):
    names = [row["name"] for row in json.loads(cli("targets --json").out)]
    assert names == [
        "portable",
        "ibm",
        "braket",
        "braket-ionq",
        "cirq",
        "pennylane",
        "quantinuum",
        "qasm2",
        "qir",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compile amplitude-damping:1 --inverse -o out.qasm", "singular"),
        ("compile amplitude-dampng:0.1 -o out.qasm", "amplitude-damping"),
        ("compile missing.npy -o out.qasm", "missing.npy"),
        ("compile transpose --target acme -o out.qasm", "portable"),
        ("compile transpose --method best -o out.qasm", "optimal"),
        ("compile transpose --observable ZZ -o out.qasm", "2 letters"),
        ("compile transpose --into missing.qasm -o out.qasm", "missing.qasm"),
        ("compile transpose --into host.qasm -o host.qasm", "is an input"),
        ("compile transpose --qubits 0 -o out.qasm", "--into"),
        ("compile transpose --coins classical -o out.qasm", "--shots"),
        ("compile transpose --shots 100 -o out.qasm", "folder"),
        ("compile transpose --shots 100 --template missing.j2 -o new", "missing.j2"),
        ("compile transpose --save-tree no/tree.json -o out.qasm", "no folder"),
        ("compile transpose -o .", "must name a file"),
        ("compile transpose", "-o"),
        ("decode out.qasm host.qasm", "out.qasm"),
        ("inspect transpose --plot tree.doc", ".png"),
        ("inspect transpose --device t1=283", "needs a unit"),
        ("inspect transpose --device t3=1us", "t3"),
        ("inspect transpose --device-qubits 0", "snapshot"),
        ("inspect transpose --precision 0", "precision"),
        ("simulate transpose --shots 0", "shots"),
        (f"compile transpose --shots {10**23} -o new", "shots"),
        ("simulate transpose --observable I --plot p.png", "nothing to plot"),
        ("simulate transpose --state 2", "state"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(cli, line, message):
    Path("out.qasm").write_text("kept")
    before = {path: path.read_text() for path in Path().iterdir()}
    printed = cli(line, 2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err
    assert {path: path.read_text() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", ["compile", "inspect", "simulate", "targets", "check"])
def test_the_examples_in_the_help_run(cli, command):
    np.save("noise.npy", np.diag([0.9, 0.1, 0.1, 0.9]) + 0.8 * np.fliplr(np.diag([1, 0, 0, 1])))
    text = cli(f"{command} --help").out.replace("\\\n", "")
    examples = re.findall(rf"^  hptp-qasm ({command}.*)", text, re.M)
    assert examples
    for example in examples:
        cli(example)


@pytest.mark.parametrize(
    "line", ["--help", "compile --help", "decode out.manifest.json counts.json --source qiskit"]
)
def test_help_and_decode_load_nothing_heavy(cli, line):
    cli("compile transpose --observable Z -o out.qasm")
    Path("counts.json").write_text('{"0 00": 25, "1 10": 25, "1 01": 25, "0 11": 25}')
    command = [sys.executable, "-X", "importtime", "-m", "hptp_qasm", *line.split()]
    root = str(Path(__file__).parents[2])
    done = subprocess.run(
        command, capture_output=True, text=True, check=True, env=os.environ | {"PYTHONPATH": root}
    )
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "hptp_qasm" in loaded
    assert not loaded & {"cirq", "scipy", "jinja2", "openqasm3", "sympy"}


def test_inspect_says_when_simplify_saves_half_the_shots(capsys):
    assert main(["inspect", "amplitude-damping:0.2", "--inverse"]) == 0
    assert "simplify" not in capsys.readouterr().out
    # On |0> the tree's variance is gamma - 1 = 2, and that of the folded observable is 0.
    assert main(["inspect", "amplitude-damping:0.5", "--inverse", "--state", "0"]) == 0
    assert "with almost no shots" in capsys.readouterr().out
    # The transpose leaves X as it is, and raises its variance from 1 to gamma² = 4.
    options = ["inspect", "transpose", "--state", "0", "--observable", "X"]
    assert main([*options, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["simplify_saving"] == pytest.approx(4)

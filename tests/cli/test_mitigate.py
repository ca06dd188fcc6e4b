"""From a circuit's file to its estimate, with Aer reading what was written."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.quantum_info import PauliLindbladMap
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hptp_qasm as hq
from hptp_qasm.cli import main

BACKEND = FakeManilaV2()
NOISE = NoiseModel.from_backend(BACKEND)
GIVEN = ["mitigate", "bell.qasm", "--device", "manila.json"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, bell = tmp_path_factory.mktemp("given"), QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    (folder / "bell.qasm").write_text(qasm3.dumps(transpile(bell, BACKEND, initial_layout=[2, 3])))
    hq.Device.from_qiskit(BACKEND, NOISE).save(folder / "manila.json")
    return folder


@pytest.fixture(autouse=True)
def files(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_rows_are_written_run_and_decoded_in_another_process(tmp_path):
    options = "--observable XX-YY --shots 80000 --max-programs 20 --seed 1 --target ibm -o rows"
    assert main([*GIVEN, *options.split()]) == 0
    pubs = []
    for program in sorted((tmp_path / "rows").glob("*.qasm")):
        header, *rows = program.with_suffix(".table.csv").read_text().splitlines()
        table = np.loadtxt(rows, delimiter=",")
        pubs.append((qasm3.load(program), {tuple(header.split(",")): table}))
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": NOISE}})
    result = sampler.run(pubs, shots=2000).result()
    (tmp_path / "job.json").write_text(json.dumps(result, cls=RuntimeEncoder))

    command = "-m hptp_qasm decode rows/family.manifest.json job.json --json"
    found = json.loads(subprocess.check_output([sys.executable, *command.split()]))
    assert abs(found["value"] - 2) < 4 * found["standard_error"] < 0.1


def test_with_no_folder_it_only_prints_the_plan(tmp_path, capsys):
    layer = [["cx", [2, 3]]]
    noise = [[layer, PauliLindbladMap.from_list([("XI", 0.05), ("ZZ", 0.5)])]]
    (tmp_path / "learned.json").write_text(json.dumps(noise, cls=RuntimeEncoder))
    assert main(["mitigate", "bell.qasm", "--noise", "learned.json", "--observable", "ZZ"]) == 0
    assert f"{np.exp(0.1):.4g}" in capsys.readouterr().out
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--shots 100", "need -o"),
        ("--shots 100 -o rows", "needs --observable"),
        ("--observable ZZ -o rows", "needs --shots"),
        ("--observable ZZZ --shots 100 -o rows", "3 letters"),
        ("--observable ZZ --shots 100 --target nobody -o rows", "nobody"),
    ],
)
def test_bad_input_writes_nothing(options, words, tmp_path, capsys):
    assert main([*GIVEN, *options.split()]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "rows").exists()

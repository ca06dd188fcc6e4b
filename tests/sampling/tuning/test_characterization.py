"""Measuring a tree without tuning it, on each kind of sampler and through files."""

import json
from dataclasses import replace

import cirq
import pytest
import qiskit.qasm3
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.cli import main
from hptp_qasm.runtime.decoding.matching import TABLE_SUFFIX
from tests.compiler.fitting.cases import google
from tests.compiler.fitting.judges import KINGSTON
from tests.sampling.tuning.stranger import QuickStranger, worst_difference

UNDO = catalogue.amplitude_damping(0.05).inverse()
SHEAR = hq.Map.from_cirq(cirq.T).then(UNDO).then(hq.Map.from_cirq(cirq.H))
a, b = cirq.LineQubit.range(2)


@pytest.mark.parametrize(
    "wanted",
    [
        pytest.param(SHEAR, id="one qubit"),
        pytest.param(SHEAR.tensor(catalogue.transpose()), id="product"),
    ],
)
def test_the_measured_map_is_the_one_that_runs(wanted):
    tree, device = hq.compile(wanted), QuickStranger()
    qubits = [b, a][: tree.num_qubits]
    found = hq.characterize(tree, KINGSTON, qubits=qubits, shots=2 * 10**6, seed=1).run(device)
    program = hq.build(cirq.Circuit(hq.MapGate(tree)(*qubits)), device=KINGSTON)
    size = len(qubits), len(qubits)
    off = worst_difference(device.process(program, qubits), found.map.apply, *size)
    assert off < found.uncertainty < found.distance / 2
    assert found.distance == pytest.approx(device.bias(tree, wanted, qubits), rel=0.4)


def test_factors_that_overlap_are_measured_one_after_the_other():
    pair, same = hq.Map.from_cirq(cirq.CNOT).then(SHEAR.tensor(UNDO)), catalogue.identity()
    pair = hq.Map.from_ptm(pair.to_ptm())
    wanted, qubits = pair.tensor(same).then(same.tensor(pair)), cirq.LineQubit.range(3)
    work = hq.characterize(hq.compile(wanted), hq.Device(), qubits=qubits, shots=10**6, seed=1)
    assert [sweep.rows for sweep in work.sweeps] == [324, 324, 36]
    found = work.run(QuickStranger(factor=1e-6, flip=0, decay=0))
    assert worst_difference(wanted.apply, found.map.apply, 3, 3) < found.uncertainty < 0.4
    program = hq.build(cirq.Circuit(hq.MapGate(found.tune())(*qubits)), device=hq.Device())
    assert program.manifest.maps == tuple(
        replace(sweep.program.manifest.maps[0], register=f"tree{k}")
        for k, sweep in enumerate(work.sweeps[:2])
    )


def test_on_a_qiskit_sampler():
    work = hq.characterize(hq.compile(SHEAR), hq.Device(), qubits=[1], shots=10_000, dynamic=False)
    found = work.run(SamplerV2(seed=1))
    assert found.distance < found.uncertainty < 0.3


def test_a_static_tree_under_google_s_model_is_found_as_it_was_fitted():
    (device, model), qubit = google("willow_pink"), cirq.GridQubit(6, 4)
    work = hq.characterize(hq.compile(UNDO), device, qubits=qubit, shots=10**6, seed=1)
    found = work.run(hq.BranchSampler(model, seed=1))
    assert found.distance < found.uncertainty < 0.03
    tree = found.tune()
    program = hq.build(cirq.Circuit(hq.MapGate(tree)(qubit)), "X", device=device)
    assert program.gamma == tree.gamma


def test_through_files_from_the_command_line(tmp_path, monkeypatch, capsys):
    """The model has misreads, and the simulator none."""
    monkeypatch.chdir(tmp_path)
    device = ["--device", "misread=5%"]
    plan = ["--qubits", "1", "--static", "--shots", "100000", "--target", "ibm", "-o", "step"]
    assert main(["tune", "amplitude-damping:0.3", "--inverse", *device, *plan]) == 0
    manifest = "step/characterization.manifest.json"
    work = hq.Characterization.load(manifest)
    (tmp_path / "results").mkdir()
    for number, sweep in enumerate(work.sweeps):
        template = qiskit.qasm3.load(f"step/program{number}.qasm")
        header, *lines = (tmp_path / f"step/program{number}{TABLE_SUFFIX}").read_text().splitlines()
        rows = (zip(header.split(","), map(float, each.split(",")), strict=True) for each in lines)
        circuits = [template.assign_parameters(dict(row)) for row in rows]
        result = AerSimulator(seed_simulator=1).run(circuits, shots=sweep.shots).result()
        (tmp_path / f"results/program{number}.json").write_text(json.dumps(result.get_counts()))
    capsys.readouterr()

    decode = ["decode", manifest, "results", "--source", "qiskit"]
    assert main([*decode, "--json", "-o", "tuned.json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["distance"] > found["uncertainty"]
    assert hq.Tree.load("tuned.json").tuning.bias < found["distance"] / 2
    assert main(["compile", "tuned.json", *device, "-o", "out.qasm"]) == 0
    assert main(["tune", "tuned.json", *device, "--shots", "10000", "-o", "next"]) == 0


def test_results_of_another_experiment_are_refused():
    tree, sampler = hq.compile(UNDO), hq.BranchSampler(seed=1)
    one, other = (hq.characterize(tree, KINGSTON, qubits=0, shots=10**4, seed=k) for k in (1, 2))
    results = [
        sampler.run_sweep(
            sweep.program.to_cirq(),
            [dict(zip(sweep.parameters, row, strict=True)) for row in sweep.values],
            sweep.shots,
        )
        for sweep in one.sweeps
    ]
    assert one.decode(results).shots == sum(one.shots)
    with pytest.raises(hq.HptpError, match="row"):
        other.decode(results)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tree": UNDO}, "tree must be a Tree"),
        ({"tree": hq.compile(catalogue.identity())}, "nothing to measure"),
        ({"device": None}, "device must be a Device"),
        ({"qubits": [0, 1]}, "qubits must be a list of 1"),
        ({"qubits": [0.5]}, "a qubit must be"),
        ({"ancillas": [0]}, "used twice"),
        ({"shots": 100}, "at least shots=7202"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments(changes, words):
    arguments = {"tree": hq.compile(UNDO), "device": KINGSTON, "qubits": [0], "shots": 10**5}
    with pytest.raises(hq.HptpError, match=words):
        hq.characterize(**arguments | changes)

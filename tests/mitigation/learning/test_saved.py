"""Experiments and learned devices as files, as text and as a picture."""

import itertools
import json
from collections import Counter
from shlex import split

import cirq
import numpy as np
import pytest
from qiskit import qasm3
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import hptp_qasm as hq
from benchmarks.circuits import cluster, grid_layers
from benchmarks.fast_samplers import DensitySampler, StimSampler
from hptp_qasm.cli import main
from tests.mitigation.learning.cases import (
    LINE,
    learned_on,
    on_stim,
    one_gate,
    results_of,
    with_generator,
    with_misreads,
)

CIRCUIT, NOISE = on_stim()
PAIR_NOISE = on_stim([[(0, 1)]])[1]
BACKEND = GenericBackendV2(
    3, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_line(3), seed=1
)


def native_gate():
    circuit = one_gate().copy_empty_like()
    circuit.sx(0)
    circuit.cz(0, 1)
    return circuit


@pytest.fixture(scope="module")
def learned():
    noise = with_misreads(with_generator(NOISE, "ZZ", (1, 2), 0.005), 3, [0.05, 0.07])
    return learned_on(CIRCUIT, noise)


@pytest.mark.parametrize("device", [None, BACKEND, hq.Device(misread=0.01)])
def test_a_learned_device_is_saved_and_loaded(device, tmp_path):
    found = learned_on(native_gate(), PAIR_NOISE, shots=20_000, device=device)
    found.save(tmp_path / "device.json")
    loaded = hq.Device.load(tmp_path / "device.json")
    assert loaded == found != found.scaled(2)
    assert json.loads((tmp_path / "device.json").read_text())["version"] == 2
    first, second = (
        hq.mitigate(native_gate(), each).batch("ZZ", shots=1000, seed=1) for each in (found, loaded)
    )
    assert first.manifest == second.manifest


def test_a_cirq_model_is_saved_below_the_learned_noise():
    circuit = cluster(cirq.GridQubit.rect(1, 2))
    model = cirq.ConstantQubitNoiseModel(cirq.depolarize(0.002))
    found = hq.learn(circuit, model, shots=20_000, seed=0).run(DensitySampler(model, 0))
    loaded = hq.Device.from_dict(json.loads(json.dumps(found.to_dict())))
    assert hq.mitigate(circuit, loaded).gamma == hq.mitigate(circuit, found).gamma > 1
    assert loaded.for_fitting is not None


def test_learned_noise_is_saved_even_if_the_model_below_it_cannot_be():
    class Growing(cirq.NoiseModel):
        def noisy_moments(self, moments, qubits):
            noise = (cirq.depolarize(1e-4 * k).on_each(qubits) for k in itertools.count())
            return [[moment, cirq.Moment(next(noise))] for moment in moments]

    circuit = cluster(cirq.LineQubit.range(2))
    found = hq.learn(circuit, Growing(), shots=4000, seed=0).run(DensitySampler(cirq.NO_NOISE, 0))
    with pytest.warns(hq.HptpWarning, match="only the learned noise is saved"):
        loaded = hq.Device.from_dict(found.to_dict())
    assert str(loaded) == str(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data["rates"].pop(), 'number of "rates"'),
        (lambda data: data["rates"].__setitem__(0, None), "a rate must be"),
        (lambda data: data.update(covariance_factor="AAAA"), "half-precision"),
        (lambda data: data["layout"]["couplers"].pop(), "one qubit or a coupler"),
        (lambda data: data["layout"]["qubits"].append(0), "different qubits"),
        (lambda data: data.update(leakage=0.1), "leakage"),
    ],
)
def test_a_damaged_device_is_refused(learned, change, message):
    data = learned.to_dict()
    change(data["learned"])
    with pytest.raises(hq.HptpError, match=message):
        hq.Device.from_dict(data)


def test_the_text_names_the_worst_qubit_and_coupler(learned):
    lines = {line[:25].strip(): line for line in str(learned).splitlines()}
    assert lines["preparation and readout"].endswith(" on 3")
    assert lines["crosstalk"].endswith(" on 1 and 2")
    assert float(lines["crosstalk"].split()[2]) == pytest.approx(0.0054, abs=5e-4)
    assert "good" in lines["fit"]


@pytest.mark.parametrize("layers", [LINE, grid_layers(2, 3)[:3]])
def test_the_picture_has_each_qubit_apart_with_its_error(layers):
    circuit, noise = on_stim(layers)
    device = learned_on(circuit, with_misreads(noise, 2, [0.1, 0.1]), shots=40_000, rows=4)
    figure = hq.simulation.plot_noise(device)
    figure.canvas.draw()
    couplers, qubits = figure.axes[0].collections
    places = np.asarray(qubits.get_offsets())
    assert qubits.get_array().argmax() == 2
    assert len(couplers.get_segments()) == sum(map(len, layers))
    assert np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1].min() > 0.8


def run_folder(folder, results):
    """Qiskit reads the saved text and tables, and Stim runs them."""
    results.mkdir()
    sampler = StimSampler(PAIR_NOISE, 0)
    for file in sorted(folder.glob("*.qasm")):
        table = np.loadtxt(file.with_suffix(".table.csv"), delimiter=",", skiprows=1)
        rows = sampler.sample(qasm3.loads(file.read_text()), table, 100).astype(int)
        counts = [Counter("".join(map(str, bits[::-1])) for bits in row) for row in rows.tolist()]
        (results / f"{file.stem}.json").write_text(json.dumps(counts))


def test_the_command_line_from_circuit_to_plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bell.qasm").write_text(qasm3.dumps(native_gate()))
    assert not main(split("learn bell.qasm --shots 14800 --max-programs 4 --seed 1 -o rows"))
    assert "program0: 24 rows of 100 shots" in capsys.readouterr().out
    run_folder(tmp_path / "rows", tmp_path / "results")
    decode = ["decode", "rows/learning.manifest.json", "results", "--source", "qiskit"]
    assert main([*decode, "--quasi"])
    assert not main([*decode, "-o", "learned.json"])
    assert main(["decode", "learned.json", "results", "-o", "other.json"])
    assert "learned from 14,800 shots" in capsys.readouterr().out
    work = hq.learn(tmp_path / "bell.qasm", shots=14_800, max_programs=4, seed=1)
    assert hq.Device.load("learned.json") == work.decode("results", source="qiskit")
    assert not main(["mitigate", "bell.qasm", "--device", "learned.json", "--observable", "IZ"])


def test_a_saved_experiment_is_known_and_guarded(tmp_path):
    work = hq.learn(native_gate(), BACKEND, shots=4000, seed=0)
    work.save(tmp_path / "rows", "ibm")
    file, results = tmp_path / "rows" / "learning.manifest.json", results_of(work, PAIR_NOISE)
    assert hq.LearningExperiment.decode_saved(file, results) == work.decode(results)
    with pytest.raises(hq.HptpError, match="decode_saved"):
        hq.runtime.decode(file, results)
    with pytest.raises(hq.HptpError, match="must hold 296 rows"):
        work.decode(results[:-1])
    with pytest.raises(hq.HptpError, match="result"):
        work.decode([{"other": each["result"][:, :1]} for each in results])
    data = json.loads(file.read_text())
    for change, message in (({"version": 2}, "version"), ({"sequences": []}, "has been changed")):
        file.write_text(json.dumps(data | change))
        with pytest.raises(hq.HptpError, match=message):
            hq.LearningExperiment.decode_saved(file, results)

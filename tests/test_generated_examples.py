"""The stored examples are compared with fresh ones by what they do: digits vary by machine."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import qiskit.qasm3
from qiskit_aer.backends.backendproperties import AerBackendProperties as BackendProperties
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from tests import oracle
from tests.compiler.fitting.judges import MANY, AerJudge, eigenstates

FOLDER = Path(__file__).parents[1] / "generated_examples"
REBUILD = runpy.run_path(str(FOLDER / "rebuild.py"))
NUMBER = r"-?\d+\.\d+"


@pytest.fixture(scope="module")
def fresh():
    return REBUILD["files"]()


def stored(name):
    return (FOLDER / name).read_text(encoding="utf-8")


def test_the_index_and_the_list_of_files_are_current(fresh):
    paths = (path for path in FOLDER.rglob("*.*") if path.suffix != ".pyc")
    assert {path.relative_to(FOLDER).as_posix() for path in paths} == {*fresh, "rebuild.py"}
    assert stored("README.md") == fresh["README.md"]


@pytest.mark.parametrize("file", [*REBUILD["EXAMPLES"], "amplitude_damping.static"])
def test_each_runs_its_map_at_today_s_cost(file, fresh):
    name = file.split(".")[0]
    map = REBUILD["EXAMPLES"][name][1]
    text, manifest = stored(f"{file}.qasm"), json.loads(stored(f"{name}.manifest.json"))
    inputs = int(np.log2(np.prod(map.input_dims)))
    found = oracle.map_of_qasm(re.sub(r"result\[\d\] = .*", "", text), manifest, inputs)
    np.testing.assert_allclose(found, map.to_superoperator(convention="cirq"), atol=1e-9)
    counts = [oracle.gate_counts(each, inputs) for each in (text, fresh[f"{file}.qasm"])]
    assert counts[0] == pytest.approx(counts[1])

    today = json.loads(fresh[f"{name}.manifest.json"])
    assert manifest["maps"][0]["leaves"] == pytest.approx(today["maps"][0]["leaves"])
    for key in today.keys() - {"maps", "fingerprint"}:
        assert manifest[key] == today[key]
    diagrams = stored(f"{name}.cirq.txt"), fresh[f"{name}.cirq.txt"]
    assert len({(each.count("M("), each.count("@")) for each in diagrams}) == 1


@pytest.mark.parametrize("target", REBUILD["OTHER_TARGETS"])
def test_each_target_is_current(target, fresh):
    name = f"amplitude_damping.{target}.qasm"
    assert re.sub(NUMBER, "", stored(name)) == re.sub(NUMBER, "", fresh[name])
    old, new = ([float(x) for x in re.findall(NUMBER, t)] for t in (stored(name), fresh[name]))
    assert old == pytest.approx(new)


def test_the_twirled_template_runs_with_its_table_and_decodes(fresh):
    name = "twirled/program0.qasm"
    assert stored(name) == fresh[name]
    circuit = qiskit.qasm3.loads(stored(name))
    table = np.loadtxt(FOLDER / "twirled/program0.table.csv", delimiter=",", skiprows=1)
    result = SamplerV2(seed=0).run([(circuit, table)], shots=1000).result()
    found = hq.runtime.Family.load(FOLDER / "twirled/family.manifest.json").decode(result)
    # This simulator is perfect, so two misread bits of 1 % and a CZ's noise are undone in vain.
    assert 1 / 0.98**2 < found.value < 1.01 / 0.98**2


def test_the_fitted_tree_is_true_on_the_device_at_today_s_cost(fresh):
    """The search may end at other angles on another machine, so they are not compared."""
    snapshot = json.loads(stored("device.json"))
    snapshot |= {"backend_version": "1", "last_update_date": "2000-01-01", "general": []}
    for part in (*snapshot["qubits"], *(gate["parameters"] for gate in snapshot["gates"])):
        for figure in part:
            figure["date"] = "2000-01-01"
    model = NoiseModel.from_backend_properties(BackendProperties.from_dict(snapshot))
    judge = AerJudge(qiskit.qasm3.loads(stored("fitted.qasm")), model, [1])
    manifest = hq.runtime.Manifest.load(FOLDER / "fitted.manifest.json")
    for rho in eigenstates(1):
        result = judge.result(hq.catalogue.amplitude_damping(0.05).apply(rho))
        found = hq.runtime.decode(manifest, result, source="qiskit", shots=MANY)
        assert found.value == pytest.approx((rho[0, 0] - rho[1, 1]).real, abs=1e-9)
    today = hq.runtime.Manifest.from_dict(json.loads(fresh["fitted.manifest.json"]))
    assert manifest.gamma == pytest.approx(today.gamma, rel=0.05)

"""Files that a release wrote open whole and give the values that they gave then."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import runtime
from hptp_qasm.cli import main
from tests.cases import assert_runs, program_of

V1 = Path(__file__).parent / "v1"


def data(name):
    return json.loads((V1 / f"{name}.json").read_text())


VALUES = data("values")


def test_the_files_were_not_regenerated():
    texts = (file.read_text() for file in sorted(V1.glob("*.json"), key=lambda file: file.name))
    assert hashlib.sha256("".join(texts).encode()).hexdigest()[:16] == "7fcd3bb5b4e55ad5"


def test_map():
    assert np.abs(hq.Map.load(V1 / "map.json").to_ptm() - VALUES["map"]["ptm"]).max() < 1e-12


def test_tree():
    tree = hq.Tree.load(V1 / "tree.json")
    assert {name: getattr(tree, name) for name in VALUES["tree"]} == pytest.approx(VALUES["tree"])
    expected = hq.Map.from_ptm(VALUES["map"]["ptm"]).to_superoperator(convention="cirq")
    assert_runs(program_of(tree), expected, tree.gamma)


@pytest.mark.parametrize("name", ["manifest", "family-enumerated", "family-drawn"])
def test_estimates(name, tmp_path):
    kind = runtime.Manifest if name == "manifest" else runtime.Family
    kind.load(V1 / f"{name}.json").save(tmp_path / "again.json")
    for manifest in (V1 / f"{name}.json", tmp_path / "again.json"):
        found = runtime.decode(manifest, data(f"{name}.results"), source="qiskit")
        assert found.to_dict() == pytest.approx(VALUES[name], rel=1e-12)


def test_quasi_probabilities():
    found = runtime.quasi_probabilities(data("manifest"), data("manifest.results"), source="qiskit")
    assert {key: each.value for key, each in found.items()} == pytest.approx(VALUES["quasi"])


def test_check(capsys):
    files = [str(V1 / "check.json"), str(V1 / "check.results.json")]
    assert main(["decode", *files, "--source", "qiskit", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == VALUES["check"]


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("map", hq.Map.load),
        ("tree", hq.Tree.load),
        ("manifest", runtime.Manifest.load),
        ("family-drawn", runtime.Family.load),
    ],
)
def test_a_newer_version_is_refused(name, load, tmp_path):
    (tmp_path / "newer.json").write_text(json.dumps(data(name) | {"version": 99}))
    with pytest.raises(hq.HptpError, match="version 99"):
        load(tmp_path / "newer.json")

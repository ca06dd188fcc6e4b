"""Devices, manifests with readout errors and batches of rows, as the second release stored them."""

import hashlib
import json
from pathlib import Path

import pytest

import hptp_qasm as hq
from hptp_qasm import runtime

V2 = Path(__file__).parent / "v2"
CIRCUIT = "OPENQASM 3.0; qubit[2] q; sx q[0]; sx q[1]; cz q[0], q[1]; sx q[1];"


def data(name):
    return json.loads((V2 / f"{name}.json").read_text())


VALUES = data("values")


def test_the_files_were_not_regenerated():
    texts = (file.read_text() for file in sorted(V2.rglob("*.*"), key=Path.as_posix))
    assert hashlib.sha256("".join(texts).encode()).hexdigest()[:16] == "ddfc8db4bc8bbbb7"


@pytest.mark.parametrize("source", ["typed", "backend", "aer", "snapshot", "cirq"])
def test_device(source):
    name = f"device-{source}"
    device, wanted = hq.Device.load(V2 / f"{name}.json"), VALUES[name]
    assert device.to_dict() == data(name)
    assert hq.mitigate(CIRCUIT, device).gamma == pytest.approx(wanted["gamma"], rel=1e-9)
    assert list(device.misreads(0)) == wanted["misreads"]
    assert device.neighbours(1) == (wanted["neighbours"] and tuple(wanted["neighbours"]))
    assert device.two_qubit_error == wanted["two_qubit_error"]


@pytest.mark.parametrize(
    ("name", "file", "kind"),
    [("manifest", "manifest", runtime.Manifest), ("rows", "rows/family.manifest", runtime.Family)],
)
def test_estimates(name, file, kind, tmp_path):
    kind.load(V2 / f"{file}.json").save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == data(file)
    found = runtime.decode(V2 / f"{file}.json", data(f"{name}.results"), source="qiskit")
    wanted = dict(VALUES[name])
    assert found.interval() == pytest.approx(wanted.pop("interval"), rel=1e-12)
    assert {key: getattr(found, key) for key in wanted} == pytest.approx(wanted, rel=1e-12)


def test_the_drift_of_rows():
    assert runtime.Family.load(V2 / "rows/family.manifest.json").drift == VALUES["rows-drift"]


def test_a_newer_device_is_refused():
    with pytest.raises(hq.HptpError, match="version 99"):
        hq.Device.from_dict(data("device-aer") | {"version": 99})

import bz2
import gzip
import io
import json
import pickle
import zipfile

import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm._support.file_kinds import kind_of


def zipped(*names):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in names:
            archive.writestr(name, "<a/>")
    return stream.getvalue()


TEXTS = [
    ("lfs", "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n"),
    ("annex", "/annex/objects/MD5E-s12--ab.npy\n"),
    ("annex", "../../.git/annex/objects/x/y/MD5E-s12--ab.npy"),
    ("html", "\n\n<!DOCTYPE html><html>"),
    ("openqasm", "// made by hand\n/* a\nb */ OPENQASM 2.0;"),
    ("openqasm", "qubit[2] q;"),
    ("python", '"""Noise."""\nimport numpy as np\n'),
    ("notebook", json.dumps({"cells": [{"cell_type": "code"}]})),
    ("manifest", json.dumps({"format": "hptp-qasm-manifest"})),
    ("family", json.dumps({"format": "hptp-qasm-family", "m": {"format": "hptp-qasm-manifest"}})),
    ("results", json.dumps({"01 1": 3, "00 0": 5})),
    ("results", "outcome,count\n01,5\n"),
    ("snapshot", json.dumps({"qubits": [[{"name": "T1", "value": 90}]]})),
    ("learned", json.dumps({"__type__": "NoiseLearnerResult"})),
    (None, "qubit 3\n1,0\n0,1\n"),
    (None, "import of Monday\n1,0\n0,1\n"),
    (None, "[[1, 0], [0, 1]]"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_texts_are_named_in_any_encoding(encoding):
    assert [kind_of(text.encode(encoding)) for _, text in TEXTS] == [kind for kind, _ in TEXTS]


def test_binary_files_are_named():
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        assert kind_of(pickle.dumps(np.eye(2), protocol)) == "pickle"
    assert kind_of(zipped("docProps/app.xml", "xl/workbook.xml")) == "workbook"
    assert kind_of(zipped("ptm.npy", "xl/ptm.npy")) == "numpy"
    assert kind_of(gzip.compress(b"1")) == "gzip"
    assert kind_of(bz2.compress(b"1")) == "archive"


@pytest.mark.parametrize(
    "load",
    [
        hq.Tree.load,
        hq.Device.load,
        hq.runtime.Manifest.load,
        hq.runtime.Family.load,
        lambda path: hq.runtime.decode(path, {"0": 1}),
    ],
)
def test_every_reader_of_json_says_what_a_wrong_file_is(tmp_path, load):
    path = tmp_path / "wrong"
    for name, content in {
        "pickle": pickle.dumps([1]),
        "NumPy file": zipped("ptm.npy"),
        "LFS pointer": TEXTS[0][1].encode(),
        "OpenQASM program": b"OPENQASM 3.0;",
        "measurement results": b'{"01": 7}',
        "saved map": b'{"format": "hptp-qasm-map"}',
    }.items():
        path.write_bytes(content)
        with pytest.raises(hq.HptpError, match=f"this is .*{name}, not"):
            load(path)

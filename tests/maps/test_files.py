import io
import json
import struct
import zipfile
import zlib

import numpy as np
import pytest
from qiskit.quantum_info import PauliLindbladMap
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.maps import Map, catalogue
from hptp_qasm.maps.array_json import decode_array, encode_array
from hptp_qasm.maps.files import binary
from hptp_qasm.maps.files.snapshot import GateCalibration, parse_snapshot
from tests.maps.reference import assert_map, random_kraus, superoperator

KRAUS = random_kraus(1, 2)
MATRIX = superoperator(KRAUS)
PAIRS = np.stack([MATRIX.real, MATRIX.imag], axis=-1).tolist()
AS_MATRIX = {"form": "superoperator", "convention": "cirq"}
AS_KRAUS = {"form": "kraus"}


def dump(content, encoding="utf-8"):
    return lambda path: path.write_text(json.dumps(content), encoding=encoding)


def cells(matrices):
    array = np.empty(len(matrices), dtype=object)
    array[:] = list(matrices)
    return array


def matlab(variables, **options):
    return lambda path: savemat(path, variables, **options)


@pytest.mark.parametrize(
    ("name", "write", "options"),
    [
        ("m.npy", lambda path: np.save(path, np.asfortranarray(MATRIX)), AS_MATRIX),
        ("m.npy", lambda path: np.save(path, KRAUS), AS_KRAUS),
        ("m.npy", lambda path: np.save(path, [np.eye(4), MATRIX]), AS_MATRIX | {"select": 1}),
        ("m.npz", lambda path: np.savez_compressed(path, kraus=KRAUS, shots=100), {}),
        ("m.npz", lambda path: np.savez(path, *KRAUS), AS_KRAUS),
        ("m.npz", lambda path: np.savez(path, a=np.eye(4), b=MATRIX), AS_MATRIX | {"select": "b"}),
        ("m.npz", lambda path: np.savez(path, data=MATRIX, **AS_MATRIX), {}),
        (
            "m.mat",
            matlab({"S": MATRIX, "note": "text", "t": [1, 2]}, do_compression=True),
            AS_MATRIX,
        ),
        ("m.mat", matlab({"S": MATRIX}, format="4"), AS_MATRIX),
        ("m.mat", matlab({"S": csc_array(MATRIX)}), AS_MATRIX),
        ("m.mat", matlab({"run": {"a": np.eye(4), "b": MATRIX}}), AS_MATRIX | {"select": "run/b"}),
        ("m.mat", matlab({"S": np.dstack([np.eye(4), MATRIX])}), AS_MATRIX | {"select": "S[1]"}),
        ("m.mat", matlab({"K": cells(KRAUS)}), AS_KRAUS),
        ("m.mat", matlab({"K": np.dstack(KRAUS)}), AS_KRAUS),
        ("m.mat", matlab({"K": KRAUS}), AS_KRAUS),
        ("m.json", dump(PAIRS, "utf-16"), AS_MATRIX),
        ("m.json", dump({"matrix": PAIRS} | AS_MATRIX, "utf-8-sig"), {}),
        ("m.json", dump([[str(x) for x in row] for row in MATRIX]), AS_MATRIX),
        ("m.json", dump({"real": MATRIX.real.tolist(), "imag": MATRIX.imag.tolist()}), AS_MATRIX),
        ("m.json", dump([[{"re": x.real, "im": x.imag} for x in r] for r in MATRIX]), AS_MATRIX),
        ("m.json", dump({"kraus": np.stack([KRAUS.real, KRAUS.imag], axis=-1).tolist()}), {}),
        ("m.txt", lambda path: np.savetxt(path, MATRIX, header="title"), AS_MATRIX),
        ("m.csv", lambda path: np.savetxt(path, np.vstack(KRAUS), delimiter=","), AS_KRAUS),
    ],
)
def test_every_kind_of_file(tmp_path, name, write, options):
    write(tmp_path / name)
    assert_map(Map.load(tmp_path / name, **options), MATRIX)


def test_signs_qubit_order_and_input_dimension(tmp_path):
    factor = Map.from_kraus(KRAUS).inverse().factors[0]
    np.savez(tmp_path / "signed.npz", kraus=factor.operators, signs=factor.signs)
    assert_map(Map.load(tmp_path / "signed.npz"), np.linalg.inv(MATRIX))
    np.savetxt(tmp_path / "cx.txt", np.eye(4)[[0, 3, 2, 1]])
    found = Map.load(tmp_path / "cx.txt", form="unitary", convention="qiskit")
    assert_map(found, superoperator([np.eye(4)[[0, 1, 3, 2]]]))
    kraus = random_kraus(2, 2, 3)
    np.save(tmp_path / "wide.npy", Map.from_kraus(kraus).to_choi(convention="qutip"))
    found = Map.load(tmp_path / "wide.npy", form="choi", convention="qutip", input_dim=2)
    assert_map(found, superoperator(kraus))


def test_a_matlab_cube_is_read_the_one_way_that_is_a_channel(tmp_path):
    kraus = random_kraus(3, 2, rank=2)
    for cube in (kraus, np.dstack(kraus)):
        savemat(tmp_path / "k.mat", {"kraus": cube})
        assert_map(Map.load(tmp_path / "k.mat"), superoperator(kraus))


def test_generators_with_rates(tmp_path):
    expected = catalogue.pauli_lindblad(["XI", "YZ"], [0.1, 0.2])
    (tmp_path / "r.csv").write_text("generator;rate\nIX;0,1\nZY;0,2\n")
    dump({"generators": ["IX", "ZY"], "rates": [0.1, 0.2]})(tmp_path / "r.json")
    for name in ("r.csv", "r.json"):
        assert Map.load(tmp_path / name, convention="qiskit").to_dict() == expected.to_dict()
        with pytest.raises(HptpError, match="which letter"):
            Map.load(tmp_path / name)


def figure(name, value, unit=""):
    return {"name": name, "value": value, "unit": unit}


SNAPSHOT = {
    "backend_name": "toy",
    "qubits": [
        [figure("T1", 100, "us"), figure("T2", 0.08, "ms"), figure("readout_length", 900, "ns")],
        [figure("T1", 50, "\u00b5s"), figure("T2", 120, "us"), figure("readout_error", 0.02)],
        [],
    ],
    "gates": [{"gate": "cz", "qubits": [0, 1], "parameters": [figure("gate_error", 0.003)]}],
}


def test_snapshot(tmp_path):
    path = tmp_path / "toy.json"
    dump(SNAPSHOT)(path)
    assert parse_snapshot(SNAPSHOT).gates == (GateCalibration("cz", (0, 1), 0.003, None),)
    relax = catalogue.thermal_relaxation
    np.testing.assert_allclose(Map.load(path, select=0).to_ptm(), relax(100, 80, 0.9).to_ptm())
    with pytest.warns(HptpWarning, match="physical limit"):
        found = Map.load(path, select="1, 0 @ 2us")
    expected = np.kron(relax(50, 100, 2).to_ptm(), relax(100, 80, 2).to_ptm())
    np.testing.assert_allclose(found.to_ptm(), expected, atol=1e-14)
    for select, message in [(None, "0 to 2"), (3, "at most 2"), (2, "lacks T1"), ("0@5", "300ns")]:
        with pytest.raises(HptpError, match=message):
            Map.load(path, select=select)


def test_a_snapshot_with_two_values_of_one_time_is_refused():
    first, *others = SNAPSHOT["qubits"]
    repeated = SNAPSHOT | {"qubits": [[*first, first[0]], *others]}
    assert parse_snapshot(repeated) == parse_snapshot(SNAPSHOT)
    with pytest.raises(HptpError, match="qubit 0 has two different values of T1"):
        parse_snapshot(SNAPSHOT | {"qubits": [[*first, figure("T1", 7, "us")], *others]})


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return lambda path: path.write_bytes(stream.getvalue())


def overstated_cell_array(path):
    savemat(path, {"c": cells(KRAUS)})
    content = path.read_bytes()
    path.write_bytes(content[:160] + struct.pack("<ii", 50_000, 50_000) + content[168:])


@pytest.mark.parametrize(
    ("name", "write", "options", "message"),
    [
        ("m.npy", lambda path: np.save(path, cells(KRAUS)), AS_KRAUS, "pickled"),
        ("m.npz", lambda path: np.savez(path, a=cells(KRAUS)), AS_KRAUS, "pickled"),
        ("m.npy", npy_header((10**6, 10**6)), AS_MATRIX, "past the limit"),
        ("m.npy", npy_header((4, 4)), AS_MATRIX, "cut short"),
        ("m.npy", lambda path: np.save(path, MATRIX), {}, "--form"),
        ("m.npy", lambda path: np.save(path, MATRIX), {"form": "choy"}, "Did you mean 'choi'"),
        ("m.npy", lambda path: np.save(path, MATRIX), {"form": "choi"}, "--convention"),
        ("m.npy", lambda path: np.save(path, [MATRIX] * 3), AS_MATRIX, r"'\[0\]'"),
        ("m.npy", lambda path: np.save(path, MATRIX), AS_MATRIX | {"select": "a"}, "unnamed"),
        ("m.npz", lambda path: np.savez(path, a=MATRIX, b=MATRIX), AS_MATRIX, "--select.*'a', 'b'"),
        ("m.mat", overstated_cell_array, AS_KRAUS, "past the limit"),
        ("m.mat", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file"), {}, "-v7"),
        ("m.mat", matlab({"S": np.dstack([MATRIX] * 4)}), AS_MATRIX | {"select": 0}, "cell array"),
        ("m.json", dump({"note": "nothing"}), {}, "no matrix"),
        ("m.json", dump([[None, 0], [0, 1]]), AS_KRAUS, "None"),
        ("m.json", dump({"format": "hptp-qasm-manifest"}), {}, "a manifest, not a map"),
        ("m.json", lambda path: path.write_text("[" * 999), {}, "nested"),
    ],
)
def test_bad_files(tmp_path, name, write, options, message):
    write(tmp_path / name)
    with pytest.raises(HptpError, match=f"{name}: .*{message}"):
        Map.load(tmp_path / name, **options)


def test_any_damaged_byte_of_a_matlab_file_is_survived(tmp_path):
    path = tmp_path / "m.mat"
    savemat(path, {"s": {"c": cells([np.eye(2)])}, "t": "x", "ptm": csc_array(np.eye(4) + 0j)})
    content, refused = path.read_bytes(), 0
    for place in range(128, len(content), 4):
        for value in (b"\x01", b"\x05", b"\xff"):
            path.write_bytes(content[:place] + value + content[place + 1 :])
            try:
                Map.load(path, select="ptm")
            except HptpError:
                refused += 1
    assert refused > 100


def test_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "MAX_FILE_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "m.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(2000))
    savemat(tmp_path / "m.mat", {"a": np.eye(16)}, do_compression=True)
    assert len(zlib.decompress((tmp_path / "m.mat").read_bytes()[136:])) > 1000
    for name in ("m.npz", "m.mat"):
        with pytest.raises(HptpError, match="limit of 1,000 bytes"):
            Map.load(tmp_path / name)


@pytest.mark.parametrize(
    "source",
    [
        Map.from_kraus(KRAUS.round(3), repair=True).inverse(),
        Map.from_kraus(KRAUS[:1], trace_preserving=False),
        catalogue.broadcasting(),
        catalogue.pauli_lindblad([("XY", [3, 1])], [0.1]).tensor(catalogue.transpose(3)),
    ],
)
def test_a_saved_map_loads_to_the_same_bits(tmp_path, source):
    source.save(tmp_path / "m.json")
    loaded = Map.load(tmp_path / "m.json")
    assert loaded.to_dict() == source.to_dict()
    for found, factor in zip(loaded.factors, source.factors, strict=True):
        assert found.operators.tobytes() == factor.operators.tobytes()
        assert (found.input_dims, found.output_dims) == (factor.input_dims, factor.output_dims)


@pytest.mark.parametrize(
    ("outer", "inner", "message"),
    [
        ({"version": 2}, {}, "upgrade"),
        ({"input_dims": [3], "output_dims": [3]}, {}, r"shape \(3, 3\)"),
        ({"factors": []}, {}, "one or more"),
        ({}, {"wires": [1]}, "at most 0"),
        ({}, {"signs": [1, -1]}, "not trace-preserving"),
        ({}, {"operators": encode_array(np.ones((2, 2, 2)))}, "not orthogonal"),
        ({}, {"operators": {"shape": [10**9, 10**9], "real": [1]}}, "finite numbers"),
        ({}, {"choi": encode_array(np.eye(4))}, "Choi matrix"),
    ],
)
def test_an_edited_saved_map_is_refused(outer, inner, message):
    data = catalogue.dephasing(0.1).to_dict()
    data["factors"][0] |= inner
    with pytest.raises(HptpError, match=message):
        Map.from_dict(data | outer)


def test_array_json_keeps_every_bit():
    for array in (np.array([[complex(-0.0, 5e-324), 1 / 3 - 0j]]), np.zeros((0, 2))):
        found = decode_array(json.loads(json.dumps(encode_array(array))), "x")
        assert (found.shape, found.dtype) == (array.shape, array.dtype)
        assert found.tobytes() == array.tobytes()


def test_measured_process_matrices(public_data):
    path = public_data / "nmn_Wexp_all.mat"
    variables = {name: w for name, w in loadmat(path).items() if name.startswith("W")}
    assert len(variables) == 10
    for name, w in variables.items():
        choi = w.reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7)
        expected = choi.reshape(4, 4, 4, 4).transpose(1, 3, 0, 2).reshape(16, 16)
        assert_map(Map.load(path, form="two-step", select=name), expected)


def test_measured_transfer_matrices(public_data):
    path = public_data / "nmn_first_step_ptms_derived.json"
    for name, ptm in json.loads(path.read_text())["ptm"].items():
        inverse = Map.load(path, select=name).inverse()
        np.testing.assert_allclose(inverse.to_ptm() @ ptm, np.eye(4), atol=1e-13)


def test_learned_rates(public_data):
    path = public_data / "ibm_pauli_lindblad_2q.json"
    data = json.loads(path.read_text())
    model = PauliLindbladMap.from_list(list(zip(data["generators"], data["rates"], strict=True)))
    found = Map.load(path, convention="qiskit")
    np.testing.assert_allclose(found.to_ptm(), Map.from_qiskit(model).to_ptm(), atol=1e-14)


def test_calibration_snapshot(public_data):
    found = Map.load(public_data / "ibm_manila_props.json", select="all")
    excited = np.zeros((32, 32))
    excited[16, 16] = 1
    assert found.apply(excited)[16, 16] == pytest.approx(np.exp(-5.35111111 / 131.52864445))

import cirq
import numpy as np
import openqasm3
import pytest
import qiskit
import qiskit.qasm2
import qiskit.qasm3
from qiskit.quantum_info import DensityMatrix

import hptp_qasm as hq
from hptp_qasm.interop.openqasm.reading import grammar
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.maps import catalogue
from hptp_qasm.sampling.splice import splice, splice_batch
from tests.interop.openqasm.reading.checks import HEAD, aer_estimate, exact_value
from tests.interop.openqasm.writing.examples import code, pauli_mean, undamped, undo_damping
from tests.oracle import map_of_qasm

GATES = "qubit[3] q;\nry(1.1) q[0];\ncx q[0], q[1];\nry(2.0) q[1];\nrx(0.4) q[2];\ncx q[1], q[2];\n"
RHO = DensityMatrix(qiskit.qasm3.loads(HEAD + GATES)).reverse_qargs().data
MEASURED = HEAD + GATES + "bit[3] c;\nc = measure q;\n"


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize(
    ("host", "options", "qubit", "letters"),
    [
        (HEAD + GATES, {}, 0, "ZII"),
        (HEAD + GATES, {"observable": "X"}, 0, "XII"),
        (HEAD + GATES, {"observable": "XZY", "qubits": "q[1]"}, 1, "XZY"),
        (HEAD + GATES, {"observable": "y", "qubits": [2]}, 2, "IIY"),
        (MEASURED, {}, 0, "ZZZ"),
        (MEASURED, {"observable": "c[1]", "qubits": "1"}, 1, "IZI"),
        (MEASURED, {"observable": "c[2], c[0]"}, 0, "ZIZ"),
        (MEASURED, {"observable": "ZZI"}, 0, "ZZI"),
        (HEAD + GATES + "bit m;\nm = measure q[1];", {"observable": "XZI"}, 0, "XZI"),
        (HEAD + GATES + "pragma hptp.map q[2]", {}, 2, "IIZ"),
        (HEAD + GATES + "#pragma hptp.map(undo) q[1]; // here\n", {"observable": "X"}, 1, "IXI"),
        (HEAD + GATES + "@hptp.map\nid q[1];", {}, 1, "IZI"),
        (HEAD + GATES + "@hptp.map(undo) q[2]\nbarrier q;", {}, 2, "IIZ"),
        (HEAD + GATES + "// pragma hptp.map q[2]\n/*\npragma hptp.map q[1]\n*/", {}, 0, "ZII"),
    ],
)
def test_the_map_and_the_observable_land_where_asked(host, options, qubit, letters, dynamic):
    program = splice(host, undo_damping(), dynamic=dynamic, **options)
    assert exact_value(program) == pytest.approx(
        pauli_mean(undamped(RHO, qubit), letters), abs=1e-9
    )


def test_a_sum_of_pauli_strings_is_read():
    rho = undamped(RHO, 0)
    expected = 0.5 * pauli_mean(rho, "ZXI") - pauli_mean(rho, "IXY") + 2
    program = splice(HEAD + GATES, undo_damping(), observable="0.5*ZXI - IXY + 2")
    assert exact_value(program) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("coins", ["circuit", "classical"])
def test_a_family_reads_several_settings_and_tosses_coins(coins):
    rho, observable = undamped(RHO, 0), "ZZI - 0.5*XII + 2"
    family = splice_batch(
        HEAD + GATES, undo_damping(), observable=observable, shots=900, coins=coins
    )
    parts = zip(family.manifest.members, family.programs, strict=True)
    total = family.manifest.constant + sum(m.coefficient * exact_value(p) for m, p in parts)
    expected = pauli_mean(rho, "ZZI") - 0.5 * pauli_mean(rho, "XII") + 2
    assert total == pytest.approx(expected, abs=1e-9)
    assert (len(family.programs) > 2) == (coins == "classical")
    with pytest.raises(hq.HptpError, match=r"2 measurement settings.*splice_batch"):
        splice(HEAD + GATES, undo_damping(), observable=observable)


def test_maps_that_do_not_commute_keep_their_order_and_their_qubits():
    rng = np.random.default_rng(5)
    isometry, _ = np.linalg.qr(rng.normal(size=(8, 4)) + 1j * rng.normal(size=(8, 4)))
    kraus = isometry.reshape(2, 4, 4)
    host = HEAD + "qubit[2] q;\npragma hptp.map(pair) q[1], q[0]\n@hptp.map(undo)\nh q[1];\n"
    program = splice(
        host,
        {"undo": undo_damping(), "pair": hq.compile(hq.Map.from_kraus(kraus))},
        observable="1.0",
    )
    swap, h = cirq.unitary(cirq.SWAP), np.kron(np.eye(2), cirq.unitary(cirq.H))
    steps = [h @ swap @ k @ swap for k in kraus]
    units = np.eye(16).reshape(16, 4, 4)
    columns = [undamped(sum(k @ unit @ k.conj().T for k in steps), 1).ravel() for unit in units]
    found = map_of_qasm(program.to_qasm(), program.manifest.to_dict())
    np.testing.assert_allclose(found, np.transpose(columns), atol=1e-9)


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("second", ["", "x q[1];"])
def test_a_map_to_more_qubits_clears_the_extra_one(second, dynamic):
    tree = hq.compile(catalogue.broadcasting())
    program = splice(
        HEAD + f"qubit[2] q; ry(0.8) q[0]; {second}", tree, observable="IX", dynamic=dynamic
    )
    assert exact_value(program) == pytest.approx(np.sin(0.8), abs=1e-9)


@pytest.mark.parametrize(
    "loop",
    [
        "for int k in [0:2] {\n@hptp.map\nid q[k];\n}",
        "for uint k in {2, 0, 1} {\npragma hptp.map q[k]\n}",
        "const int n = 3;\nfor int k in [n - 1:-1:0] { if (k < n) {\npragma hptp.map q[k]\n} }",
        "def undo(qubit a) {\npragma hptp.map a\n}\nundo(q[0]);\nundo(q[1]);\nundo(q[2]);",
    ],
)
def test_a_map_in_a_loop_or_a_subroutine_gets_new_bits_each_time(loop):
    program = splice(HEAD + GATES + loop, undo_damping(), observable="ZXZ")
    rho = undamped(undamped(undamped(RHO, 0), 1), 2)
    assert [m.register for m in program.manifest.maps] == ["tree0", "tree1", "tree2"]
    assert exact_value(program) == pytest.approx(pauli_mean(rho, "ZXZ"), abs=1e-9)


def qiskit_circuit():
    inner = qiskit.QuantumCircuit(2, name="mine")
    inner.rzz(0.6, 0, 1)
    inner.u(0.3, 0.2, 0.9, 1)
    circuit = qiskit.QuantumCircuit(3)
    circuit.ry(2.2, 0)
    circuit.sxdg(1)
    circuit.append(inner.to_gate(), [1, 0])
    circuit.ecr(1, 2)
    circuit.rxx(0.5, 0, 2)
    circuit.cu(0.3, 0.4, 0.5, 0.6, 0, 1)
    circuit.sx(1)
    return circuit


@pytest.mark.parametrize("dumps", [qiskit.qasm2.dumps, qiskit.qasm3.dumps])
def test_hosts_exported_by_qiskit(dumps):
    circuit = qiskit_circuit()
    expected = pauli_mean(undamped(DensityMatrix(circuit).reverse_qargs().data, 0), "ZII")
    circuit.measure_all()
    program = splice(dumps(circuit), undo_damping(), observable="meas[0]")
    assert "gate mine " in program.to_qasm()
    assert exact_value(program) == pytest.approx(expected, abs=1e-9)
    for target in ("portable", "ibm"):
        estimate = aer_estimate(program, target)
        assert estimate.value == pytest.approx(expected, abs=4 * estimate.standard_error)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_hosts_exported_by_cirq(version):
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(
        cirq.X(a) ** 0.7, cirq.X(b) ** -0.5, cirq.ISWAP(a, b) ** 0.3, cirq.H(b) ** 0.2
    )
    rho = cirq.final_density_matrix(circuit, dtype=np.complex128)
    host = (circuit + cirq.measure(a, b, key="out")).to_qasm(version=version, precision=14)
    expected = pauli_mean(undamped(rho, 0), "ZZ")
    assert exact_value(splice(host, undo_damping())) == pytest.approx(expected, abs=1e-9)


def test_measurements_among_the_last_gates_still_follow_the_map():
    host = HEAD + "qubit[2] q; bit[2] c; x q[0]; c[0] = measure q[0]; h q[1]; c[1] = measure q[1];"
    assert exact_value(splice(host, undo_damping(), observable="c[0]")) == pytest.approx(-1.5)


def test_a_pauli_string_is_not_read_from_a_bit_that_is_overwritten():
    host = HEAD + "qubit[2] q; bit c; x q[0]; c = measure q[0]; c = measure q[1];"
    assert exact_value(splice(host, undo_damping(), observable="ZI")) == pytest.approx(-1.5)


def test_the_quick_parser_gives_the_full_parsers_tree():
    text = (
        qiskit.qasm3.dumps(qiskit_circuit()) + "bit m; if (m) if (!m) x q; else y q; f(1); f(1) q;"
    )
    assert grammar._parse_quickly(text) == openqasm3.parse(text)


def test_a_map_that_comes_too_late_warns():
    with pytest.warns(hq.HptpWarning, match="measured before the first map"):
        splice(MEASURED + "pragma hptp.map q[0]", undo_damping(), observable="c")


def test_clashing_and_reserved_names_are_kept_apart():
    host = (
        "OPENQASM 2.0;\nqreg anc[1]; qreg t[1]; creg tree0[1]; creg input[1]; creg result[1];\n"
        "gate h(angle) in { U(angle/2, 0, 0) in; }\n"
        "h(2*pi) t[0]; measure t -> input;"
    )
    program = splice(host, undo_damping(), observable="input", qubits="t")
    names = [register.name for register in program.manifest.registers]
    assert names == ["tree0", "input_1", "result", "tree0_1"]
    assert exact_value(program) == pytest.approx(-1.5)
    assert aer_estimate(program).value == pytest.approx(-1.5)


def test_lone_and_physical_qubits_and_lone_bits_get_registers():
    for declared, name in (("qubit a;", "a"), ("", "$2")):
        host = f"{HEAD}{declared} x {name}; output bit m; m = measure {name};"
        program = splice(host, undo_damping(), qubits=name)
        assert "\nbit[1] m;" in program.to_qasm()
        assert exact_value(program) == pytest.approx(-1.5)


def test_portable_keeps_what_it_cannot_translate_and_others_name_the_line():
    kept = [
        "input float[64] theta;",
        "rz(theta / 2) q[0];",
        "delay[20ns] q[0];",
        "while (m[0]) {",
        "m[0] = measure q[0];",
        "}",
    ]
    program = splice(HEAD + "qubit[1] q; bit[1] m;\n" + "\n".join(kept), undo_damping())
    assert code(program.to_qasm())[:6] == kept
    with pytest.raises(hq.HptpError, match=r"line 7: the target ibm .*`while \(m\[0\]\)`"):
        program.to_qasm("ibm")
    for target in sorted(set(TARGETS) - {"portable", "ibm", "braket-ionq"}):
        with pytest.raises(hq.HptpError, match=r"line 5: .*`theta`.*--target portable"):
            program.to_qasm(target)


def test_plain_repetition_stays_a_loop_where_loops_are_allowed():
    host = HEAD + "qubit[1] q; const int n = 3; for int k in [1:n] { ry(pi / n) q[0]; }"
    program = splice(host, undo_damping())
    assert code(program.to_qasm())[:3] == ["for int k in [1:3] {", "ry(pi / 3) q[0];", "}"]
    assert code(program.to_qasm("ibm"))[:3] == ["ry(pi / 3) q[0];"] * 3
    assert "for int" not in splice(host, undo_damping(), dynamic=False).to_qasm()
    assert exact_value(program) == pytest.approx(-1.5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_host_file_reads_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "host.qasm"
    path.write_text("// π\n" + MEASURED, encoding=encoding, newline="\r\n")
    assert splice(path, undo_damping()).to_qasm() == splice(MEASURED, undo_damping()).to_qasm()

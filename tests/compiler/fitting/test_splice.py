"""Maps fitted into a user's OpenQASM, from Python and from the command line."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import qiskit.qasm3
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from hptp_qasm.cli import main
from tests.compiler.fitting.cases import DAMPING, EXACT, expectation, google, ibm, random_state
from tests.compiler.fitting.judges import MANY, AerJudge, pauli, values_of
from tests.noise import cases as vendors

TREE = hq.compile(DAMPING.inverse())
START = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
# Virtual gates have no noise, so that the true value is the perfect one.
HOSTS = {
    "physical": START + "rz(0.4) $2;\nrz(0) $1;\npragma hptp.map(m) $2\n",
    "register": START + "qubit[5] q;\ns q[2];\nrz(0.4 - pi / 2) q[2];\nz q[1];\nz q[1];\n"
    "pragma hptp.map(m) q[2]\n",
}
TYPED = "t1=283us,t2=144us,measurement_time=2.3us,reset_time=2.3us,misread=1%"


def ideal(letters, rho):
    turn = np.kron(np.eye(2), np.diag([1, np.exp(0.4j)]))
    undo = hq.catalogue.identity().tensor(DAMPING.inverse())
    return expectation(pauli(letters), undo.apply(turn @ rho @ turn.conj().T))


@pytest.mark.parametrize(("host", "observable"), [("physical", "IYX"), ("register", "IYXII")])
def test_a_spliced_program_is_true_and_needs_no_transpiling(host, observable):
    device, model = ibm("ManilaV2")
    program = hq.splice(HOSTS[host], TREE, observable=observable, device=device)
    circuit, rho = qiskit.qasm3.loads(program.to_qasm("ibm")), random_state(2)
    assert is_isa_circuit(circuit, vendors.fake("ManilaV2").target) == ""
    result = AerJudge(circuit, model, [1, 2]).result(rho)
    found = program.decode(result, source="qiskit", shots=MANY)
    assert found.value == pytest.approx(ideal("YX", rho), abs=EXACT)


def test_a_spliced_family_with_several_settings():
    device, model = ibm("ManilaV2")
    options = {"shots": MANY, "coins": "classical", "device": device}
    work = hq.splice_batch(HOSTS["physical"], TREE, observable="IYX - 2 * IZZ + 1", **options)
    rho = random_state(2)
    wanted = ideal("YX", rho) - 2 * ideal("ZZ", rho) + 1
    assert values_of(work, model, [1, 2])(rho) == pytest.approx(wanted, abs=EXACT)


@pytest.mark.parametrize("dynamic", [True, False])
def test_the_host_s_own_measurement_is_corrected(dynamic):
    device, model = ibm("ManilaV2")
    host = START + "bit[1] c;\nrz(0.3) $2;\ndelay[160dt] $4;\nc[0] = measure $2;\n"
    program, rho = (
        hq.splice(host, TREE, qubits=[2], device=device, dynamic=dynamic),
        random_state(1),
    )
    wanted = expectation(pauli("Z"), DAMPING.inverse().apply(rho))
    assert values_of(program, model, [2])(rho) == pytest.approx(wanted, abs=EXACT)


def test_a_grid_takes_no_numbered_host():
    with pytest.raises(hq.HptpError, match="OpenQASM numbers its qubits"):
        hq.splice(HOSTS["physical"], TREE, device=google("willow_pink")[0])


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ibm("ManilaV2")[0].save("manila.json")
    DAMPING.inverse().save("gain.json")
    Path("host.qasm").write_text(HOSTS["physical"])

    def run(line, status=0):
        found, printed = main(shlex.split(line)), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


def decoded(name, sites, rho):
    judge = AerJudge(
        qiskit.qasm3.loads(Path(f"{name}.qasm").read_text()), ibm("ManilaV2")[1], sites
    )
    manifest = hq.runtime.Manifest.load(f"{name}.manifest.json")
    return hq.runtime.decode(manifest, judge.result(rho), source="qiskit", shots=MANY).value


def test_compile_into_a_host(cli):
    undo = "compile amplitude-damping:0.05 --inverse --device manila.json --target ibm"
    told = cli(f"{undo} --into host.qasm --observable IYX -o out.qasm").err
    assert ("dynamic, on qubits" in told, "bias at most 0" in told) == (True, True)
    rho = random_state(2)
    assert decoded("out", [1, 2], rho) == pytest.approx(ideal("YX", rho), abs=EXACT)
    listed = cli(f"{undo} --qubits 2 --coins classical --shots 1000 -o family").out
    assert sum(int(line.split()[1]) for line in listed.splitlines()) == 1000
    assert "$2" in Path("family/program0.qasm").read_text()


def test_compile_keeps_the_order_of_the_named_qubits(cli):
    line = "compile partial-transpose --device manila.json --qubits 2,1 --observable XY"
    cli(f"{line} --target ibm -o out.qasm")
    rho = random_state(2)
    assert decoded("out", [2, 1], rho) == pytest.approx(-expectation(pauli("XY"), rho), abs=EXACT)


@pytest.mark.parametrize("device", [TYPED, "manila.json --qubits 2 --coins classical"])
def test_simulate(cli, device):
    line = f"simulate amplitude-damping:0.05 --inverse --device {device} --shots 400000 --seed 1"
    found = json.loads(cli(f"{line} --json").out)
    assert (found["ideal"], found["unmitigated"]) == pytest.approx((-1, -0.9))
    assert abs(found["value"] + 1) < 4 * found["standard_error"] < 0.006
    assert "Fitted to the device" in found["note"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compile transpose --device manila.json --qubits 7 -o out.qasm", "no qubit 7"),
        ("compile transpose --device manila.json --qubits 1,2 -o out.qasm", "must name 1"),
        ("compile transpose --device manila.json -o manila.json", "is an input"),
        ("compile transpose --device absent.json -o out.qasm", "absent.json"),
        ("simulate transpose --qubits 1", "needs --device"),
        ("simulate transpose --inverse --state 0 --device t1=3", "needs a unit"),
        ("simulate gain.json --inverse --device t1=1s", "no device can hold"),
        ("inspect transpose --device manila.json --qubits 7", "no qubit 7"),
    ],
)
def test_refusals(cli, line, message):
    assert message in cli(line, 2).err
    assert not Path("out.qasm").exists()

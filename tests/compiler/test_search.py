"""`compile(search=True)`, judged by the emitted circuits."""

import json
from functools import cache

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.cli import main
from tests.compiler.fitting.cases import expectation, random_noise, random_state
from tests.compiler.fitting.judges import MANY, pauli

PAIR = cirq.LineQubit.range(2)
DENSE = random_noise(2, 0).inverse()
UNDO = catalogue.amplitude_damping(0.2).inverse()


@cache
def searched():
    return hq.compile(DENSE, search=True)


def value_of(tree, rho, letters, **options):
    qubits = PAIR[: tree.num_qubits]
    values, vectors = np.linalg.eigh(rho)
    kets = (vectors * np.sqrt(values)).T
    start = cirq.KrausChannel([np.outer(ket, old) for ket in kets for old in np.eye(len(rho))])
    program = hq.build(cirq.Circuit(start(*qubits), hq.MapGate(tree)(*qubits)), letters, **options)
    return program.decode(hq.BranchSampler().probabilities(program.to_cirq()), shots=MANY).value


def static_gates(tree):
    program = hq.build(cirq.Circuit(hq.MapGate(tree)(*PAIR[: tree.num_qubits])), dynamic=False)
    return program.to_qiskit().count_ops().get("cz", 0)


@pytest.mark.parametrize("dynamic", [True, False])
def test_a_dense_inverse_is_exact(dynamic):
    rho = random_state(2)
    for letters in ("XY", "ZI", "YZ"):
        wanted = expectation(pauli(letters), DENSE.apply(rho))
        assert value_of(searched(), rho, letters, dynamic=dynamic) == pytest.approx(
            wanted, abs=1e-9
        )


def test_it_takes_a_fraction_of_the_gates():
    plain, found = hq.compile(DENSE), searched()
    assert found.mean_two_qubit_gates < 1.2 < plain.mean_two_qubit_gates / 4
    assert found.worst_two_qubit_gates <= 9
    assert static_gates(found) <= 81 < static_gates(plain) / 2
    assert plain.gamma <= found.gamma <= 1.015 * plain.gamma


@pytest.mark.parametrize(
    "map", [UNDO, catalogue.transpose(), random_noise(1, 0).inverse(), catalogue.broadcasting()]
)
def test_it_is_never_worse_than_synthesis(map):
    plain, found = hq.compile(map), hq.compile(map, search=True)
    assert found.mean_two_qubit_gates <= plain.mean_two_qubit_gates
    assert found.worst_two_qubit_gates <= plain.worst_two_qubit_gates
    assert static_gates(found) <= static_gates(plain)
    assert found.gamma <= 1.015 * plain.gamma


def test_classical_coins_take_a_searched_tree():
    circuit = cirq.Circuit(cirq.X(PAIR[0]), hq.MapGate(hq.compile(UNDO, search=True))(PAIR[0]))
    work = hq.batch(circuit, "Z", shots=MANY, coins="classical")
    results = [hq.BranchSampler().probabilities(each.to_cirq()) for each in work.programs]
    assert work.decode(results).value == pytest.approx(-1.5, abs=1e-9)


def test_the_static_form_is_saved_and_checked(tmp_path):
    searched().save(path := tmp_path / "tree.json")
    assert static_gates(hq.Tree.load(path)) == static_gates(searched())
    data = json.loads(path.read_text())
    data["stages"][0]["static"]["weights"]["0101"] *= -1
    path.write_text(json.dumps(data))
    with pytest.raises(hq.HptpError, match="static form of a stage runs another map"):
        hq.Tree.load(path)


def test_from_the_command_line(capsys):
    assert main(["inspect", "amplitude-damping:0.2", "--inverse", "--search"]) == 0
    assert "1 at most, 1 on average" in capsys.readouterr().out

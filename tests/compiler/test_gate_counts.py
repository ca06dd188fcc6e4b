import re

import cirq
import numpy as np
import pytest
import qiskit
from qiskit.circuit.library import Isometry

import hptp_qasm as hq
from tests import oracle
from tests.cases import (
    inverse_of,
    photon_loss,
    program_of,
    random_channel,
    random_unitary,
    weak_noise,
)

DEPOLARIZING = np.array(cirq.kraus(cirq.depolarize(0.1, 2)))
LOPSIDED = cirq.asymmetric_depolarize(error_probabilities={"III": 0.9, "XYZ": 0.07, "ZZI": 0.03})
DAMPING = photon_loss(0.1, 2)

# The channel to invert, and the most two-qubit gates in the worst shot and on average.
CASES = {
    "depolarizing": (DEPOLARIZING, 0, 0),
    "scrambled depolarizing": (np.tensordot(random_unitary(16, 0), DEPOLARIZING, axes=1), 0, 0),
    "three-qubit Pauli": (cirq.kraus(LOPSIDED), 0, 0),
    "depolarizing after cz": (DEPOLARIZING @ cirq.unitary(cirq.CZ), 1, 1),
    "damping": (DAMPING, 2, 1.14),
    "damping on one of three": ([cirq.kron(np.eye(2), k, np.eye(2)) for k in DAMPING], 2, 1.14),
    **{f"one qubit {seed}": (weak_noise(2, seed), 2, 1.2) for seed in range(6)},
    **{f"two qubits {seed}": (weak_noise(4, seed), 18, 9.3) for seed in range(6)},
    "photon loss": (photon_loss(0.2, 8), 32, 15.1),
}


@pytest.mark.parametrize("name", CASES)
def test_counts_on_the_text(name):
    operators, most, most_on_average = CASES[name]
    tree = hq.compile(inverse_of(operators)[0])
    worst, mean, rounds = oracle.gate_counts(program_of(tree).to_qasm())
    assert (worst, rounds) == (tree.worst_two_qubit_gates, tree.depth)
    assert mean == pytest.approx(tree.mean_two_qubit_gates)
    assert worst <= most
    assert mean <= most_on_average + 1e-9


@pytest.mark.parametrize(("dimension", "most"), [(2, 1), (4, 13)])
def test_a_channel_of_full_rank_is_coins_and_as_many_rounds_as_qubits(dimension, most):
    channel = hq.Map.from_kraus(random_channel(dimension, dimension**2, 1))
    assert hq.compile(channel).worst_two_qubit_gates == most


@pytest.mark.parametrize("name", CASES)
def test_nothing_needless_is_emitted(name):
    text = program_of(hq.compile(inverse_of(CASES[name][0])[0])).to_qasm()
    assert min((abs(float(a)) for a in re.findall(r"r[yz]\((.*?)\)", text)), default=1) > 1e-9
    assert not re.search(r"\{\s*\}", text)
    assert text.count("reset") == text.count("measure") - 1
    for block in re.split("[{}]|measure", text):
        runs = {}
        for gate, operands in re.findall(r"^\s*(r[yz]|[xyz]|cz)\b(?:\(.*\))? (.*);", block, re.M):
            for qubit in operands.split(", "):
                runs[qubit] = [] if gate == "cz" else [*runs.get(qubit, []), gate]
                assert " ".join(runs[qubit]) in "rz ry rz" or runs[qubit] in (["x"], ["y"], ["z"])


@pytest.mark.parametrize(
    "entry", [("amplitude_damping", 0.1), ("depolarizing", 0.1, 2), ("photon_loss", 0.2, 8)]
)
def test_a_map_from_a_file_gets_the_same_circuit(entry, tmp_path):
    named = getattr(hq.catalogue, entry[0])(*entry[1:])
    np.save(tmp_path / "map.npy", named.to_ptm())
    loaded = hq.Map.load(tmp_path / "map.npy", form="ptm")
    texts = [program_of(hq.compile(each.inverse())).to_qasm() for each in (named, loaded)]
    shapes = [re.sub(r"\(-?\d.*\)|//.*", "", text) for text in texts]
    assert shapes[0] == shapes[1]
    angles = [[float(a) for a in re.findall(r"r[yz]\((.*?)\)", text)] for text in texts]
    np.testing.assert_allclose(*angles, atol=1e-8)


def test_the_same_input_gives_the_same_text():
    first, second = (program_of(hq.compile(inverse_of(weak_noise(4, 0))[0])) for _ in range(2))
    assert first.to_qasm() == second.to_qasm()
    assert first.manifest == second.manifest


@pytest.mark.parametrize(
    "name", ["depolarizing", "damping", "one qubit 0", "one qubit 2", "two qubits 0", "photon loss"]
)
def test_static_programs_are_below_qiskit_s_isometry(name):
    tree = hq.compile(inverse_of(CASES[name][0])[0])
    size = 2**tree.num_qubits
    dilation = np.zeros((2**tree.depth, size, size), dtype=complex)
    for path, leaf in tree.steps[0].stage.leaves.items():
        dilation[int(path.ljust(tree.depth, "0"), 2)] = leaf.operator
    circuit = qiskit.QuantumCircuit(tree.num_qubits + tree.depth)
    circuit.append(Isometry(dilation.reshape(-1, size), 0, 0), circuit.qubits)
    theirs = qiskit.transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)
    assert program_of(tree, dynamic=False).to_qasm().count("\ncz ") < theirs.count_ops()["cx"]

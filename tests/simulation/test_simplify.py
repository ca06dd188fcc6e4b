"""`simplify` keeps the value of what is run, and never raises its cost."""

import math

import cirq
import numpy as np
import pytest
import qiskit
import qutip
import sympy
from qiskit.quantum_info import SparsePauliOp

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.simulation import variance, worst_variance
from tests.advice import assert_advice_works
from tests.cases import (
    exact_estimate,
    inverse_of,
    pauli,
    photon_loss,
    random_channel,
    random_unitary,
    superoperator,
    weak_noise,
)

A, B, C = QUBITS = cirq.LineQubit.range(3)


def gate(source, **options):
    return hq.MapGate(hq.compile(source), **options)


DAMP = gate(catalogue.amplitude_damping(0.5))
UNDO = gate(catalogue.amplitude_damping(0.5).inverse())
# After this gate on two qubits, no map before it is a last one.
LINK = cirq.MatrixGate(random_unitary(4, 0))


def maps_in(circuit):
    return [op for op in circuit.all_operations() if isinstance(op.gate, hq.MapGate)]


def value(circuit, observable):
    return exact_estimate(hq.batch(circuit, observable, shots=10**6)).value


def worst_gates(circuit, observable):
    """Of the trees and the readout. Each controlled gate of a tree runs in some shots only."""
    bare = cirq.Circuit(cirq.I.on_each(circuit.all_qubits()))
    readouts = [program.to_cirq() for program in hq.batch(bare, observable, shots=100).programs]
    counts = [sum(op.gate == cirq.CZ for op in each.all_operations()) for each in readouts]
    return max(counts, default=0) + sum(
        op.gate.tree.worst_two_qubit_gates for op in maps_in(circuit)
    )


def simplified(circuit, observable):
    """The result, once its value, its cost and the user's own operations are checked."""
    simpler, new = hq.simplify(circuit, observable)
    assert value(simpler, new) == pytest.approx(value(circuit, observable), abs=1e-8)
    assert variance(simpler, new) <= variance(circuit, observable) * (1 + 1e-8) + 1e-9
    assert simpler.all_qubits() == circuit.all_qubits()
    assert {*circuit.all_operations()} - {*maps_in(circuit)} <= {*simpler.all_operations()}
    return simpler, new


def evolve(rho, matrix, qubits):
    """A superoperator on some of the three qubits."""
    axes = [q.x for q in qubits] + [3 + q.x for q in qubits]
    tensor = matrix.reshape((2,) * 2 * len(axes))
    return cirq.targeted_left_multiply(tensor, rho.reshape((2,) * 6), axes).reshape(8, 8)


@pytest.fixture(scope="module")
def parts():
    """Gates and maps, each with its superoperator."""
    found = [(cirq.CZ, superoperator([cirq.unitary(cirq.CZ)]))]
    for size, seed in [(2, 1), (2, 2), (4, 3)]:
        unitary = random_unitary(size, seed)
        found.append((cirq.MatrixGate(unitary), superoperator([unitary])))
    found.append((cirq.amplitude_damp(0.2), superoperator(photon_loss(0.2, 2))))
    for kraus in (photon_loss(0.3, 2), weak_noise(2, 4, rank=1)):
        inverse, matrix = inverse_of(kraus)
        found += [(gate(inverse), matrix), (gate(hq.Map.from_kraus(kraus)), superoperator(kraus))]
    pair = random_channel(4, 2, 5)
    product = [np.kron(a, b) for a in photon_loss(0.3, 2) for b in photon_loss(0.1, 2)]
    both = catalogue.amplitude_damping(0.3).tensor(catalogue.amplitude_damping(0.1))
    lossy = [np.diag([1, 0.7])]
    return [
        *found,
        (gate(hq.Map.from_kraus(pair)), superoperator(pair)),
        (gate(both.inverse()), np.linalg.inv(superoperator(product))),
        (gate(hq.Map.from_kraus(lossy, trace_preserving=False)), superoperator(lossy)),
    ]


@pytest.mark.parametrize("seed", range(24))
def test_random_circuits_keep_their_value_and_never_cost_more(seed, parts):
    rng = np.random.default_rng(seed)
    unitary = random_unitary(8, seed)
    circuit = cirq.Circuit(cirq.MatrixGate(unitary).on(*QUBITS))
    rho = np.outer(unitary[:, 0], unitary[:, 0].conj())
    for index in rng.integers(len(parts), size=6):
        part, matrix = parts[index]
        on = [QUBITS[k] for k in rng.permutation(3)[: cirq.num_qubits(part)]]
        circuit.append(part.on(*on))
        rho = evolve(rho, matrix, on)
    dense = unitary @ np.diag(np.arange(8.0)) @ unitary.conj().T
    observable, matrix = [
        ("ZIX", pauli("ZIX")),
        ("XII + 0.5*ZYI - 2", pauli("XII") + 0.5 * pauli("ZYI") - 2 * np.eye(8)),
        ("1+I", cirq.kron(np.diag([0, 1]), np.full((2, 2), 0.5), np.eye(2))),
        (dense, dense),
    ][seed % 4]
    simpler, new = hq.simplify(circuit, observable)
    assert value(simpler, new) == pytest.approx(np.trace(rho @ matrix).real, abs=1e-8)
    assert variance(simpler, new) <= variance(circuit, observable) * (1 + 1e-8)
    assert worst_gates(simpler, new) <= worst_gates(circuit, observable)
    if seed % 4 != 1:
        hq.build(simpler, new)


def test_damping_and_its_inverse_cancel():
    circuit = cirq.Circuit(cirq.H(A), DAMP(A), UNDO(A), LINK(A, B))
    simpler, observable = simplified(circuit, "ZZ")
    gammas = [hq.build(each, "ZZ").gamma for each in (circuit, simpler)]
    assert (gammas, observable, maps_in(simpler)) == (pytest.approx([3, 1]), "ZZ", [])


def test_maps_merge_across_gates_on_their_qubits():
    undo = gate(catalogue.amplitude_damping(0.2).inverse())
    circuit = cirq.Circuit(cirq.H(A), DAMP(A), cirq.T(A), cirq.H(B), undo(A), LINK(A, B))
    [merged] = maps_in(simplified(circuit, "ZZ")[0])
    assert merged.gate.tree.gamma == pytest.approx(1)


def test_a_narrow_map_merges_into_a_wide_one_on_either_side():
    wide = gate(catalogue.pauli_channel({"XI": 0.2, "ZZ": 0.1}))
    undo = gate(catalogue.pauli_channel({"X": 0.1}).inverse())
    for middle in ([undo(B), cirq.SWAP(A, B), wide(A, B)], [wide(B, A), undo(B)]):
        circuit = cirq.Circuit(LINK(A, B), middle, LINK(B, C), LINK(A, C))
        [merged] = maps_in(simplified(circuit, "ZZZ")[0])
        assert merged.gate.tree.gamma < undo.tree.gamma


@pytest.mark.parametrize(
    "between", [cirq.CZ(A, B), cirq.amplitude_damp(0.1)(A), cirq.measure(A, key="m")], ids=str
)
def test_maps_do_not_merge_across_other_qubits_noise_or_measurements(between):
    circuit = cirq.Circuit(cirq.H.on_each(A, B), DAMP(A), between, UNDO(A), LINK(A, B))
    observable = cirq.Z(A)
    assert hq.simplify(circuit, observable) == (circuit, observable)


@pytest.mark.parametrize(("levels", "saving"), [(4, 4.6), (8, 63.4), (16, 7045)])
def test_undoing_photon_loss_folds_into_the_photon_number(levels, saving):
    mode = cirq.LineQubit.range(int(math.log2(levels)))
    loss = cirq.KrausChannel(list(photon_loss(0.2, levels)))
    undo = gate(catalogue.photon_loss(0.2, levels).inverse())
    coherent = cirq.MatrixGate(qutip.displace(levels, math.sqrt(levels / 4)).full())
    circuit = cirq.Circuit(coherent(*mode), loss(*mode), undo(*mode))
    number = np.diag(np.arange(levels))
    simpler, (matrix, qubits) = hq.simplify(circuit, number)
    assert (maps_in(simpler), qubits) == ([], mode)
    np.testing.assert_allclose(matrix, number / 0.8, atol=1e-9)
    ratio = variance(circuit, number) / variance(simpler, (matrix, qubits))
    assert ratio == pytest.approx(saving, rel=0.01)


def test_a_fold_that_needs_more_gates_is_not_taken():
    """The tree has no two-qubit gate, while its image of the observable has no product basis."""
    undo = gate(catalogue.pauli_channel({"XX": 0.2, "YZ": 0.1}).inverse())
    circuit = cirq.Circuit(LINK(A, B), undo(A, B), cirq.MatrixGate(random_unitary(4, 1))(A, B))
    assert undo.tree.worst_two_qubit_gates == 0
    assert hq.simplify(circuit, "ZZ") == (circuit, "ZZ")


def test_an_oblique_axis_is_rotated_and_a_wide_observable_stays_one_setting():
    line = cirq.LineQubit.range(30)
    kraus = weak_noise(2, 1)
    undo = gate(inverse_of(kraus)[0])
    circuit = cirq.Circuit(cirq.X.on_each(line), cirq.KrausChannel(list(kraus)).on_each(line))
    circuit.append(undo.on_each(line))
    simpler, observable = hq.simplify(circuit, "Z3 Z4 Z5 Z6 Z7")
    assert not maps_in(simpler)
    assert worst_variance(simpler, observable) < worst_variance(circuit, "Z3 Z4 Z5 Z6 Z7")
    near = cirq.Circuit(op for op in simpler.all_operations() if op.qubits[0] in line[3:8])
    assert exact_estimate(hq.build(near, observable)).value == pytest.approx(-1)


def test_only_the_factors_in_the_light_cone_stay():
    line = cirq.LineQubit.range(40)
    undo = gate(catalogue.pauli_lindblad([("X", [k]) for k in range(40)], [0.1] * 40).inverse())
    circuit = cirq.Circuit(undo(*line), map(cirq.CNOT, line[::2], line[1::2]))
    simpler, observable = hq.simplify(circuit, "Z7")
    assert ({op.qubits for op in maps_in(simpler)}, observable) == ({(line[6],), (line[7],)}, "Z7")
    assert hq.build(simpler, observable).gamma == pytest.approx(math.exp(0.4))


def test_pauli_maps_do_not_widen_the_light_cone():
    line = cirq.LineQubit.range(6)
    noise = catalogue.pauli_lindblad([("XY", [k + 1, k]) for k in reversed(range(5))], [0.1] * 5)
    circuit = cirq.Circuit(map(LINK, line, line[1:]), gate(noise.inverse())(*line))
    circuit.append(cirq.amplitude_damp(0.1)(line[5]))
    assert len(maps_in(simplified(circuit, "Z5")[0])) == 1


def test_maps_that_act_through_a_measurement_or_the_trace_stay():
    halve = gate(hq.Map.from_kraus([np.diag([1, 0.5])], trace_preserving=False))
    control = [UNDO(A), cirq.measure(A, key="m"), cirq.X(C).with_classical_controls("m")]
    for middle in (control, [UNDO(A), LINK(A, B), halve(B), cirq.depolarize(0.1)(B)]):
        circuit = cirq.Circuit(cirq.H(A), cirq.ry(1)(C), middle)
        assert len(maps_in(simplified(circuit, cirq.Z(C))[0])) == len(maps_in(circuit))


def test_a_tree_with_a_bias_keeps_its_bound():
    tree = hq.compile(catalogue.photon_loss(0.002, 8).inverse(), error_budget=1e-3)
    circuit = cirq.Circuit(cirq.X(A), hq.MapGate(tree)(*QUBITS))
    assert hq.build(*hq.simplify(circuit, "ZII")).bias_bound == tree.bias_bound > 0


def test_parameters_stay_free():
    circuit = cirq.Circuit(cirq.rx(sympy.Symbol("t"))(A), cirq.amplitude_damp(0.5)(A), UNDO(A))
    simpler, observable = hq.simplify(circuit, "Z")
    assert not maps_in(simpler)
    bound = cirq.resolve_parameters(simpler, {"t": 1})
    assert value(bound, observable) == pytest.approx(math.cos(1))


def test_maps_that_change_shape():
    copy = gate(catalogue.broadcasting())
    circuit = cirq.Circuit(cirq.ry(1)(A), cirq.H(B), copy(A, B))
    for observable, expected in (("ZI + IX", math.cos(1) + math.sin(1)), ("XX", 1), ("XY", 0)):
        simpler, new = simplified(circuit, observable)
        assert not maps_in(simpler)
        assert value(simpler, new) == pytest.approx(expected)


@pytest.mark.parametrize("encoded", [False, True])
def test_qutrits(encoded):
    mode = [A, B] if encoded else [cirq.LineQid(0, 3)]
    unitary = np.eye(4 if encoded else 3, dtype=complex)
    unitary[:3, :3] = random_unitary(3, 0)
    mix = cirq.MatrixGate(unitary, qid_shape=cirq.qid_shape(mode))(*mode)
    lose, undo = (
        gate(each, qudits=not encoded)(*mode)
        for each in (catalogue.photon_loss(0.3, 3), catalogue.photon_loss(0.3, 3).inverse())
    )
    for observable in (qutip.num(3), qutip.position(3)):
        for maps in ([lose, undo], [undo]):
            assert not maps_in(simplified(cirq.Circuit(mix, maps), observable)[0])


def in_toolchain(name):
    """Qubit 0 is tilted by 1 radian, and the other two have no gate."""
    # Imported here, as the run on the oldest Cirq has neither.
    import pytket
    from braket.circuits import Circuit as BraketCircuit

    if name == "braket":
        return BraketCircuit().ry(0, 1.0)
    circuit = qiskit.QuantumCircuit(3) if name == "qiskit" else pytket.Circuit(3)
    circuit.ry(1.0, 0) if name == "qiskit" else circuit.Ry(1 / math.pi, 0)
    return circuit


@pytest.mark.parametrize("name", ["qiskit", "pytket", "braket"])
@pytest.mark.parametrize(
    ("observable", "expected"),
    [("ZZI", 2 * math.cos(1) - 1), ("IZI", 1), (np.diag(np.arange(8.0)), 8 * math.sin(0.5) ** 2)],
    ids=["folded", "kept", "matrix"],
)
def test_each_toolchain_gets_its_own_circuit_with_all_its_qubits(name, observable, expected):
    circuit = in_toolchain(name)
    for qubit in range(3):
        hq.append(circuit, UNDO.tree, qubit)
    simpler, new = hq.simplify(circuit, observable)
    assert type(simpler) is type(circuit)
    program = hq.build(simpler, new)
    assert (program.gamma, exact_estimate(program).value) == pytest.approx((1, expected))


def test_an_observable_that_a_layout_placed_stays_on_its_qubit():
    circuit = qiskit.QuantumCircuit(2)
    circuit.x(0)
    hq.append(circuit, UNDO.tree, 1)
    line = qiskit.transpiler.CouplingMap.from_line(3)
    placed = qiskit.transpile(circuit, coupling_map=line, initial_layout=[2, 1])
    assert value(placed, SparsePauliOp("IZ")) == pytest.approx(-1)
    program = hq.build(*hq.simplify(placed, SparsePauliOp("IZ")))
    assert (program.gamma, exact_estimate(program).value) == pytest.approx((1, -1))


def test_estimate_advises_simplify_when_it_runs_out_of_shots():
    circuit = cirq.Circuit(cirq.H(A), DAMP(A), UNDO(A))
    goal = {"precision": 0.01, "max_shots": 60_000, "seed": 0}
    found = assert_advice_works(
        lambda: hq.estimate(circuit, "Z", **goal),
        "simplify(circuit, observable) gives the same value with",
        lambda: hq.estimate(*hq.simplify(circuit, "Z"), **goal),
    )
    assert abs(found.value) < 0.02


def test_a_plan_advises_simplify_only_where_it_halves_the_shots():
    flip = gate(catalogue.transpose())
    circuit, noise = cirq.Circuit(cirq.H(A), flip(A)), {cirq.H: cirq.depolarize(0.01)}
    assert "with 4.0 times fewer shots" in hq.mitigate(circuit, noise).report("X")
    simpler, observable = hq.simplify(circuit, "X")
    assert "simplify" not in hq.mitigate(simpler, noise).report(observable)
    weak = gate(catalogue.dephasing(0.1).inverse())
    assert "simplify" not in hq.mitigate(simpler + weak(A), noise).report("Z + X")

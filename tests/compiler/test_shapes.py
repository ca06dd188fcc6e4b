"""Qudits, and maps whose output differs from their input."""

import cirq
import numpy as np
import pytest
import qutip

import hptp_qasm as hq
from tests import oracle
from tests.cases import (
    EXACT,
    assert_runs,
    exact_estimate,
    inverse_of,
    photon_loss,
    program_of,
    random_channel,
    superoperator,
    weak_noise,
)


def on_text(program, **shape):
    return oracle.map_of_qasm(program.to_qasm(), program.manifest.to_dict(), **shape)


def pairs(levels, size):
    return np.add.outer(np.array(levels) * size, levels).ravel()


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("operators", [photon_loss(0.2, 3), weak_noise(3, 0), photon_loss(0.1, 5)])
def test_levels_are_binary_and_unused_ones_are_left_alone(operators, dynamic):
    map, expected = inverse_of(operators)
    tree, levels = hq.compile(map), operators.shape[1]
    size = 2**tree.num_qubits
    found = on_text(program_of(tree, dynamic=dynamic))
    used, unused = pairs(range(levels), size), pairs(range(levels, size), size)
    assert np.abs(found[np.ix_(used, used)] - expected).max() <= EXACT * tree.gamma
    assert np.abs(found[:, unused] - np.eye(size**2)[:, unused]).max() <= EXACT * tree.gamma
    assert tree.gamma == pytest.approx(tree.gamma_lower_bound, rel=1e-6)


def test_each_subsystem_has_qubits_of_its_own():
    operators = random_channel(6, 2, 1)
    tree = hq.compile(hq.Map.from_kraus(operators, input_dims=(2, 3), output_dims=(2, 3)))
    used = pairs([0, 1, 2, 4, 5, 6], 8)
    found = on_text(program_of(tree))[np.ix_(used, used)]
    assert np.abs(found - superoperator(operators)).max() <= EXACT


def test_inverse_photon_loss_at_32_levels():
    with pytest.warns(hq.HptpWarning, match="shots"):
        tree = hq.compile(hq.catalogue.photon_loss(0.2, 32).inverse())
    assert (len(tree.steps[0].stage.leaves), tree.gamma) == (33, pytest.approx(1.5**31))
    undone = on_text(program_of(tree)) @ superoperator(photon_loss(0.2, 32))
    assert np.abs(undone - np.eye(1024)).max() <= EXACT * tree.gamma


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 2), (2, 1), (1, 3), (2, 3)])
def test_other_output_dimensions(inputs, outputs, dynamic):
    parts = [random_channel(2**inputs, 2, seed, 2**outputs) for seed in (2, 3)]
    operators, signs = [*1.5**0.5 * parts[0], *0.5**0.5 * parts[1]], [1, 1, -1, -1]
    tree = hq.compile(hq.Map.from_kraus(operators, signs))
    shape = {"input_qubits": inputs, "output_qubits": outputs}
    assert_runs(
        program_of(tree, dynamic=dynamic), superoperator(operators, signs), tree.gamma, **shape
    )


def test_an_unused_level_has_weight_zero_where_the_shape_changes():
    operators = random_channel(3, 2, 4, outputs=2)
    found = on_text(program_of(hq.compile(hq.Map.from_kraus(operators))), output_qubits=1)
    assert np.abs(found[:, pairs(range(3), 4)] - superoperator(operators)).max() <= EXACT
    assert np.abs(found[:, 15]).max() <= EXACT


@pytest.mark.parametrize("dynamic", [True, False])
def test_broadcasting_clears_a_qubit_that_was_used(dynamic):
    a, b = cirq.LineQubit.range(2)
    gate = hq.MapGate(hq.compile(hq.catalogue.broadcasting()))
    circuit = cirq.Circuit(cirq.ry(1.0)(a), cirq.rx(2.0)(b), gate(a, b))
    for qubit in (a, b):
        program = hq.build(circuit, cirq.Z(qubit), dynamic=dynamic)
        assert exact_estimate(program).value == pytest.approx(np.cos(1.0))


@pytest.mark.parametrize(
    "operators", [photon_loss(0.2, 3), weak_noise(5, 1, rank=2), np.eye(3)[None]]
)
def test_native_qudits(operators):
    map, expected = inverse_of(operators)
    qudit = cirq.LineQid(0, dimension=operators.shape[1])
    program = hq.build(cirq.Circuit(hq.MapGate(hq.compile(map), qudits=True)(qudit)))
    found = oracle.map_of_cirq(program.to_cirq(), program.manifest.to_dict(), [qudit])
    assert np.abs(found - expected).max() <= EXACT
    with pytest.raises(hq.HptpError, match="qudit"):
        program.to_qasm()


@pytest.mark.parametrize("coins", ["circuit", "classical"])
def test_a_matrix_observable_on_broadcast_qutrits(coins):
    a, b = cirq.LineQid.range(2, dimension=3)
    turn = cirq.testing.random_unitary(3, random_state=0)
    observable = np.array([[1, 1j, 0], [-1j, 0, 2], [0, 2, 4]])
    gate = hq.MapGate(hq.compile(hq.catalogue.broadcasting(3)), qudits=True)
    circuit = cirq.Circuit(cirq.MatrixGate(turn, qid_shape=(3,))(a), gate(a, b))
    family = hq.batch(circuit, (observable, [b]), shots=10**5, coins=coins)
    expected = np.vdot(turn[:, 0], observable @ turn[:, 0]).real
    assert exact_estimate(family).value == pytest.approx(expected)


LOSS = hq.catalogue.photon_loss(0.2, 4)


@pytest.mark.parametrize(
    ("map", "shape"),
    [
        (LOSS.inverse(), [4]),
        (LOSS.inverse(), [2, 2]),
        (hq.catalogue.photon_loss(0.3, 8), [8]),
        (hq.catalogue.transpose(3).tensor(LOSS), [3, 4]),
        (hq.catalogue.partial_transpose(), [4]),
        (hq.catalogue.identity(3).then(LOSS, on=[2, 0]), [4, 2]),
    ],
)
def test_a_map_on_qubits_fits_modes_of_four_or_eight_levels(map, shape):
    modes = cirq.LineQid.for_qid_shape(shape)
    program = hq.build(cirq.Circuit(hq.MapGate(hq.compile(map), qudits=True)(*modes)))
    found = oracle.map_of_cirq(program.to_cirq(), program.manifest.to_dict(), modes)
    assert np.abs(found - map.to_superoperator(convention="cirq")).max() <= EXACT


def test_a_gate_goes_on_each_mode_and_on_no_mode_of_another_size():
    modes, gate = cirq.LineQid.range(2, dimension=4), hq.MapGate(hq.compile(LOSS), qudits=True)
    assert gate.on_each(modes) == gate.on_each(*modes) == [gate(mode) for mode in modes]
    assert len(gate.on_each([cirq.LineQubit.range(2), cirq.LineQubit.range(2, 4)])) == 2
    for size in (3, 5, 8):
        with pytest.raises(hq.HptpError, match="dimensions"):
            gate(cirq.LineQid(0, size))
    with pytest.raises(hq.HptpError, match="qudits=True"):
        hq.MapGate(gate.tree)(modes[0])


@pytest.mark.parametrize("levels", [3, 4])
@pytest.mark.parametrize("qudits", [True, False])
def test_qutip_operators_on_the_levels_of_two_modes(levels, qudits):
    """Broadcasting gives the two copies the correlation of two measurements on one state."""
    wires = cirq.LineQid.range(2, dimension=levels) if qudits else cirq.LineQubit.range(4)
    first = wires[: len(wires) // 2]
    unitary = np.eye(levels if qudits else 4, dtype=complex)
    unitary[:levels, :levels] = cirq.testing.random_unitary(levels, random_state=1)
    prepare = cirq.MatrixGate(unitary, qid_shape=cirq.qid_shape(first))(*first)
    copy = hq.MapGate(hq.compile(hq.catalogue.broadcasting(levels)), qudits=qudits)
    circuit, state = cirq.Circuit(prepare, copy(*wires)), qutip.Qobj(unitary[:levels, 0])
    n, x = qutip.num(levels), qutip.position(levels)
    for observable, expected in [(qutip.tensor(n, n * n), n**3), ((x, first), x)]:
        found = exact_estimate(hq.build(circuit, observable)).value
        assert found == pytest.approx(qutip.expect(expected, state).real)


@pytest.mark.parametrize("qudits", [True, False])
def test_a_qutip_operator_with_its_factors_in_another_order_is_refused(qudits):
    wires = cirq.LineQid.for_qid_shape([3, 2] if qudits else [2, 2, 2])
    gate = hq.MapGate(hq.compile(hq.catalogue.partial_transpose([3, 2], on=[0])), qudits=qudits)
    circuit, n, z = cirq.Circuit(gate(*wires)), qutip.num(3) + 1, qutip.sigmaz()
    with pytest.raises(hq.HptpError, match="Put its factors in that order"):
        hq.build(circuit, qutip.tensor(z, n))
    for observable in (qutip.tensor(n, z), (qutip.tensor(z, n), [wires[-1], *wires[:-1]])):
        assert exact_estimate(hq.build(circuit, observable)).value == pytest.approx(1)


def test_qudit_programs_run_on_stock_cirq():
    qutrit = cirq.LineQid(0, dimension=3)
    gate = hq.MapGate(hq.compile(hq.catalogue.photon_loss(0.5, 3)), qudits=True)
    circuit = cirq.Circuit(cirq.XPowGate(dimension=3, exponent=2)(qutrit), gate(qutrit))
    program = hq.build(circuit, np.diag([0, 1, 2]))
    found = program.decode(cirq.Simulator(seed=0).run(program.to_cirq(), repetitions=200))
    assert abs(found.value - 1) < 4 * found.standard_error < 0.3


def test_too_many_qubits_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("hptp_qasm.compiler.compile.MOST_STAGE_QUBITS", 3)
    map = hq.Map.from_kraus(random_channel(9, 2, 0), input_dims=(3, 3), output_dims=(3, 3))
    with pytest.raises(hq.HptpError, match="takes 4 qubits, and the limit is 3"):
        hq.compile(map)


def test_too_many_gates_are_refused_at_once():
    operators = random_channel(27, 300, 0)
    map = hq.Map.from_kraus(operators, input_dims=(3, 3, 3), output_dims=(3, 3, 3))
    with pytest.raises(hq.HptpError, match="limit is 1,000,000"):
        hq.compile(map)

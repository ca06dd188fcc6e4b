"""`run_maps` on PennyLane's own simulators, against the maps applied to density matrices."""

import numpy as np
import pennylane as qml
import pytest

import hptp_qasm as hq
from hptp_qasm.pennylane import MapOp, run_maps
from tests.advice import assert_advice_works
from tests.cases import pauli

UNDO = hq.catalogue.amplitude_damping(0.3).inverse()
FLIP = hq.catalogue.transpose()
KEEP = hq.Map.from_kraus([np.eye(2)])
UNDO_TREE, FLIP_TREE = hq.compile(UNDO), hq.compile(FLIP)
ANGLES = np.array([0.7, 1.1, 0.4])
ENERGY = 2 * qml.Y("a") @ qml.Z("b") - 0.5 * qml.X("b") + 3 * qml.I("a")
ENERGY_MATRIX = 2 * pauli("YZ") - 0.5 * pauli("IX") + 3 * pauli("II")


def before(angles):
    qml.RX(angles[0], "a")
    qml.RY(angles[1], "b")
    qml.CNOT(["b", "a"])


def between(angles):
    qml.CRY(angles[2], ["a", "b"])
    qml.RX(angles[2], "a")


def circuit(angles):
    before(angles)
    MapOp(UNDO_TREE, "b")
    between(angles)
    MapOp(FLIP_TREE, wires=["a"])


def state(angles):
    first, second = (qml.matrix(part, wire_order=["a", "b"])(angles) for part in (before, between))
    rho = KEEP.tensor(UNDO).apply(np.outer(first[:, 0], first[:, 0].conj()))
    return FLIP.tensor(KEEP).apply(second @ rho @ second.conj().T)


def expected(angles, matrix=ENERGY_MATRIX):
    return np.trace(matrix @ state(angles)).real


def qnode(measure=lambda: qml.expval(ENERGY), device=None, **options):
    def function(angles):
        circuit(angles)
        return measure()

    return qml.QNode(function, device or qml.device("default.qubit", seed=1), **options)


def test_exact_values_of_several_measurements():
    matrix = np.kron([[1, 2j], [-2j, 0]], np.diag([1, 3]))

    def measure():
        return (
            qml.expval(ENERGY),
            qml.expval(qml.Hermitian(matrix, ["a", "b"])),
            qml.expval(qml.Hadamard("b") @ qml.Y("a")),
            qml.expval(qml.Projector([1, 0], ["b", "a"])),
            qml.probs(wires=["b", "a"]),
        )

    *values, chances = run_maps(qnode(measure))(ANGLES)
    matrices = ENERGY_MATRIX, matrix, (pauli("YX") + pauli("YZ")) / 2**0.5, np.diag([0, 1, 0, 0])
    assert values == pytest.approx([expected(ANGLES, each) for each in matrices])
    assert chances == pytest.approx(state(ANGLES).diagonal().real[[0, 2, 1, 3]])


@pytest.mark.parametrize(
    ("device", "method"),
    [
        ("default.qubit", "backprop"),
        ("default.qubit", "parameter-shift"),
        ("default.mixed", "best"),
        ("lightning.qubit", "best"),
    ],
)
def test_gradients_by_gates_before_and_after_the_maps(device, method):
    model = run_maps(qnode(device=qml.device(device), diff_method=method))
    slopes = [
        (expected(ANGLES + step) - expected(ANGLES - step)) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    assert qml.grad(model)(qml.numpy.array(ANGLES)) == pytest.approx(slopes, abs=1e-6)


def test_shots_shot_vectors_and_broadcasting():
    model = run_maps(qnode())
    assert qml.set_shots(model, 200_000)(ANGLES) == pytest.approx(expected(ANGLES), abs=0.08)
    assert len(qml.set_shots(model, (10, 20, 30))(ANGLES)) == 3
    both = np.stack([ANGLES, 2 * ANGLES])
    assert model(both.T) == pytest.approx([expected(each) for each in both])


@pytest.mark.parametrize(
    ("kraus", "wires", "value"),
    [
        ([np.diag([1, 0.5])], [0], 0.25 * (-1 + 2)),  # It changes the trace.
        ([np.eye(4)[:, [0, 3]]], [0, 1], -1 + 2),  # It copies the qubit over the second.
    ],
)
def test_maps_that_change_the_trace_or_the_shape(kraus, wires, value):
    tree = hq.compile(hq.Map.from_kraus(kraus, trace_preserving=False))

    @run_maps
    @qml.qnode(qml.device("default.qubit"))
    def function():
        qml.X(0)
        qml.H(1)
        MapOp(tree, wires)
        return qml.expval(qml.Z(wires[-1]) + 2 * qml.I(0))

    assert function() == pytest.approx(value)


def test_the_drawing_has_a_label():
    assert "Map(gamma=2)" in qml.draw(qnode())(ANGLES)


def on_wires(count):
    return run_maps(qnode(device=qml.device("default.qubit", wires=["a", "b", *range(count - 2)])))


@pytest.mark.parametrize(
    ("wrong", "advice", "right"),
    [
        (qnode(), "run_maps above the QNode", run_maps(qnode())),
        (on_wires(3), "Give the device 6 wires", on_wires(6)),
        (run_maps(qnode(lambda: qml.var(ENERGY))), "Return qml.expval", run_maps(qnode())),
        (run_maps(qnode(qml.probs)), "needs wires=", run_maps(qnode(lambda: qml.probs("a")))),
    ],
    ids=range(4),
)
def test_advice(wrong, advice, right):
    assert_advice_works(lambda: wrong(ANGLES), advice, lambda: right(ANGLES))


def test_too_many_rounds_and_their_composition():
    def repeated(tree, times):
        def function():
            for _ in range(times):
                MapOp(tree, 0)
            return qml.expval(qml.Z(0))

        return run_maps(qml.QNode(function, qml.device("default.qubit")))()

    weak = hq.catalogue.amplitude_damping(0.01).inverse()
    whole = hq.catalogue.amplitude_damping(1 - 0.99**11).inverse()
    found = assert_advice_works(
        lambda: repeated(hq.compile(weak), 11), "Compose", lambda: repeated(hq.compile(whole), 1)
    )
    assert found == pytest.approx(1)


@pytest.mark.parametrize("wrap", [qml.adjoint, lambda op: qml.ctrl(op, 1)], ids=["adjoint", "ctrl"])
def test_a_wrapped_map_is_never_passed_over(wrap):
    @run_maps
    @qml.qnode(qml.device("default.qubit"))
    def function():
        wrap(MapOp(FLIP_TREE, 0))
        return qml.expval(qml.Z(0))

    with pytest.raises((hq.HptpError, qml.exceptions.DeviceError)):
        function()


@pytest.mark.parametrize(("tree", "wires"), [(FLIP, 0), (FLIP_TREE, [0, 1])])
def test_bad_arguments(tree, wires):
    with pytest.raises(hq.HptpError):
        MapOp(tree, wires)


def test_parameter_shift_leaves_the_trees_own_angles_alone():
    device = qml.device("default.qubit")
    model = run_maps(qnode(lambda: qml.expval(qml.Y("a")), device, diff_method="parameter-shift"))
    with qml.Tracker(device) as tracker:
        qml.grad(model)(qml.numpy.array(ANGLES))
    assert tracker.totals["simulations"] == 1 + 2 + 2 + 4 + 2

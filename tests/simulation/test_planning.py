import math

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.simulation import haar_variance, shots_for, variance, worst_variance
from tests.simulation.cases import a, b, damped, random_channel, two_maps

SHOTS = 10**12


def emitted_variance(circuit, observable):
    """From the emitted circuits and the decoder, with none of the planner's formulas."""
    family = hq.batch(circuit, observable, shots=SHOTS)
    outcomes = [hq.BranchSampler().probabilities(each.to_cirq()) for each in family.programs]
    return family.decode(outcomes).standard_error ** 2 * SHOTS


def test_one_map_follows_the_papers_formula():
    inverse = hq.Map.from_kraus(random_channel(4, seed=1)).inverse()
    values, vectors = np.linalg.eigh(inverse.to_choi(convention="cirq"))
    operators = (vectors * np.sqrt(np.abs(values))).T.reshape(-1, 4, 4)
    gamma = np.linalg.norm(sum(k.conj().T @ k for k in operators), 2)
    prepare, turn = (cirq.testing.random_unitary(4, random_state=seed) for seed in (1, 2))
    rho = np.outer(prepare[:, 0], prepare[:, 0].conj())
    o = turn @ np.diag([3, -2, -1, 0]) @ turn.conj().T
    second = gamma * sum(np.trace(k @ rho @ k.conj().T @ o @ o) for k in operators)
    gate = hq.MapGate(hq.compile(inverse, method="paper"))
    circuit = cirq.Circuit(cirq.MatrixGate(prepare)(a, b), gate(a, b))
    expected = (second - np.trace(inverse.apply(rho) @ o) ** 2).real
    assert variance(circuit, o) == pytest.approx(expected)
    assert variance(circuit, o + 5 * np.eye(4)) == pytest.approx(expected)
    assert worst_variance(circuit, o) == pytest.approx((3 * gamma) ** 2)


def broadcast():
    gate = hq.MapGate(hq.compile(catalogue.broadcasting()))
    return cirq.Circuit(cirq.ry(1)(a), cirq.CNOT(a, b), gate(b, a)), "XZ + 0.5*IZ"


def qutrit(native):
    qids = [cirq.LineQid(0, 3)] if native else [a, b]
    size = 3 if native else 4
    gate = hq.MapGate(hq.compile(catalogue.photon_loss(0.2, 3).inverse()), qudits=native)
    unitary = cirq.testing.random_unitary(size, random_state=0)
    prepare = cirq.MatrixGate(unitary, qid_shape=cirq.qid_shape(qids))
    return cirq.Circuit(prepare(*qids), gate(*qids)), unitary + unitary.conj().T


def filtered():
    lossy = hq.Map.from_kraus([np.diag([1.2, 0.5])], trace_preserving=False)
    return cirq.Circuit(cirq.H(a), hq.MapGate(hq.compile(lossy))(a)), "X + 2"


@pytest.mark.parametrize(
    "case",
    [
        lambda: (two_maps(), "ZZ"),
        lambda: (two_maps(), "2*XX - ZI + 0.5*YY + 3"),
        lambda: (two_maps() + cirq.Circuit(cirq.measure(a), cirq.reset(b)) + two_maps(), "ZX"),
        lambda: qutrit(native=True),
        lambda: qutrit(native=False),
        broadcast,
        filtered,
    ],
)
def test_predictions_match_the_emitted_circuits(case):
    circuit, observable = case()
    predicted = variance(circuit, observable)
    assert predicted == pytest.approx(emitted_variance(circuit, observable), rel=1e-8)
    assert 0 < predicted <= worst_variance(circuit, observable)


def test_long_wide_and_classically_controlled_circuits():
    flip = hq.MapGate(hq.compile(catalogue.dephasing(0.01).inverse()))
    assert variance(cirq.Circuit([flip(a)] * 60), "Z") == pytest.approx(0.98**-120 - 1)
    wide = cirq.Circuit(flip.on_each(cirq.LineQubit.range(12)))
    assert variance(wide, "Z" * 12) == pytest.approx(0.98**-24 - 1)
    copy = [cirq.H(b), cirq.measure(b, key="m"), cirq.X(a).with_classical_controls("m")]
    assert variance(cirq.Circuit(copy, flip(a)), "ZZ") == pytest.approx(0.98**-2 - 1)
    wider = cirq.Circuit(flip.on_each(cirq.LineQubit.range(40)))
    with pytest.raises(hq.HptpError, match="worst_variance"):
        variance(wider, "Z" * 40)
    assert worst_variance(wider, "Z" * 40) == pytest.approx(0.98**-80)


@pytest.mark.parametrize("noise", [catalogue.depolarizing(0.2, 2), catalogue.dephasing(0.1)])
def test_haar_average_of_unital_noise_has_the_papers_closed_form(noise):
    choi, d = noise.inverse().to_choi(convention="cirq"), math.prod(noise.input_dims)
    expected = (np.linalg.norm(choi, "nuc") / d) ** 2 - 1 / (d + 1)
    found = haar_variance(hq.compile(noise.inverse()), noise=noise)
    assert found == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("kind", ["undone", "alone", "changes the trace"])
def test_haar_average_is_the_mean_over_a_design(kind):
    """The six Pauli eigenstates, and the three Paulis, average exactly as Haar does."""
    operators = random_channel(2, seed=2)
    noise = hq.Map.from_kraus(operators)
    target = noise.inverse()
    if kind == "changes the trace":
        target = hq.Map.from_kraus(operators, [1, -1, 1, -1], trace_preserving=False)
    tree = hq.compile(target)
    before = [cirq.KrausChannel(operators)(a)] * (kind == "undone")
    turns = [cirq.I, cirq.X, cirq.Y**0.5, cirq.Y**-0.5, cirq.X**0.5, cirq.X**-0.5]
    variances = [
        variance(cirq.Circuit(turn(a), before, hq.MapGate(tree)(a)), f"{sign}2*{pauli} + 1")
        for turn in turns
        for pauli in "XYZ"
        for sign in "+-"
    ]
    found = haar_variance(tree, np.diag([3, -1]), noise=noise if before else None)
    assert found == pytest.approx(np.mean(variances))


def test_planned_shots_give_the_planned_interval():
    shots = shots_for(variance(two_maps(), "ZI"), precision=0.005, confidence=0.99)
    low, high = hq.estimate(two_maps(), "ZI", shots=shots, seed=0).interval(0.99)
    assert (high - low) / 2 == pytest.approx(0.005, rel=0.01)
    assert shots_for(0, 0.1) == 1
    assert shots_for(1e300, 1e-100) > 10**500


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tree: shots_for(-1, 0.1), "variance must"),
        (lambda tree: shots_for(1, 0), "precision must"),
        (lambda tree: shots_for(1, 0.1, 95), "confidence must"),
        (lambda tree: variance(tree, "Z"), "circuit must"),
        (lambda tree: haar_variance(damped()), "tree must"),
        (lambda tree: haar_variance(tree, "Z"), "observable must"),
        (lambda tree: haar_variance(tree, np.eye(3)), "2 x 2"),
        (lambda tree: haar_variance(tree, noise=catalogue.depolarizing(0.1, 2)), "noise must"),
        (lambda tree: haar_variance(hq.compile(catalogue.partial_transpose(6))), "at most 32"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(hq.HptpError, match=message):
        call(hq.compile(catalogue.transpose()))

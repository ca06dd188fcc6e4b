"""Maps of master equations, against QuTiP's solver and against closed forms."""

import math

import numpy as np
import pytest
import qutip

from hptp_qasm import HptpError, Map, catalogue
from tests.maps.reference import assert_map, of_function, superoperator

LOWER, X, Z = np.array([[0, 1], [0, 0]]), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
TIGHT = {"atol": 1e-12, "rtol": 1e-12, "nsteps": 100_000, "normalize_output": False}


def by_qutip(hamiltonian, jumps, start, time):
    """The superoperator, with rows stacked."""
    generator = qutip.liouvillian(qutip.QobjEvo(hamiltonian))
    for operator, rate in jumps:
        generator += qutip.QobjEvo([qutip.lindblad_dissipator(operator), rate])
    dims = jumps[0][0].dims

    def evolve(rho):
        result = qutip.mesolve(generator, qutip.Qobj(rho, dims), [start, time], options=TIGHT)
        return result.final_state.full()

    return of_function(evolve, jumps[0][0].shape[0])


def damping(kept):
    """Damping that keeps this share of the population, which may be above 1."""
    kraus = [np.diag([1, math.sqrt(kept)]), math.sqrt(abs(1 - kept)) * LOWER]
    return superoperator(kraus, [1, np.sign(1 - kept)])


@pytest.mark.parametrize(("seed", "dims"), [(0, [2]), (1, [3]), (2, [2, 3]), (3, [2, 2])])
def test_driven_systems_with_negative_rates_agree_with_qutip(seed, dims):
    drift, drive = (qutip.rand_herm(dims, 1, seed=10 * seed + k) for k in range(2))
    first, second = (
        qutip.rand_herm(dims, 1, seed=10 * seed + k) * qutip.rand_unitary(dims, seed=k)
        for k in (2, 3)
    )
    hamiltonian = [drift, [drive, lambda t: np.sin(3 * t)]]
    jumps = [(first, lambda t: 0.4 * np.cos(2 * t)), (second, lambda t: -0.1)]
    expected = by_qutip(hamiltonian, jumps, 0.3, 1.7)
    found = Map.from_lindblad(hamiltonian, jumps, start=0.3, time=1.7)
    assert found.input_dims == tuple(dims)
    assert found.factors[0].signs.min() == -1
    assert_map(found, expected, 1e-9)

    def as_array(t):
        return drift.full() + np.sin(3 * t) * drive.full()

    arrays = [(first.full(), jumps[0][1]), (second.full(), -0.1)]
    found = Map.from_lindblad(as_array, arrays, start=0.3, time=1.7, input_dims=dims)
    assert_map(found, expected, 1e-9)


def test_constant_terms():
    assert_map(Map.from_lindblad(None, [(LOWER, -0.3)], start=5, time=7), damping(math.exp(0.6)))
    loss = Map.from_lindblad(None, [(qutip.destroy(8), -math.log(0.8))], time=1)
    expected = catalogue.photon_loss(0.2, 8).to_superoperator(convention="cirq")
    assert loss.input_dims == (8,)
    assert_map(loss, expected)
    assert_map(Map.from_lindblad(X, [(LOWER, np.cos)], start=1, time=1), np.eye(4))


def test_integration_adds_no_faint_kraus_operators():
    unitary = Map.from_lindblad(lambda t: Z + np.cos(2 * t) * X, [], time=10)
    decay = Map.from_lindblad(Z, [(LOWER, np.cos)], time=5)
    assert [len(each.factors[0].signs) for each in (unitary, decay)] == [1, 2]


def test_a_step_after_a_time_when_the_map_was_singular():
    """An atom in a cavity keeps cos²(t) of its excitation, which is none at t = pi / 2."""
    step = Map.from_lindblad(None, [(LOWER, lambda t: 2 * np.tan(t))], start=1.7, time=2.5)
    assert_map(step, damping((math.cos(2.5) / math.cos(1.7)) ** 2), 1e-10)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        (lambda t: 0.1 if t < 0.777 else -3, 0.0777 - 3 * 0.223),
        (lambda t: 50 * math.exp(-(((t - 0.4321) / 0.002) ** 2)), 0.1 * math.sqrt(math.pi)),
        (lambda t: 1e-6 / ((t - 0.5) ** 2 + 1e-12), 2 * math.atan(5e5)),
    ],
    ids=["jump", "pulse", "resonance"],
)
def test_sharp_but_finite_rates(rate, area):
    assert_map(Map.from_lindblad(None, [(LOWER, rate)], time=1), damping(math.exp(-area)), 1e-8)


@pytest.mark.parametrize(
    ("rate", "time"),
    [
        (lambda t: 2 * np.tan(t), "1.5708"),
        (lambda t: -1 / (t - 0.777) ** 2, "0.777"),
        (lambda t: 1 / np.sqrt(abs(t - 0.3)), "0.3"),
        (lambda t: 1 / t, "0"),
        (lambda t: np.divide(1, 2 - t), "2"),
        (lambda t: 1 + 1e-5 / (t - 1.234), "1.234"),
    ],
)
def test_a_rate_that_diverges_is_named_with_its_time(rate, time):
    with pytest.raises(HptpError, match=rf"(jump 1 diverges|stalls) at t = {time},"):
        Map.from_lindblad(Z, [(X, 0.1), (LOWER, rate)], time=2)


@pytest.mark.parametrize(
    ("hamiltonian", "jumps", "message"),
    [
        (LOWER, [], "must be Hermitian"),
        (lambda t: X + t * LOWER, [], "at t = .* must be Hermitian"),
        (lambda t: X / (t - 0.3), [], "hamiltonian diverges at t = 0.3,"),
        (lambda t, args: X, [], "with the time alone"),
        (X, [(LOWER, 1j)], "real number"),
        (X, [(LOWER, lambda t: np.sqrt(0.5 - t))], "jump 0 at t = 0.50.*nan"),
        (X, [(0.1, LOWER)], "square matrix"),
        (np.eye(3), [(LOWER, 1)], "same size"),
        (qutip.qeye([2, 3]), [(qutip.qeye([3, 2]), 1)], "same subsystems"),
        (qutip.liouvillian(qutip.sigmax()), [], "QuTiP operator"),
        (None, [(LOWER, -500)], "grown past"),
        (None, [], "empty"),
        (np.eye(33), [], "limit of 32"),
    ],
)
def test_refusals(hamiltonian, jumps, message):
    with pytest.raises(HptpError, match=message):
        Map.from_lindblad(hamiltonian, jumps, time=1)


def test_time_runs_forwards():
    with pytest.raises(HptpError, match="at least start = 2"):
        Map.from_lindblad(X, [], start=2, time=1)

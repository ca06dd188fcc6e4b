"""Decompositions of noisy gates, with every row run by Cirq's density-matrix simulator."""

from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm.compiler import noisy_gate
from hptp_qasm.compiler.noisy_gate import decompose_between, decomposed_gate

PAIR = A, B = cirq.GridQubit(4, 4), cirq.GridQubit(4, 5)
PAULIS = [cirq.unitary(cirq.DensePauliString(a + b)) for a in "IXYZ" for b in "IXYZ"]


def kraus_of(operations):
    return cirq.superoperator_to_kraus(cirq.Circuit(operations)._superoperator_(), atol=1e-12)


def transfer(kraus):
    images = [sum(k @ p @ k.conj().T for k in kraus) for p in PAULIS]
    return np.einsum("iab,jba->ij", PAULIS, images).real / 4


def on_google(processor, gate):
    properties = cirq_google.engine.load_device_noise_properties(processor)
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    idle = cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0)
    return cirq.Circuit(idle.on_each(PAIR), gate(*PAIR)).with_noise(noise)


def depolarized(gate, p):
    return [gate(*PAIR), cirq.depolarize(p, 2)(*PAIR)]


def damped(gate, p):
    return [gate(*PAIR), cirq.amplitude_damp(p)(A), cirq.amplitude_damp(p / 2)(B)]


RANDOM = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1))
FSIM = cirq.FSimGate(0.7, 0.4)

# The gate, its first and second run, and the most gamma.
CASES = {
    "weber": lambda: (cirq.SQRT_ISWAP, *[on_google("weber", cirq.SQRT_ISWAP)] * 2, 1.07),
    "sycamore": lambda: (cirq_google.SYC, *[on_google("weber", cirq_google.SYC)] * 2, 1.16),
    "unequal runs": lambda: (FSIM, damped(FSIM, 0.03), damped(FSIM, 0.05), 1.06),
    "tiny angle": lambda: (cirq.ZZ**1e-6, *[damped(cirq.ZZ**1e-6, 1e-3)] * 2, 1.0016),
    "strong": lambda: (RANDOM, *[depolarized(RANDOM, 0.5)] * 2, 3.15),
}


@cache
def solved(name):
    gate, *runs, most = CASES[name]()
    runs = [kraus_of(run) for run in runs]
    return gate, runs, most, decomposed_gate(cirq.unitary(gate), *map(transfer, runs))


def simulated_choi(found, runs):
    """The signed sum's output on half of a maximally entangled state."""
    qubits = [*PAIR, *cirq.LineQubit.range(2)]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    channels = [cirq.KrausChannel(run)(*PAIR) for run in runs]

    def layer(pair):
        return cirq.MatrixGate(np.kron(*pair))(*PAIR)

    def run(operations, state):
        result = simulator.simulate(
            cirq.Circuit(operations), qubit_order=qubits, initial_state=state
        )
        return result.final_density_matrix

    total = 0
    for before, after in found.twirls:
        start = run(layer(before), np.eye(4, dtype=complex).ravel() / 2)
        for term in found.terms:
            first, *rest = map(layer, term.locals)
            row = [first, *zip(channels, rest, strict=False), layer(after)]
            total += term.coefficient * run(row, start)
    return total


@pytest.mark.parametrize("name", CASES)
def test_the_rows_sum_to_the_ideal_gate(name):
    gate, runs, most, found = solved(name)
    left = simulated_choi(found, runs) - cirq.kraus_to_choi([cirq.unitary(gate)])
    # The trace norm on one entangled input is at most the diamond norm.
    assert np.abs(np.linalg.eigvalsh(left)).sum() / 4 <= found.error + 1e-9
    assert found.error <= 1e-4
    assert 1 < found.gamma <= most
    assert found.coefficients.sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_twirls_pass_the_gate(name):
    gate, *_, found = solved(name)
    ideal = cirq.unitary(gate)
    assert np.allclose(found.twirls[0], np.eye(2), atol=1e-12)
    for before, after in found.twirls:
        assert np.allclose(np.kron(*after) @ ideal @ np.kron(*before), ideal, rtol=0, atol=1e-12)


def test_the_likeliest_row_is_nearly_the_plain_gate():
    found = solved("weber")[-1]
    assert found.terms[0].coefficient > 0.88 * found.gamma
    assert np.abs(np.trace(found.terms[0].locals, axis1=2, axis2=3)).min() > 1.99


def test_depolarizing_noise_needs_one_template_and_gives_the_same_each_time():
    noisy = transfer(kraus_of(depolarized(FSIM, 0.01)))
    found, again = (decomposed_gate(cirq.unitary(FSIM), noisy, noisy) for _ in range(2))
    assert {len(term.locals) for term in found.terms} == {2}
    assert found.gamma == pytest.approx((15 / (1 - 0.16 / 15) - 7) / 8, abs=1e-9)
    assert str(found) == str(again)
    assert "the gate once" in str(found)


@pytest.mark.parametrize("gate", [FSIM, RANDOM, cirq.ZZ**1e-9, cirq.ZZ**0, cirq.SWAP])
def test_a_perfect_gate_is_one_row(gate):
    perfect = transfer([cirq.unitary(gate)])
    found = decomposed_gate(cirq.unitary(gate), perfect, perfect)
    assert (len(found.terms), found.gamma) == (1, 1)
    assert found.error < 1e-12


def test_noise_that_erases_everything_is_refused():
    erased = np.diag([1.0, *[0] * 15])
    with pytest.raises(hq.HptpError, match="erases too much"):
        decomposed_gate(cirq.unitary(FSIM), erased, erased)


@pytest.mark.parametrize("pauli", [cirq.XX, cirq.ZZ])
def test_every_angle_of_a_rotation_is_refined_from_one_search(pauli, monkeypatch):
    after = kraus_of([(cirq.CZ**0.004)(*PAIR), *damped(cirq.IdentityGate(2), 0.004)])
    noise = np.array([[np.eye(16), transfer(after)]] * 2)
    gates = [cirq.unitary(pauli**turns) for turns in (0.2, -0.3, 0.41, 0.9)]
    first = decompose_between(gates[0], noise)
    monkeypatch.setattr(noisy_gate, "_cheapest", None)
    for gate in gates:
        found, run = decompose_between(gate, noise), [each @ gate for each in after]
        left = simulated_choi(found, [run, run]) - cirq.kraus_to_choi([gate])
        assert np.abs(np.linalg.eigvalsh(left)).sum() / 4 <= found.error + 1e-9 <= 1e-4
        assert 1 < found.gamma < 1.05
    assert str(decompose_between(gates[0], noise)) == str(first)

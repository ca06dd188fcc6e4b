"""Maps as plain arrays, so that what a test expects never passes through the product."""

import math
import warnings

import cirq
import numpy as np

import hptp_qasm as hq
from tests import oracle

EXACT = 1e-9
PAULIS = {letter: cirq.unitary(getattr(cirq, letter)) for letter in "IXYZ"}


def random_channel(inputs, rank, seed, outputs=None):
    outputs = outputs or inputs
    gaussian = np.random.default_rng(seed).normal(size=(rank * outputs, inputs, 2)) @ [1, 1j]
    return np.linalg.qr(gaussian)[0].reshape(rank, outputs, inputs)


def random_unitary(dimension, seed):
    return random_channel(dimension, 1, seed)[0]


def weak_noise(dimension, seed, p=0.1, rank=None):
    rest = random_channel(dimension, rank or dimension**2, seed)
    return np.array([math.sqrt(1 - p) * np.eye(dimension), *math.sqrt(p) * rest])


def photon_loss(p, levels):
    operators = np.zeros((levels, levels, levels))
    for n in range(levels):
        for k in range(n + 1):
            operators[k, n - k, n] = math.sqrt(math.comb(n, k) * p**k * (1 - p) ** (n - k))
    return operators


def pauli(letters):
    return cirq.kron(*(PAULIS[letter] for letter in letters))


def superoperator(operators, signs=None):
    signs = np.ones(len(operators)) if signs is None else signs
    return sum(s * np.kron(k, np.conj(k)) for s, k in zip(signs, operators, strict=True))


def inverse_of(operators):
    """The inverse through the product and, independently, its superoperator."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hq.HptpWarning)
        return hq.Map.from_kraus(operators).inverse(), np.linalg.inv(superoperator(operators))


_UNDO_DAMPING = inverse_of(photon_loss(0.2, 2))[0]
SIGNED_MAPS = {
    "damping": _UNDO_DAMPING,
    "qutrit": inverse_of(weak_noise(3, 0))[0],
    "product": _UNDO_DAMPING.tensor(inverse_of(weak_noise(2, 0))[0]),
    "transpose": hq.catalogue.transpose(),
    "broadcasting": hq.catalogue.broadcasting(2),
}


def program_of(tree, **options):
    qubits = cirq.LineQubit.range(tree.num_qubits)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the total gamma", hq.HptpWarning)
        return hq.build(cirq.Circuit(hq.MapGate(tree).on(*qubits)), **options)


def assert_runs(program, expected, gamma, qubits=None, **shape):
    """Both emitted forms run this superoperator."""
    manifest = program.manifest.to_dict()
    from_text = oracle.map_of_qasm(program.to_qasm(), manifest, **shape)
    assert np.abs(from_text - expected).max() <= EXACT * gamma
    size = max(expected.shape).bit_length() // 2
    qubits = qubits or cirq.LineQubit.range(size)
    from_cirq = oracle.map_of_cirq(program.to_cirq(), manifest, qubits, **shape)
    assert np.abs(from_cirq - expected).max() <= EXACT * gamma


def exact_estimate(runnable, circuit_of=lambda program: program.to_cirq()):
    """Exact probabilities through the real decoder, for a program or a batch."""
    sampler = hq.BranchSampler()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*too few", hq.HptpWarning)
        if isinstance(runnable, hq.Program):
            return runnable.decode(sampler.probabilities(circuit_of(runnable)), shots=10**6)
        return runnable.decode([sampler.probabilities(circuit_of(p)) for p in runnable.programs])

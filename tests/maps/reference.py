"""Slow, plain definitions to compare with. Superoperators here stack rows."""

import numpy as np

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def pauli(letters):
    return np.kron(PAULI[letters[0]], pauli(letters[1:])) if letters else np.eye(1)


def random_kraus(seed, input_dim, output_dim=None, rank=3):
    """A channel that is neither symmetric, real nor unital."""
    rng = np.random.default_rng(seed)
    shape = (rank * (output_dim or input_dim), input_dim)
    isometry, _ = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    return isometry.reshape(rank, -1, input_dim)


def superoperator(operators, signs=None):
    signs = np.ones(len(operators)) if signs is None else signs
    return sum(s * np.kron(k, np.conj(k)) for s, k in zip(signs, operators, strict=True))


def of_function(function, dim):
    return np.array([function(unit).ravel() for unit in np.eye(dim**2).reshape(-1, dim, dim)]).T


def assert_map(found, expected, tolerance=1e-12):
    """Compares what the factors' operators do, which is all that the compiler reads."""
    dims = found.input_dims
    size = int(np.prod(dims))
    total = np.eye(size**2)
    for factor in found.factors:
        operators = factor.operators
        if found.input_dims == found.output_dims:
            order = [*factor.wires, *(w for w in range(len(dims)) if w not in factor.wires)]
            shuffle = np.eye(size)[np.arange(size).reshape(dims).transpose(order).ravel()]
            rest = np.eye(size // operators.shape[1])
            operators = [shuffle.T @ np.kron(k, rest) @ shuffle for k in operators]
        total = superoperator(operators, factor.signs) @ total
    np.testing.assert_allclose(total, expected, rtol=0, atol=tolerance * np.abs(expected).max())

"""The matrices of stdgates.inc, the first qubit most significant."""

import numpy as np
from scipy.linalg import block_diag

X = np.array([[0, 1], [1, 0]], dtype=complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1 + 0j])
H = (X + Z) / np.sqrt(2)
SWAP = np.eye(4)[[0, 2, 1, 3]]
_IDENTITY = np.eye(2)


def rotation(axis):
    return lambda angle: np.cos(angle / 2) * _IDENTITY - 1j * np.sin(angle / 2) * axis


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def u(theta, phi, lam):
    return phase(phi) @ rotation(Y)(theta) @ phase(lam)


def controlled(matrix):
    return block_diag(np.eye(len(matrix)), matrix)


def _without_angles(matrix):
    return lambda: matrix


def _controlled_gate(gate):
    return lambda angle: controlled(gate(angle))


_FIXED = {
    "id": _IDENTITY,
    "x": X,
    "y": Y,
    "z": Z,
    "h": H,
    "s": phase(np.pi / 2),
    "sdg": phase(-np.pi / 2),
    "t": phase(np.pi / 4),
    "tdg": phase(-np.pi / 4),
    "sx": H @ phase(np.pi / 2) @ H,
    "cx": controlled(X),
    "CX": controlled(X),
    "cy": controlled(Y),
    "cz": controlled(Z),
    "ch": controlled(H),
    "swap": SWAP,
    "ccx": controlled(controlled(X)),
    "cswap": controlled(SWAP),
}

# Each name gives a function from the gate's angles to its matrix.
GATES = {
    **{name: _without_angles(matrix) for name, matrix in _FIXED.items()},
    **dict.fromkeys(["p", "phase", "u1"], phase),
    **dict.fromkeys(["cp", "cphase"], _controlled_gate(phase)),
    **dict.fromkeys(["U", "u3"], u),
    "rx": rotation(X),
    "ry": rotation(Y),
    "rz": rotation(Z),
    "crx": _controlled_gate(rotation(X)),
    "cry": _controlled_gate(rotation(Y)),
    "crz": _controlled_gate(rotation(Z)),
    "u2": lambda phi, lam: u(np.pi / 2, phi, lam),
    "cu": lambda theta, phi, lam, gamma: controlled(np.exp(1j * gamma) * u(theta, phi, lam)),
}

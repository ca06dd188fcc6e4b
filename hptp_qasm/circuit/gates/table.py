"""The table of gates: the size and the matrix of each, and how it is made of simpler ones.

Every decomposition is exact up to a global phase, holds for symbolic angles too, and ends in rz,
ry, x, y, z and one of cz and cx.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Container, Iterable, Sequence
from math import pi
from typing import Any, NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Angle, Gates, Operation, on_qubits
from hptp_qasm.circuit.gates.symbols import linear
from hptp_qasm.maps.linalg import PAULIS, Array


class GateDefinition(NamedTuple):
    """One entry of `GATES`.

    Attributes:
        qubits: The number of qubits that the gate acts on.
        params: The number of its angles.
        matrix: Gives the unitary for some angles, with the first qubit leftmost. The gates of
            `STANDARD` have the global phase that ``stdgates.inc`` gives them.
        parts: Gives simpler gates on qubits 0, 1, ... for some angles. It is None for the gates
            that every target has.
    """

    qubits: int
    params: int
    matrix: Callable[..., Array]
    parts: Callable[..., Sequence[Operation]] | None = None


def _pauli(letters: str) -> Array:
    first, *second = (PAULIS["ixyz".index(letter)] for letter in letters)
    return np.array(np.kron(first, *second) if second else first, complex)


def _rotation(letters: str) -> Callable[[float], Array]:
    pauli = _pauli(letters)
    identity = np.eye(len(pauli))
    return lambda angle: math.cos(angle / 2) * identity - 1j * math.sin(angle / 2) * pauli


def _phase(angle: float) -> Array:
    return np.diag([1, cmath.exp(1j * angle)])


def _controlled(matrix: Array) -> Array:
    result = np.eye(2 * len(matrix), dtype=complex)
    result[len(matrix) :, len(matrix) :] = matrix
    return result


def _fsim(theta: float, phi: float) -> Array:
    return np.asarray(_RXX(theta) @ _RYY(theta) @ _controlled(_phase(-phi)))


_X, _Y, _Z = map(_pauli, "xyz")
_RX, _RY, _RZ, _RXX, _RYY = map(_rotation, ("x", "y", "z", "xx", "yy"))
_H = (_X + _Z) / math.sqrt(2)
_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
_SWAP = np.eye(4)[[0, 2, 1, 3]]


def _on(qubit: int, name: str, *params: Angle) -> Operation:
    return Operation(name, (qubit,), params)


def _pair(name: str, *params: Angle) -> Operation:
    return Operation(name, (0, 1), params)


def _cx(control: int = 0, target: int = 1) -> Operation:
    return Operation("cx", (control, target))


def _in_y_basis(*inner: Operation) -> list[Operation]:
    before, after = ([_on(k, "rx", angle) for k in (0, 1)] for angle in (pi / 2, -pi / 2))
    return [*before, *inner, *after]


def _between_rz(first: Angle, name: str, angle: Angle, last: Angle) -> list[Operation]:
    return [_on(0, "rz", first), _on(0, name, angle), _on(0, "rz", last)]


def _exchange(angle: Angle) -> list[Operation]:
    """exp(-i angle (XX + YY) / 2), with two CXs."""
    return _in_y_basis(_cx(), _on(0, "rx", angle), _on(1, "rz", angle), _cx())


def _fixed(matrix: Array, *parts: Operation) -> GateDefinition:
    qubits = len(matrix).bit_length() - 1
    return GateDefinition(qubits, 0, lambda: matrix.astype(complex), lambda: parts)


def _controlled_rotation(axis: str, flip: str) -> GateDefinition:
    rotation = _rotation(axis)

    def parts(angle: Angle) -> list[Operation]:
        there, back = (_on(1, f"r{axis}", linear((share, angle))) for share in (0.5, -0.5))
        return [there, _pair(flip), back, _pair(flip)]

    return GateDefinition(2, 1, lambda angle: _controlled(rotation(angle)), parts)


_U3 = GateDefinition(
    1,
    3,
    lambda theta, phi, lam: _phase(phi) @ _RY(theta) @ _phase(lam),
    lambda theta, phi, lam: _between_rz(lam, "ry", theta, phi),
)
_P = GateDefinition(1, 1, _phase, lambda angle: [_on(0, "rz", angle)])
_TOFFOLI = (
    *(_on(2, "h"), _cx(1, 2), _on(2, "tdg"), _cx(0, 2), _on(2, "t"), _cx(1, 2), _on(2, "tdg")),
    *(_cx(0, 2), _on(1, "t"), _on(2, "t"), _on(2, "h")),
    *(_cx(), _on(0, "t"), _on(1, "tdg"), _cx()),
)

GATES: dict[str, GateDefinition] = {
    "rz": GateDefinition(1, 1, _RZ),
    "ry": GateDefinition(1, 1, _RY),
    "x": GateDefinition(1, 0, _X.copy),
    "y": GateDefinition(1, 0, _Y.copy),
    "z": GateDefinition(1, 0, _Z.copy),
    "id": _fixed(np.eye(2)),
    "h": _fixed(_H, _on(0, "z"), _on(0, "ry", pi / 2)),
    "s": _fixed(_phase(pi / 2), _on(0, "rz", pi / 2)),
    "sdg": _fixed(_phase(-pi / 2), _on(0, "rz", -pi / 2)),
    "t": _fixed(_phase(pi / 4), _on(0, "rz", pi / 4)),
    "tdg": _fixed(_phase(-pi / 4), _on(0, "rz", -pi / 4)),
    "sx": _fixed(_SX, _on(0, "rx", pi / 2)),
    "sxdg": _fixed(_SX.conj(), _on(0, "rx", -pi / 2)),
    "rx": GateDefinition(1, 1, _RX, lambda angle: _between_rz(pi / 2, "ry", angle, -pi / 2)),
    "p": _P,
    "u1": _P,
    "u2": GateDefinition(
        1,
        2,
        lambda phi, lam: _U3.matrix(pi / 2, phi, lam),
        lambda phi, lam: _between_rz(lam, "ry", pi / 2, phi),
    ),
    "u3": _U3,
    "u": _U3,
    # IQM's gate, which Braket calls prx: a rotation by theta about an axis in the XY plane.
    "r": GateDefinition(
        1,
        2,
        lambda theta, phi: _RZ(phi) @ _RX(theta) @ _RZ(-phi),
        lambda theta, phi: _between_rz(linear((-1, phi)), "rx", theta, phi),
    ),
    # Cirq's PhasedXZGate, whose three exponents are in units of pi.
    "phxz": GateDefinition(
        1,
        3,
        lambda x, z, axis: _RZ(pi * (z + axis)) @ _RX(pi * x) @ _RZ(-pi * axis),
        lambda x, z, axis: _between_rz(
            linear((-pi, axis)), "rx", linear((pi, x)), linear((pi, z), (pi, axis))
        ),
    ),
    "cz": _fixed(_controlled(_Z), _on(1, "ry", pi / 2), _cx(), _on(1, "ry", -pi / 2)),
    "cx": _fixed(_controlled(_X), _on(1, "ry", -pi / 2), _pair("cz"), _on(1, "ry", pi / 2)),
    "cy": _fixed(_controlled(_Y), _on(1, "sdg"), _cx(), _on(1, "s")),
    "ch": _fixed(_controlled(_H), _on(1, "ry", -pi / 4), _pair("cz"), _on(1, "ry", pi / 4)),
    "swap": _fixed(_SWAP, _cx(), _cx(1, 0), _cx()),
    "crx": _controlled_rotation("x", "cz"),
    "cry": _controlled_rotation("y", "cz"),
    "crz": _controlled_rotation("z", "cx"),
    "cp": GateDefinition(
        2,
        1,
        lambda angle: _controlled(_phase(angle)),
        lambda angle: [_on(0, "rz", linear((0.5, angle))), _pair("crz", angle)],
    ),
    "ecr": _fixed(
        (_pauli("xi") - _pauli("yx")) / math.sqrt(2), _on(0, "s"), _on(1, "sx"), _cx(), _on(0, "x")
    ),
    "rxx": GateDefinition(2, 1, _RXX, lambda angle: [_cx(), _on(0, "rx", angle), _cx()]),
    "ryy": GateDefinition(2, 1, _RYY, lambda angle: _in_y_basis(_pair("rzz", angle))),
    "rzz": GateDefinition(2, 1, _rotation("zz"), lambda angle: [_cx(), _on(1, "rz", angle), _cx()]),
    "rzx": GateDefinition(
        2, 1, _rotation("zx"), lambda angle: [_pair("cz"), _on(1, "rx", angle), _pair("cz")]
    ),
    "iswap": _fixed(_fsim(-pi / 2, 0), *_exchange(-pi / 2)),
    "sqrt_iswap": _fixed(_fsim(-pi / 4, 0), *_exchange(-pi / 4)),
    "sqrt_iswap_inv": _fixed(_fsim(pi / 4, 0), *_exchange(pi / 4)),
    "sycamore": _fixed(
        _fsim(pi / 2, pi / 6), _pair("swap"), _on(0, "sdg"), _on(1, "sdg"), _pair("cp", 5 * pi / 6)
    ),
    "fsim": GateDefinition(
        2, 2, _fsim, lambda theta, phi: [*_exchange(theta), _pair("cp", linear((-1, phi)))]
    ),
    "ccx": _fixed(_controlled(_controlled(_X)), *_TOFFOLI),
    "cswap": _fixed(_controlled(_SWAP), _cx(2, 1), Operation("ccx", (0, 1, 2)), _cx(2, 1)),
}


def _subset(names: str) -> dict[str, GateDefinition]:
    return {name: GATES[name] for name in names.split()}


# What trees are made of. Synthesis gives cz; cx appears only when a user asks for it.
TREE_GATES = _subset("rz ry x y z cz cx")
# The gates of ``stdgates.inc`` that take at most one angle.
STANDARD = TREE_GATES | _subset("h s sdg t tdg sx rx p cy ch swap crx cry crz cp ccx cswap")
# The gates that some device runs as they are.
NATIVE = _subset(
    "id x y z h sx rx ry rz rxx ryy rzz phxz r "
    "cz cx ecr swap iswap sqrt_iswap sqrt_iswap_inv sycamore fsim"
)

_INVERSE_NAMES = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t"}


def decompose(gates: Iterable[Operation], available: Container[str]) -> Gates:
    """The same unitary, up to a global phase, in the ``available`` gates.

    >>> [gate.name for gate in decompose([Operation("rzz", (0, 1), (0.3,))], STANDARD)]
    ['cx', 'rz', 'cx']
    """
    result: list[Operation] = []
    for gate in gates:
        if gate.name in available:
            result.append(gate)
        elif parts := GATES[gate.name].parts:
            result += decompose(on_qubits(parts(*gate.params), gate.qubits), available)
        else:
            raise ValueError(f"{gate.name} has no decomposition, so it must be available")
    return tuple(result)


def invert(gates: Gates) -> Gates:
    """The exact inverse of `STANDARD` gates, global phase included."""
    result: list[Operation] = []
    for name, qubits, params, _ in reversed(gates):
        if name == "sx":
            result += [Operation("sx", qubits), Operation("x", qubits)]
        else:
            opposite = tuple(linear((-1, angle)) for angle in params)
            result.append(Operation(_INVERSE_NAMES.get(name, name), qubits, opposite))
    return tuple(result)


def matrix_of(gates: Iterable[Operation], num_qubits: int) -> Array:
    """The unitary of these gates, with qubit 0 leftmost."""
    product: Any = np.eye(2**num_qubits, dtype=complex).reshape(*[2] * num_qubits, -1)
    for name, on, params, _ in gates:
        front = np.moveaxis(product, on, range(len(on)))
        after = GATES[name].matrix(*params) @ front.reshape(2 ** len(on), -1)
        product = np.moveaxis(after.reshape(front.shape), range(len(on)), on)
    return np.asarray(product.reshape(2**num_qubits, -1))

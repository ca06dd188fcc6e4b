"""Any unitary, by the quantum Shannon decomposition, a whole stack at a time.

A unitary is four on one qubit fewer, between three multiplexed rotations. The CZ at the inner end
of each outer rotation joins the middle one, and each two-qubit block hands a diagonal on to the
next: 3, 19, 95 and 423 CZs for two to five qubits (Krol and Al-Ars, arXiv:2403.13692), and one
fewer where a diagonal may be left over.
"""

from __future__ import annotations

import numpy as np

from hptp_qasm.compiler.synthesis.cosine_sine import demultiplex, whole_cosine_sine
from hptp_qasm.compiler.synthesis.multiplexor import as_rz, multiplexed_ry, parity_signs
from hptp_qasm.compiler.synthesis.ops import Op, local, place_ops
from hptp_qasm.compiler.synthesis.two_qubit import cheapening_diagonals, two_qubit_ops
from hptp_qasm.maps.linalg import Array, qubits_for


def shannon_cz_count(qubits: int) -> int:
    return 0 if qubits < 2 else (11 * 4**qubits - 36 * 2**qubits + 40) // 24


def shannon_ops(unitaries: Array, *, up_to_diagonal: bool) -> tuple[list[list[Op]], Array]:
    """Circuits and diagonals D such that each circuit is DU; D is 1 unless ``up_to_diagonal``."""
    count, dimension, _ = unitaries.shape
    qubits = qubits_for(dimension)
    if qubits < 2:
        return [[local(0, u)] if qubits else [] for u in unitaries], np.ones((count, dimension))

    blocks = unitaries[:, None].astype(complex)
    after: list[list[list[Op]]] = [[[]] for _ in range(count)]
    for top in range(qubits - 2):
        size = dimension >> top
        quarters, rotations = _split(blocks.reshape(-1, size, size), top, qubits)
        blocks = quarters.reshape(count, -1, size // 2, size // 2)
        inner = iter(rotations)
        after = [[ops for outer in row for ops in (*next(inner), outer)] for row in after]

    diagonals: Array = np.ones((count, 4))
    for k in range(blocks.shape[1]):
        blocks[:, k] /= diagonals[:, None, :]
        exact = k == blocks.shape[1] - 1 and not up_to_diagonal
        diagonals = np.ones((count, 4)) if exact else cheapening_diagonals(blocks[:, k])
        blocks[:, k] *= diagonals[:, :, None]

    pieces = iter(two_qubit_ops(blocks.reshape(-1, 4, 4)))
    if qubits > 2:
        pieces = (place_ops(ops, (qubits - 2, qubits - 1)) for ops in pieces)
    circuits = [[op for ops in row for op in (*next(pieces), *ops)] for row in after]
    return circuits, np.tile(diagonals, dimension // 4)


def _split(unitaries: Array, top: int, qubits: int) -> tuple[Array, list[list[list[Op]]]]:
    """For each unitary its four parts, in time order, and the three rotations between them."""
    controls = range(top + 1, qubits)
    later, angles, earlier = whole_cosine_sine(unitaries)
    inner_earlier, first_angles, first_part = demultiplex(earlier)
    last_part, last_angles, inner_later = demultiplex(later)
    firsts = [multiplexed_ry(row, controls, top) for row in first_angles]
    lasts = [multiplexed_ry(row, controls, top) for row in last_angles]

    # In the eigenbasis of Y on the top qubit the middle is a pair of unitaries, and the dropped
    # ends of the outer rotations are Zs on the second of them.
    phases = np.exp(1j * np.stack([-angles, angles], axis=1))
    middle = (inner_later[:, None] * phases[:, :, None, :]) @ inner_earlier[:, None]
    half = middle.shape[-1]
    for pair, first, last in zip(middle, firsts, lasts, strict=True):
        pair[1] *= np.outer(
            parity_signs(last.last, qubits)[:half], parity_signs(first.last, qubits)[:half]
        )
    third_part, middle_angles, second_part = demultiplex(middle)

    rotations = [
        [
            as_rz(first.from_start(), top),
            multiplexed_ry(row, controls, top).whole(),
            as_rz(last.from_start()[::-1], top),
        ]
        for first, row, last in zip(firsts, middle_angles, lasts, strict=True)
    ]
    return np.stack([first_part, second_part, third_part, last_part], axis=1), rotations

"""The gates that finish a branch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hptp_qasm.compiler.synthesis.monomial import Monomial, as_monomial, diagonal_ops
from hptp_qasm.compiler.synthesis.ops import Op, cz_count, invert_ops
from hptp_qasm.compiler.synthesis.shannon import shannon_cz_count
from hptp_qasm.compiler.synthesis.unitary import unitary_ops
from hptp_qasm.maps.linalg import Array, complete_unitary, dagger, qubits_for

# What one simplification may change in the map, in units of gamma.
_STEP_ERROR = 1e-12


def slack(operator: Array) -> float:
    """The error allowed in a branch's operator. The map holds it times the operator itself."""
    return _STEP_ERROR / max(float(np.abs(operator).max()), 1e-3)


@dataclass(frozen=True, eq=False)
class Ending:
    """``isometry`` must be applied to data that has had the operator ``so_far``.

    A tall isometry finds the qubits beyond its input in 0.
    """

    isometry: Array
    so_far: Array

    @property
    def stride(self) -> int:
        return int(len(self.isometry) // len(self.so_far))

    @cached_property
    def unitary(self) -> Array:
        return complete_unitary(self.isometry, np.arange(0, len(self.isometry), self.stride))

    def monomial(self) -> Monomial | None:
        amplitudes = np.zeros(len(self.isometry))
        amplitudes[:: self.stride] = np.linalg.norm(self.so_far, axis=1)
        return as_monomial(self.unitary, amplitudes, slack(self.so_far))


def ending_ops(endings: Sequence[Ending]) -> list[list[Op]]:
    """The cheapest circuit found for each of the endings of one tree."""
    if not endings:
        return []
    qubits = qubits_for(len(endings[0].isometry))
    best: dict[int, list[Op]] = {}
    for k, ending in enumerate(endings):
        if (monomial := ending.monomial()) is not None:
            best[k] = monomial.ops()
    # A sparse circuit well below the general count is not worth a second attempt.
    good_enough = shannon_cz_count(qubits) // 4
    todo = [k for k in range(len(endings)) if k not in best or cz_count(best[k]) > good_enough]
    for k, ops in zip(todo, _general([endings[k] for k in todo]), strict=True):
        if k not in best or cz_count(ops) < cz_count(best[k]):
            best[k] = ops
    return [best[k] for k in range(len(endings))]


def _general(endings: list[Ending]) -> list[list[Op]]:
    if all(ending.stride == 1 for ending in endings):
        return [ops for ops, _ in unitary_ops([e.unitary for e in endings], up_to_diagonal=False)]
    # With the last qubit in 0, a diagonal left over at the start needs no CZ.
    inverses = unitary_ops([dagger(e.unitary) for e in endings], up_to_diagonal=True)
    return [
        diagonal_ops(diagonal, np.arange(len(diagonal)) % ending.stride == 0) + invert_ops(ops)
        for ending, (ops, diagonal) in zip(endings, inverses, strict=True)
    ]

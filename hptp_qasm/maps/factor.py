"""One dense map, contents as signed Kraus operators."""

from __future__ import annotations

from dataclasses import dataclass

from hptp_qasm.maps.linalg import Array


@dataclass(frozen=True, eq=False)
class Factor:
    """N(rho) = sum(sign * K rho K†) on some subsystems of a map.

    ``operators`` is read-only, shaped (rank, output dimension, input dimension), and as
    `hptp_qasm.maps.kraus` gives it: mutually orthogonal, none zero. ``signs`` holds +1.0 or -1.0
    for each. ``wires`` are the subsystems it reads, in the order of ``input_dims``.

    A map is either one factor of any shape on all its subsystems, or a sequence of factors,
    first applied first, that each have ``input_dims == output_dims``.
    """

    operators: Array
    signs: Array
    input_dims: tuple[int, ...]
    output_dims: tuple[int, ...]
    wires: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class TrimmedFactor(Factor):
    """A factor whose operators leave out tiny entries of its Choi matrix.

    They are negligible in the map but an inverse magnifies them, so the matrix is kept too.
    """

    choi: Array

"""Photon loss in closed form. Its inverse is the same formula with a transmission above 1."""

from __future__ import annotations

import math

import numpy as np

from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array

# Each entry is a product of up to 62 rounded numbers, and is compared relative to itself.
_ENTRY_ERROR = 1e-12


def loss_kraus(lost: float, kept: float, levels: int) -> tuple[Array, Array]:
    """Operator k loses k photons. ``lost + kept`` is 1; both are given as either may be tiny."""
    operators = np.zeros((levels, levels, levels), dtype=complex)
    for photons in range(levels):
        for k in range(photons + 1):
            share = math.comb(photons, k) * kept ** (photons - k) * abs(lost) ** k
            operators[k, photons - k, photons] = math.sqrt(share)
    return operators, math.copysign(1.0, lost) ** np.arange(levels)


def loss_parameters(choi: Array, levels: int) -> tuple[float, float] | None:
    """The arguments of `loss_kraus` if they give this Choi matrix entry by entry, else None."""
    lost, kept = float(choi[1, 1].real), float(choi[levels + 1, levels + 1].real)
    if kept <= 0 or abs(lost + kept - 1) > _ENTRY_ERROR * max(kept, 1):
        return None
    try:
        expected = choi_of(*loss_kraus(lost, kept, levels))
    except OverflowError:
        return None
    return (lost, kept) if np.allclose(choi, expected, rtol=_ENTRY_ERROR, atol=0) else None

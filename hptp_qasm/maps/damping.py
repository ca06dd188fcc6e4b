"""Photon loss and a qubit's thermal relaxation, in closed form.

The inverse of photon loss is the same formula with a transmission above 1. Both take the share
that is lost and the share that is kept. These add up to 1, but either may be too small to be
computed from the other.
"""

from __future__ import annotations

import math

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import number
from hptp_qasm.maps.construction import parts_from_choi
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import MapParts

# Each entry is a product of up to 62 rounded numbers, and is compared relative to itself.
_ENTRY_ERROR = 1e-12


def loss_kraus(lost: float, kept: float, levels: int) -> tuple[Array, Array]:
    """The Kraus operators and their signs. Operator k loses k photons."""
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


def relaxation(lost: float, kept: float, coherence: float, excited_population: float) -> MapParts:
    """Populations relax towards the thermal state, and coherences shrink by ``coherence``."""
    excited = number(excited_population, "excited_population", 0, 1)
    up, down = lost * excited, lost * (1 - excited)
    choi = np.diag([kept + down, down, up, kept + up])
    choi[0, 3] = choi[3, 0] = coherence
    return parts_from_choi(choi, (2,), (2,))


def timed_relaxation(
    t1: float, t2: float, duration: float, excited_population: float = 0.0
) -> MapParts:
    t1, t2 = number(t1, "t1", 0, math.inf), number(t2, "t2", 0, math.inf)
    duration = number(duration, "duration", 0)
    if not 0 < t2 <= 2 * t1:
        raise HptpError(f"t2 must be above 0 and at most 2 * t1 = {2 * t1:g}, not {t2:g}")
    lost, kept = -math.expm1(-duration / t1), math.exp(-duration / t1)
    return relaxation(lost, kept, math.exp(-duration / t2), excited_population)

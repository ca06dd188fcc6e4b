"""A qubit's relaxation towards a thermal state."""

from __future__ import annotations

import math

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import number
from hptp_qasm.maps.checked import checked_choi
from hptp_qasm.maps.parts import MapParts


def relaxation(lost: float, kept: float, coherence: float, excited_population: float) -> MapParts:
    """``lost + kept`` is 1; both are given as either may be tiny."""
    excited = number(excited_population, "excited_population", 0, 1)
    up, down = lost * excited, lost * (1 - excited)
    choi = np.diag([kept + down, down, up, kept + up])
    choi[0, 3] = choi[3, 0] = coherence
    return checked_choi(choi, (2,), (2,))


def timed_relaxation(
    t1: float, t2: float, duration: float, excited_population: float = 0.0
) -> MapParts:
    t1, t2 = number(t1, "t1", 0, math.inf), number(t2, "t2", 0, math.inf)
    duration = number(duration, "duration", 0)
    if not 0 < t2 <= 2 * t1:
        raise HptpError(f"t2 must be above 0 and at most 2 * t1 = {2 * t1:g}, not {t2:g}")
    lost, kept = -math.expm1(-duration / t1), math.exp(-duration / t1)
    return relaxation(lost, kept, math.exp(-duration / t2), excited_population)

"""How coarsely numbers were rounded before they came here, told from their values.

Their type does not tell: single precision survives a cast to double, and text has no type.
"""

from __future__ import annotations

import numpy as np

from hptp_qasm.maps.linalg import Array

SINGLE = float(np.finfo(np.float32).eps)

# With fewer digits than these, numbers move the map enough that the user must ask for the repair.
_DIGITS = range(7, 12)


def stored_precision(values: Array) -> float:
    """`SINGLE` if every value is a float32 or complex64, and otherwise 0."""
    with np.errstate(over="ignore"):
        return SINGLE if np.array_equal(values.astype(np.complex64), values) else 0.0


def printed_precision(values: Array) -> float:
    """The last place of numbers that were printed with few decimals or few significant digits."""
    sizes = np.abs(np.concatenate([values.real.ravel(), values.imag.ravel()]))
    sizes = sizes[sizes > 1e-200]
    mantissas = sizes / 10 ** np.floor(np.log10(sizes) + 1)
    for digits in _DIGITS:
        for scaled in (sizes * 10**digits, mantissas * 10**digits):
            if np.allclose(scaled, scaled.round(), rtol=1e-15, atol=0):
                # A float32 prints with up to nine digits.
                return max(10.0**-digits, SINGLE * (digits <= 9))
    return stored_precision(values)

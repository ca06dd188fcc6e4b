"""Leave out the smallest operators, within a stated error."""

from __future__ import annotations

import numpy as np

from hptp_qasm.compiler.instrument.diamond import gamma_of
from hptp_qasm.maps.linalg import Array, dagger, hermitian_power


def truncate(
    operators: Array, signs: Array, budget: float, *, trace_preserving: bool
) -> tuple[Array, Array, float]:
    """As few operators as keep within ``budget`` in diamond norm, and a bound on the change.

    A trace-preserving map stays so: the rest is rescaled, and the bound includes that.
    """
    order = np.argsort(np.linalg.norm(operators, axis=(1, 2)), kind="stable")
    result = operators, signs, 0.0
    for count in range(1, len(order)):
        bound = gamma_of(operators[order[:count]])
        if bound > min(budget, 0.5):
            break
        kept = np.sort(order[count:])
        rest = operators[kept]
        if trace_preserving:
            trace = np.tensordot(signs[kept], dagger(rest) @ rest, axes=1)
            rescale = hermitian_power(trace, -0.5)
            moved = float(np.linalg.norm(rescale - np.eye(len(rescale)), 2))
            bound += gamma_of(rest) * moved * (2 + moved)
            rest = rest @ rescale
        if bound <= budget:
            result = rest, signs[kept], bound
    return result

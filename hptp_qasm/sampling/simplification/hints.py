"""What a cost report says about `simplify`."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.observables.placing import circuit_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.reading import read_circuit
from hptp_qasm.sampling.simplification.search import ExactVariance, Simplifier

# With more stages than this, trying would hold a report up for seconds.
_MOST_STAGES = 200


def find_saving(
    circuit: Any,
    observable: Any,
    exact_for: Callable[[Circuit], ExactVariance | None] = lambda _: None,
    *,
    eigenbasis: bool = True,
) -> float | None:
    """The factor by which `simplify` would lower the shots, or None if it was not tried.

    Args:
        exact_for: Gives the function for exact variances. By default they are the worst state's.
        eigenbasis: False says that a matrix will be measured as Pauli strings.
    """
    with contextlib.suppress(HptpError), warnings.catch_warnings(action="ignore"):
        source = read_circuit(circuit)
        if 0 < sum(len(each.tree.steps) for each in source.maps) <= _MOST_STAGES:
            qubits = circuit_qubits(source)
            simplifier = Simplifier(source, measurable(observable, qubits), exact_for(source))
            simplifier.run()
            as_paulis = None if eigenbasis else measurable(observable, qubits, eigenbasis=False)
            return simplifier.saving(as_paulis)
    return None


def describe_saving(saving: float | None) -> str:
    """A sentence if more than half the shots can be saved, and otherwise nothing."""
    if saving is None or round(saving, 6) <= 2:
        return ""
    amount = f"{saving:,.{int(saving < 10)}f} times fewer" if saving < 1e9 else "almost no"
    return f"simplify(circuit, observable) gives the same value with {amount} shots."

"""`simplify`: a circuit and an observable with the same value and a lower cost."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit, QubitLabel
from hptp_qasm.circuit.observables import Measurable, Setting
from hptp_qasm.interop.cirq.foreign import qids_of
from hptp_qasm.interop.cirq.writer import to_cirq
from hptp_qasm.interop.observables.placing import circuit_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.reading import read_circuit
from hptp_qasm.interop.writing import write_circuit, write_observable
from hptp_qasm.maps.linalg import Array
from hptp_qasm.sampling.simplification.search import ExactVariance, Simplifier
from hptp_qasm.simulation.planning import MAX_DENSE_DIMENSION, dense_variance

# An exact variance is found for each step that is tried. That takes a few seconds in all where the
# stages, times the statements, times the entries of the density matrix come to this. A small
# matrix takes as long as one of the fewest entries.
_MOST_WORK, _FEWEST_ENTRIES = 2**24, 2**12


def simplify(circuit: Any, observable: Any) -> tuple[Any, Any]:
    """A circuit and an observable that have the same value as these, and cost less to estimate.

    It merges maps that follow each other on the same qubits, folds the last maps into the
    observable, and drops maps that cannot reach it. A step is taken only if it raises neither the
    variance nor the two-qubit gates of a shot. Your own gates, noise and measurements stay.

    >>> import cirq, hptp_qasm as hq
    >>> q, noise = cirq.LineQubit(0), cirq.amplitude_damp(0.2)
    >>> undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    >>> circuit, observable = simplify(cirq.Circuit(cirq.X(q), noise(q), undo(q)), "Z")
    >>> print(circuit, observable, sep="\\n")
    0: ───X───AD(0.2)───
    -0.250*I+1.250*Z(q(0))
    """
    source = read_circuit(circuit)
    placed = measurable(observable, circuit_qubits(source))
    simplifier = Simplifier(source, placed, exact_variance_for(source))
    simplifier.run()
    if not simplifier.is_changed:
        return circuit, observable
    simpler, written = write_circuit(simplifier.circuit, circuit), simplifier.reading.written
    if written is None:
        if _reads_alike(observable, placed, source, read_circuit(simpler)):
            return simpler, observable
        # It was placed by something that is gone, such as a layout or the levels of a map.
        plain = next((each for each in simplifier.readings() if not each.rotations), None)
        if plain is None or plain.written is None:
            return circuit, observable
        written = plain.written
    return simpler, write_observable(written, source, circuit)


def exact_variance_for(source: Circuit, rho: Array | None = None) -> ExactVariance | None:
    """The function that simulates circuits like this one, unless that would take too long.

    ``rho`` is their initial state, by default 0 on every qubit.
    """
    dimension = math.prod([label.dimension for label in source.labels] or [2] * source.num_qubits)
    stages = sum(len(each.tree.steps) for each in source.maps)
    work = stages * (len(source.body) + stages) * max(dimension**2, _FEWEST_ENTRIES)
    if dimension > MAX_DENSE_DIMENSION or work > _MOST_WORK:
        return None
    return partial(_exact_variance, np.diag(np.eye(1, dimension)[0]) if rho is None else rho)


def _exact_variance(rho: Array, circuit: Circuit, settings: Sequence[Setting]) -> float | None:
    """None for a circuit with free parameters or classical control."""
    labels = circuit.labels or tuple(map(QubitLabel, range(circuit.num_qubits)))
    labelled = replace(circuit, labels=labels)
    with contextlib.suppress(HptpError):
        operations = list(to_cirq(labelled).all_operations())
        return dense_variance(operations, qids_of(labelled), rho, settings)
    return None


def _reads_alike(observable: Any, placed: Measurable, old: Circuit, new: Circuit) -> bool:
    """Whether the observable means in the new circuit what it meant in the old."""
    with contextlib.suppress(HptpError):
        return new.labels == old.labels and measurable(observable, circuit_qubits(new)) == placed
    return False

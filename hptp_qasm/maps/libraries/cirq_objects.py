"""Maps from Cirq's objects."""

from __future__ import annotations

import math
from typing import Any, Unpack

import numpy as np
import scipy  # It loads each of its packages on first use, which takes longer than most maps.

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import algebra
from hptp_qasm.maps.arguments import Dims, check_dense
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.libraries.contents import Contents
from hptp_qasm.maps.libraries.recognition import library_of, wrong_constructor
from hptp_qasm.maps.parts import Checks, MapParts

# Qubits that a circuit links are multiplied out up to this dimension, which gives the least gamma.
# Beyond it one dense tree costs far more gates than a tree for each operation.
FUSED_DIMENSION = 8

_CIRQ_KINDS = "a channel, gate, operation, moment or circuit"


def read_cirq(x: Any, **checks: Unpack[Checks]) -> MapParts:
    import cirq

    if isinstance(x, type | np.ndarray | list | tuple) or library_of(x) not in (None, "cirq"):
        raise wrong_constructor(x, "from_cirq", _CIRQ_KINDS)
    if cirq.is_measurement(x):
        raise HptpError(
            "a map cannot hold a measurement, whose result would be lost; remove it, or write "
            "cirq.phase_damp(1) for a measurement that nobody reads"
        )
    require_resolved(x, "first")
    if isinstance(x, cirq.AbstractCircuit | cirq.Moment):
        return _read_operations(x, sorted(cirq.Circuit(x).all_qubits()), checks)
    if isinstance(x, cirq.Gate):
        x = x.on(*cirq.LineQid.for_gate(x))
    if isinstance(x, cirq.Operation):
        return _read_operations(x, list(x.qubits), checks)
    try:
        operators = cirq.kraus(x)
    except (TypeError, ValueError):  # has_kraus is no guard: it says yes to a noise model
        raise wrong_constructor(x, "from_cirq", _CIRQ_KINDS) from None
    return _from_operators(operators, cirq.qid_shape(x, None), checks)


def _read_operations(tree: Any, qubits: list[Any], checks: Checks) -> MapParts:
    import cirq

    if not qubits:
        raise HptpError("the circuit acts on no qubits; put cirq.I on each qubit of the map")
    dims = cirq.qid_shape(qubits)
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    operations = [
        each for each in cirq.decompose(tree, keep=_is_whole, on_stuck_raise=None) if each.qubits
    ]
    # Shared by identity, since Cirq's equality of gates ignores differences far above rounding.
    # The list keeps each gate alive, so that no id is used twice.
    gates = [operation.gate or operation for operation in operations]
    known: dict[int, MapParts] = {}
    steps, factors = [], []
    for operation, gate in zip(operations, gates, strict=True):
        if id(gate) not in known:
            known[id(gate)] = _read_operation(operation, checks)
        steps.append(known[id(gate)])
        factors += algebra.move_factors(steps[-1].factors, [wires[q] for q in operation.qubits])
    return MapParts(
        _fuse_groups(factors, dims) or (algebra.identity_factor(dims),),
        dims,
        dims,
        all(step.trace_preserving for step in steps),
        sum(step.repair_distance for step in steps),
    )


def _is_whole(operation: Any) -> bool:
    """Only what comes apart exactly is taken apart: Cirq's other decompositions round to 1e-8."""
    import cirq

    products = cirq.ParallelGate | cirq.IdentityGate | cirq.DensePauliString
    is_subcircuit = isinstance(operation.untagged, cirq.CircuitOperation)
    return not is_subcircuit and not isinstance(operation.gate, products)


def _read_operation(operation: Any, checks: Checks) -> MapParts:
    import cirq

    shape = cirq.qid_shape(operation)
    check_dense(math.prod(shape), f"the operation {operation!s:.60}")
    operators = None if operation.classical_controls else cirq.kraus(operation, None)
    if operators is None:
        raise HptpError(
            f"the operation {operation!s:.80} has no Kraus operators; "
            "a map can hold only gates and channels, with no classical control"
        )
    return _from_operators(operators, shape, checks)


def _from_operators(operators: Any, shape: Dims | None, checks: Checks) -> MapParts:
    return Contents(operators, "kraus", "cirq", shape, None).to_parts(**checks)


def _fuse_groups(factors: list[Factor], dims: Dims) -> tuple[Factor, ...]:
    linked = scipy.cluster.hierarchy.DisjointSet(range(len(dims)))
    for factor in factors:
        for wire in factor.wires:
            linked.merge(factor.wires[0], wire)
    groups: dict[int, list[Factor]] = {}
    for factor in factors:
        groups.setdefault(linked[factor.wires[0]], []).append(factor)
    result = []
    for root, group in groups.items():
        small = math.prod(dims[wire] for wire in linked.subset(root)) <= FUSED_DIMENSION
        result += [algebra.fuse(group)] if small and len(group) > 1 else group
    return tuple(result)


def require_resolved(value: Any, when: str) -> None:
    """Refuse an object of Cirq's that has symbols. ``when`` ends the advice."""
    import cirq  # It is loaded, as the value is one of its objects.

    if cirq.is_parameterized(value):
        names = ", ".join(sorted(cirq.parameter_names(value)))
        raise HptpError(
            f"there are parameters without a value: {names:.200}. Give them values with "
            f"cirq.resolve_parameters {when}."
        )

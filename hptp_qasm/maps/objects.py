"""Maps from the objects of Cirq, Qiskit and QuTiP. Each library is imported only when needed."""

from __future__ import annotations

import math
from importlib import import_module
from typing import Any, Unpack

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from hptp_qasm._support.errors import HptpError
from hptp_qasm.gates.symbols import require_resolved
from hptp_qasm.maps import algebra, catalogue
from hptp_qasm.maps.arguments import Dims, check_dense
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.map import Checks, Map

# Qubits that a circuit links are multiplied out up to this dimension, which gives the least gamma.
# Beyond it one dense tree costs far more gates than a tree for each operation.
FUSED_DIMENSION = 8

_CIRQ_KINDS = "a channel, gate, operation, moment or circuit"


def read_cirq(x: Any, **checks: Unpack[Checks]) -> Map:
    import cirq

    if isinstance(x, type | np.ndarray | list | tuple):
        raise _wrong_type(x, "cirq", _CIRQ_KINDS)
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
    if cirq.has_kraus(x):
        return Map.from_kraus(cirq.kraus(x), input_dims=cirq.qid_shape(x, None), **checks)
    raise _wrong_type(x, "cirq", _CIRQ_KINDS)


def _read_operations(tree: Any, qubits: list[Any], checks: Checks) -> Map:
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
    known: dict[int, Map] = {}
    steps, factors = [], []
    for operation, gate in zip(operations, gates, strict=True):
        if id(gate) not in known:
            known[id(gate)] = _read_operation(operation, checks)
        steps.append(known[id(gate)])
        factors += algebra.moved(steps[-1].factors, [wires[q] for q in operation.qubits])
    return Map(
        _fused_groups(factors, dims) or (algebra.identity_factor(dims),),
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


def _read_operation(operation: Any, checks: Checks) -> Map:
    import cirq

    shape = cirq.qid_shape(operation)
    check_dense(math.prod(shape), f"the operation {operation!s:.60}")
    operators = None if operation.classical_controls else cirq.kraus(operation, None)
    if operators is None:
        raise HptpError(
            f"the operation {operation!s:.80} has no Kraus operators; "
            "a map can hold only gates and channels, with no classical control"
        )
    return Map.from_kraus(operators, input_dims=shape, **checks)


def _fused_groups(factors: list[Factor], dims: Dims) -> tuple[Factor, ...]:
    linked = DisjointSet(range(len(dims)))
    for factor in factors:
        for wire in factor.wires:
            linked.merge(factor.wires[0], wire)
    groups: dict[int, list[Factor]] = {}
    for factor in factors:
        groups.setdefault(linked[factor.wires[0]], []).append(factor)
    result = []
    for root, group in groups.items():
        small = math.prod(dims[wire] for wire in linked.subset(root)) <= FUSED_DIMENSION
        result += [algebra.fused(group)] if small and len(group) > 1 else group
    return tuple(result)


def read_qiskit(x: Any, **checks: Unpack[Checks]) -> Map:
    expected = "a channel, Operator, QuantumError or PauliLindbladMap"
    if not _comes_from(x, "qiskit"):
        raise _wrong_type(x, "qiskit", expected)
    if hasattr(x, "rates") and hasattr(x, "to_sparse_list"):
        terms = [term for term in x.to_sparse_list() if term[0]]
        generators = [(letters, wires) for letters, wires, _ in terms]
        return catalogue.pauli_lindblad(generators, [rate for *_, rate in terms], x.num_qubits)
    if hasattr(x, "rates") and hasattr(x, "generators"):
        labels = [label[::-1] for label in x.generators.to_labels()]
        return catalogue.pauli_lindblad(labels, x.rates)
    check_dense(max(getattr(x, "dim", None) or [2 ** (getattr(x, "num_qubits", None) or 0)]))
    try:
        channel = import_module("qiskit.quantum_info").SuperOp(x)
    except (import_module("qiskit").QiskitError, TypeError, ValueError) as error:
        raise _wrong_type(x, "qiskit", f"{expected} (Qiskit says {error!s:.120})") from None
    inputs, outputs = channel.input_dims(), channel.output_dims()
    return Map.from_superoperator(
        channel.data, convention="qiskit", input_dims=inputs, output_dims=outputs, **checks
    )


def read_qutip(x: Any, **checks: Unpack[Checks]) -> Map:
    parts = list(x) if isinstance(x, list | tuple) else [x]
    kinds = {getattr(part, "type", None) if _comes_from(part, "qutip") else None for part in parts}
    if kinds == {"oper"} and all(hasattr(part, "full") for part in parts):
        outputs, inputs = parts[0].dims
        return Map.from_kraus(parts, input_dims=inputs, output_dims=outputs, **checks)
    if kinds != {"super"} or not hasattr(x, "full"):
        raise _wrong_type(x, "qutip", "a Qobj superoperator or operator, or a list of operators")
    check_dense(math.isqrt(max(x.shape)))
    if x.superrep == "pauli":  # which QuTiP writes but does not convert back
        return Map.from_ptm(x, convention="qutip", **checks)
    matrix = import_module("qutip").to_super(x)
    (outputs, _), (inputs, _) = matrix.dims
    return Map.from_superoperator(
        matrix, convention="qutip", input_dims=inputs, output_dims=outputs, **checks
    )


def _comes_from(x: object, library: str) -> bool:
    return any(kind.__module__.startswith(library) for kind in type(x).__mro__)


def _wrong_type(x: object, library: str, expected: str) -> HptpError:
    return HptpError(
        f"Map.from_{library} takes {expected}, not this {type(x).__name__}. For an array use "
        "Map.from_kraus, from_choi, from_superoperator, from_ptm or from_chi."
    )

"""The rewrites of a circuit's maps that keep the value of its observable.

They work on statements that each hold one stage of a tree. None of them moves or changes an
operation of the user's, and none judges whether it lowers the cost.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Barrier,
    Delay,
    Foreign,
    HostCode,
    Measure,
    Statement,
)
from hptp_qasm.circuit.statements import is_opaque, qubits_of, unitary_of, walk
from hptp_qasm.compiler.compile import compile, factor_key
from hptp_qasm.compiler.instrument.diamond import gamma_of
from hptp_qasm.compiler.tree.embedding import operators_on_wires, qubit_indices
from hptp_qasm.compiler.tree.nodes import signed_operators
from hptp_qasm.compiler.tree.saved import map_of
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.compiler.tree.steps import Step
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps import Map, dense
from hptp_qasm.maps.algebra import move_factors
from hptp_qasm.maps.arguments import MAX_DIMENSION
from hptp_qasm.maps.defects import keeps_trace
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import Array, dagger
from hptp_qasm.maps.pauli import pauli_weights

# Trees run their maps to about this accuracy, so a product this near the identity is the identity.
_ROUNDING = 1e-10
# Above this dimension compiling takes seconds, so it is tried only where the rank does not grow.
_QUICK_DIMENSION = 8


class Path(NamedTuple):
    """How far a map can move through a circuit.

    Attributes:
        gates: The unitary gates that it passes, in the order in which they run.
        wires: Its own wires, and those to which the gates spread it.
        stop: The index of the statement that it cannot pass, or None if there is none.
    """

    gates: list[Factor]
    wires: set[int]
    stop: int | None


def is_exact(statement: Statement) -> bool:
    """Whether it is a map whose tree may be replaced.

    A tree with a bias must keep its bound, and a tuned one its corrections.
    """
    if not isinstance(statement, ApplyMap):
        return False
    return not statement.tree.bias_bound and statement.tree.tuning is None


def split_map(statement: ApplyMap) -> list[ApplyMap]:
    """A statement for each stage of the tree."""
    tree = statement.tree
    if [step.wires for step in tree.steps] == [tuple(range(len(tree.input_dims)))]:
        return [statement]
    trees = {stage: _tree_of(stage, tree) for stage in {step.stage for step in tree.steps}}
    return [
        replace(statement, qubits=tuple(statement.qubits[k] for k in positions), tree=trees[stage])
        for stage, positions in tree._stage_positions(qudits=statement.qudits)
    ]


def _tree_of(stage: Stage, whole: Tree) -> Tree:
    dims = stage.input_dims
    step = Step(stage, tuple(range(len(dims))))
    tree = replace(whole, steps=(step,), input_dims=dims, output_dims=dims)
    [factor] = map_of(tree).factors
    preserves = whole.trace_preserving or keeps_trace(factor)
    return replace(
        tree,
        trace_preserving=preserves,
        gamma_lower_bound=min(float(preserves), stage.gamma),
        paper_gamma=gamma_of(factor.operators),
    )


def drop_unseen_maps(
    body: Sequence[Statement], observed: Iterable[int], *, has_bits: bool
) -> list[Statement]:
    """Leave out the trace-preserving maps outside the light cone of the observed wires.

    The user's own measurements count as observed. ``has_bits`` says that there are some.
    """
    cone = set(observed)
    kept: list[Statement] = []
    for index in reversed(range(len(body))):
        statement = body[index]
        if is_opaque(statement):
            return [*body[: index + 1], *kept[::-1]]
        wires = qubits_of([statement])
        if isinstance(statement, ApplyMap):
            is_seen = not statement.tree.trace_preserving or not cone.isdisjoint(wires)
            if not is_seen and is_exact(statement):
                continue
            widens = is_seen and not wires <= cone and not _is_pauli_map(statement)
        else:
            is_seen = not cone.isdisjoint(wires) or (has_bits and _may_measure(statement))
            widens = is_seen and not isinstance(statement, Delay)
        if widens:
            cone |= wires
        kept.append(statement)
    return kept[::-1]


def _is_pauli_map(statement: ApplyMap) -> bool:
    """Such a map only scales each Pauli string, so it does not spread an observable."""
    tree = statement.tree
    if not is_exact(statement) or tree.input_dims != tree.output_dims:
        return False
    sizes = tree.input_dims
    operators, signs = signed_operators(tree.steps[0].stage.root)
    return pauli_weights(Factor(operators, signs, sizes, sizes, statement.qubits)) is not None


def _may_measure(statement: Statement) -> bool:
    return any(
        isinstance(each, Measure | HostCode)
        or (isinstance(each, Foreign) and unitary_of(each) is None)
        for each in walk([statement])
    )


def follow(body: Sequence[Statement], start: int, step: int, dims: Sequence[int]) -> Path:
    """Move the map at ``start`` forwards or backwards, for a ``step`` of 1 or -1."""
    wires, gates = qubits_of([body[start]]), []
    stop = None
    for index in range(start + step, len(body) if step > 0 else -1, step):
        statement = body[index]
        own = set(statement.qubits) if isinstance(statement, Barrier) else qubits_of([statement])
        if wires.isdisjoint(own) and not is_opaque(statement):
            continue
        fits = math.prod(dims[wire] for wire in wires | own) <= MAX_DIMENSION
        matrix = unitary_of(statement) if fits else None
        if matrix is None:
            stop = index
            break
        gate = cast(Operation | Apply | Foreign, statement)
        gates.append(_factor(matrix[None], np.ones(1), gate.qubits, dims))
        wires |= own
    return Path(gates[::step], wires, stop)


def move_map(statement: ApplyMap, path: Path, step: int, dims: Sequence[int]) -> list[Factor]:
    """The factors that do at the end of the path what the map does where it stands."""
    undo = [replace(gate, operators=dagger(gate.operators)) for gate in reversed(path.gates)]
    own = _map_factor(statement, dims)
    return [*undo, own, *path.gates] if step > 0 else [*path.gates, own, *undo]


def merge_maps(
    host: ApplyMap,
    guest: ApplyMap,
    path: Path,
    step: int,
    dims: Sequence[int],
    compiled: dict[Hashable, Tree],
) -> list[ApplyMap] | None:
    """What replaces ``host`` once ``guest`` has moved along the path and into it.

    It is no statement if the two cancel, and None if they cannot be merged. ``compiled`` keeps
    the trees that were made so far.
    """
    sizes = tuple(dims[wire] for wire in host.qubits)
    if not path.wires <= set(host.qubits) or math.prod(sizes) > MAX_DIMENSION:
        return None
    moved, own = move_map(guest, path, step, dims), _map_factor(host, dims)
    factors = [*moved, own] if step > 0 else [own, *moved]
    local = move_factors(factors, {wire: k for k, wire in enumerate(host.qubits)})
    matrix = dense.apply_factors(local, sizes, np.eye(math.prod(sizes) ** 2))
    matrix, subsystems = _on_levels(matrix, host, guest) or (matrix, sizes)
    if np.abs(matrix - np.eye(len(matrix))).max() <= _ROUNDING:
        return []
    leaves = sum(len(each.tree.steps[0].stage.leaves) for each in (host, guest))
    try:
        factor = dense.factor_from_choi(dense.superoperator_to_choi(matrix), subsystems, subsystems)
        if math.prod(sizes) > _QUICK_DIMENSION and len(factor.signs) > leaves:
            return None
        preserves = host.tree.trace_preserving and guest.tree.trace_preserving
        key = factor_key(factor), preserves
        if key not in compiled:
            merged = Map((factor,), subsystems, subsystems, preserves or keeps_trace(factor))
            compiled[key] = compile(merged)
    except HptpError:  # The product is 0, or too large to compile.
        return None
    return [ApplyMap(host.qubits, compiled[key], qudits=set(sizes) != {2})]


def _on_levels(
    matrix: Array, host: ApplyMap, guest: ApplyMap
) -> tuple[Array, tuple[int, ...]] | None:
    """The superoperator without the unused levels, if both maps hold the same qudits in qubits."""
    dims = host.tree.input_dims
    shapes = {shape for m in (host, guest) for shape in (m.tree.input_dims, m.tree.output_dims)}
    if host.qudits or guest.qudits or shapes != {dims} or host.qubits != guest.qubits:
        return None
    levels = qubit_indices(dims, len(host.qubits))
    used = (levels[:, None] * 2 ** len(host.qubits) + levels).ravel()
    leaks = np.abs(np.delete(matrix[:, used], used, axis=0)).max(initial=0) > _ROUNDING
    return None if leaks else (matrix[np.ix_(used, used)], dims)


def _map_factor(statement: ApplyMap, dims: Sequence[int]) -> Factor:
    sizes = tuple(dims[wire] for wire in statement.qubits)
    stage = statement.tree.steps[0].stage
    operators, signs = operators_on_wires(stage, sizes, qudits=statement.qudits)
    return _factor(operators, signs, statement.qubits, dims)


def _factor(operators: Array, signs: Array, wires: Collection[int], dims: Sequence[int]) -> Factor:
    sizes = tuple(dims[wire] for wire in wires)
    return Factor(operators, signs, sizes, sizes, tuple(wires))

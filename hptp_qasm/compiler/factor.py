"""The tree of one dense factor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hptp_qasm.compiler.instrument.diamond import least_gamma
from hptp_qasm.compiler.instrument.instrument import Instrument
from hptp_qasm.compiler.product import Part, graft, tensor_parts
from hptp_qasm.compiler.synthesis.dynamic import synthesise
from hptp_qasm.compiler.tree.check import gate_error, require_exact
from hptp_qasm.compiler.tree.embedding import reshaping_on_qubits, tree_on_qubits
from hptp_qasm.compiler.tree.shape import balanced_tree, cheapest_tree, rounds_for
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.factor import Factor

# Told of each fraction of the work that is done.
Advance: TypeAlias = Callable[[float], object]


@dataclass(frozen=True)
class Compiled:
    factor: Factor
    stage: Stage
    lower_bound: float


def by_the_paper(factor: Factor, advance: Advance, _rank: int = 0) -> Compiled:
    _, _, bound = least_gamma(factor.operators, factor.signs)
    instrument = Instrument.of(factor.operators, factor.signs)
    return Compiled(
        factor, stage_of(instrument, factor.input_dims, factor.output_dims, None, advance), bound
    )


def optimally(factor: Factor, advance: Advance, rank: int = 0) -> Compiled:
    """``rank`` is that before an error budget cut it, whose rounds may still be used."""
    rounds = rounds_for(max(rank, len(factor.signs)) + 1)
    if parts := tensor_parts(factor):
        first, second = (optimally(part, lambda _: None) for part in parts)
        if first.stage.depth + second.stage.depth <= rounds:
            root = graft(
                Part(first.stage.root, parts[0].wires), Part(second.stage.root, parts[1].wires)
            )
            stage = Stage(root, factor.input_dims, factor.output_dims)
            require_exact(gate_error(stage))
            advance(1)
            return Compiled(factor, stage, first.lower_bound * second.lower_bound)
    operators, signs, bound = least_gamma(factor.operators, factor.signs)
    instrument = Instrument.of(operators, signs)
    return Compiled(
        factor, stage_of(instrument, factor.input_dims, factor.output_dims, rounds, advance), bound
    )


def stage_of(
    instrument: Instrument,
    input_dims: tuple[int, ...],
    output_dims: tuple[int, ...],
    rounds: int | None,
    advance: Advance = lambda _: None,
) -> Stage:
    """An instrument with gates: the cheapest tree within ``rounds``, or else the balanced one."""
    if input_dims != output_dims:
        instrument = reshaping_on_qubits(instrument, input_dims, output_dims)
    branches = instrument.branches
    root = balanced_tree(branches) if rounds is None else cheapest_tree(branches, rounds)
    if input_dims == output_dims:
        root = tree_on_qubits(root, input_dims)
    work = 3 * (2 * len(branches) - 1)
    return synthesise(Stage(root, input_dims, output_dims), lambda done: advance(done / work))

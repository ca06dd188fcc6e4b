"""`compile`: every factor of a map, each distinct one once."""

from __future__ import annotations

import gc
import math
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.bound import sequence_lower_bound
from hptp_qasm.compiler.factor import Compiled, by_the_paper, optimally
from hptp_qasm.compiler.instrument.budget import truncate
from hptp_qasm.compiler.instrument.diamond import gamma_of
from hptp_qasm.compiler.instrument.instrument import check_method
from hptp_qasm.compiler.progress import progress
from hptp_qasm.compiler.synthesis.shannon import shannon_cz_count
from hptp_qasm.compiler.tree.stage import MOST_STAGE_QUBITS, qubits_in
from hptp_qasm.compiler.tree.steps import Step, gamma_of_steps, is_possible_bound
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps import Map
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import qubits_for

METHODS = {"optimal": optimally, "paper": by_the_paper}

# Two-qubit gates in one factor's tree, if all its branches were general. A full-rank map on five
# qubits is just within it.
MOST_STAGE_GATES = 1_000_000

# Dropping branches moves gamma. It may rise by this share, which costs 0.2 % more shots.
_GAMMA_RISE = 1e-3


def compile(
    map: Map, *, method: str = "optimal", error_budget: float = 0.0, search: bool = False
) -> Tree:
    """Compile a map to a tree of measurements on one reused ancilla.

    Args:
        map: What the tree is to run.
        method: ``"optimal"`` has the least gamma and few two-qubit gates. ``"paper"`` is the
            instrument of Cai et al. in a balanced tree.
        error_budget: Small branches are left out while the map changes by no more than this in
            diamond norm. ``tree.bias_bound`` reports what was spent.
        search: Also search numerically, for seconds, for trees with fewer two-qubit gates on the
            factors of one or two qubits. Each one's gamma may rise by 1.5 %.

    The tree runs Eq. (2) of Cai et al., arXiv:2602.05777: the mean of a measured value times the
    weight of each shot's branch is the value after the map.

    >>> from hptp_qasm.maps import catalogue
    >>> tree = compile(catalogue.amplitude_damping(0.2).inverse())
    >>> round(tree.gamma, 9), tree.depth, tree.worst_two_qubit_gates
    (1.5, 2, 2)
    >>> loss = catalogue.photon_loss(0.002, 8).inverse()
    >>> compile(loss).depth, compile(loss, error_budget=1e-3).depth
    (4, 2)
    """
    _check_arguments(map, method, error_budget, search)
    keys = [factor_key(factor) for factor in map.factors]
    distinct = dict(zip(keys, map.factors, strict=True))
    for factor in distinct.values():
        _check_size(factor)
    gammas = {key: gamma_of(factor.operators) for key, factor in distinct.items()}
    paper_gamma = math.prod(gammas[key] for key in keys)
    if paper_gamma < sys.float_info.min:
        raise HptpError(
            "the factors of this map together scale every value below what a float holds. "
            "Scale them up, and divide the estimate afterwards."
        )

    # Changing each factor by a share x of its gamma changes the whole by ((1 + x)^n - 1) gamma.
    share = math.expm1(math.log1p(error_budget / paper_gamma) / max(len(keys), 1))
    compiled: dict[Hashable, Compiled] = {}
    spent = dict.fromkeys(distinct, 0.0)
    with progress(len(distinct), "compiling") as bar:
        for key, factor in distinct.items():
            with _without_collection():
                # Just short of the whole, as rounding past the total makes the bar complain.
                compiled[key] = METHODS[method](factor, lambda done: bar.update(0.999 * done))
            if share:
                options = share * gammas[key], method, map.trace_preserving
                compiled[key], spent[key] = _within_budget(factor, compiled[key], *options)
            if search:
                # The fitting code takes long to load.
                from hptp_qasm.compiler.search import search_stage

                compiled[key] = replace(compiled[key], stage=search_stage(compiled[key].stage))
    changed = math.expm1(sum(math.log1p(spent[key] / gammas[key]) for key in keys))
    bias_bound = changed * paper_gamma if changed else 0.0

    steps = [Step(compiled[k].stage, f.wires) for k, f in zip(keys, map.factors, strict=True)]
    # The bound is for what the tree runs, which an error budget may have made cheaper than the map.
    run = (replace(compiled[k].factor, wires=s.wires) for k, s in zip(keys, steps, strict=True))
    bounds = [compiled[key].lower_bound for key in keys]
    bound = sequence_lower_bound(replace(map, factors=tuple(run)), bounds)
    gamma = gamma_of_steps(steps)
    if not is_possible_bound(bound, steps):
        raise HptpError(
            f"internal error: gamma is {gamma!r}, below its proven lower bound, {bound!r}. One of "
            "them is wrong, so no tree is given. Please report this map."
        )
    return Tree(
        tuple(steps),
        map.input_dims,
        map.output_dims,
        method,
        # What rounding remains must not put them out of order.
        gamma_lower_bound=min(bound, gamma),
        paper_gamma=gamma if math.isclose(gamma, paper_gamma, rel_tol=1e-9) else paper_gamma,
        trace_preserving=map.trace_preserving,
        bias_bound=bias_bound,
    )


def _within_budget(
    factor: Factor, exact: Compiled, budget: float, method: str, trace_preserving: bool
) -> tuple[Compiled, float]:
    """The factor without its smallest branches and the bias of that, if it is cheaper for it."""
    operators, signs, bias = truncate(
        factor.operators, factor.signs, budget, trace_preserving=trace_preserving
    )
    if not bias:
        return exact, 0.0
    shorter = Factor(operators, signs, factor.input_dims, factor.output_dims, factor.wires)
    best, best_bias = exact, 0.0
    for rank in (len(factor.signs), 0):
        found = METHODS[method](shorter, lambda _: None, rank)
        affordable = found.stage.gamma <= exact.stage.gamma * (1 + _GAMMA_RISE)
        if affordable and _cost(found) < _cost(best):
            best, best_bias = found, bias
    return best, best_bias


def _cost(compiled: Compiled) -> float:
    """Gates first, but a hundredth of one is not worth a round."""
    stage = compiled.stage
    return round(stage.mean_two_qubit_gates + stage.depth / 100, 9)


def _check_arguments(map: object, method: object, error_budget: object, search: object) -> None:
    if not isinstance(map, Map):
        raise HptpError(
            f"compile needs a Map, not {type(map).__name__}. Make one with Map.from_cirq, "
            "Map.from_kraus, Map.from_choi or Map.load."
        )
    check_method(method)
    if fields.flag(search, "search") and method == "paper":
        raise HptpError("the search would replace the paper's tree; leave out method='paper'")
    if not isinstance(error_budget, Real) or not 0 <= float(error_budget) < math.inf:
        raise HptpError(f"error_budget must be a finite number, 0 or more, not {error_budget!r}")


def _check_size(factor: Factor) -> None:
    qubits = max(qubits_in(factor.input_dims), qubits_in(factor.output_dims))
    if qubits > MOST_STAGE_QUBITS:
        raise HptpError(
            f"a dense factor from dimensions {factor.input_dims} to {factor.output_dims} takes "
            f"{qubits} qubits, and the limit is {MOST_STAGE_QUBITS}. Give it as a tensor product, "
            f"or as one subsystem, on {qubits_for(max(factor.operators.shape[1:]))} qubits."
        )
    gates = len(factor.signs) * (2 * shannon_cz_count(qubits) + 2**qubits)
    if gates > MOST_STAGE_GATES:
        raise HptpError(
            f"a dense factor of rank {len(factor.signs)} on {qubits} qubits may take {gates:,} "
            f"two-qubit gates, and the limit is {MOST_STAGE_GATES:,}. Give it as a product of "
            "smaller maps."
        )


def factor_key(factor: Factor) -> Hashable:
    """Equal for factors that compile to the same tree, wherever they act."""
    return factor.input_dims, factor.output_dims, factor.signs.tobytes(), factor.operators.tobytes()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Millions of small tuples are alive at once, and scanning them again and again for cycles
    takes a fifth of the time and grows faster than the output."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

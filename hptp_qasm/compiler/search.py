"""``compile(search=True)``: trees with fewer two-qubit gates, found by fitting them without noise.

Synthesis gives each branch a Kraus operator of its own choice, and pays for it in gates. The search
fixes the gates and lets the operators and weights be whatever adds up to the map.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from hptp_qasm.circuit.gates.operation import Gates, Operation, two_qubit_count
from hptp_qasm.compiler.fitting.conversion import tree_gates
from hptp_qasm.compiler.fitting.fit import Fit
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import (
    Pair,
    Pattern,
    Wiring,
    bits_of,
    brickwork_pattern,
    gates_of_paths,
    tree_pattern,
)
from hptp_qasm.compiler.fitting.search import Search
from hptp_qasm.compiler.synthesis.static import static_gates
from hptp_qasm.compiler.tree.check import SYNTHESIS_ERROR, apply_gates
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree, signed_operators
from hptp_qasm.compiler.tree.stage import Stage, StaticCircuit
from hptp_qasm.maps.linalg import Array, frozen
from hptp_qasm.maps.transfer import transfer_of
from hptp_qasm.noise.device import Device

# Gamma may rise by this share, which costs 3 % more shots.
GAMMA_RISE = 0.015

# The two-qubit gates of a node at each depth and then of a leaf, for one qubit and for two. Beside
# a likely path, which runs none, the other paths have these.
_GATES: dict[int, list[tuple[int, ...]]] = {1: [(0, 1, 0)], 2: [(3, 3, 2, 1, 1, 0)]}
_GATES_BESIDE_A_LIKELY_PATH: dict[int, list[tuple[int, ...]]] = {
    1: [(0, 1, 0)],
    2: [(0, 1, 2, 2, 1, 0), (0, 2, 2, 2, 1, 0), (0, 3, 3, 2, 1, 0)],
}
# A static tree on two qubits repeats these layers of gates, on the data and four ancillas.
_BRICKS = [[(0, 2), (1, 3), (4, 5)], [(0, 4), (1, 5), (2, 3)], [(0, 1), (2, 4), (3, 5)]]
_SWEEPS = (8, 9)


def search_stage(stage: Stage) -> Stage:
    """A stage for the same map, of which no form takes more gates. It may be the same one."""
    if stage.input_dims != stage.output_dims or stage.input_dims not in ((2,), (2, 2), (4,)):
        return stage
    if not stage.depth or not stage.worst_two_qubit_gates:
        return stage
    target = transfer_of(*signed_operators(stage.root))
    weights = {path: leaf.weight for path, leaf in stage.leaves.items()}
    static = StaticCircuit(static_gates(stage), weights)
    static = next(_static_circuits(stage, target, two_qubit_count(static.gates)), static)
    return replace(next(_dynamic_stages(stage, target), stage), static=static)


def _dynamic_stages(stage: Stage, target: Array) -> Iterator[Stage]:
    data = stage.num_qubits
    wiring = _wiring(data, 1, list(combinations(range(data + 1), 2)))
    search = Search(target, wiring, Timing(rounds=(0.0,) * (len(_GATES[data][0]) - 1)), Device())
    likely = search.has_likely_path
    for counts in (_GATES_BESIDE_A_LIKELY_PATH if likely else _GATES)[data]:
        pattern = tree_pattern(wiring, counts, likely_path_rests=likely and data == 2)
        gates = gates_of_paths(pattern)
        if max(gates) > stage.worst_two_qubit_gates or min(gates) >= stage.mean_two_qubit_gates:
            continue
        if fit := _acceptable_fit(search, pattern, stage):
            found = replace(stage, root=_subtree(fit, np.eye(2**data)))
            if found.mean_two_qubit_gates < stage.mean_two_qubit_gates:
                yield found


def _static_circuits(stage: Stage, target: Array, most_gates: int) -> Iterator[StaticCircuit]:
    if stage.num_qubits == 1:
        return
    wiring = _wiring(2, 4, [pair for brick in _BRICKS for pair in brick])
    search = Search(target, wiring, Timing(), Device())
    for pattern in (brickwork_pattern(wiring, _BRICKS * count) for count in _SWEEPS):
        if gates_of_paths(pattern)[0] < most_gates and (
            fit := _acceptable_fit(search, pattern, stage)
        ):
            yield StaticCircuit(tree_gates(pattern, fit.parameters.angles)[""], _weights(fit))


def _acceptable_fit(search: Search, pattern: Pattern, stage: Stage) -> Fit | None:
    found = search.with_pattern(pattern)
    is_exact = found.error <= SYNTHESIS_ERROR * min(stage.gamma, 1)
    return found.fits[0] if is_exact and found.gamma <= (1 + GAMMA_RISE) * stage.gamma else None


def _wiring(data: int, ancillas: int, pairs: list[Pair]) -> Wiring:
    gates = {pair: Operation("cz", pair) for pair in pairs}
    return Wiring(tuple(range(data + ancillas)), data, data, gates, gates)


def _weights(fit: Fit) -> dict[str, float]:
    bits = bits_of(fit.pattern)
    return {f"{k:0{bits}b}": weight for k, weight in enumerate(fit.parameters.weights.tolist())}


def _subtree(fit: Fit, start: Array) -> Subtree:
    """Each leaf's operator is multiplied out from the very gates that lead to it."""
    gates: Mapping[str, Gates] = tree_gates(fit.pattern, fit.parameters.angles)
    weights = _weights(fit)

    def below(path: str, so_far: Array) -> Subtree:
        if path in weights:
            return Leaf(weights[path], frozen(apply_gates(gates[path], so_far)), gates[path])
        joint = apply_gates(gates[path], np.kron(so_far, [[1], [0]]))
        return Node(below(path + "0", joint[::2]), below(path + "1", joint[1::2]), gates[path])

    return below("", start)

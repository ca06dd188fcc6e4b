"""A tree as a signed mixture of smaller ones, for coins tossed on the classical computer.

A node that is a coin simply comes apart. A likely branch K = U cos(t) V† (scaled to norm 1) is no
unitary, but together with U sin(t) V† it is the even mixture of the unitaries U exp(+-it) V†. So
it runs as those two, with no ancilla, and the small U sin(t) V† is taken off again among the rare
branches. For the inverse of weak noise, where only one branch is positive, gamma stays the same.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from hptp_qasm.compiler.compile import compile
from hptp_qasm.compiler.decomposition import Decomposition, SignedTree
from hptp_qasm.compiler.factor import stage_of
from hptp_qasm.compiler.instrument.diamond import gamma_of, least_gamma
from hptp_qasm.compiler.instrument.instrument import Instrument, whole_factor
from hptp_qasm.compiler.tree.embedding import on_levels
from hptp_qasm.compiler.tree.nodes import Leaf, Subtree, leaves_of, signed_operators
from hptp_qasm.compiler.tree.shape import cheapest_tree, rounds_for
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps import Map
from hptp_qasm.maps.kraus import RANK_ERROR, choi_of, signed_kraus
from hptp_qasm.maps.linalg import Array, effect, hermitian_power

# A branch with this share of the shots is worth two programs of its own.
_LIKELY = 0.2

# An effect is a multiple of the identity if it is this close, in units of gamma.
_FLAT = 1e-12


_KNOWN: WeakKeyDictionary[Stage, Decomposition[SignedTree]] = WeakKeyDictionary()


def decompose(map: Map) -> Decomposition[SignedTree]:
    """A map, multiplied out, as a signed sum of unitaries and short trees.

    ``coins="classical"`` draws from such a sum for each factor of a map.

    >>> from hptp_qasm import catalogue
    >>> print(decompose(catalogue.amplitude_damping(0.2).inverse()))
    Decomposition: 3 terms, gamma 1.5
    +0.625        unitary, 0 two-qubit gates
    +0.625        unitary, 0 two-qubit gates
    -0.25         tree of 1 round, 1 two-qubit gate
    """
    factor = whole_factor(map)
    [step] = compile(replace(map, factors=(factor,))).steps
    return decompose_stage(step.stage)


def decompose_stage(stage: Stage) -> Decomposition[SignedTree]:
    """Terms that sum to the stage's map, those without measurement first."""
    if stage not in _KNOWN:
        dims = stage.input_dims, stage.output_dims
        terms = [
            SignedTree(coefficient, stage_of(part, *dims, rounds_for(len(part.branches))))
            for coefficient, part in _parts(on_levels(stage.root, stage), stage.gamma)
        ]
        _KNOWN[stage] = Decomposition(tuple(sorted(terms, key=lambda term: term.stage.depth)))
    return _KNOWN[stage]


def _parts(root: Subtree, gamma: float) -> Iterator[tuple[float, Instrument]]:
    leaves = [leaf for leaf in leaves_of(root).values() if leaf.weight]
    if all(_is_flat(effect(leaf.operator)) for leaf in leaves):
        yield from (_normalise([leaf]) for leaf in leaves)
        return
    operators, signs = _simplest(*signed_operators(root))
    rest_gamma = gamma
    while len(signs) and operators.shape[1] >= operators.shape[2]:
        k = int(np.linalg.norm(operators, axis=(1, 2)).argmax())
        left, sizes, right = np.linalg.svd(operators[k], full_matrices=False)
        if np.mean(sizes**2) < _LIKELY * gamma:
            break
        cos, weight, sign = sizes / sizes[0], float(sizes[0] ** 2), float(signs[k])
        sin = np.sqrt(np.where(1 - cos**2 > _FLAT, 1 - cos**2, 0))
        rest, rest_signs = operators.copy(), signs.copy()
        rest[k], rest_signs[k] = sizes[0] * (left * sin) @ right, -sign
        if gamma_of(rest) > RANK_ERROR * gamma:
            rest, rest_signs = _simplest(rest, rest_signs)
        smaller = gamma_of(rest) if len(rest) else 0.0
        # It must take more weight out of the measured part than it adds to the total.
        if rest_gamma - smaller <= weight + smaller - rest_gamma:
            break
        phases = (1j, -1j) if sin.any() else (0,)
        for phase in phases:
            yield (
                sign * weight / len(phases),
                Instrument(((left * (cos + phase * sin)) @ right)[None], np.ones(1)),
            )
        if smaller <= RANK_ERROR * gamma:
            return
        operators, signs, rest_gamma = rest, rest_signs, smaller
    if len(signs):
        branches = Instrument.of(operators, signs).branches
        yield from _apart(cheapest_tree(branches, rounds_for(len(signs) + 1)))


def _simplest(operators: Array, signs: Array) -> tuple[Array, Array]:
    """The same map with orthogonal operators and the least gamma."""
    _, output_dim, input_dim = operators.shape
    operators, signs = signed_kraus(choi_of(operators, signs), output_dim, input_dim)
    return least_gamma(operators, signs)[:2] if len(signs) else (operators, signs)


def _apart(subtree: Subtree) -> Iterator[tuple[float, Instrument]]:
    """The parts below the coins at the top of a tree."""
    if not isinstance(subtree, Leaf) and _is_flat(_total(list(leaves_of(subtree.zero).values()))):
        yield from _apart(subtree.zero)
        yield from _apart(subtree.one)
    elif any(leaf.weight for leaf in leaves_of(subtree).values()):
        yield _normalise(list(leaves_of(subtree).values()))


def _normalise(leaves: Sequence[Leaf]) -> tuple[float, Instrument]:
    counted = [leaf for leaf in leaves if leaf.weight]
    weights = np.array([leaf.weight for leaf in counted])
    rescale = hermitian_power(_total(leaves), -0.5)
    operators = np.array([leaf.operator for leaf in counted]) @ rescale
    completion = next((leaf.operator @ rescale for leaf in leaves if not leaf.weight), None)
    coefficient = counted[0].weight * sum(leaf.probability for leaf in leaves)
    return coefficient, Instrument(operators, weights / weights[0], completion)


def _total(leaves: Sequence[Leaf]) -> Array:
    return effect(np.concatenate([leaf.operator for leaf in leaves]))


def _is_flat(total: Array) -> bool:
    values = np.linalg.eigvalsh(total)
    return bool(values[-1] - values[0] <= min(_FLAT, values[-1] / 2))

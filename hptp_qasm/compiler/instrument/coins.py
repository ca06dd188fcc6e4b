"""Mix Kraus operators until a split between them is a coin, which needs no two-qubit gate.

Operators of one weight may be mixed by any unitary. A split is a coin when one side's sum of K†K
is a multiple of the whole's: d² - 1 real equations, solved here by Gauss-Newton.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hptp_qasm.compiler.instrument.instrument import WeightedOperator
from hptp_qasm.compiler.instrument.newton import plus_adjoint, traceless_solution
from hptp_qasm.maps.linalg import Array, dagger, effect, polar

# Rounding level for the residual, where the whole's sum of K†K is the identity.
_SOLVED = 2e-14
_MOST_STEPS = 25
_STARTS = 2

# Directions that carry less of the amplitude than this are outside the operators' support.
_OUTSIDE_SUPPORT = 1e-7


def with_coin(
    left: Sequence[WeightedOperator], right: Sequence[WeightedOperator]
) -> tuple[list[WeightedOperator], list[WeightedOperator]] | None:
    """Two sides that together run the same weighted map and split as a coin, if any are found."""
    branches = [*left, *right]
    on_left = np.arange(len(branches)) < len(left)
    weights = np.array([branch.weight for branch in branches])
    kinds = [np.flatnonzero(weights == weight) for weight in np.unique(weights[weights != 0])]
    kinds = [kind for kind in kinds if 0 < on_left[kind].sum() < len(kind)]
    rows = np.concatenate([branch.operator for branch in branches])
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    support = sizes > _OUTSIDE_SUPPORT * sizes[0]
    freedom = sum(2 * on_left[kind].sum() * (~on_left[kind]).sum() for kind in kinds)
    if not kinds or freedom < support.sum() ** 2 - 1:
        return None

    whiten = dagger(directions[support]) / sizes[support]
    stacks = [np.array([branches[k].operator for k in kind]) for kind in kinds]
    mixable = set(np.concatenate(kinds).tolist())
    fixed = sum(effect(left[k].operator @ whiten) for k in range(len(left)) if k not in mixable)
    splits = [int(on_left[kind].sum()) for kind in kinds]
    generator = np.random.default_rng(0)
    for _ in range(_STARTS):
        solved = _solve(stacks, splits, fixed, whiten)
        if solved is not None:
            for kind, stack in zip(kinds, solved, strict=True):
                for k, operator in zip(kind, stack, strict=True):
                    branches[k] = WeightedOperator(branches[k].weight, operator)
            return branches[: len(left)], branches[len(left) :]
        # A symmetric start can be a saddle point.
        noise = [generator.normal(size=(len(s), len(s), 2)) @ [1, 1j] for s in stacks]
        stacks = [np.tensordot(polar(n)[0], s, axes=1) for n, s in zip(noise, stacks, strict=True)]
    return None


def _solve(
    stacks: list[Array], splits: list[int], fixed: Array | int, whiten: Array
) -> list[Array] | None:
    dimension = whiten.shape[1]
    trace = np.eye(dimension).ravel() / np.sqrt(dimension)
    errors: list[float] = []
    stacks = list(stacks)
    for _ in range(_MOST_STEPS):
        whitened = (stack @ whiten for stack in stacks)
        sides = [(stack[:k], stack[k:]) for stack, k in zip(whitened, splits, strict=True)]
        residual = np.ravel(fixed + sum(effect(left) for left, _ in sides))
        residual -= trace * (trace @ residual)
        errors.append(float(np.abs(residual).max()))
        if errors[-1] <= _SOLVED:
            return stacks
        if len(errors) > 5 and errors[-1] > 0.7 * errors[-5]:
            break
        normal = plus_adjoint(np.asarray(sum(_normal_matrix(*side) for side in sides)), dimension)
        damping = (1e-12 + 0.01 * errors[-1]) * np.trace(normal).real / len(normal)
        normal += max(damping, _SOLVED**2) * np.eye(len(normal))
        aim = traceless_solution(normal, -residual.reshape(dimension, dimension))
        for k, (left, right) in enumerate(sides):
            step = (left @ aim).reshape(len(left), -1) @ dagger(right.reshape(len(right), -1))
            stacks[k] = _rotate(stacks[k], step / 2)
    return None


def _rotate(stack: Array, half: Array) -> Array:
    """The stack mixed by the Cayley transform of [[0, half], [-half†, 0]], which is unitary."""
    left, right = np.split(stack.reshape(len(stack), -1), [len(half)])
    middle = np.linalg.solve(np.eye(len(half)) + half @ dagger(half), left + half @ right)
    return np.concatenate([2 * middle - left, right - 2 * dagger(half) @ middle]).reshape(
        stack.shape
    )


def _normal_matrix(left: Array, right: Array) -> Array:
    """Y -> sum of P Tr(P†Y) over all P = L†R, in at most d⁶ steps however many pairs there are."""
    dimension = left.shape[2]
    if len(left) * len(right) <= 2 * dimension**2:
        pairs = (dagger(left)[:, None] @ right).reshape(-1, dimension**2)
        return np.asarray(pairs.T @ pairs.conj())

    def superoperator(stack: Array) -> Array:
        rows = stack.reshape(len(stack), -1)
        choi = (rows.T @ rows.conj()).reshape(stack.shape[1:] * 2)
        return np.asarray(choi.transpose(0, 2, 1, 3).reshape(-1, dimension**2))

    product = (dagger(superoperator(left)) @ superoperator(right)).reshape((dimension,) * 4)
    return np.asarray(product.transpose(0, 2, 1, 3).reshape(dimension**2, -1))

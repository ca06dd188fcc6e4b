"""Signed Kraus operators whose gamma is the diamond norm, the least that any method can have.

For a state s on the input, mix the operators until Tr(s Ki†Kj) is diagonal, by a matrix T that
keeps the signs and so the map. With A(s) = sum(K†K) for the mixed operators,

    f(s) = Tr(s A) <= diamond norm <= ||A||.

f is concave with gradient A, and its maximum over states is the diamond norm. It is maximised by
a primal-dual interior-point method in the d² entries of s, which takes about ten Newton steps
where the semidefinite program over Choi matrices has d⁴ unknowns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hptp_qasm.compiler.instrument.newton import plus_adjoint, traceless_solution
from hptp_qasm.maps.kraus import choi_of, signed_kraus
from hptp_qasm.maps.linalg import Array, dagger, effect, hermitian_power
from hptp_qasm.maps.transfer import choi_of_transfer

# The search stops when gamma is this close to its lower bound, relative to gamma. It leaves room in
# the promised 1e-6 for a form that is kept as nearly the best, and for the parts of a product.
_GAP = 1e-7
_MOST_STEPS = 60

# Each step aims for this share of the gap; bolder ones overshoot where f is far from quadratic.
_SHRINK = 0.15

# Added to the Gram matrix, relative to its trace. It bounds the conditioning of T where the best
# state is singular or an operator is tiny; such operators cannot change gamma noticeably.
_RIDGE = 1e-11

# An A whose eigenvalues are this close may be exactly a multiple of the identity at the optimum,
# and A is taken to be one at the second figure. That saves the completion and a round of gates.
_NEARLY_FLAT, _FLAT = 1e-3, 1e-13

# T must keep the signs to this accuracy, as any error in that is an error in the map.
_SIGNS_KEPT = 1e-12


@dataclass(frozen=True, eq=False)
class _Form:
    """The operators for one state, with ``sizes`` the diagonal of their Gram matrix."""

    operators: Array
    sizes: Array
    total: Array
    spectrum: Array

    @property
    def gamma(self) -> float:
        return float(self.spectrum[-1])


def gamma_of(operators: Array) -> float:
    """The largest eigenvalue of sum(K†K), which is the gamma of the paper's Eq. (2)."""
    return float(np.linalg.eigvalsh(effect(operators))[-1])


def lower_bound(operators: Array, signs: Array, state: Array | None = None) -> float:
    """f(state): the trace norm of the map's output on a purification of that state."""
    dimension = operators.shape[2]
    values, vectors = np.linalg.eigh(np.eye(dimension) if state is None else state)
    values = np.maximum(values, 0)
    columns = (operators @ (vectors * np.sqrt(values / values.sum()))).reshape(len(signs), -1).T
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    return float(np.abs(np.linalg.eigvalsh((triangle * signs) @ dagger(triangle))).sum())


def upper_bound(choi: Array, input_dim: int) -> float:
    """The gamma of a Choi matrix's eigenvectors, which is at least its diamond norm."""
    values, vectors = np.linalg.eigh(choi)
    return gamma_of((vectors * np.sqrt(np.abs(values))).T.reshape(len(values), -1, input_dim))


def norm_bound(transfer: Array) -> float:
    """The same for a Pauli transfer matrix: the most that its map adds to a value of size 1."""
    if not transfer.any():
        return 0.0
    return upper_bound(choi_of_transfer(transfer), math.isqrt(transfer.shape[1]))


def least_gamma(operators: Array, signs: Array) -> tuple[Array, Array, float]:
    """Operators and signs of the same map, never with a larger gamma, and a bound from below."""
    values, vectors = np.linalg.eigh(effect(operators))
    gamma = float(values[-1])
    costliest = vectors[:, values >= (1 - _GAP) * gamma]
    bound = lower_bound(operators, signs, costliest @ dagger(costliest))
    if bound >= (1 - _GAP) * gamma:
        return operators, signs, bound

    order = np.argsort(signs, kind="stable")
    search = _Search(operators[order] / np.sqrt(gamma), signs[order])
    best, state = search.run()
    bound = max(bound, lower_bound(operators, signs, state))
    if best is None or best.gamma > 1 - _GAP:
        return operators, signs, bound
    mixed = best.operators * np.sqrt(gamma)
    # Mixing scrambles degenerate operators, so each sign is made sparse again.
    _, output_dim, input_dim = operators.shape
    parts = [
        signed_kraus(choi_of(mixed[chosen], search.signs[chosen]), output_dim, input_dim)
        for chosen in (search.signs > 0, search.signs < 0)
    ]
    return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts]), bound


class _Search:
    """The interior-point iteration, on operators with the negative ones first."""

    def __init__(self, operators: Array, signs: Array) -> None:
        self.operators, self.signs = operators, signs
        self.negatives = int((signs < 0).sum())
        self.identity = np.eye(operators.shape[2])

    def run(self) -> tuple[_Form | None, Array]:
        """The form of least gamma that was seen, and the state of largest f."""
        dimension = len(self.identity)
        state = best_state = self.identity / dimension
        if flat := self._flatten(state, 1.0):
            return flat
        best, bound = None, 0.0
        slack: Array | None = None
        for _ in range(_MOST_STEPS):
            form = self._form(state)
            if form is None:
                break
            value = float(np.vdot(state, form.total).real)
            if value > bound:
                bound, best_state = value, state
            if best is None or form.gamma < best.gamma:
                best = form
            if best.gamma - bound <= _GAP * bound:
                break
            if slack is None:
                slack = (2 * form.gamma - value) * self.identity - form.total
            # While the true gap lags the modelled one, s is too near the boundary: only recentre.
            modelled = float(np.vdot(state, slack).real)
            aim = modelled / dimension * (_SHRINK if form.gamma - value <= 1.5 * modelled else 1)
            inverse = np.linalg.inv(state)
            barrier = (np.kron(slack, inverse.T) + np.kron(inverse, slack.T)) / 2
            step = traceless_solution(self._curvature(form) + barrier, form.total + aim * inverse)
            slack_step = aim * inverse - slack - (barrier @ step.ravel()).reshape(step.shape)
            state, slack = _inside(state, step), _inside(slack, slack_step)
        if best is not None and best.spectrum[0] > (1 - _NEARLY_FLAT) * best.gamma:
            best, best_state = self._flatten(best_state, best.gamma) or (best, best_state)
        return best, best_state

    def _flatten(self, state: Array, gamma: float) -> tuple[_Form, Array] | None:
        """Newton's method without the barrier, for an optimum that lies inside the states."""
        spread = np.inf
        while (form := self._form(state)) is not None and np.ptp(form.spectrum) < spread / 2:
            spread = np.ptp(form.spectrum)
            if spread <= _FLAT:
                return (form, state) if form.gamma <= gamma * (1 + _GAP / 10) else None
            curvature = self._curvature(form) + _RIDGE * np.eye(state.size)
            state = state + traceless_solution(curvature, form.total - form.gamma * self.identity)
            if np.linalg.eigvalsh(state)[0] <= 0:
                break
        return None

    def _form(self, state: Array) -> _Form | None:
        rank, signs = len(self.signs), self.signs
        rows = self.operators.reshape(rank, -1)
        gram = rows.conj() @ (self.operators @ state).reshape(rank, -1).T
        lower = np.linalg.cholesky(gram + _RIDGE * np.trace(gram).real * np.eye(rank))
        values, vectors = np.linalg.eigh((dagger(lower) * signs) @ lower)
        sizes = np.abs(values)
        mixing = (signs[:, None] * lower) @ vectors / np.sqrt(sizes)
        for _ in range(4):
            defect = signs[:, None] * ((dagger(mixing) * signs) @ mixing) - np.eye(rank)
            error = np.abs(defect).max()
            if error > 0.1:
                return None
            mixing -= mixing @ defect / 2
            if error <= np.sqrt(_SIGNS_KEPT) / 100:  # The step just taken squared it.
                break
        if np.abs((mixing * signs) @ dagger(mixing) - np.diag(signs)).max() > _SIGNS_KEPT * rank:
            return None
        operators = (mixing.T @ rows).reshape(self.operators.shape)
        total = effect(operators)
        return _Form(operators, sizes, total, np.linalg.eigvalsh(total))

    def _curvature(self, form: _Form) -> Array:
        """Minus the Hessian of f, on row-stacked matrices."""
        dimension, split = len(self.identity), self.negatives
        few, many = sorted((slice(split), slice(split, None)), key=lambda s: len(self.signs[s]))
        # A real matrix times its own transpose takes half the work of the complex product.
        parts = np.zeros((2 * dimension**2, 2 * dimension**2))
        for operator, size in zip(form.operators[few], form.sizes[few], strict=True):
            products = (dagger(operator) @ form.operators[many]).reshape(-1, dimension**2)
            scaled = products.view(float) * np.sqrt(2 / (size + form.sizes[many]))[:, None]
            parts += scaled.T @ scaled
        real, imaginary = parts[::2, ::2] + parts[1::2, 1::2], parts[1::2, ::2] - parts[::2, 1::2]
        return plus_adjoint(real + 1j * imaginary, dimension)


def _inside(point: Array, step: Array) -> Array:
    """A full step, or nine tenths of the way to where the point stops being positive."""
    whiten = hermitian_power(point, -0.5)
    least = float(np.linalg.eigvalsh(whiten @ step @ whiten)[0])
    moved: Array = point + step * (1.0 if least > -0.9 else -0.9 / least)
    return np.asarray((moved + dagger(moved)) / 2)

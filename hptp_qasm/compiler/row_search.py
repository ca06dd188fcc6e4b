"""The cheapest signed sum of rows that gives a transfer matrix, by column generation.

A row is a noisy gate, run once or twice, between one-qubit gates. Over a pool of rows the least
gamma is a linear program. Its dual solution says what a new row should overlap with, and each
one-qubit gate enters that overlap linearly: the best one, given the others, is a 3 x 3 SVD.

Rows are stacks shaped (row, layer, qubit, 4, 4) of one-qubit transfer matrices. Everything is in
the frame where the ideal gate commutes with XX, YY and ZZ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.pauli import commutation_signs

# The 64 entries of a transfer matrix that a twirl by II, XX, YY and ZZ leaves.
_SIGNS = commutation_signs(2)[[0, 5, 10, 15]]
TWIRLED = _SIGNS.T @ _SIGNS == 4

# Rows other than the plain one cost this much more. The least gamma alone would spread the weight
# over many rows, and the spread between rows is paid for in rows.
_SURCHARGE = 0.2

# The search ends when this many rounds together gain less than this share of the cost.
_PATIENCE, _GAIN = 4, 0.01
_MOST_ROUNDS = 30
# From a similar gate's rows it ends within a factor of that gate's cost: a tight one in the first
# rounds, and then a wider one. Only coherent errors usually need the later rounds.
_NEAR_ROUNDS, _NEAR_ENOUGH, _FAIR = 3, 1.05, 1.4

# Rows kept from one round to the next, random starts in each, and sweeps from each start.
_POOL, _STARTS, _SWEEPS = 240, 60, 2

# A coefficient or an entry below this is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class RowSum:
    """Rows and their coefficients; ``cost`` is gamma - 1 plus the price of the error left."""

    rows: list[Array]
    coefficients: Array
    cost: float


def side_by_side(pairs: Array) -> Array:
    """The transfer matrix of each pair of one-qubit gates."""
    products = pairs[:, 0, :, None, :, None] * pairs[:, 1, None, :, None, :]
    return np.asarray(products.reshape(-1, 16, 16))


def transfers(rows: Array, gates: Sequence[Array]) -> Array:
    """The transfer matrix of each row, before its twirl."""
    total = side_by_side(rows[:, 0])
    for k in range(1, rows.shape[1]):
        total = side_by_side(rows[:, k]) @ gates[k - 1] @ total
    return total


class RowSearch:
    """A pool of rows, a stack for each number of runs. The plain row stays first.

    ``error_price`` is the gamma that it is worth to remove an error of 1 in diamond norm.
    """

    def __init__(self, target: Array, gates: Sequence[Array], error_price: float) -> None:
        self.gates, self.error_price = gates, error_price
        self.generator = np.random.default_rng(0)
        plain = self._improve(np.tile(np.eye(4), (1, 2, 2, 1, 1)), target, sweeps=20)
        self.missing = (target - transfers(plain, gates)[0])[TWIRLED]
        paulis = commutation_signs(1)[:, None] * np.eye(4)
        corrected = np.repeat(plain, 16, axis=0)
        corrected[:, 1] = paulis[np.indices((4, 4)).reshape(2, -1).T] @ corrected[:, 1]
        self.pool = [corrected]

    def best_near(self, known: RowSum) -> RowSum:
        """The cheapest sum found from the rows of a similar gate, usually in a few rounds."""
        once, twice = ([row for row in known.rows if len(row) == layers] for layers in (2, 3))
        self.pool = [np.array([*self.pool[0], *once]), *([np.array(twice)] if twice else [])]
        return self.best(len(self.pool), known.cost)

    def best(self, runs: int, expected: float = 0.0) -> RowSum:
        """The cheapest sum found of rows with the gate up to ``runs`` times.

        The search ends early once it comes near the ``expected`` cost.
        """
        found = RowSum([self.pool[0][0]], np.ones(1), self.error_price * abs(self.missing).sum())
        if abs(self.missing).max() <= _ROUNDING:
            return found
        self.pool += [self._random(count + 1) for count in range(len(self.pool), runs)]
        costs = []
        for _ in range(_MOST_ROUNDS):
            columns = np.concatenate([self._columns(rows) for rows in self.pool])
            if (solved := self._solve(columns)) is None:
                break
            coefficients, dual, cost, error = solved
            rows = [row for stack in self.pool for row in stack]
            used = np.flatnonzero(abs(coefficients) > _ROUNDING)
            total = abs(coefficients).sum() - 1 + self.error_price * error
            found = RowSum([rows[k] for k in used], coefficients[used], total)
            costs.append(cost)
            if len(costs) > _PATIENCE and costs[-1 - _PATIENCE] - cost <= _GAIN * cost:
                break
            if (
                len(costs) == _MOST_ROUNDS
                or total <= expected * (_NEAR_ENOUGH if len(costs) < _NEAR_ROUNDS else _FAIR)
                or not self._replace_rows(columns @ dual, coefficients != 0, dual)
            ):
                break
        return found

    def _columns(self, rows: Array) -> Array:
        return np.asarray(transfers(rows, self.gates)[:, TWIRLED])

    def _solve(self, columns: Array) -> tuple[Array, Array, float, float] | None:
        """Coefficients, the dual solution, the least cost, and the error left.

        The unknowns are the changes from the plain row alone, in units of the noise, so that the
        solver's tolerance is relative to that. An entry's error e has the diamond norm |e|.
        """
        unit, count = abs(self.missing).max(), len(columns) - 1
        signed = np.concatenate([columns[1:], np.eye(len(self.missing))])
        prices = np.where(np.arange(len(signed)) < count, 1 + _SURCHARGE, self.error_price)
        result = linprog(
            np.concatenate([[1], prices, prices]),
            A_eq=np.concatenate([columns[:1], signed, -signed]).T,
            b_eq=self.missing / unit,
            bounds=[(-1 / unit, None), *[(0, None)] * 2 * len(signed)],
            method="highs-ds",
            options={"presolve": False},
        )
        if result.x is None or result.fun is None:
            return None
        others = unit * np.subtract(*result.x[1:].reshape(2, -1))
        coefficients = np.append(1 + unit * result.x[0], others[:count])
        return coefficients, result.eqlin.marginals, result.fun, abs(others[count:]).sum()

    def _replace_rows(self, overlaps: Array, used: Array, dual: Array) -> bool:
        """Swap the least useful rows for ones that would lower the cost, if there are any."""
        wanted = np.zeros((16, 16))
        wanted[TWIRLED] = dual
        kept = used.copy()
        kept[[0, *np.argsort(-abs(overlaps), kind="stable")[:_POOL]]] = True
        start, added = 0, 0
        for k, rows in enumerate(self.pool):
            own = slice(start, start := start + len(rows))
            starts = np.concatenate([rows[used[own]], self._random(k + 1)])
            signs = np.append(np.sign(overlaps[own][used[own]]), np.resize([1, -1], _STARTS))
            new = self._improve(starts, signs[:, None, None] * wanted, _SWEEPS)
            new = new[abs(self._columns(new) @ dual) > 1 + _SURCHARGE + _GAIN / 10]
            self.pool[k] = np.concatenate([rows[kept[own]], new])
            added += len(new)
        return added > 0

    def _random(self, runs: int) -> Array:
        rows = np.tile(np.eye(4), (_STARTS, runs + 1, 2, 1, 1))
        turns = Rotation.from_quat(self.generator.normal(size=(rows.size // 16, 4)))
        rows[..., 1:, 1:] = turns.as_matrix().reshape(*rows.shape[:3], 3, 3)
        return rows

    def _improve(self, rows: Array, aims: Array, sweeps: int) -> Array:
        """The rows, changed in place one gate at a time to overlap more with their aims."""
        layers = rows.shape[1]
        for _ in range(sweeps):
            wanted = [aims]
            for k in range(layers - 1, 0, -1):
                wanted.append(
                    (side_by_side(rows[:, k]) @ self.gates[k - 1]).swapaxes(1, 2) @ wanted[-1]
                )
            done = np.eye(16)[None]
            for k in range(layers):
                if k:
                    done = self.gates[k - 1] @ side_by_side(rows[:, k - 1]) @ done
                around = (wanted.pop() @ done.swapaxes(1, 2)).reshape(-1, 4, 4, 4, 4)
                for qubit, formula in enumerate(("nikjl,nkl->nij", "nikjl,nij->nkl")):
                    pull = np.einsum(formula, around, rows[:, k, 1 - qubit])
                    rows[:, k, qubit, 1:, 1:] = _nearest_rotations(pull[:, 1:, 1:])
        return rows


def _nearest_rotations(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(left @ right)

"""Run instructions once for each branch, dividing the shots wherever a branch splits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm.simulation.simulator.lowering import Code, FusedBlock, Instruction, JumpBack
from hptp_qasm.simulation.simulator.records import Records
from hptp_qasm.simulation.simulator.states import Rows, States, join
from hptp_qasm.simulation.simulator.steps import End, Slot, Start, Transform

# Branches advance in bundles of about 2 MB: large enough to hide NumPy's overhead, and small
# enough that one can wait at every level of a deep circuit.
BUNDLE_BYTES = 2**21
# An outcome this unlikely, given its past, cannot be told from rounding error.
NEGLIGIBLE = 1e-15
# An exact run follows at most this many branches, which takes about a second.
MAX_EXACT_BRANCHES = 2**20
# A loop that has gone round this often is taken never to end.
MAX_REPEATS = 10_000


class Bundle(NamedTuple):
    """Branches at the same instruction. ``shares`` are their shots, or their probabilities."""

    states: States
    records: Records
    shares: NDArray[Any]
    position: int = 0
    repeats: int = 0

    def take(self, rows: Rows) -> Bundle:
        return self._replace(
            states=self.states.take(rows), records=self.records.take(rows), shares=self.shares[rows]
        )


def check_few(branches: int) -> None:
    if branches > MAX_EXACT_BRANCHES:
        raise HptpError(
            f"Exact probabilities need at most {MAX_EXACT_BRANCHES} branches, and this circuit "
            "has more. Sample it with run() instead."
        )


class Walk:
    """One depth-first run of some code: with shots, or with None exactly."""

    def __init__(self, code: Code, shots: int | None, rng: np.random.Generator) -> None:
        self._code = code
        self._shots = shots
        self._rng = rng
        self._branches = 1

    def ends(self, shapes: Mapping[str, tuple[int, ...]]) -> Iterator[Bundle]:
        """The branches that reach the end."""
        largest = max((dim for shape in shapes.values() for dim in shape), default=2)
        first = Bundle(
            States(np.ones(1, float if self._code.mixed else complex), (), self._code.mixed),
            Records(np.zeros((1, 0), dtype=np.min_scalar_type(-largest)), {}, shapes),
            np.array([1.0 if self._shots is None else self._shots]),
        )
        instructions = self._code.instructions
        # Each entry makes its bundle only when its turn comes, so siblings share one parent.
        waiting: list[Callable[[], Bundle]] = [lambda: first]
        while waiting:
            bundle = waiting.pop()()
            position = bundle.position
            while position < len(instructions):
                instruction = instructions[position]
                position += 1
                if not isinstance(instruction, FusedBlock):
                    waiting += self._next(bundle._replace(position=position), instruction)
                    break
                bundle = _after_block(bundle, instruction)
            else:
                yield bundle

    def _next(self, bundle: Bundle, instruction: Instruction) -> list[Callable[[], Bundle]]:
        states = bundle.states
        match instruction:
            case Start(wire):
                size = states.entries * wire.dim ** (1 + states.mixed)

                def grown(rows: Rows | None) -> Bundle:
                    part = bundle if rows is None else bundle.take(rows)
                    return part._replace(states=part.states.with_wire(wire))

                pieces = _pieces(bundle, len(bundle.shares), size)
                return _defer(grown, pieces if len(pieces) > 1 else [None])
            case End(wire, None) if states.mixed:
                return [lambda: bundle._replace(states=states.trace_out(wire))]
            case End(wire, slot):
                norms = [states.at_level(wire, level).norms() for level in range(wire.dim)]
                return self._split(
                    bundle, norms, lambda k, rows: states.at_level(wire, k).take(rows), slot
                )
            case Transform(wires, operators, conditions):
                holds = bundle.records.satisfy(conditions)
                norms = [states.times(matrix, wires).norms() * holds for matrix in operators]
                choices = [*operators, np.eye(operators.shape[1])]
                return self._split(
                    bundle,
                    [*norms, 1.0 - holds],
                    lambda k, rows: states.take(rows).times(choices[k], wires),
                    None,
                )
            case JumpBack():
                return self._loop(bundle, instruction)
        raise TypeError(f"unknown instruction {instruction!r}")

    def _split(
        self,
        bundle: Bundle,
        norms: list[NDArray[Any]],
        child: Callable[[int, Rows], States],
        slot: Slot | None,
    ) -> list[Callable[[], Bundle]]:
        """``child(k, rows)`` gives those branches after outcome k, with the norms ``norms[k]``."""
        table = np.column_stack(norms)
        chances = np.where(table > NEGLIGIBLE, table, 0)
        chances /= chances.sum(axis=1, keepdims=True)
        if self._shots is None:
            shares = bundle.shares[:, None] * chances
            self._branches += int(np.count_nonzero(shares)) - len(shares)
            check_few(self._branches)
        else:
            shares = self._rng.multinomial(bundle.shares, chances) * (chances > 0)
            # NumPy gives the last outcome whatever rounding leaves, even where it cannot happen.
            shares[np.arange(len(shares)), chances.argmax(axis=1)] += bundle.shares - shares.sum(1)
        all_outcomes, all_parents = np.nonzero(shares.T)

        def children(piece: Rows) -> Bundle:
            outcomes, parents = all_outcomes[piece], all_parents[piece]
            present = np.flatnonzero(np.bincount(outcomes))
            states = join([child(int(k), parents[outcomes == k]) for k in present])
            records = bundle.records.take(parents)
            return bundle._replace(
                states=states.normalise(table[parents, outcomes]),
                records=records if slot is None else records.with_digits(slot, outcomes),
                shares=shares[parents, outcomes],
            )

        return _defer(children, _pieces(bundle, len(all_parents), bundle.states.entries))

    def _loop(self, bundle: Bundle, jump: JumpBack) -> list[Callable[[], Bundle]]:
        if bundle.repeats >= MAX_REPEATS:
            raise HptpError(
                f"A loop went round {MAX_REPEATS} times without meeting {jump.until}. "
                "Give it a condition that it can meet, or a number of repetitions."
            )
        done = bundle.records.satisfy(frozenset([jump.until]))
        again = ~done & (bundle.shares > NEGLIGIBLE)
        start = bundle.position - 1 - jump.distance
        back = bundle._replace(position=start, repeats=bundle.repeats + 1)
        return [
            *_defer(back.take, [again] if again.any() else []),
            *_defer(bundle.take, [done] if done.any() else []),
        ]


def _after_block(bundle: Bundle, block: FusedBlock) -> Bundle:
    rows = np.flatnonzero(bundle.records.satisfy(block.conditions))
    if len(rows) == 0:
        return bundle
    everywhere = len(rows) == len(bundle.shares)
    states = bundle.states if everywhere else bundle.states.take(rows)
    for matrix, wires in block.gates:
        states = states.times(matrix, wires)
    if everywhere:
        return bundle._replace(states=states)
    bundle.states.tensor[..., rows] = states.leading(bundle.states.wires).tensor
    return bundle


def _pieces(bundle: Bundle, branches: int, entries: int) -> list[Rows]:
    """So many branches, with states of so many entries, divided into bundles."""
    each = entries * bundle.states.tensor.itemsize + bundle.records.digits[0].nbytes
    count = -(-branches // max(1, BUNDLE_BYTES // each))
    return np.array_split(np.arange(branches), count) if count > 1 else [np.arange(branches)]


def _defer(make: Callable[[Any], Bundle], pieces: list[Any]) -> list[Callable[[], Bundle]]:
    return [partial(make, piece) for piece in pieces]

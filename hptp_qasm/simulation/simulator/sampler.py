"""A `cirq.Sampler` that simulates each branch once, however many shots take it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import whole
from hptp_qasm.compiler.tree.display import count_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.cirq.moments import with_model
from hptp_qasm.runtime.readers.forms import Named
from hptp_qasm.simulation.simulator.branching import Bundle, Walk, check_few
from hptp_qasm.simulation.simulator.lowering import lower, lower_as_mixed
from hptp_qasm.simulation.simulator.records import distinct_rows
from hptp_qasm.simulation.simulator.schedule import independent_parts, with_lifetimes
from hptp_qasm.simulation.simulator.states import join, to_real
from hptp_qasm.simulation.simulator.steps import Slot, Start, Wire
from hptp_qasm.simulation.simulator.wiring import steps_of

# A run returns a byte for each digit of each shot; this many take 4 GB.
MAX_DIGITS = 2**32


class Outcomes(Named):
    """Every outcome that a circuit can have, one a row, and its probability.

    It decodes like a result: ``decode(manifest, outcomes, shots=n)`` gives the exact value, with
    the standard error that n shots would have.

    >>> q = cirq.LineQubit(0)
    >>> found = BranchSampler().probabilities(cirq.Circuit(cirq.H(q), cirq.measure(q, key="m")))
    >>> found
    <Outcomes: 2 rows of m>
    >>> found.records["m"].ravel().tolist(), found.probabilities.round(9).tolist()
    ([0, 1], [0.5, 0.5])
    """

    @property
    def records(self) -> Mapping[str, Array]:
        """As in `cirq.Result`: for each key, an array (outcomes, repeats, qubits)."""
        return self.columns

    @property
    def probabilities(self) -> Array:
        """One for each outcome."""
        return np.asarray(self.counts)

    def __repr__(self) -> str:
        return (
            f"<Outcomes: {count_of(len(self.probabilities), 'row')} of {', '.join(self.records)}>"
        )


class _Table(NamedTuple):
    """Where one independent part ends: an array (branches, repeats) for each of its slots."""

    digits: dict[Slot, Array]
    shares: Array


class BranchSampler(cirq.Sampler):
    """Runs any Cirq circuit, at a cost that grows with its branches and not with its shots.

    Args:
        noise: A noise model or a one-qubit channel, applied as ``circuit.with_noise`` would.
        seed: A whole number or a NumPy `Generator`, for results that repeat.

    >>> a, b = cirq.LineQubit.range(2)
    >>> circuit = cirq.Circuit(
    ...     cirq.H(a), cirq.measure(a, key="a"),
    ...     cirq.X(b).with_classical_controls("a"), cirq.measure(b, key="b"),
    ... )
    >>> found = BranchSampler(seed=1).run(circuit, repetitions=10**6).measurements
    >>> bool((found["a"] == found["b"]).all())
    True
    """

    def __init__(
        self, noise: cirq.NOISE_MODEL_LIKE = None, seed: int | np.random.Generator | None = None
    ) -> None:
        try:
            self._noise = cirq.NoiseModel.from_noise_model_like(noise)
        except (TypeError, ValueError) as error:
            raise HptpError(
                f"noise must be a cirq.NoiseModel or a one-qubit channel, not {noise!r:.80}."
            ) from error
        self._rng = generator(seed)

    def __repr__(self) -> str:
        noise = "" if self._noise is cirq.NO_NOISE else f" with {self._noise!r:.200}"
        return f"<BranchSampler{noise}>"

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """One result for each point of the sweep, with its shots in random order."""
        shots = whole(repetitions, "repetitions", 0)
        results = []
        for resolver in cirq.to_resolvers(params):
            tables, shapes = self._tables(program, resolver, shots)
            rows = [np.repeat(np.arange(len(t.shares)), t.shares) for t in tables]
            for order in rows:
                self._rng.shuffle(order)
            results.append(cirq.ResultDict(params=resolver, records=_records(tables, rows, shapes)))
        return results

    def probabilities(
        self,
        circuit: cirq.AbstractCircuit,
        param_resolver: cirq.ParamResolverOrSimilarType = None,
    ) -> Outcomes:
        """The exact distribution of the records. Refuses more than about a million branches.

        >>> q = cirq.LineQubit(0)
        >>> sampler = BranchSampler(noise=cirq.bit_flip(0.1))
        >>> found = sampler.probabilities(cirq.Circuit(cirq.I(q), cirq.measure(q)))
        >>> found.probabilities.round(9).tolist()
        [0.9, 0.1]
        """
        tables, shapes = self._tables(circuit, cirq.ParamResolver(param_resolver), None)
        tables = [_merge(table) for table in tables]
        total = math.prod(len(table.shares) for table in tables)
        check_few(total)
        rows, stride, probabilities = [], total, np.ones(total)
        for table in tables:
            stride //= len(table.shares)
            rows.append(np.arange(total) // stride % len(table.shares))
            probabilities *= table.shares[rows[-1]]
        return Outcomes(_records(tables, rows, shapes), probabilities, indexed=True)

    def _tables(
        self, circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver, shots: int | None
    ) -> tuple[list[_Table], dict[str, tuple[int, ...]]]:
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise HptpError(
                f"BranchSampler runs a cirq.Circuit, not {type(circuit).__name__}. "
                "For a Program, pass program.to_cirq()."
            )
        if resolver:
            circuit = cirq.resolve_parameters(circuit, resolver)
        is_noisy = self._noise is not cirq.NO_NOISE
        steps = steps_of(with_model(circuit, self._noise) if is_noisy else circuit.all_operations())
        if not steps.shapes:
            raise HptpError(
                "The circuit has no measurements to sample. Add one, or build it with an "
                "observable."
            )
        digits = (shots or 0) * sum(map(len, steps.shapes.values()))
        if digits > MAX_DIGITS:
            raise HptpError(
                f"{shots:,} repetitions would return {digits:,} digits, past the limit of "
                f"{MAX_DIGITS:,}. Run fewer at a time: estimates from separate runs add up."
            )
        codes = [lower(part, shots) for part in independent_parts(steps)]
        walks = [Walk(code, shots, self._rng) for code in codes] if shots != 0 else []
        return [_table(walk.ends(steps.shapes)) for walk in walks], steps.shapes


def final_states(
    operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]
) -> tuple[dict[str, Array], Array]:
    """Follow every branch exactly, and give its records and the density matrix of ``qubits``.

    Each matrix has the chance of its branch for a trace. The records are as in `Outcomes`.
    """
    kept = {qubit: Wire(qubit.dimension) for qubit in qubits}
    steps, wires = steps_of(operations, kept), tuple(kept.values())
    code = lower_as_mixed([*map(Start, wires), *with_lifetimes(steps.steps, wires)])
    ends = list(Walk(code, None, generator(0)).ends(steps.shapes))
    table = _table(ends)
    records = _records([table], [np.arange(len(table.shares))], steps.shapes)

    # A wire's axis runs over its row and its column together.
    found = join([end.states for end in ends])
    for wire in wires:
        found = found.times(to_real((wire.dim,)).conj().T, (wire,))
    tensor = found.leading(wires).tensor * table.shares
    tensor = tensor.reshape(*(wire.dim for wire in wires for _ in range(2)), -1)
    count, size = 2 * len(wires), math.prod(wire.dim for wire in wires)
    states = tensor.transpose(count, *range(0, count, 2), *range(1, count, 2))
    return records, states.reshape(-1, size, size)


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole(seed, "seed", 0, np.inf))


def _table(ends: Iterable[Bundle]) -> _Table:
    """Where a loop ran fewer times than the longest, its records end in zeros, as in Cirq."""
    records, shares = zip(*((end.records, end.shares) for end in ends), strict=True)
    starts = [0, *accumulate(map(len, shares))]
    digits = {}
    for slot in records[0].columns:
        longest = max(len(part.columns[slot]) for part in records)
        table = digits[slot] = np.zeros((starts[-1], longest), dtype=records[0].digits.dtype)
        for part, (start, stop) in zip(records, pairwise(starts), strict=True):
            table[start:stop, : len(part.columns[slot])] = part.digits[:, part.columns[slot]]
    return _Table(digits, np.concatenate(shares))


def _merge(table: _Table) -> _Table:
    """Branches that differ only in what was not recorded become one outcome."""
    examples, kinds = distinct_rows(np.hstack([table.digits[s] for s in sorted(table.digits)]))
    digits = {slot: column[examples] for slot, column in table.digits.items()}
    return _Table(digits, np.bincount(kinds, table.shares))


def _records(
    tables: list[_Table], rows: list[Array], shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, Array]:
    if not tables:
        return {key: np.zeros((0, 1, len(shape)), dtype=np.int8) for key, shape in shapes.items()}
    found = {
        slot: (column, chosen)
        for table, chosen in zip(tables, rows, strict=True)
        for slot, column in table.digits.items()
    }
    return {
        key: np.stack([np.take(*found[key, k], axis=0) for k in range(len(shape))], axis=-1)
        for key, shape in shapes.items()
    }

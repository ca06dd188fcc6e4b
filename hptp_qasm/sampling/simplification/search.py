"""Trying each rewrite in turn, and keeping those that cost no more shots and no more gates."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Gates, Operation, two_qubit_count
from hptp_qasm.circuit.ir import ApplyMap, Circuit, Statement
from hptp_qasm.circuit.observables import Measurable, QuditSetting, Setting, variance_bound
from hptp_qasm.circuit.statements import mark_unused_qubits, qubits_of
from hptp_qasm.compiler.eigenbasis import MOST_MATRIX_QUBITS
from hptp_qasm.compiler.layout import log10_gamma
from hptp_qasm.compiler.synthesis.shannon import shannon_cz_count
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.observables.placing import CircuitQubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.observables.written import WrittenSum
from hptp_qasm.maps.linalg import Array, qubits_for
from hptp_qasm.sampling.simplification import rewrites
from hptp_qasm.sampling.simplification.heisenberg import ProductSum

# Gives the exact variance of one shot for these settings, or None where it cannot.
ExactVariance = Callable[[Circuit, Sequence[Setting]], float | None]

# Costs that differ by less than this share are equal.
_TIE = 1e-9
# A variance below this share of the observable's square is 0, but for rounding.
_NO_VARIANCE = 1e-10


class Cost(NamedTuple):
    """The variance of a shot, as its logarithm since it can overflow, and its two-qubit gates."""

    log10_variance: float
    mean_gates: float
    worst_gates: float

    def is_within(self, other: Cost) -> bool:
        return all(ours <= theirs + _TIE for ours, theirs in zip(self, other, strict=True))


@dataclass(frozen=True)
class Reading:
    """A way to measure an observable.

    Attributes:
        written: Pauli strings, or a matrix and its qubits, with the qubits as the IR numbers them.
            None stands for the user's own observable.
        placed: Its settings.
        rotations: One-qubit gates to add at the end of the circuit.
    """

    written: WrittenSum | tuple[Array, tuple[int, ...]] | None
    placed: Measurable
    rotations: Gates = ()


class Simplifier:
    """A circuit and its observable, while their cost is lowered step by step.

    Without ``exact``, or where that gives no answer, variances are those of the worst state.
    """

    def __init__(
        self, source: Circuit, observable: Measurable, exact: ExactVariance | None = None
    ) -> None:
        self._source, self._given = source, observable
        self._dims = tuple(label.dimension for label in source.labels) or (2,) * source.num_qubits
        self._compiled: dict[Hashable, Tree] = {}
        self._whole: dict[int, tuple[ApplyMap, list[ApplyMap]]] = {}
        self._body = list(self._split(source.body))
        self._operator = ProductSum.from_settings(observable, self._dims)
        self.reading = Reading(None, observable)
        self.is_changed = False
        self._floor = _NO_VARIANCE * (variance_bound(1, observable.settings) or 1)
        self._exact = exact
        self._first_cost = self._cost = self._cost_of(self._body, self.reading)

    def run(self) -> None:
        """Every step takes a map away, so this ends."""
        count = math.inf
        while len(self._body) < count:
            count = len(self._body)
            self._drop()
            self._merge()
            self._fold()

    @property
    def circuit(self) -> Circuit:
        """The circuit so far. A tree that has kept all its stages is whole again."""
        present = set(map(id, self._body))
        body: list[Statement] = []
        for statement in self._body:
            whole, parts = self._whole.get(id(statement), (statement, [statement]))
            if not all(id(part) in present for part in parts):
                body.append(statement)
            elif statement is parts[0]:
                body.append(whole)
        # A qubit that had only maps must stay, or observables would be placed differently.
        idle = sorted(qubits_of(self._source.body) - qubits_of(body))
        body += [Operation("id", (qubit,)) for qubit in idle if self._dims[qubit] == 2]
        return self._with_body([*body, *self.reading.rotations])

    def saving(self, as_paulis: Measurable | None = None) -> float:
        """The factor by which the shots have fallen.

        ``as_paulis`` is the user's observable as Pauli strings, for a caller that measures even
        a matrix in that way.
        """
        before, after = self._first_cost, self._cost
        if as_paulis is not None:
            given, written = Reading(None, as_paulis), self.reading.written
            before = self._cost_of(self._source.body, given)
            now = given if written is None else self._place(written, eigenbasis=False)
            after = self._cost_of(self._body, replace(now, rotations=self.reading.rotations))
        return float(10 ** min(before.log10_variance - after.log10_variance, 300))

    def readings(self) -> Iterator[Reading]:
        """The ways to write the present observable without the user's own."""
        return self._readings(self._operator) if self._operator else iter(())

    def _split(self, body: Sequence[Statement]) -> Iterator[Statement]:
        for statement in body:
            if isinstance(statement, ApplyMap) and rewrites.is_exact(statement):
                parts = rewrites.split_map(statement)
                self._whole |= dict.fromkeys(map(id, parts), (statement, parts))
                yield from parts
            else:
                yield statement

    def _drop(self) -> None:
        """A map's weights can only add to the variance, so dropping it always pays."""
        settings = self.reading.placed.settings
        observed = (
            self._operator.wires if self._operator else [q for s in settings for q in s.qubits]
        )
        has_bits = bool(self._source.manifest.registers)
        body = rewrites.drop_unseen_maps(self._body, observed, has_bits=has_bits)
        if len(body) < len(self._body):
            self._take(body, self.reading, self._cost_of(body, self.reading))

    def _merge(self) -> None:
        index = 0
        while index < len(self._body):
            options = [(body, self.reading) for body in self._merges(index)]
            if not self._take_best(options):
                index += 1

    def _merges(self, index: int) -> Iterator[list[Statement]]:
        """The circuits in which the map at this index has moved into the next or the previous."""
        guest = self._body[index]
        if not isinstance(guest, ApplyMap) or not rewrites.is_exact(guest):
            return
        for step in (1, -1):
            path = rewrites.follow(self._body, index, step, self._dims)
            host = None if path.stop is None else self._body[path.stop]
            if path.stop is None or not isinstance(host, ApplyMap) or not rewrites.is_exact(host):
                continue
            merged = rewrites.merge_maps(host, guest, path, step, self._dims, self._compiled)
            if merged is not None:
                new: dict[int, Sequence[Statement]] = {index: [], path.stop: merged}
                yield [each for k, old in enumerate(self._body) for each in new.get(k, [old])]

    def _fold(self) -> None:
        for index in reversed(range(len(self._body))):
            last = self._body[index]
            if not self._operator or not isinstance(last, ApplyMap) or not rewrites.is_exact(last):
                continue
            path = rewrites.follow(self._body, index, 1, self._dims)
            if path.stop is not None or path.wires != set(last.qubits):
                continue
            factors = rewrites.move_map(last, path, 1, self._dims)
            operator = self._operator.pull_back(factors, keeps_trace=last.tree.trace_preserving)
            body = self._body[:index] + self._body[index + 1 :]
            if operator and self._take_best([(body, each) for each in self._readings(operator)]):
                self._operator = operator

    def _readings(self, operator: ProductSum) -> Iterator[Reading]:
        """The user's own kind comes first, as the first of equal costs is taken."""
        kinds = [self._as_paulis, self._as_matrix]
        if self._given.label == "matrix":
            kinds.reverse()
        found = [kind(operator) for kind in kinds]
        rotations, aligned = operator.align()
        if rotations and (reading := self._as_paulis(aligned)):
            found.append(replace(reading, rotations=rotations))
        for reading in filter(None, found):
            # What `build` could read in one program must stay so.
            if len(reading.placed.settings) <= 1 or len(self._given.settings) > 1:
                yield reading

    def _as_paulis(self, operator: ProductSum) -> Reading | None:
        strings = operator.to_paulis()
        return None if strings is None else self._place(WrittenSum(tuple(strings.items())))

    def _as_matrix(self, operator: ProductSum) -> Reading | None:
        matrix = operator.to_matrix() if operator.wires else None
        if matrix is None:
            return None
        count = len(operator.wires)
        needs_synthesis = len(matrix) == 2**count and np.triu(matrix, 1).any()
        # Synthesis is slow, and hopeless where it takes far more gates than there are to save.
        is_hopeless = shannon_cz_count(count) > 4 * self._cost.worst_gates + 20
        if needs_synthesis and (is_hopeless or count > MOST_MATRIX_QUBITS):
            return None
        return self._place((matrix, operator.wires))

    def _place(self, written: Any, *, eigenbasis: bool = True) -> Reading:
        numbered = CircuitQubits(range(len(self._dims)), self._dims)
        return Reading(written, measurable(written, numbered, eigenbasis=eigenbasis))

    def _take_best(self, options: Sequence[tuple[list[Statement], Reading]]) -> bool:
        best = None
        for body, reading in options:
            cost = self._cost_of(body, reading)
            rank = np.round(cost, 8).tolist()
            if cost.is_within(self._cost) and (best is None or rank < best[0]):
                best = rank, body, reading, cost
        if best is not None:
            self._take(*best[1:])
        return best is not None

    def _take(self, body: list[Statement], reading: Reading, cost: Cost) -> None:
        self._body, self.reading, self._cost, self.is_changed = body, reading, cost, True

    def _with_body(self, body: Sequence[Statement]) -> Circuit:
        return replace(self._source, body=mark_unused_qubits(body))

    def _cost_of(self, body: Sequence[Statement], reading: Reading) -> Cost:
        trees = [statement.tree for statement in body if isinstance(statement, ApplyMap)]
        settings, _ = reading.placed.split_constant(all(tree.trace_preserving for tree in trees))
        variance, log_scale = None, 0.0
        if self._exact is not None:
            variance = self._exact(self._with_body([*body, *reading.rotations]), settings)
        if variance is None:
            self._exact = None
            variance, log_scale = variance_bound(1, settings), 2 * log10_gamma(trees)
        gates = [self._readout_gates(setting) for setting in settings] or [0]
        shares = [setting.spread for setting in settings] or [1]
        return Cost(
            math.log10(max(variance, self._floor)) + log_scale,
            sum(tree.mean_two_qubit_gates for tree in trees)
            + float(np.average(gates, weights=shares)),
            sum(tree.worst_two_qubit_gates for tree in trees) + max(gates),
        )

    def _readout_gates(self, setting: Setting) -> int:
        """A rotation of several qudits counts as it would on qubits, as their trees' gates do."""
        if (
            isinstance(setting, QuditSetting)
            and setting.rotation is not None
            and setting.qubits[1:]
        ):
            return shannon_cz_count(qubits_for(len(setting.rotation)))
        return two_qubit_count(setting.gates)

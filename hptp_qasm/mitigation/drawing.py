"""Rows drawn for one setting: their corrections, their weights and the template that each needs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.one_qubit import OneQubitForm
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.frames import Frames, frames_of
from hptp_qasm.mitigation.layers import Layer
from hptp_qasm.mitigation.light_cone import Corrections
from hptp_qasm.mitigation.locating import Locator
from hptp_qasm.mitigation.rows import Changes, RowTable, random_bits
from hptp_qasm.mitigation.selection import Selection
from hptp_qasm.mitigation.strata import CountStratum
from hptp_qasm.mitigation.twirl import TwirledLayer


class DrawnRows(NamedTuple):
    """The rows that share one template, which has these layers.

    ``drawn`` pairs a row with each correction that it drew, by its number in the `Selection`.
    """

    layers: list[Layer]
    table: RowTable
    coefficients: Array
    strata: Array
    drawn: Array


class RowDrawing:
    def __init__(
        self,
        layers: Sequence[TwirledLayer],
        selection: Selection,
        locator: Locator,
        form: OneQubitForm,
        seed: np.random.SeedSequence,
    ) -> None:
        self._layers, self._selection, self._locator, self._form = layers, selection, locator, form
        self._seed, self._generator = seed, np.random.default_rng(seed)
        self._gates, self._groups = selection.cones.gates, selection.groups
        self._qubits = len(layers[0].layer.rotations)
        self._frames: dict[tuple[int, tuple[int, ...]], list[tuple[TwirledLayer, Frames]]] = {}

    def draw(self, strata: Sequence[CountStratum]) -> Iterator[DrawnRows]:
        # Shuffled, so that a device that drifts treats all strata alike.
        order = self._generator.permutation(sum(stratum.rows for stratum in strata))
        numbers = np.repeat(np.arange(len(strata)), [stratum.rows for stratum in strata])[order]
        counts = np.concatenate([stratum.draw(self._generator) for stratum in strata])[order]
        shares = np.array([stratum.probability / stratum.rows for stratum in strata])[numbers]

        paulis = len(self._selection.rates)
        rates = np.concatenate([self._selection.rates, self._selection.gate_rates])
        rows, events = self._events(counts, rates)
        is_pauli = events < paulis
        of_gates, gates = rows[~is_pauli], events[~is_pauli] - paulis
        terms = self._terms(of_gates, gates, len(counts))
        drawn = events.copy()
        drawn[~is_pauli] = paulis + 2 * gates + self._turns_sign(of_gates, gates, terms)
        for doubled, members in self._patterns(terms).items():
            own = np.isin(rows, members)
            places = np.searchsorted(members, rows[own])
            corrections = places[is_pauli[own]], events[own & is_pauli]
            layers, table, factors = self._template(doubled, corrections, terms[members])
            pairs = np.column_stack([places, drawn[own]])
            yield DrawnRows(layers, table, shares[members] * factors, numbers[members], pairs)

    def _turns_sign(self, rows: Array, gates: Array, terms: Array) -> Array:
        """For each event at a gate, whether it turns the sign. Only a row's first one there can."""
        turns = np.zeros(len(rows), bool)
        for k in np.unique(rows * len(self._gates) + gates, return_index=True)[1].tolist():
            options = self._gates[gates[k]].decomposition.terms
            turns[k] = options[terms[rows[k], gates[k]]].coefficient * options[0].coefficient < 0
        return turns

    def _events(self, counts: Array, rates: Array) -> tuple[Array, Array]:
        """The row and the generator of each correction."""
        rows = np.repeat(np.arange(len(counts)), counts)
        ladder = np.cumsum(np.abs(rates))
        spots = self._generator.random(len(rows)) * (ladder[-1] if len(ladder) else 0)
        return rows, np.searchsorted(ladder, spots, side="right")

    def _terms(self, rows: Array, gates: Array, count: int) -> Array:
        """The row of each gate's decomposition in each of ours. One event counts as many do."""
        terms = np.zeros((count, len(self._gates)), np.intp)
        for number in np.unique(gates):
            chosen = np.unique(rows[gates == number])
            sizes = np.abs([row.coefficient for row in self._gates[number].decomposition.terms[1:]])
            terms[chosen, number] = 1 + self._generator.choice(
                len(sizes), len(chosen), p=sizes / sizes.sum()
            )
        return terms

    def _patterns(self, terms: Array) -> dict[tuple[int, ...], Array]:
        """The rows for each set of gates that run twice."""
        twice = np.zeros(terms.shape, bool)
        for number, gate in enumerate(self._gates):
            twice[:, number] = np.array([len(row.locals) > 2 for row in gate.decomposition.terms])[
                terms[:, number]
            ]
        if not twice.any():
            return {(): np.arange(len(terms))}
        patterns, which = np.unique(twice, axis=0, return_inverse=True)
        return {
            tuple(np.flatnonzero(p).tolist()): np.flatnonzero(which.ravel() == k)
            for k, p in enumerate(patterns)
        }

    def _template(
        self, doubled: tuple[int, ...], events: tuple[Array, Array], terms: Array
    ) -> tuple[list[Layer], RowTable, Array]:
        repeats: dict[int, tuple[int, ...]] = defaultdict(tuple)
        for number in doubled:
            repeats[self._gates[number].layer] += (number,)
        parts = [self._with_frames(k, repeats.get(k, ())) for k in range(len(self._layers))]
        places = np.cumsum([0, *map(len, parts)]).tolist()

        changes, factors = Changes(self._qubits), np.ones(len(terms))
        _add(
            changes, *events, [group._replace(layer=places[group.layer]) for group in self._groups]
        )
        # While a gate runs again the other qubits wait; only these rows undo that noise.
        for index in repeats:
            found = parts[index][1][0].generators.items()
            groups = [
                Corrections(places[index] + 1, place, generators) for place, generators in found
            ]
            rates = np.concatenate([[], *(group.generators.rates for group in groups)])
            rows, drawn = self._events(
                self._generator.poisson(np.abs(rates).sum(), len(terms)), rates
            )
            _add(changes, rows, drawn, groups)
            factors *= math.exp(sum(g.generators.log_gamma for g in groups)) * _signs(
                rows, rates[drawn], len(terms)
            )
        for number, gate in enumerate(self._gates):
            for row in np.flatnonzero(terms[:, number] | (number in doubled)).tolist():
                *entries, last = gate.decomposition.terms[terms[row, number]].locals
                for side, qubit in enumerate(gate.step.qubits):
                    rotations = [
                        (places[gate.layer] + k) * self._qubits + qubit
                        for k in range(len(entries) + 1)
                    ]
                    changes.entries += [
                        (row, t, pair[side]) for t, pair in zip(rotations, entries, strict=False)
                    ]
                    changes.exits.append((row, rotations[-1], last[side]))

        layers = [twirled.layer for part in parts for twirled, _ in part]
        frames = [frames for part in parts for _, frames in part]
        table = twirled_table(self._form, layers, frames, changes, self._seed.spawn(1)[0])
        return layers, table, factors

    def _with_frames(
        self, index: int, doubled: tuple[int, ...]
    ) -> list[tuple[TwirledLayer, Frames]]:
        """A layer, and its repeat if these gates of it run twice."""
        if (index, doubled) not in self._frames:
            layer = self._layers[index]
            own = {
                gate.step.qubits: gate.decomposition for gate in self._gates if gate.layer == index
            }
            steps = [self._gates[number].step for number in doubled]
            again = {step.qubits: own[step.qubits] for step in steps}
            found = [(layer, frames_of(layer, own, [*again]))]
            if steps:
                repeat = self._locator.repeat(layer.layer, steps)
                found.append((repeat, frames_of(repeat, again, is_repeat=True)))
            self._frames[index, doubled] = found
        return self._frames[index, doubled]


def twirled_table(
    form: OneQubitForm,
    layers: Sequence[Layer],
    frames: Sequence[Frames],
    changes: Changes,
    seed: np.random.SeedSequence,
) -> RowTable:
    """The angles of these layers' rows. The last twirl is left for the decoder to undo."""
    awake = np.ones((len(layers), changes.qubits), bool)
    for own, layer in zip(awake, layers, strict=True):
        own[list(layer.asleep)] = False
    rotations = np.concatenate([layer.rotations for layer in layers])
    bits = partial(random_bits, seed, len(rotations))
    return RowTable(form, rotations, Frames.joined(frames), awake.ravel(), changes, bits)


def _signs(rows: Array, rates: Array, count: int) -> Array:
    """Each correction of a generator with a positive rate turns its row's sign."""
    return 1 - 2 * (np.bincount(rows[rates > 0], minlength=count) % 2)


def _add(changes: Changes, rows: Array, events: Array, groups: Sequence[Corrections]) -> None:
    """``events`` count through the generators of all groups."""
    order = np.argsort(events, kind="stable")
    rows, events = rows[order], events[order]
    starts = np.cumsum([0, *(len(group.generators.rates) for group in groups)])
    ends = np.searchsorted(events, starts)
    for (layer, place, generators), start, low, high in zip(
        groups, starts, ends, ends[1:], strict=False
    ):
        if high > low:
            changes.add_paulis(
                rows[low:high], layer, place, generators.only(events[low:high] - start)
            )

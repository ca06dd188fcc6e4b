"""The noise that can reach each term of one measurement setting."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from hptp_qasm.circuit.observables import Setting
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.compiler.noisy_gate import GateDecomposition, decompose_between
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.cone import ConeBounds
from hptp_qasm.mitigation.layers import LayerStep
from hptp_qasm.mitigation.locating import Locator
from hptp_qasm.mitigation.transfers import LayerTransfers
from hptp_qasm.mitigation.twirl import NoisyGate, Place, Remainder, TwirledLayer
from hptp_qasm.noise.lindblad import RATE_UNCERTAINTY, PauliLindblad, unitary_transfer

_LEFT_BY_ROWS = "what the rows of a gate that is not Clifford leave of its noise"
# Terms go back through the circuit this many at a time, so that memory does not grow with them.
_TERMS_AT_ONCE = 64


class Corrections(NamedTuple):
    """Generators to undo at one place of one layer."""

    layer: int
    place: Place
    generators: PauliLindblad


class DecomposedGate(NamedTuple):
    layer: int
    step: LayerStep
    decomposition: GateDecomposition


class LightCones:
    """The light cone of each term, as sparse matrices with a row for each term.

    All figures are for terms of norm 1. With no setting there is one term, which all noise reaches.
    The last layer's rotations must include the setting's own.

    Attributes:
        groups: All of the circuit's generators, which are numbered through these in order.
        flips: A bound on the part of the term that each generator flips.
        gates: The gates that are not Clifford and that some term reaches.
        gate_parts: A bound on the part of the term that each of those acts on.
        remainders: The noise that is not undone, and ``remainder_parts`` the same for it.
        footprints: 1 for each qubit that the term or its noise is ever on.
        twirl_spreads: A guess at the spread of each term's value from twirl to twirl.
    """

    def __init__(
        self,
        layers: Sequence[TwirledLayer],
        transfers: Sequence[LayerTransfers],
        setting: Setting | None,
        locator: Locator,
    ) -> None:
        self._layers, self._transfers = layers, transfers
        self.groups = [
            Corrections(index, place, generators)
            for index, layer in enumerate(layers)
            for place, generators in layer.generators.items()
        ]
        self.starts = np.cumsum([0, *(len(group.generators.rates) for group in self.groups)])
        self._start_of = {g[:2]: start for g, start in zip(self.groups, self.starts, strict=False)}
        self.rates = np.concatenate([[], *(group.generators.rates for group in self.groups)])
        noisy = [(k, gate) for k, layer in enumerate(layers) for gate in layer.noisy_gates]
        self.remainders = [each for layer in layers for each in layer.remainders]

        terms: list[tuple[list[int], bool] | None] = [None]
        if setting is not None:
            terms = [([setting.qubits[k] for k in at], t is None) for _, at, t in setting.terms]
        order = np.array(sorted(range(len(terms)), key=lambda k: (terms[k] or ([], 0))[0]))
        parts = [_Entries() for _ in range(4)]
        self.twirl_spreads = np.zeros(len(terms))
        for start in range(0, len(terms), _TERMS_AT_ONCE):
            own = order[start : start + _TERMS_AT_ONCE]
            self._go_back([terms[k] for k in own], own, *parts)
        widths = len(self.rates), len(noisy), len(self.remainders), len(layers[0].layer.rotations)
        self.flips, gate_parts, remainder_parts, self.footprints = (
            part.matrix(len(terms), width) for part, width in zip(parts, widths, strict=True)
        )

        reached = np.unique(gate_parts.indices)
        self.gate_parts = gate_parts[:, reached].toarray()
        self.gates: list[DecomposedGate] = []
        more, self._gate_drifts = [], np.zeros(len(terms))
        for part, (index, gate) in zip(self.gate_parts.T, (noisy[k] for k in reached), strict=True):
            repeat = locator.repeat(layers[index].layer, [gate.step])
            more += self._add_gate(index, gate, repeat, part)
        self.remainder_parts = _append_columns(remainder_parts, more)

    @property
    def growths(self) -> Array:
        """What is left of noise once its diagonal is undone is no channel, and may amplify."""
        return np.asarray(np.exp(np.minimum((self.remainder_parts > 0) @ self._sizes, 100)))

    @property
    def least_biases(self) -> Array:
        """For each term, a bound on the bias from the remainders of known size."""
        return np.asarray(self.growths * (self.remainder_parts @ self._sizes))

    @property
    def has_unknown_bias(self) -> bool:
        return any(self.remainders[k].size is None for k in np.unique(self.remainder_parts.indices))

    @property
    def drifts(self) -> Array:
        """For each term, a bound on how far it moves if every rate is off by its uncertainty."""
        errors = np.concatenate([[], *(group.generators.uncertainties for group in self.groups)])
        first_order = 2 * (self.flips @ errors) + self._gate_drifts
        return np.asarray(first_order * np.exp(np.minimum(2 * ((self.flips > 0) @ errors), 100)))

    @property
    def _sizes(self) -> Array:
        return np.array([each.size or 0.0 for each in self.remainders])

    def _go_back(
        self,
        terms: Sequence[tuple[list[int], bool] | None],
        rows: Array,
        flips: _Entries,
        gates: _Entries,
        remainders: _Entries,
        footprints: _Entries,
    ) -> None:
        bounds = ConeBounds(terms, len(self._layers[0].layer.rotations))
        gate_end = sum(len(layer.noisy_gates) for layer in self._layers)
        remainder_end = sum(len(layer.remainders) for layer in self._layers)
        noisy = np.zeros(bounds.footprints.shape, bool)
        residues = np.zeros(len(terms))

        def add(index: int, place: Place) -> None:
            if (generators := self._layers[index].generators.get(place)) is None:
                return
            near = bounds.near(generators)
            if not len(near := near[generators.rates[near] != 0]):
                return
            found = generators.only(near)
            # Inside a gate the noise's axes turn with the twirl, so only its qubit counts.
            is_outside = place >= Place.BEFORE
            parts = (
                bounds.anticommuting(found) if is_outside else bounds.touching(found.qubits[:, :1])
            )
            which, columns = flips.add(rows, self._start_of[index, place] + near, parts)
            for qubits, letters in zip(found.qubits[which].T, found.letters[which].T, strict=True):
                noisy[qubits[letters > 0], columns[letters > 0]] = True

        def touching(groups: Sequence[Sequence[int]]) -> Array:
            return np.reshape([bounds.touching([each]) for each in groups], (-1, len(terms)))

        for index, layer in reversed(list(enumerate(self._layers))):
            transfers = self._transfers[index]
            add(index, Place.AFTER)
            later = touching([each.qubits for each in layer.remainders])
            sizes = np.array([size for _, size in layer.residues])
            residues += sizes**2 @ touching([qubits for qubits, _ in layer.residues]) ** 2
            gate_end -= len(layer.noisy_gates)
            parts = touching([gate.step.qubits for gate in layer.noisy_gates])
            gates.add(rows, gate_end + np.arange(len(parts)), parts)
            for qubits, matrices in transfers.steps:
                if qubits.shape[1] == 1:
                    bounds.undo_singles(qubits[:, 0], matrices)
                else:
                    bounds.undo_pairs(qubits, matrices)
            for on, always in transfers.unknown:
                bounds.undo_unknown(on, always=always)
            remainder_end -= len(layer.remainders)
            parts = np.maximum(later, touching([each.qubits for each in layer.remainders]))
            remainders.add(rows, remainder_end + np.arange(len(parts)), parts)
            for place in (Place.BEFORE, Place.SECOND_PULSE, Place.FIRST_PULSE):
                add(index, place)
            bounds.undo_singles(transfers.rotations.qubits[:, 0], transfers.rotations.transfers)
        footprints.add(rows, np.arange(len(noisy)), 1.0 * (noisy | bounds.footprints))
        self.twirl_spreads[rows] = np.sqrt(residues)

    def _add_gate(
        self, index: int, gate: NoisyGate, repeat: TwirledLayer, part: Array
    ) -> list[Array]:
        """Gives the part of each term that each new remainder acts on."""
        ideal = np.asarray(gate.step.unitary, complex)
        again = repeat.noisy_gates[0].noise if repeat.noisy_gates else np.array([np.eye(16)] * 2)
        found = _decompose_once(ideal.tobytes(), np.array([gate.noise, again]).tobytes())
        self.gates.append(DecomposedGate(index, gate.step, found))
        twice = sum(abs(row.coefficient) for row in found.terms if len(row.locals) > 2)
        noise = norm_bound(gate.transfer - unitary_transfer(ideal))
        self._gate_drifts += RATE_UNCERTAINTY * noise * (found.gamma + twice) * part
        self.remainders.append(Remainder(_LEFT_BY_ROWS, gate.step.qubits, found.error))
        if not (waiting := twice * sum(each.size or 0 for each in repeat.remainders)):
            return [part]
        # While the gate runs again, the qubits of every term wait.
        self.remainders.append(Remainder(_LEFT_BY_ROWS, gate.step.qubits, waiting))
        return [part, np.ones(len(part))]


class _Entries:
    """The entries of a sparse matrix, gathered a block at a time."""

    def __init__(self) -> None:
        empty = np.zeros(0, np.int32)
        self._blocks: list[tuple[Array, Array, Array]] = [(empty, empty, np.zeros(0))]

    def add(self, rows: Array, columns: Array, block: Array) -> tuple[Array, Array]:
        """``block`` is transposed. Gives the places in it of the entries that are not 0."""
        at = np.nonzero(block)
        self._blocks.append(
            (rows[at[1]].astype(np.int32), columns[at[0]].astype(np.int32), block[at])
        )
        return at[0], at[1]

    def matrix(self, height: int, width: int) -> csr_array:
        rows, columns, values = map(np.concatenate, zip(*self._blocks, strict=True))
        self._blocks.clear()
        return csr_array((values, (rows, columns)), shape=(height, width))


def _append_columns(matrix: csr_array, columns: Sequence[Array]) -> csr_array:
    return csr_array(hstack([matrix, csr_array(np.column_stack(columns))])) if columns else matrix


@lru_cache(maxsize=1024)
def _decompose_once(ideal: bytes, noise: bytes) -> GateDecomposition:
    """Once for each coupler and angle."""
    unitary = np.frombuffer(ideal, complex).reshape(4, 4)
    return decompose_between(unitary, np.frombuffer(noise).reshape(2, 2, 16, 16))

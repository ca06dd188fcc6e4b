"""Which noise is undone for one measurement setting, and what leaving out the rest can cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.ir import ApplyMap
from hptp_qasm.circuit.observables import Setting
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.compiler.noisy_gate import GateDecomposition, decomposed_gate
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.cone import Cone
from hptp_qasm.mitigation.layers import LayerStep
from hptp_qasm.mitigation.locating import Locator
from hptp_qasm.mitigation.twirl import NoisyGate, Place, Remainder, TwirledLayer
from hptp_qasm.noise.lindblad import RATE_UNCERTAINTY, PauliLindblad, unitary_transfer

_LEFT_BY_ROWS = "what the rows of a gate that is not Clifford leave of its noise"


class Corrections(NamedTuple):
    """PauliLindblad to undo at one place of one layer."""

    layer: int
    place: Place
    generators: PauliLindblad


class DecomposedGate(NamedTuple):
    layer: int
    step: LayerStep
    decomposition: GateDecomposition


@dataclass(eq=False)
class LightCone:
    """The noise that can reach an observable.

    Attributes:
        flips: For each generator of ``groups``, a bound on how much of the observable it flips.
        remainders: Each with a bound on the part of the observable that it acts on.
        twirl_spread: A guess at the spread of a value of size 1 from twirl to twirl.
    """

    size: float
    groups: list[Corrections] = field(default_factory=list)
    flips: list[Array] = field(default_factory=list)
    gates: list[DecomposedGate] = field(default_factory=list)
    remainders: list[tuple[Remainder, float]] = field(default_factory=list)
    twirl_spread: float = 0.0
    _gate_doubt: float = 0.0

    @cached_property
    def _growth(self) -> float:
        """What is left of noise once its diagonal is undone is no channel, and may amplify."""
        return math.exp(min(sum(each.size or 0 for each, _ in self.remainders), 100))

    @cached_property
    def least_bias(self) -> float:
        return self._growth * sum((each.size or 0) * part for each, part in self.remainders)

    @cached_property
    def drift(self) -> float:
        """A bound on how far the value moves if every rate is off by its doubt."""
        uncertainties = np.concatenate(
            [[], *(group.generators.uncertainties for group in self.groups)]
        )
        first_order = 2 * float(uncertainties @ self._flips) + self._gate_doubt
        return first_order * math.exp(min(2 * float(uncertainties.sum()), 100))

    @cached_property
    def _flips(self) -> Array:
        return np.concatenate([[], *self.flips])

    @cached_property
    def _rates(self) -> Array:
        return np.concatenate([[], *(group.generators.rates for group in self.groups)])

    @cached_property
    def _ladder(self) -> tuple[Array, Array]:
        """Generators in the order of bias for cost, and the bias of dropping the first so many."""
        order = np.flatnonzero(self._rates > 0)
        order = order[np.argsort(self._flips[order], kind="stable")]
        biases = -np.expm1(-2 * self._rates[order]) * self._flips[order] * self._growth
        return order, np.concatenate([[0], np.cumsum(biases)])

    def within(self, budget: float) -> Selection:
        """The cheapest choice whose bias is within the budget, or else the one with least bias."""
        kept, bias = np.ones(len(self._rates), bool), self.least_bias
        if budget > bias:
            order, biases = self._ladder
            count = int(np.searchsorted(biases, budget - bias, side="right")) - 1
            kept[order[:count]] = False
            bias += float(biases[count])
        return Selection(self, kept, self._rates[kept], bias)


@dataclass(frozen=True, eq=False)
class Selection:
    """The generators of a `LightCone` that are undone."""

    cone: LightCone
    kept: Array
    rates: Array
    bias: float

    @property
    def groups(self) -> list[Corrections]:
        ends = np.cumsum([len(flips) for flips in self.cone.flips], dtype=int)
        pairs = zip(self.cone.groups, np.split(self.kept, ends), strict=False)
        return [g._replace(generators=g.generators.only(k)) for g, k in pairs if k.any()]

    @property
    def log_gamma(self) -> float:
        of_gates = sum(math.log(gate.decomposition.gamma) for gate in self.cone.gates)
        return 2 * float(np.maximum(self.rates, 0).sum()) + of_gates

    @property
    def gate_rates(self) -> list[float]:
        """A gate runs its likeliest row unless an event at this rate strikes it."""
        found = (gate.decomposition for gate in self.cone.gates)
        return [max(math.log(each.gamma / abs(each.terms[0].coefficient)), 0) for each in found]

    @property
    def total_rate(self) -> float:
        return float(np.abs(self.rates).sum()) + sum(self.gate_rates)


def light_cone_of(
    layers: Sequence[TwirledLayer], setting: Setting | None, locator: Locator
) -> LightCone:
    """With no setting, all noise counts. The last layer's turns include the setting's rotation."""
    cone = Cone(setting, len(layers[0].layer.rotations))
    reach, residue = LightCone(cone.size), 0.0
    has_conditions = any(each.layer.kind == "condition" for each in layers)

    def add(index: int, place: Place) -> None:
        if (found := layers[index].generators.get(place)) is None:
            return
        # Inside a gate the noise's axes turn with the twirl, so only its qubit counts.
        flips = (
            cone.anticommuting(found)
            if place >= Place.BEFORE
            else cone.touching(found.qubits[:, :1])
        )
        if (seen := (flips > 0) & (found.rates != 0)).any():
            reach.groups.append(Corrections(index, place, found.only(seen)))
            reach.flips.append(flips[seen])

    def touching(qubits: Sequence[int]) -> float:
        return float(cone.touching([qubits])[0])

    for index, each in reversed(list(enumerate(layers))):
        add(index, Place.AFTER)
        later = [touching(remainder.qubits) for remainder in each.remainders]
        residue += sum((size * touching(qubits)) ** 2 for qubits, size in each.residues)
        for gate in each.noisy_gates:
            if part := touching(gate.step.qubits):
                _add_gate(reach, index, gate, locator.repeated(each.layer, [gate.step]), part)
        _undo_steps(cone, each.layer.steps, has_conditions)
        for remainder, after in zip(each.remainders, later, strict=True):
            if part := max(after, touching(remainder.qubits)):
                reach.remainders.append((remainder, part))
        for place in (Place.BEFORE, Place.SECOND_PULSE, Place.FIRST_PULSE):
            add(index, place)
        cone.undo_singles(slice(None), unitary_transfer(each.layer.rotations))
    reach.twirl_spread = math.sqrt(residue) / (cone.size or 1)
    return reach


def _add_gate(
    reach: LightCone, index: int, gate: NoisyGate, repeat: TwirledLayer, part: float
) -> None:
    ideal = np.asarray(gate.step.unitary, complex)
    again = repeat.noisy_gates[0].transfer if repeat.noisy_gates else unitary_transfer(ideal)
    found = _decomposed(ideal.tobytes(), gate.transfer.tobytes(), again.tobytes())
    reach.gates.append(DecomposedGate(index, gate.step, found))
    twice = sum(abs(row.coefficient) for row in found.terms if len(row.locals) > 2)
    size = found.error + twice * sum(each.size or 0 for each in repeat.remainders)
    reach.remainders.append((Remainder(_LEFT_BY_ROWS, gate.step.qubits, size), part))
    noise = norm_bound(gate.transfer - unitary_transfer(ideal))
    reach._gate_doubt += RATE_UNCERTAINTY * noise * (found.gamma + twice) * part


@lru_cache(maxsize=1024)
def _decomposed(ideal: bytes, once: bytes, again: bytes) -> GateDecomposition:
    """Once for each coupler."""
    transfers = (np.frombuffer(each).reshape(16, 16) for each in (once, again))
    return decomposed_gate(np.frombuffer(ideal, complex).reshape(4, 4), *transfers)


def _undo_steps(cone: Cone, steps: Sequence[LayerStep], has_conditions: bool) -> None:
    for width, undo in ((1, cone.undo_singles), (2, cone.undo_pairs)):
        if known := [s for s in steps if s.unitary is not None and len(s.qubits) == width]:
            qubits = np.array([step.qubits for step in known])
            undo(
                qubits[:, 0] if width == 1 else qubits,
                unitary_transfer(np.array([s.unitary for s in known])),
            )
    for step in steps:
        if step.unitary is None or len(step.qubits) > 2:
            weighs = (
                isinstance(step.statement, ApplyMap) and not step.statement.tree.trace_preserving
            )
            cone.undo_unknown(
                step.qubits, always=weighs or (has_conditions and step.kind != "gate")
            )

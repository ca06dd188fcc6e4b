"""The models of IBM's noise learners, each matched to the layers that it was learned for.

A box of the circuit takes the model with its ``InjectNoise`` ref, or else the one with its gates.
A layer outside any box goes by its gates. Where several models have those gates, the qubits that
they span decide: by default IBM's boxes span all the qubits that have been in a box so far.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.noise.layered import LearnedLayer, NamedGate, layer_key, missing_model
from hptp_qasm.noise.lindblad import PauliLindblad
from hptp_qasm.noise.model import NO_READOUT, CircuitLayer, LayerNoise, NoiseModel, Overlay
from hptp_qasm.noise.operations import MEASUREMENTS, NOT_GATES, VIRTUAL_GATES, in_order, name_qubits
from hptp_qasm.noise.qiskit.learned import describe_layer, is_same_noise, learned_layers
from hptp_qasm.noise.qiskit.learned_keys import NamedLayer, boxes_of, only_measures

_SYMMETRIC_READOUT = (
    "the difference between misreading 0 and 1, which learned rates lack (see device=)"
)


class BoxPart(NamedTuple):
    """The key of a layer that is all or part of the box at ``circuit.data[position]``."""

    position: int
    is_first: bool
    is_last: bool


class FinalMeasurements(NamedTuple):
    """The key of the readout: the qubits that the user measures last, and the boxes that do so."""

    qubits: frozenset[PhysicalQubit] = frozenset()
    positions: tuple[int, ...] = ()


class MatchedNoise(Overlay):
    """Of the noise of ``base`` only readout errors count, and they replace learned ones."""

    noise_by_layer = matches_boxes = True
    origin = "learned layers"

    def __init__(
        self, noise: Any, circuit: Any, base: NoiseModel | None, default_form: FormName
    ) -> None:
        super().__init__(base, default_form)
        self._noise, self._circuit = list(noise) if isinstance(noise, zip) else noise, circuit

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        models = learned_layers(self._noise, self._circuit, qubits)
        matcher = _Matcher(models, boxes_of(self._circuit), qubits)
        found = [matcher.noise_of(layer) for layer in layers[:-1]]
        matcher.refuse_left_over()
        if self._knows_readout:
            return [*found, LayerNoise(is_complete=True)]
        final = layers[-1].key
        return [*found, matcher.readout(final if isinstance(final, FinalMeasurements) else None)]


class _Matcher:
    """It is shown a circuit's layers in order."""

    def __init__(
        self,
        models: Sequence[LearnedLayer],
        boxes: dict[int, NamedLayer],
        qubits: Sequence[PhysicalQubit],
    ) -> None:
        self._boxes, self._qubits = boxes, qubits
        # A model that a box of the circuit names is for that box alone.
        names = {(box.ref, box.gates) for box in boxes.values() if box.ref is not None}
        self._named: dict[Any, list[LearnedLayer]] = {}
        self._by_gates: dict[frozenset[NamedGate] | None, list[LearnedLayer]] = {}
        for model in models:
            if (model.ref, model.gates) in names:
                self._named.setdefault((model.ref, model.gates), []).append(model)
            else:
                self._by_gates.setdefault(model.gates, []).append(model)
        self._unused = dict.fromkeys(m for same in self._by_gates.values() for m in same)
        self._unmodelled: set[NamedGate] = set()
        self._active: set[PhysicalQubit] = set()
        self._placed = cache(lambda model: model.in_circuit(qubits))
        self._of_box = cache(self._model_of_box)

    def noise_of(self, layer: CircuitLayer) -> LayerNoise:
        measured = (each for each in layer.operations if each.name in MEASUREMENTS)
        self._active.update(q for each in (*layer.entangling_gates, *measured) for q in each.qubits)
        part = layer.key if isinstance(layer.key, BoxPart) else None
        if part and (model := self._of_box(part.position)):
            is_here = part.is_first if model.before else part.is_last
            return self._placed(model) if is_here else LayerNoise(is_complete=True)

        gates = layer.entangling_gates
        pauses = [each for each in layer.operations if each.name in NOT_GATES]
        key = layer_key([*gates, *pauses] if layer.kind in ("gate", "measurement") else [])
        model = self._with_gates(key, self._active) if key else None
        covered = {name for name, _ in key} if model else set()
        if gates and model is None:
            model = self._with_gates(layer_key(gates), self._active)
            model = model or self._with_gates(None, self._active)
            covered = {each.name for each in gates}
        if gates and model is None:
            ref = self._boxes[part.position].ref if part else None
            raise missing_model(
                layer,
                "Learn that layer too, or put barriers so that the circuit's layers are those that "
                "were learned."
                if ref is None
                else f"Give a model for its box, whose ref is {ref!r:.60}.",
            )
        self._unmodelled.update(gate for gate in key if gate[0] not in covered)
        # Delays beside a learned layer only fill its time.
        free = (*VIRTUAL_GATES, *covered, *(["delay"] if model else []))
        others = sorted({each.name for each in layer.operations}.difference(free))
        unknown = f"the noise of {comma_list(others)}, for which no model was given" * bool(others)
        found = self._placed(model) if model else LayerNoise(is_complete=True)
        return found._replace(unknown=unknown)

    def refuse_left_over(self) -> None:
        """Refuse a model whose layer may be in the circuit in a form that was not recognised.

        One with two-qubit gates cannot be, as each layer of those has found a model.
        """
        for model in self._unused:
            gates = model.gates
            if gates is None or any(len(on) > 1 for _, on in gates):
                continue
            is_merged = not gates or any(name not in NOT_GATES for name, _ in gates)
            is_ours = not set(model.qubits).isdisjoint(self._qubits)
            if is_ours and (is_merged or not gates.isdisjoint(self._unmodelled)):
                raise HptpError(
                    f"the model for {describe_layer(model)} matches no layer of the circuit. Put "
                    "that layer in a box with an InjectNoise annotation and give the model under "
                    "its ref, or leave the model out."
                )

    def readout(self, final: FinalMeasurements | None) -> LayerNoise:
        """A model of measurements counts only on the qubits that it measures."""
        final = final or FinalMeasurements()
        own = [self._of_box(position) for position in final.positions]
        if final.qubits and not any(own):
            own = [self._with_gates(layer_key([("measure", final.qubits)]), self._active)]
        spare = [model for model in self._unused if only_measures(model.gates)]
        spare.sort(key=lambda model: -len(_measured_by(model) & set(self._qubits)))
        unread, parts = set(self._qubits), []
        for model in (*filter(None, own), *spare):
            if not (new := unread & _measured_by(model)):
                continue
            unread -= new
            # None is no qubit of the circuit, so letters there are dropped.
            kept: Any = tuple(qubit if qubit in new else None for qubit in model.qubits)
            parts.append(replace(model, qubits=kept, before=True).in_circuit(self._qubits).before)
        if not parts:
            return LayerNoise(is_complete=True, unknown=NO_READOUT)
        rest = f"the readout errors of {name_qubits(in_order(unread))}, and " * bool(unread)
        noise = PauliLindblad.joined([part for part in parts if part is not None])
        return LayerNoise(before=noise, is_complete=True, unknown=rest + _SYMMETRIC_READOUT)

    def _model_of_box(self, position: int) -> LearnedLayer | None:
        box = self._boxes[position]
        if (same := self._named.get((box.ref, box.gates))) is None:
            return self._with_gates(box.gates, box.orders[0])
        # The box says on which side its noise is; the copy that a learner ran may not.
        return _chosen([replace(model, before=bool(box.before)) for model in same], box.orders[0])

    def _with_gates(
        self, gates: frozenset[NamedGate] | None, span: Collection[PhysicalQubit]
    ) -> LearnedLayer | None:
        if gates not in self._by_gates:
            return None
        for model in self._by_gates[gates] if gates else ():
            self._unused.pop(model, None)
        if gates is not None and not gates:
            # Layers with no gates are alike only if they are on the same qubits.
            same = [model for model in self._by_gates[gates] if set(model.qubits) == set(span)]
            for model in same:
                self._unused.pop(model, None)
            return _chosen(same, span) if same else None
        return _chosen(self._by_gates[gates], span)


def _chosen(models: Sequence[LearnedLayer], span: Collection[PhysicalQubit]) -> LearnedLayer:
    """The one that counts among models of the same gates."""
    first, *others = [model for model in models if set(model.qubits) == set(span)] or models
    if not all(is_same_noise(first, other) for other in others):
        raise HptpError(
            f"the noise has two models for {describe_layer(replace(first, ref=None))}, and nothing "
            "in the circuit says which is meant. Keep one, or give the circuit with its boxes."
        )
    return first


def _measured_by(model: LearnedLayer) -> set[PhysicalQubit]:
    return {qubits[0] for _, qubits in model.gates or ()}

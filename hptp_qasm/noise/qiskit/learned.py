"""Noise that was learned layer by layer, as IBM's noise learners and Qiskit give it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import entries, refuse, sequence, whole
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.noise.layered import LearnedLayer, describe_gates, layer_key
from hptp_qasm.noise.operations import in_order
from hptp_qasm.noise.qiskit.learned_keys import (
    NamedLayer,
    boxes_of,
    circuit_gates,
    named_layer,
    only_measures,
)
from hptp_qasm.noise.qiskit.learned_rates import holds_rates, learned_rates, plain

_Boxes: TypeAlias = Sequence[NamedLayer]

_CLASSES = (
    *("NoiseLearnerResult", "LayerError", "PauliLindbladError"),
    *("NoiseLearnerV3Results", "NoiseLearnerV3Result", "PauliLindbladMap"),
)


def is_learned(noise: object) -> bool:
    """Whether `learned_layers` is the reader for it. A path is taken to be saved learned noise."""
    return isinstance(noise, str | os.PathLike | zip) or _holds_learned(noise)


def learned_layers(
    noise: Any, circuit: Any = None, qubits: Sequence[PhysicalQubit] | None = None
) -> list[LearnedLayer]:
    """The noise of each layer that has a model.

    Args:
        noise: What NoiseLearner gives, or a part of it; (instructions, results) of NoiseLearnerV3;
            a PauliLindbladMap; a dict or pairs from layers, or from InjectNoise refs, to models;
            or the JSON of any of these, as data or a path.
        circuit: The user's circuit, whose boxes say which layer each ref stands for.
        qubits: All of the circuit's. A model as wide as these, and not as its layer, is on them.
    """
    boxes = list(dict.fromkeys(box for box in boxes_of(circuit).values() if box.ref is not None))
    given = plain(list(noise) if isinstance(noise, zip) else noise)
    layers = [_place_model(layer, model, qubits) for layer, model in _pairs(given, boxes)]
    if not layers:
        raise HptpError("the learned noise has no layer with a model")
    return layers


def is_same_noise(first: LearnedLayer, second: LearnedLayer) -> bool:
    return _terms(first) == _terms(second)


def describe_layer(layer: LearnedLayer | NamedLayer) -> str:
    """The layer, for a message."""
    if layer.ref is not None:
        return f"the box {layer.ref!r:.60}"
    if layer.gates is None:
        return "every layer"
    return f"the layer of {describe_gates(layer.gates)}" if layer.gates else "a layer with no gates"


def _holds_learned(value: object, depth: int = 3) -> bool:
    if isinstance(value, Mapping):
        is_model = str(value.get("__class__", value.get("__type__"))) in _CLASSES
        if is_model or holds_rates(value) or "schema_version" in value:
            return True
        value = list(value.values())
    if isinstance(value, list | tuple):
        return depth > 0 and any(_holds_learned(each, depth - 1) for each in value)
    is_file = isinstance(value, str | os.PathLike) and str(value).lower().endswith(".json")
    return is_file or is_a(value, *_CLASSES)


def _pairs(noise: Any, boxes: _Boxes) -> Iterator[tuple[NamedLayer, LearnedLayer]]:
    if holds_rates(noise):
        if "generators_sparse" in noise:
            raise HptpError(
                "NoiseLearnerV3's results do not say which layers they are for. Give "
                "(instructions, results), with the instructions that the learner ran."
            )
        yield NamedLayer(None), learned_rates(noise)
    elif isinstance(noise, Mapping) and "circuit" in noise:
        # Its error is None where it is unknown, and the layer then has no model.
        if (error := entries(noise, "a LayerError", "error")[0]) is not None:
            yield _layer_error(noise), learned_rates(plain(error))
    elif isinstance(noise, Mapping) and not {"format", "backend_name"} & noise.keys():
        _refuse_misspelt_refs(noise, boxes)
        for key, model in noise.items():
            yield from _from_key(key, model, boxes)
    elif isinstance(noise, list | tuple):
        yield from _from_list(noise, boxes)
    else:
        kinds = "a noise learner's result or a PauliLindbladMap (Device.load reads a device's file)"
        refuse("learned noise", kinds, noise)


def _refuse_misspelt_refs(noise: Mapping[Any, Any], boxes: _Boxes) -> None:
    """Models for other circuits' boxes may come along, but only if each box here has its own."""
    refs = dict.fromkeys(box.ref for box in boxes)
    others = [key for key in noise if isinstance(key, str) and key not in refs]
    if others and (bare := [ref for ref in refs if ref not in noise]):
        raise HptpError(
            f"no box has the ref {others[0]!r:.60}, and the box {bare[0]!r:.60} has no model. Give "
            "each model under its box's ref."
        )


def _from_list(noise: Sequence[Any], boxes: _Boxes) -> Iterator[tuple[NamedLayer, LearnedLayer]]:
    """A layer and its model, all layers and all models, or a list of anything else."""
    if len(noise) != 2 or _holds_learned(noise[0]):
        yield from (pair for each in noise for pair in _pairs(plain(each), boxes))
        return
    layers, models = [noise[0]], plain(noise[1])
    if isinstance(models, list | tuple):
        layers = sequence(noise[0], "the layers")
    else:
        models = [models]
    if len(layers) != len(models):
        raise HptpError(f"there are {len(layers)} layers, but {len(models)} learned models")
    for layer, model in zip(layers, models, strict=True):
        yield from _from_key(layer, model, boxes)


def _from_key(key: Any, model: Any, boxes: _Boxes) -> Iterator[tuple[NamedLayer, LearnedLayer]]:
    rates = learned_rates(plain(model))
    if isinstance(key, str):
        if not boxes:
            raise HptpError(
                f"the noise is keyed by refs such as {key!r:.40}, but no box of the circuit has an "
                "InjectNoise annotation. Give the boxed circuit, or (instructions, results)."
            )
        yield from ((box, rates) for box in boxes if box.ref == key)
    elif isinstance(key, Mapping) and "circuit" in key:
        yield _layer_error(key), rates
    else:
        yield named_layer(plain(key)), rates


def _layer_error(data: Mapping[str, Any]) -> NamedLayer:
    """Qubit k of its circuit, and of its generators, is the device's ``qubits[k]``."""
    circuit, qubits = entries(data, "a LayerError", "circuit", "qubits")
    circuit = plain(circuit) if isinstance(circuit, Mapping) else circuit
    physical_qubits = tuple(
        whole(k, "each qubit of a layer", 0) for k in sequence(qubits, '"qubits"')
    )
    width = circuit.num_qubits if is_a(circuit, "QuantumCircuit", package="qiskit") else None
    if not width == len(physical_qubits) == len(set(physical_qubits)):
        refuse(
            "a LayerError's circuit", f"a QuantumCircuit on the qubits {physical_qubits}", circuit
        )
    return NamedLayer(
        layer_key(circuit_gates(circuit, physical_qubits)), (physical_qubits,), is_closed=True
    )


def _place_model(
    layer: NamedLayer, model: LearnedLayer, qubits: Sequence[PhysicalQubit] | None
) -> LearnedLayer:
    orders, width = list(layer.orders), len(model.qubits)
    if not layer.is_closed:
        used = [qubit for order in (*orders, qubits or ()) for qubit in order]
        orders += [] if qubits is None else [in_order(qubits)]
        if all(isinstance(qubit, int) and qubit < width for qubit in used):
            orders.append(tuple(range(width)))
    order = next((order for order in orders if len(order) == width), None)
    if order is None and len(model.noise.rates):
        sizes = " or ".join(dict.fromkeys(str(len(order)) for order in orders))
        raise HptpError(
            f"the model for {describe_layer(layer)} is on {width} qubits, but must be on "
            f"{sizes}. Give each model with the layer that it was learned for."
        )
    # The errors of a measurement come before it.
    before = only_measures(layer.gates) or (model.before if layer.before is None else layer.before)
    return LearnedLayer(layer.gates, order or (), model.noise, before, layer.ref)


def _terms(layer: LearnedLayer) -> tuple[bool, list[Any]]:
    """All that a model says, in a form that can be compared."""
    noise = layer.noise
    rows = zip(noise.qubits.tolist(), noise.letters.tolist(), noise.rates.tolist(), strict=True)
    return layer.before, [
        ({(layer.qubits[k], letter) for k, letter in zip(on, letters, strict=True) if letter}, rate)
        for on, letters, rate in rows
    ]

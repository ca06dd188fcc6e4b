"""Noise that was learned layer by layer, as IBM's noise learners and Qiskit give it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import entries, refuse, sequence, whole
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.noise.layered import LearnedLayer, NamedGate, describe_gates, layer_key
from hptp_qasm.noise.qiskit.learned_keys import (
    NamedLayer,
    annotated_boxes,
    box_layer,
    circuit_gates,
    named_layer,
)
from hptp_qasm.noise.qiskit.learned_rates import holds_rates, learned_rates, plain
from hptp_qasm.noise.source import MEASUREMENTS, in_order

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
    layers: dict[frozenset[NamedGate] | None, LearnedLayer] = {}
    for layer, rates in _pairs(plain(list(noise) if isinstance(noise, zip) else noise), circuit):
        new = _placed(layer, rates, qubits)
        old = layers.setdefault(layer.gates, new)
        if old is not new and _terms(old) != _terms(new):
            raise HptpError(
                f"the noise has two models for {_described(layer.gates)}. Keep one, and give "
                "models as pairs of a layer and its noise, as with zip(layers, results)."
            )
    if not layers:
        raise HptpError("the learned noise has no layer with a model")
    return list(layers.values())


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


def _pairs(noise: Any, circuit: Any) -> Iterator[tuple[NamedLayer, LearnedLayer]]:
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
        for key, model in noise.items():
            yield from _keyed(key, model, circuit)
    elif isinstance(noise, list | tuple):
        yield from _from_list(noise, circuit)
    else:
        kinds = "a noise learner's result or a PauliLindbladMap (Device.load reads a device's file)"
        refuse("learned noise", kinds, noise)


def _from_list(noise: Sequence[Any], circuit: Any) -> Iterator[tuple[NamedLayer, LearnedLayer]]:
    """A layer and its model, all layers and all models, or a list of anything else."""
    if len(noise) != 2 or _holds_learned(noise[0]):
        yield from (pair for each in noise for pair in _pairs(plain(each), circuit))
        return
    layers, models = [noise[0]], plain(noise[1])
    if isinstance(models, list | tuple):
        layers = sequence(noise[0], "the layers")
    else:
        models = [models]
    if len(layers) != len(models):
        raise HptpError(f"there are {len(layers)} layers, but {len(models)} learned models")
    for layer, model in zip(layers, models, strict=True):
        yield from _keyed(layer, model, circuit)


def _keyed(key: Any, model: Any, circuit: Any) -> Iterator[tuple[NamedLayer, LearnedLayer]]:
    rates = learned_rates(plain(model))
    if isinstance(key, str):
        if not (boxes := annotated_boxes(circuit)):
            raise HptpError(
                f"the noise is keyed by refs such as {key!r:.40}, but no box of the circuit has an "
                "InjectNoise annotation. Give the boxed circuit, or (instructions, results)."
            )
        yield from ((box_layer(box, circuit), rates) for ref, box in boxes if ref == key)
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


def _placed(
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
            f"the model for {_described(layer.gates)} is on {width} qubits, but must be on "
            f"{sizes}. Give each model with the layer that it was learned for."
        )
    measures = any(name in MEASUREMENTS for name, _ in layer.gates or ())
    before = measures or (model.before if layer.before is None else layer.before)
    return LearnedLayer(layer.gates, order or (), model.noise, before)


def _terms(layer: LearnedLayer) -> tuple[bool, list[Any]]:
    """All that a model says, in a form that can be compared."""
    noise = layer.noise
    rows = zip(noise.qubits.tolist(), noise.letters.tolist(), noise.rates.tolist(), strict=True)
    return layer.before, [
        ({(layer.qubits[k], letter) for k, letter in zip(on, letters, strict=True) if letter}, rate)
        for on, letters, rate in rows
    ]


def _described(gates: frozenset[NamedGate] | None) -> str:
    return "every layer" if gates is None else f"the layer of {describe_gates(gates)}"

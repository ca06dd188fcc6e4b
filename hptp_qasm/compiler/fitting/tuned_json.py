"""The entry "tuning" of a saved tree.

No operators vouch for a tuned tree's angles, as they do for a compiled tree's gates. So a checksum
covers all of the entry, and a file that was edited or rounded is refused.
"""

from __future__ import annotations

import hashlib
import json
import math
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import Layer, Level, Pair, Piece, Wiring
from hptp_qasm.compiler.fitting.solver import Parameters
from hptp_qasm.compiler.fitting.tuned import TunedFactor, Tuning
from hptp_qasm.maps.array_json import decode_array, encode_array
from hptp_qasm.noise.operations import checked_qubit

_TEXTS = ("one_qubit_form", "measurement")
_BIASES = ("bias_before", "bias", "uncertainty")
_COUNTS = ("shots", "corrections")
_ARRAYS = ("target", "angles", "weights", "leaves", "modelled")
_FACTOR_KEYS = ("qubits", "inputs", "data", "gates", "waits", "levels", "variance", *_ARRAYS)


def tuning_to_dict(tuning: Tuning) -> dict[str, Any]:
    data = {
        "qubits": _qubits_to_list(tuning.qubits),
        **{key: getattr(tuning, key) for key in (*_TEXTS, *_COUNTS)},
        **{key: _finite_or_none(getattr(tuning, key)) for key in _BIASES},
        "factors": [_factor_to_dict(factor) for factor in tuning.factors],
    }
    text = json.dumps(data, sort_keys=True)
    return data | {"checksum": hashlib.sha256(text.encode()).hexdigest()[:16]}


def tuning_from_dict(data: Any, qubits: int) -> Tuning:
    """``qubits`` is the number that the tree acts on."""
    name = "the tuning of a tree"
    keys = ("qubits", "factors", "checksum", *_TEXTS, *_BIASES, *_COUNTS)
    fields.check_keys(data, name, keys)
    fields.entries(data, name, *keys)
    scalars: dict[str, Any] = {key: fields.text(data[key], key) for key in _TEXTS}
    scalars |= {key: _number_or_infinite(data[key], key) for key in _BIASES}
    scalars |= {key: fields.whole(data[key], key, 0) for key in _COUNTS}
    try:
        factors = tuple(map(_factor, fields.list_under(data, "factors", name)))
        tuning = Tuning(_qubits(data["qubits"]), factors, **scalars)
        if len(tuning.qubits) == qubits and tuning_to_dict(tuning)["checksum"] == data["checksum"]:
            return tuning
    except HptpError:
        raise
    except (TypeError, ValueError, IndexError, OverflowError):
        pass
    raise HptpError(
        f"{name} does not match its checksum, so the file was edited or its numbers were rounded. "
        "Use the file as it was saved, or tune the tree again."
    )


def _factor_to_dict(factor: TunedFactor) -> dict[str, Any]:
    wiring, (angles, weights), timing = factor.wiring, factor.parameters, factor.timing
    arrays = factor.target, angles, weights, factor.leaves, factor.modelled
    places = wiring.physical_qubits.index
    return {
        "qubits": _qubits_to_list(wiring.physical_qubits),
        "inputs": wiring.inputs,
        "data": wiring.data,
        "gates": [
            [gate.name, list(map(places, gate.qubits)), list(gate.params), pair in wiring.gates]
            for pair, gate in wiring.couplers.items()
        ],
        "waits": [
            float(timing.before),
            [*map(float, timing.rounds)],
            _qubits_to_list(timing.resets),
        ],
        "levels": [[[*map(_layer_to_list, layers)], [*bits]] for layers, bits in factor.pattern],
        "variance": _finite_or_none(factor.variance),
        **{key: encode_array(array) for key, array in zip(_ARRAYS, arrays, strict=True)},
    }


def _factor(data: Any) -> TunedFactor:
    fields.check_keys(data, "a tuned factor", _FACTOR_KEYS)
    names, inputs, count, gates, waits, levels, variance, *arrays = fields.entries(
        data, "a tuned factor", *_FACTOR_KEYS
    )
    target, angles, weights, leaves, modelled = map(decode_array, arrays, _ARRAYS)
    qubits = _qubits(names)
    general: dict[Pair, Operation] = {}
    couplers = {}
    for gate, (a, b), params, is_general in gates:
        pair = min(a, b), max(a, b)
        couplers[pair] = Operation(gate, (qubits[a], qubits[b]), tuple(map(float, params)))
        general |= {pair: couplers[pair]} if is_general else {}
    before, rounds, resets = waits
    return TunedFactor(
        target,
        Wiring(qubits, inputs, count, general, couplers),
        Timing(float(before), tuple(map(float, rounds)), _qubits(resets)),
        tuple(Level(tuple(map(_layer, layers)), tuple(measured)) for layers, measured in levels),
        Parameters(angles, weights),
        leaves,
        _number_or_infinite(variance, "variance"),
        modelled,
    )


def _layer_to_list(layer: Layer) -> list[Any]:
    return [[list(on), "".join("01"[runs] for runs in paths)] for on, paths in layer]


def _layer(pieces: Any) -> Layer:
    return tuple(
        Piece(tuple(on), tuple(bool("01".index(bit)) for bit in paths)) for on, paths in pieces
    )


def _qubits_to_list(qubits: tuple[PhysicalQubit, ...]) -> list[Any]:
    return [list(qubit) if isinstance(qubit, tuple) else qubit for qubit in qubits]


def _qubits(data: Any) -> tuple[PhysicalQubit, ...]:
    return tuple(map(checked_qubit, fields.sequence(data, "qubits")))


def _finite_or_none(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _number_or_infinite(value: Any, name: str) -> float:
    return math.inf if value is None else fields.number(value, name, 0)

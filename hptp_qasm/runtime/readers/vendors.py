"""Vendors' result objects and saved files, known by their shape and not by importing them.

Each reader gives one run for each circuit and parameter set, or None for what is not its own.
"""

from __future__ import annotations

import math
import re
from base64 import b64decode
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.payloads import Unpacker, read_npy
from hptp_qasm.runtime.readers.forms import (
    PARAMETER_SET,
    Named,
    Parameters,
    Plain,
    Run,
    packed_block,
    parameters_of,
)

# Each run is a Python object, and a few compressed bytes can declare any number of them.
MAX_PARAMETER_SETS = 100_000

_TWIRLING_PREFIX = "measurement_flips."
_BRAKET_MEASURE = re.compile(r"(\w+)\[(\d+)\]\s*=\s*measure\s+(\$|\w+\[)(\d+)")


def _has(value: object, *attributes: str) -> bool:
    # Asked of the class first, so that no costly property is evaluated.
    return all(hasattr(type(value), name) or hasattr(value, name) for name in attributes)


def _keyed(value: object, *keys: str) -> bool:
    return isinstance(value, Mapping) and all(key in value for key in keys)


def _parameter_sets(shape: tuple[int, ...]) -> list[tuple[tuple[int, ...], Parameters]]:
    if math.prod(shape) > MAX_PARAMETER_SETS:
        raise HptpError(
            f"the results hold {math.prod(shape):,} parameter sets; the limit is "
            f"{MAX_PARAMETER_SETS:,}. Pass a slice of them"
        )
    return [
        (index, ((PARAMETER_SET, k),) if shape else ()) for k, index in enumerate(np.ndindex(shape))
    ]


def _qiskit_plain(outcomes: Any, counts: Any, sizes: Any, slots: int | None) -> Plain:
    registers = [(str(name), int(size)) for name, size in sizes or () if size]
    if slots is not None and slots != sum(size for _, size in registers):
        # Bits outside any register may lie anywhere among the others: only their order is known.
        registers = [("", int(slots))]
    return Plain(outcomes, counts, "qiskit", registers)


def _qiskit_counts(results: Any) -> list[Run] | None:
    if not isinstance(results, Mapping):
        return None
    held: Any = results
    if _has(held, "binary_probabilities"):
        return [Plain(list(held), list(held.values()), "qiskit", shots=held.shots)]
    if not _has(held, "creg_sizes", "memory_slots", "hex_raw"):
        return None
    sizes, slots = held.creg_sizes, held.memory_slots
    if sizes and slots and slots != sum(size for _, size in sizes):
        held = held.hex_raw
    return [_qiskit_plain(list(held), list(held.values()), sizes, slots)]


def _qiskit_result(results: Any) -> list[Run] | None:
    if _has(results, "get_counts", "results", "to_dict"):
        results = results.to_dict()
    if not _keyed(results, "results", "success"):
        return None
    runs: list[Run] = []
    for experiment in results["results"]:
        data, header = experiment["data"], experiment.get("header") or {}
        layout = header.get("creg_sizes"), header.get("memory_slots")
        if not experiment.get("success", True) or not (data.get("memory") or data.get("counts")):
            status = experiment.get("status")
            raise HptpError(f"the results are empty: a circuit has no counts (status: {status})")
        if data.get("memory"):
            runs.append(_qiskit_plain(data["memory"], None, *layout))
        else:
            runs.append(_qiskit_plain(list(data["counts"]), list(data["counts"].values()), *layout))
        runs[-1] = replace(runs[-1], metadata=header.get("metadata") or {})
    return runs


def _qiskit_sampler(results: Any) -> list[Run] | None:
    if _has(results, "array", "num_bits"):
        return [
            Plain(packed_block(results.array[index], results.num_bits), parameters=parameters)
            for index, parameters in _parameter_sets(results.array.shape[:-2])
        ]
    metadata = {}
    if _has(results, "join_data", "data"):
        metadata = results.metadata.get("circuit_metadata") or {}
        results = results.data
    if not _has(results, "items") or not any(_has(v, "num_bits") for _, v in results.items()):
        return None
    arrays = {name: value for name, value in results.items() if _has(value, "num_bits")}
    (shape,) = {bits.array.shape[:-2] for bits in arrays.values()}
    return [
        Named(
            {name: packed_block(v.array[index], v.num_bits) for name, v in arrays.items()},
            parameters=parameters,
            metadata=metadata,
        )
        for index, parameters in _parameter_sets(shape)
    ]


def revive_qiskit(saved: Any, unpacker: Unpacker) -> Any:
    """What IBM's ``RuntimeEncoder`` wrote, as stand-ins for the objects it was given."""
    kind, value = saved["__type__"], saved["__value__"]
    if kind == "ndarray":
        return value if isinstance(value, list) else read_npy(unpacker.from_base64(value))
    if kind == "BitArray":
        array = np.asarray(revive_qiskit(value["array"], unpacker))
        return SimpleNamespace(array=array, num_bits=value["num_bits"])
    if kind == "DataBin":
        saved_fields = value["fields"].items()
        return {k: revive_qiskit(v, unpacker) for k, v in saved_fields if _keyed(v, "__type__")}
    if kind in ("SamplerPubResult", "PubResult"):
        data = revive_qiskit(value["data"], unpacker)
        return SimpleNamespace(data=data, metadata=value.get("metadata") or {}, join_data=None)
    if kind == "PrimitiveResult":
        return [revive_qiskit(each, unpacker) for each in value["pub_results"]]
    if kind == "Result":
        return value
    raise HptpError(f"a saved {kind!r:.60} holds no shots; save the result of a sampler")


def _executor_item(arrays: Mapping[str, Any]) -> list[Run]:
    registers = {
        name: array ^ arrays[_TWIRLING_PREFIX + name]
        if _TWIRLING_PREFIX + name in arrays
        else array
        for name, array in arrays.items()
        if not name.startswith(_TWIRLING_PREFIX)
    }
    if "pauli_signs" in registers:
        raise HptpError("these shots carry signs of their own (pauli_signs); run without them")
    (shape,) = {array.shape[:-2] for array in registers.values()}
    return [
        Named(
            {name: array[index] for name, array in registers.items()},
            indexed=True,
            parameters=parameters,
        )
        for index, parameters in _parameter_sets(shape)
    ]


def _ibm_executor(results: Any) -> list[Run] | None:
    if type(results).__name__ == "QuantumProgramItemResult":
        return _executor_item(results)
    if not _keyed(results, "schema_version", "data"):
        return None
    unpacker = Unpacker()

    def array(name: str, saved: Mapping[str, Any]) -> Any:
        if saved["dtype"] != "bool":
            raise HptpError(f"{name!r} must hold classified bits; found {saved['dtype']!r:.20}")
        # The first versions of the format did not compress.
        compressed = not results["schema_version"].startswith(("v0.", "v1."))
        data = unpacker.from_base64(saved["data"]) if compressed else b64decode(saved["data"])
        return unpacker.bits(data, saved["shape"], little=True)

    items = [{k: array(k, v) for k, v in item["results"].items()} for item in results["data"]]
    return [run for item in items for run in _executor_item(item)]


def _cirq(results: Any) -> list[Run] | None:
    if _has(results, "records", "params"):
        return [
            Named(
                results.records, indexed=True, parameters=parameters_of(results.params.param_dict)
            )
        ]
    if not _keyed(results, "cirq_type"):
        return None
    unpacker = Unpacker()
    columns = {}
    for key, saved in results["records" if "records" in results else "measurements"].items():
        data = bytes.fromhex(saved["packed_digits"])
        binary = saved["binary"]
        columns[key] = (
            unpacker.bits(data, saved["shape"], little=False) if binary else read_npy(data)
        )
    pairs = (results.get("params") or {}).get("param_dict", ())
    values = {name["name"] if isinstance(name, Mapping) else name: value for name, value in pairs}
    return [Named(columns, indexed=True, parameters=parameters_of(values))]


def _braket(results: Any) -> list[Run] | None:
    if _has(results, "measured_qubits", "measurement_probabilities"):
        # Where the device gave probabilities, the SDK makes up shots by rounding them.
        real = results.measurements_copied_from_device is not False
        action = getattr(results.additional_metadata, "action", None)
        results = {
            "measurements": results.measurements if real else None,
            "measurementProbabilities": results.measurement_probabilities,
            "measuredQubits": results.measured_qubits,
            "taskMetadata": {"shots": results.task_metadata.shots},
            "additionalMetadata": {
                "action": {key: getattr(action, key, None) for key in ("source", "inputs")}
            },
        }
    elif _has(results, "measuredQubits", "dict"):
        results = results.dict()
    if not _keyed(results, "measuredQubits"):
        return None
    action = (results.get("additionalMetadata") or {}).get("action") or {}
    program, parameters = action.get("source") or "", parameters_of(action.get("inputs"))
    order = _braket_columns(program, list(results["measuredQubits"] or ()))
    rows = results.get("measurements")
    if rows is not None and len(rows):
        return [
            Plain(
                np.asarray(rows)[:, order] if order else rows,
                source="braket",
                parameters=parameters,
            )
        ]
    chances = results.get("measurementProbabilities") or {}
    keys = ["".join(key[k] for k in order) if order else key for key in chances]
    return [
        Plain(
            keys,
            list(chances.values()),
            "braket",
            shots=results["taskMetadata"]["shots"],
            parameters=parameters,
        )
    ]


def _braket_columns(program: str, qubits: list[int]) -> list[int] | None:
    """The column of each bit, where a device lists the qubits in an order of its own."""
    measures = _BRAKET_MEASURE.findall(re.sub("//.*", "", program))
    by_bit = [int(qubit) for *_, qubit in sorted(measures, key=lambda found: int(found[1]))]
    one_register_each = len({(bits, register) for bits, _, register, _ in measures}) == 1
    column = {qubit: k for k, qubit in enumerate(qubits)}
    if (
        one_register_each
        and by_bit != qubits
        and sorted(by_bit) == sorted(column) == sorted(qubits)
    ):
        return [column[qubit] for qubit in by_bit]
    return None


def _pytket(results: Any) -> list[Run] | None:
    if _has(results, "get_bitlist", "to_dict"):
        results = results.to_dict()
    if not _keyed(results, "qubits", "bits"):
        return None
    if "shots" in results:
        rows, counts = results["shots"]["array"], None
    else:
        rows = [each["outcome"]["array"][0] for each in results.get("counts", ())]
        counts = [each["count"] for each in results.get("counts", ())]
    if not rows:
        return []
    digits = np.unpackbits(np.array(rows, np.uint8), axis=1)
    places: dict[str, dict[int, int]] = {}
    for place, (name, (index,)) in enumerate(results["bits"]):
        places.setdefault(name, {})[index] = place
    columns = {}
    for name, place_of in places.items():
        if set(place_of) == set(range(len(place_of))):
            columns[name] = digits[:, [place_of[index] for index in sorted(place_of)]]
        else:
            columns |= {f"{name}[{index}]": digits[:, place] for index, place in place_of.items()}
    return [Named(columns, counts, indexed=True)]


READERS: tuple[Callable[[Any], list[Run] | None], ...] = (
    _cirq,
    _qiskit_counts,
    _qiskit_result,
    _ibm_executor,
    _qiskit_sampler,
    _braket,
    _pytket,
)

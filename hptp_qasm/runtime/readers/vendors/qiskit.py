"""Qiskit: counts, a back end's ``Result`` and a sampler's, live or saved by IBM's encoder."""

from __future__ import annotations

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.payloads import Unpacker, read_npy
from hptp_qasm.runtime.readers.forms import Named, Plain, packed_block
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has, has_keys, parameter_sets


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has_keys(results, "__type__"):
        return [_revive(results, origin.unpacker)]
    if isinstance(results, dict) and any(map(_is_saved_array, results.values())):
        return [_with_arrays(results, origin.unpacker)]
    if has(results, "get_counts", "results", "to_dict"):
        results = results.to_dict()
    if has_keys(results, "results", "success"):
        return [_experiment(each) for each in results["results"]]
    return _counts(results) or _sampler(results)


def _plain(outcomes: Any, counts: Any, header: Mapping[str, Any]) -> Plain:
    registers = [(str(name), int(size)) for name, size in header.get("creg_sizes") or () if size]
    slots = header.get("memory_slots")
    if slots is not None and slots != sum(size for _, size in registers):
        # Bits outside any register may lie anywhere among the others: only their order is known.
        registers = [("", int(slots))]
    return Plain(
        outcomes, counts, registers, source="qiskit", metadata=_metadata(header, "metadata")
    )


def _metadata(holder: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    found = holder.get(key)
    return found if isinstance(found, Mapping) else {}


def _counts(counts: Any) -> list[Any] | None:
    if has(counts, "values", "binary_probabilities"):
        return [Plain(list(counts), list(counts.values()), source="qiskit", shots=counts.shots)]
    if not has(counts, "creg_sizes", "memory_slots", "hex_raw"):
        return None
    sizes, slots = counts.creg_sizes, counts.memory_slots
    if sizes and slots and slots != sum(size for _, size in sizes):
        counts = counts.hex_raw
    header = {"creg_sizes": sizes, "memory_slots": slots}
    return [_plain(list(counts), list(counts.values()), header)]


def _experiment(experiment: Mapping[str, Any]) -> Plain:
    data, header = experiment["data"], experiment.get("header") or {}
    if experiment.get("meas_level", 2) != 2:
        raise HptpError("the results hold raw readout signals, not bits; run with meas_level=2")
    has_shots = data.get("memory") is not None and len(data["memory"]) > 0
    if not experiment.get("success", True) or not (has_shots or data.get("counts")):
        status = experiment.get("status")
        raise HptpError(f"the results are empty: a circuit has no counts (status: {status})")
    if has_shots:
        return _plain(data["memory"], None, header)
    return _plain(list(data["counts"]), list(data["counts"].values()), header)


def _sampler(results: Any) -> list[Any] | None:
    if has(results, "array", "num_bits"):
        array, width = results.array, results.num_bits
        return [
            Plain(packed_block(array[index], width), parameters=parameters)
            for index, parameters in parameter_sets(array.shape[:-2])
        ]
    is_item = has(results, "data", "metadata") and has(results.data, "items")
    data = results.data if is_item else results
    if not has(data, "items") or has(data, "to_numpy"):
        return None
    arrays = {name: (v.array, v.num_bits) for name, v in data.items() if has(v, "num_bits")}
    if not arrays:
        if is_item or type(data).__name__ == "DataBin":
            raise HptpError(
                "the results hold no bits, as from an estimator or from raw readout signals; run "
                'a sampler, with meas_type="classified"'
            )
        return None
    # Whatever else came with the registers is kept, so that it cannot go unnoticed.
    rest = {name: value for name, value in data.items() if name not in arrays}
    metadata = _metadata(results.metadata, "circuit_metadata") if is_item else {}
    (shape,) = {array.shape[:-2] for array, _ in arrays.values()}
    return [
        Named(
            rest | {name: packed_block(bits[index], size) for name, (bits, size) in arrays.items()},
            parameters=parameters,
            metadata=metadata,
        )
        for index, parameters in parameter_sets(shape)
    ]


def _is_saved_array(saved: Any) -> bool:
    return type(saved) is dict and saved.get("__type__") in ("ndarray", "BitArray")


def _with_arrays(saved: Mapping[str, Any], unpacker: Unpacker) -> dict[str, Any]:
    return {
        name: _revive(value, unpacker) if _is_saved_array(value) else value
        for name, value in saved.items()
    }


def _revive(saved: Any, unpacker: Unpacker) -> Any:
    """What IBM's ``RuntimeEncoder`` wrote, as stand-ins for the objects it was given."""
    kind, value = saved["__type__"], saved["__value__"]
    if kind == "ndarray":
        return read_npy(unpacker.from_base64(value)) if isinstance(value, str) else value
    if kind == "BitArray":
        array = np.asarray(_revive(value["array"], unpacker))
        return SimpleNamespace(array=array, num_bits=value["num_bits"])
    if kind == "DataBin":
        return _with_arrays(value["fields"], unpacker)
    if kind in ("SamplerPubResult", "PubResult"):
        data = _revive(value["data"], unpacker)
        return SimpleNamespace(data=data, metadata=value.get("metadata") or {})
    if kind == "PrimitiveResult":
        return [_revive(each, unpacker) for each in value["pub_results"]]
    if kind == "Result":
        return value
    raise HptpError(f"a saved {kind!r:.60} holds no shots; save the result of a sampler")

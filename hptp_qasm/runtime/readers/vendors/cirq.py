"""Cirq: a ``Result``, live or as ``cirq.to_json`` writes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.payloads import Unpacker, read_npy
from hptp_qasm.runtime.readers.forms import Named, parameters_of
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has, has_keys


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has(results, "records", "params"):
        values = getattr(results.params, "param_dict", None)
        return [Named(results.records, indexed=True, parameters=parameters_of(values))]
    if not has_keys(results, "cirq_type"):
        return None
    if results["cirq_type"] == "pandas.DataFrame":
        return [{"columns": results["columns"]["data"], "data": results["data"]}]
    saved = results.get("records", results.get("measurements"))
    if saved is None:
        raise HptpError(
            f"this is a saved {results['cirq_type']!s:.60} of Cirq, not results; save what the "
            "sampler's run() returns"
        )
    columns = {key: _digits(each, origin.unpacker) for key, each in saved.items()}
    pairs = (results.get("params") or {}).get("param_dict", ())
    values = {name["name"] if has_keys(name, "name") else name: value for name, value in pairs}
    return [Named(columns, indexed=True, parameters=parameters_of(values))]


def _digits(saved: Mapping[str, Any], unpacker: Unpacker) -> Any:
    data = bytes.fromhex(saved["packed_digits"])
    return unpacker.bits(data, saved["shape"], little=False) if saved["binary"] else read_npy(data)

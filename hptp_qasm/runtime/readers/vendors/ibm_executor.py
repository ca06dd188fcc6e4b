"""IBM's executor: for each register an array of shape (..., shots, bits), perhaps twirled."""

from __future__ import annotations

from base64 import b64decode
from collections.abc import Mapping
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.payloads import Unpacker
from hptp_qasm.runtime.readers.forms import Named
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has, has_keys, parameter_sets

_FLIPS = "measurement_flips."


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has(results, "passthrough_data", "__iter__"):
        items, passed = list(results), results.passthrough_data
    elif has_keys(results, "schema_version", "data"):
        # The first versions of the format did not compress.
        compressed = not results["schema_version"].startswith(("v0.", "v1."))
        items = [
            {k: _array(k, v, compressed, origin.unpacker) for k, v in item["results"].items()}
            for item in results["data"]
        ]
        passed = results.get("passthrough_data")
    elif type(results).__name__ == "QuantumProgramItemResult" or _has_flips(results):
        items, passed = [results], None
    else:
        return None
    # A sampler's job says what it did. Of any other, the meaning of the axes is not known.
    options = passed["post_processor"] if has_keys(passed, "post_processor") else {}
    circuits = options.get("circuits_metadata") or [None] * len(items)
    return [
        run
        for item, metadata in zip(items, circuits, strict=True)
        for run in _runs(item, options.get("twirling") is True, dict(metadata or {}))
    ]


def _has_flips(item: object) -> bool:
    return isinstance(item, Mapping) and any(str(name).startswith(_FLIPS) for name in item)


def _array(name: str, saved: Mapping[str, Any], compressed: bool, unpacker: Unpacker) -> Any:
    if saved["dtype"] != "bool":
        raise HptpError(f"{name!r} must hold classified bits; found {saved['dtype']!r:.20}")
    data = unpacker.from_base64(saved["data"]) if compressed else b64decode(saved["data"])
    return unpacker.bits(data, saved["shape"], little=True)


def _runs(item: Mapping[str, Any], twirled: bool, metadata: Mapping[str, Any]) -> list[Named]:
    arrays = {name: np.asarray(value) for name, value in item.items()}
    # Signs have no axis of shots. They stay with each run, for which they are refused.
    signs = {name: arrays.pop(name) for name in ("pauli_signs",) if name in arrays}
    for name in [name for name in arrays if name.startswith(_FLIPS)]:
        flips, register = arrays.pop(name), name.removeprefix(_FLIPS)
        arrays[register] = _undo_flips(arrays.get(register), flips, name)
    if twirled:
        arrays = {name: _pool(array) for name, array in arrays.items()}
    (shape,) = {array.shape[:-2] for array in arrays.values()}
    # With flips, the axes may well be of randomisations, whose estimates must add.
    is_sweep = twirled or not _has_flips(item)
    return [
        Named(
            signs | {name: array[index] for name, array in arrays.items()},
            indexed=True,
            parameters=parameters if is_sweep else (),
            metadata=metadata,
        )
        for index, parameters in parameter_sets(shape)
    ]


def _undo_flips(bits: Any, flips: Any, name: str) -> Any:
    if bits is None or bits.ndim < 2 or not {bits.dtype.kind, flips.dtype.kind} <= set("biu"):
        raise HptpError(
            f"{name!r} can be undone only beside its register, both as arrays of bits with bit k "
            "in column k; pass the executor's own result"
        )
    # Broadcasting alone would take an axis of randomisations for that of the shots.
    *axes, shots, width = bits.shape
    if flips.shape not in ((*axes, 1, width), (*axes, shots, width), (1, width), (width,)):
        fields.refuse(f"the shape of {name!r}", f"{(*axes, 1, width)}", flips.shape)
    return bits ^ flips


def _pool(array: Any) -> Any:
    """The shots of all the randomisations, which lie along the first axis, as one axis."""
    return np.moveaxis(array, 0, -3).reshape(*array.shape[1:-2], -1, array.shape[-1])

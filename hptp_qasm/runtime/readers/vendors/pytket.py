"""pytket: a ``BackendResult``, or its ``to_dict()``."""

from __future__ import annotations

from typing import Any

import numpy as np

from hptp_qasm._support.foreign import private
from hptp_qasm.runtime.readers.forms import Named
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has, has_keys


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has(results, "get_bitlist", "to_dict"):
        if private(results, "_ppcirc") is not None:
            # Gates were moved into a classical circuit, which to_dict() does not apply.
            bits = results.get_bitlist()
            done = results.get_result(bits)
            results = type(results)(c_bits=bits, shots=done.shots, counts=done.counts)
        results = results.to_dict()
    if not has_keys(results, "qubits", "bits"):
        return None
    if "shots" in results:
        rows, counts = results["shots"]["array"], None
    else:
        rows = [each["outcome"]["array"][0] for each in results.get("counts", ())]
        counts = [each["count"] for each in results.get("counts", ())]
    if not len(rows):
        return []
    packed = np.asarray(rows, np.uint8)
    places: dict[str, dict[int, int]] = {}
    for place, (name, (index,)) in enumerate(results["bits"]):
        places.setdefault(name, {})[index] = place

    def digits(chosen: list[int]) -> Any:
        where = np.array(chosen)
        return packed[:, where // 8] >> (7 - where % 8).astype(np.uint8) & 1

    columns = {}
    for name, place_of in places.items():
        if set(place_of) == set(range(len(place_of))):
            columns[name] = digits([place_of[index] for index in sorted(place_of)])
        else:
            columns |= {f"{name}[{index}]": digits([place]) for index, place in place_of.items()}
    return [Named(columns, counts, indexed=True)]

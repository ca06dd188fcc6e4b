"""Whatever the user holds (an object, plain data or a file) as a list of runs."""

from __future__ import annotations

import contextlib
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from tokenize import TokenError
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import decode_text, parse_json, read_bytes
from hptp_qasm._support.payloads import Unpacker, read_npy
from hptp_qasm.runtime.readers.forms import Named, Plain, Run, Sheet, is_list
from hptp_qasm.runtime.readers.outcomes import parse_printed, source_name, with_decimals_read
from hptp_qasm.runtime.readers.vendors import READERS, revive_qiskit

# What Python, NumPy and the decompressors raise on data that is not laid out as it claims.
_DAMAGE = (
    *(LookupError, TypeError, ValueError, AttributeError, OverflowError, RuntimeError),
    *(EOFError, SyntaxError, TokenError, zlib.error, zipfile.BadZipFile),
)
_NAME = re.compile(r"[^\W\d]")


def split_results(results: object) -> list[object]:
    """One item for each circuit and parameter set of a job, in order, each ready for ``decode``."""
    return list(read_runs(results))


def read_runs(results: Any) -> list[Run]:
    with naming_file(results):
        try:
            is_file = isinstance(results, str | os.PathLike)
            return _runs(_load(results) if is_file else results, Unpacker())
        except HptpError:
            raise
        except _DAMAGE as error:
            raise HptpError(
                f"the results are damaged or incomplete ({type(error).__name__}: {error!s:.200}); "
                "fetch or save them again"
            ) from None


@contextlib.contextmanager
def naming_file(results: object) -> Iterator[None]:
    is_file = isinstance(results, str | os.PathLike)
    with fields.about(results) if is_file else contextlib.nullcontext():
        yield


def _load(path: Any) -> Any:
    data, name = read_bytes(path), str(path)
    if data.startswith(b"\x1f\x8b"):
        data = bytes(Unpacker().inflate(data))
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data)
    if data.startswith(b"PK\x03\x04"):
        arrays = Unpacker().archive(data)
        return arrays["arr_0"] if list(arrays) == ["arr_0"] else arrays
    text = decode_text(data, name)
    start = text.lstrip()[:1]
    if start not in ("{", "[", "(") and not (start and name.lower().endswith(".json")):
        return Sheet(text)
    try:
        return parse_json(text, name)
    except HptpError:
        # The QDK's shots have no JSON form, so people print them: as one list, or one to a line.
        lines = [line for line in text.split("\n") if line.strip()]
        for printed in (text if start == "[" else "", f"[{','.join(lines)}]"):
            shots = parse_printed(printed) if start in "[(" and "{" not in text else None
            if shots is not None:
                return shots
        raise


def _runs(results: Any, unpacker: Unpacker) -> list[Run]:
    if isinstance(results, Run):
        return [results]
    if isinstance(results, Mapping) and "__type__" in results:
        results = revive_qiskit(results, unpacker)
    for reader in READERS:
        runs = reader(results)
        if runs is not None:
            return runs
    if isinstance(results, Mapping):
        return [_mapping(results)]
    if hasattr(results, "columns") and hasattr(results, "to_numpy"):
        return [Named({str(name): results[name].to_numpy() for name in results.columns})]
    if hasattr(results, "to_dict") and hasattr(results, "index"):
        fields.refuse("results", "a dict or a list (use to_dict or tolist)", type(results))
    if not is_list(results):
        if callable(getattr(results, "result", None)):
            fields.refuse("results", "what the job's result() returns", type(results))
        if not hasattr(results, "__iter__") or isinstance(results, str | bytes | set | np.ndarray):
            fields.refuse("results", "a vendor's result, counts, shots or a file's path", results)
        results = list(results)
    if len(results) == 0:
        return []
    if len(results) > 1 and all(map(_is_record, results)):
        return [Named({name: [shot[name] for shot in results] for name in results[0]})]
    if _holds_runs(results[0]):
        return [run for each in results for run in _runs(each, unpacker)]
    return [Plain(results)]


def _is_record(shot: Any) -> bool:
    """Whether this is one shot, as a dict with an outcome for each register."""
    return (
        type(shot) is dict
        and _has_names(shot)
        and all(
            isinstance(value, int | str) or (isinstance(value, list) and np.ndim(value) == 1)
            for value in shot.values()
        )
    )


def _holds_runs(item: Any) -> bool:
    if isinstance(item, np.ndarray):
        return item.ndim > 1
    while isinstance(item, list | tuple) and item:
        item = item[0]
    marks = ("items", "records", "join_data", "num_bits", "get_counts", "measured_qubits")
    return isinstance(item, Run) or any(hasattr(type(item), m) or hasattr(item, m) for m in marks)


def _has_names(data: Mapping[Any, Any]) -> bool:
    return any(isinstance(key, str) and _NAME.match(key) for key in data)


def _mapping(data: Mapping[Any, Any]) -> Run:
    if str(data.get("format")).startswith("hptp-qasm"):
        raise HptpError(f"this is a {data['format']}, not results; the manifest comes first")
    for key in ("counts", "probabilities"):
        if isinstance(data.get(key), Mapping):
            return _counts(data[key], source_name(data.get("source")), data.get("shots"))
    nested = [value for value in data.values() if isinstance(value, Mapping)]
    if len(data) == len(nested) == 1:
        return _counts(nested[0])
    if nested:
        raise HptpError(
            f"the results hold separate counts for {fields.listing(data)}. Counts taken register "
            "by register have lost which bits came from the same shot: pass the whole result, "
            "or join_data().get_counts()"
        )
    if any(map(is_list, data.values())):
        return Named({str(name): column for name, column in data.items()})
    return _counts(data)


def _counts(
    counts: Mapping[Any, Any], source: str | None = None, shots: int | None = None
) -> Plain:
    return Plain(with_decimals_read(list(counts)), list(counts.values()), source, shots=shots)

"""Plain dicts, lists and arrays. They are of no vendor, so this reader comes last and takes all."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.tables.frames import columns_of, records_frame
from hptp_qasm.runtime.readers.counts import as_probabilities, check_proportional
from hptp_qasm.runtime.readers.forms import (
    Named,
    Plain,
    Run,
    Sheet,
    add_parameters,
    is_flat,
    is_list,
    is_name,
    parameters_of,
)
from hptp_qasm.runtime.readers.outcomes import parse_decimal_keys, source_name
from hptp_qasm.runtime.readers.registers import check_no_corrections
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has

_PARAMETER_KEYS = ("parameters", "params", "inputs")
_RESULT_MARKS = (
    *("items", "records", "metadata", "num_bits", "get_counts", "measured_qubits", "entries"),
    "braketSchemaHeader",
)


def read(results: Any, origin: Origin) -> list[Any]:
    if isinstance(results, Mapping):
        return [_mapping(results)]
    if isinstance(results, np.ndarray) and results.dtype.names:
        return [{name: results[name] for name in results.dtype.names}]
    if np.ma.is_masked(results):
        fields.refuse("results", "an array with no masked shots; remove those", results)
    if not is_list(results):
        if callable(getattr(results, "result", None)):
            fields.refuse("results", "what the job's result() returns", type(results))
        if not hasattr(results, "__iter__") or isinstance(results, str | bytes | set | np.ndarray):
            fields.refuse("results", "a vendor's result, counts, shots or a file's path", results)
        results = list(results)
    if len(results) == 0:
        return []
    first = results[0]
    if _are_records(results):
        return [Sheet(records_frame(results, first).columns)]
    if _holds_runs(first):
        return list(results)
    if isinstance(first, list | tuple) and _ends_in_count(first):
        return [Sheet([("", cells) for cells in columns_of(results, len(first))])]
    return [Plain(results)]


def _ends_in_count(row: Any) -> bool:
    """Whether the row is like one of ``counts.items()``. Its last item may still be a bit."""
    if len(row) < 2 or not isinstance(row[-1], Real):
        return False
    return isinstance(row[0], str) or (len(row) == 2 and is_list(row[0]) and row[1] not in (0, 1))


def _are_records(rows: Any) -> bool:
    """Whether each item is a row of one table, as a dict of its cells, and not a run."""
    if not all(type(row) is dict and row.keys() == rows[0].keys() for row in rows):
        return False
    if not any(map(is_name, rows[0])):
        # Cells by position. They might be counts, but not if they are text or hold only bits.
        cells = {(type(cell), cell) for row in rows for cell in row.values() if np.isscalar(cell)}
        are_bits = cells <= {(int, 0), (int, 1)} and any(sum(r.values()) != 1 for r in rows)
        return bool(cells) and (are_bits or any(kind is str for kind, _ in cells))
    has_lists = any(map(is_list, rows[0].values()))
    return (len(rows) > 1 or not has_lists) and all(map(_is_cell, rows[0].values()))


def _is_cell(value: Any) -> bool:
    if isinstance(value, list):
        return all(isinstance(bit, int) or str(bit) in ("Zero", "One") for bit in value)
    return value is None or np.isscalar(value)


def _holds_runs(item: Any) -> bool:
    if isinstance(item, np.ndarray):
        return item.ndim > 1
    while isinstance(item, list | tuple) and item:
        item = item[0]
    return isinstance(item, Run) or any(has(item, mark) for mark in _RESULT_MARKS)


def _is_off(setting: Any) -> bool:
    return setting is None or setting is False


def _check_counts_agree(counts: Any, probabilities: Any) -> None:
    """Counts are read where there are both, so probabilities must not say something else."""
    if not isinstance(counts, Mapping) or not isinstance(probabilities, Mapping):
        return
    if counts.keys() & probabilities.keys():
        outcomes = list({**counts, **probabilities})
        first, second = ([each.get(key, 0) for key in outcomes] for each in (counts, probabilities))
    else:  # The outcomes are spelled in two ways, so only their sizes can be compared.
        size = max(len(counts), len(probabilities))
        first, second = (
            [0] * (size - len(each)) + sorted(each.values()) for each in (counts, probabilities)
        )
    check_proportional(first, second, "counts", "probabilities")


def _mapping(data: Mapping[Any, Any]) -> Run:
    if str(data.get("format")).startswith("hptp-qasm"):
        raise HptpError(f"this is a {data['format']}, not results; the manifest comes first")
    rest = dict(data)
    labels: dict[str, Any] = {}
    if isinstance(data.get("source"), str):
        labels["source"] = source_name(rest.pop("source"))
    values: dict[str, Any] = {}
    for key in _PARAMETER_KEYS:
        if isinstance(data.get(key), Mapping):
            add_parameters(values, rest.pop(key))
    labels["parameters"] = parameters_of(values)
    _check_counts_agree(data.get("counts"), data.get("probabilities"))
    for key in ("counts", "probabilities"):
        if isinstance(data.get(key), Mapping):
            check_no_corrections(name for name, value in data.items() if not _is_off(value))
            outcomes, counts = parse_decimal_keys(list(data[key])), list(data[key].values())
            counts = counts if key == "counts" else as_probabilities(counts, key)
            return Plain(outcomes, counts, shots=data.get("shots"), **labels)
    nested = [value for value in rest.values() if isinstance(value, Mapping)]
    if len(rest) == len(nested) == 1:
        rest = dict(nested[0])
    elif nested:
        raise HptpError(
            f"the results hold separate counts for {fields.comma_list(rest)}. Counts taken "
            "register by register have lost which bits came from the same shot: pass the whole "
            "result, or join_data().get_counts()"
        )
    if any(is_list(cells) and is_flat(cells) for cells in rest.values()):
        return Sheet(list(rest.items()), **labels)
    if any(map(is_list, rest.values())):
        return Named({str(name): cells for name, cells in rest.items()}, **labels)
    return Plain(parse_decimal_keys(list(rest)), list(rest.values()), **labels)

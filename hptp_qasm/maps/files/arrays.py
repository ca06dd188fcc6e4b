"""Finding the matrices in a file's nested content, and picking one by name."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import choices, numbers
from hptp_qasm.maps.files.table import Table, parse_number
from hptp_qasm.maps.linalg import Array

SELECT = "select= (--select)"
_PARTS = (("real", "imag"), ("re", "im"))
_NOT_NUMBERS = -math.inf  # as a count of axes: no depth of nesting makes it a matrix


def find_matrices(content: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Everything with two or more axes, named by the keys that lead to it, joined by "/"."""
    if _axes(content) >= 2:
        yield path, content
        return
    if isinstance(content, list) and content and isinstance(content[0], dict | list | np.ndarray):
        content = dict(enumerate(content))
    if isinstance(content, dict):
        for key, value in content.items():
            yield from find_matrices(value, f"{path}/{key}" if path else str(key))


def _axes(value: Any) -> float:
    """How many axes of numbers there are, judged by the first and the last entry."""
    if isinstance(value, dict):
        real = next((value[a] for a, b in _PARTS if a in value and b in value), None)
        return _NOT_NUMBERS if real is None else _axes(real)
    if isinstance(value, list):
        return 1 + max(map(_axes, value[:: max(1, len(value) - 1)]), default=_NOT_NUMBERS)
    if hasattr(value, "dtype"):
        return int(value.ndim) if value.dtype.kind in "biufc" else _NOT_NUMBERS
    is_number = isinstance(value, int | float | complex) or (
        isinstance(value, str) and parse_number(value) is not None
    )
    return 0 if is_number else _NOT_NUMBERS


def as_array(value: Any, name: str) -> Array:
    """Entries may be numbers, strings such as "1+2i", or objects with "real" and "imag"."""
    return numbers(_plain(value, name), name)


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, list):
        flat = set(map(type, value)) <= {int, float}
        return value if flat else [_plain(item, name) for item in value]
    if isinstance(value, dict):
        for keys in _PARTS:
            if set(keys) <= value.keys():
                real, imag = (as_array(value[key], name) for key in keys)
                if real.shape != imag.shape:
                    raise HptpError(f"{name} has parts of shapes {real.shape} and {imag.shape}")
                return real + 1j * imag
    number = parse_number(value) if isinstance(value, str) else value
    if number is None or isinstance(number, dict | bool):
        raise HptpError(f"{name} must hold numbers only, but has the entry {value!r:.40}")
    return number


def pick(names: list[str], select: str | None) -> tuple[str, int | None]:
    """The name that ``select`` means, in full or by its end, and the index in "name[3]"."""
    if not names:
        raise HptpError("the file holds no matrix of numbers")
    if select is None:
        if len(names) == 1:
            return names[0], None
        raise HptpError(
            f"the file holds {len(names)} arrays; pick one with {SELECT}. {choices(None, names)}"
        )
    indexed = re.fullmatch(r"(.*?)\[([0-9]{1,9})\]|()([0-9]{1,9})", select)
    readings: list[tuple[str, int | None]] = [(select, None)]
    if indexed:
        readings.append((indexed[1] or "", int(indexed[2] or indexed[4])))
    for wanted, index in readings:
        ending = [name for name in names if not wanted or name.endswith("/" + wanted)]
        found = [wanted] if wanted in names else ending
        if len(found) == 1:
            return found[0], index
    if names == [""]:
        raise HptpError(f"the file holds one unnamed array, so leave out {SELECT} {select!r:.60}")
    raise HptpError(f"{SELECT} {select!r:.60} does not name one array. {choices(select, names)}")


def sibling(content: Any, path: str, key: str) -> Any:
    """The value under ``key`` beside the array at ``path``, or in an object around it."""
    found = None
    for step in path.split("/"):
        if isinstance(content, list):
            content = {str(place): item for place, item in enumerate(content)}
        if isinstance(content, dict):
            found, content = content.get(key, found), content.get(step)
    return found


def in_pauli_order(table: Table) -> Array:
    """The values, sorted to the order I, X, Y, Z if Pauli strings label them in another."""
    orders = [_pauli_order(labels) for labels in (table.row_labels, table.column_labels)]
    if all(order is None or order == sorted(order) for order in orders):
        return table.values
    if orders[0] is None or orders[1] is None:
        raise HptpError(
            "the Pauli labels are not in the order I, X, Y, Z; label both the rows and the "
            "columns, and they will be sorted"
        )
    return table.values[np.ix_(orders[0], orders[1])]


def _pauli_order(labels: list[str]) -> list[int] | None:
    letters = [label.upper() for label in labels]
    if not letters or any(not label or label.strip("IXYZ") for label in letters):
        return None
    if len(set(letters)) < len(letters):
        raise HptpError("a Pauli string labels two rows or two columns")
    return sorted(range(len(letters)), key=letters.__getitem__)

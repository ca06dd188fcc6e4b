"""Finding the matrices in a file's nested content, and picking one by name."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import choices
from hptp_qasm.maps.arguments import numbers
from hptp_qasm.maps.files.labels import pauli_term
from hptp_qasm.maps.files.numbers import parse_number
from hptp_qasm.maps.files.request import SELECT
from hptp_qasm.maps.linalg import Array

_PARTS = (("real", "imag"), ("re", "im"), ("Re", "Im"))
_LABEL_KEYS = {
    "rows": ("index", "rows", "row_labels"),
    "columns": ("columns", "cols", "column_labels", "col_labels"),
    "both": ("labels", "basis", "order", "paulis", "pauli_labels", "pauli_order", "basis_labels"),
}
_NOT_NUMBERS = -math.inf  # as a count of axes: no depth of nesting makes it a matrix


def find_matrices(content: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Everything with two or more axes, named by the keys that lead to it, joined by "/"."""
    if _axes(content) >= 2:
        yield path, content
        return
    if isinstance(content, list) and content and isinstance(content[0], dict | list | np.ndarray):
        content = dict(enumerate(content))
    if isinstance(content, dict):
        for key, value in _join_parts(content).items():
            yield from find_matrices(value, f"{path}/{key}" if path else str(key))


def complex_parts(value: Any) -> tuple[Any, Any] | None:
    """The real and the imaginary part, if the value is an object with the two."""
    keys = (pair for pair in _PARTS if isinstance(value, dict) and {*pair} <= value.keys())
    return next(((value[real], value[imag]) for real, imag in keys), None)


def _join_parts(content: dict[Any, Any]) -> dict[Any, Any]:
    """Join chi_real and chi_imag into one matrix chi, as the real part might pass for a map."""
    joined = dict(content)
    for key, (real, imag) in product(content, _PARTS):
        found = re.fullmatch(rf"(.+)([_ .]){real}|{real}([_ .])(.+)", str(key))
        if found:
            stem = found[1] or found[4]
            other = f"{stem}{found[2]}{imag}" if found[1] else f"{imag}{found[3]}{stem}"
            if other in joined and key in joined and stem not in joined:
                joined[stem] = {"real": joined.pop(key), "imag": joined.pop(other)}
    return joined


def _axes(value: Any) -> float:
    """How many axes of numbers there are, judged by the first and the last entry."""
    if isinstance(value, dict):
        parts = complex_parts(value)
        return _axes(parts[0]) if parts else _NOT_NUMBERS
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
    if parts := complex_parts(value):
        real, imag = (as_array(part, name) for part in parts)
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
    values = [level[key] for level in _levels(content, path) if key in level]
    return values[-1] if values else None


def notes_around(content: Any, path: str) -> str:
    """The words and lone numbers beside the array at ``path`` and around it, as "key: words".

    A form or a convention beside the array replaces one that is stated for the whole file.
    """
    lines = {}
    for depth, level in enumerate(_levels(content, path)):
        for key, value in level.items():
            place = key if key in ("form", "convention") else (depth, key)
            is_text = isinstance(value, str) or (
                isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size == 1
            )
            if is_text:
                lines[place] = f"{key}: {np.ravel(value)[0]:.1000}"
            elif isinstance(value, int | float):
                lines[place] = f"{key}: {value}"
    return "\n".join(lines.values())


def labels_around(content: Any, path: str, side: str, count: int) -> list[str]:
    """The labels of an array's "rows" or "columns", from a list beside it."""
    found = {}
    for key in _LABEL_KEYS[side] + _LABEL_KEYS["both"]:
        labels = sibling(content, path, key)
        labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
        if isinstance(labels, list) and len(labels) == count:
            # Numbers under a general key are more likely those of qubits or of runs.
            kinds = {str} if key in _LABEL_KEYS["both"] else {str, int}
            if {*map(type, labels)} <= kinds:
                found[key] = [*map(str, labels)]
    if found:
        _check_labels_agree(found, side)
        return next(iter(found.values()))
    # Pauli strings are labels under any key, unless it names the other side.
    other = "col|header|(?<![a-z])in" if side == "rows" else "row|out"
    for level in _levels(content, path):
        for key, labels in level.items():
            labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
            is_labels = isinstance(labels, list) and len(labels) == count > 2
            is_labels = is_labels and all(isinstance(x, str) and pauli_term(x) for x in labels)
            if is_labels and not re.search(other, str(key).lower()):
                return list(labels)
    return []


def _check_labels_agree(found: dict[str, list[str]], side: str) -> None:
    """Refuse two orders of Pauli strings, unless only one of them is for this side alone."""
    own = [key for key in found if key in _LABEL_KEYS[side]] or list(found)
    terms = {key: [*map(pauli_term, found[key])] for key in own}
    dense = [key for key in own if all(isinstance(term, str) for term in terms[key])]
    for key in dense[1:]:
        if terms[key] != terms[dense[0]]:
            raise HptpError(
                f'"{dense[0]}" and "{key}" label the {side} in different orders; keep the right one'
            )


def _levels(content: Any, path: str) -> Iterator[dict[Any, Any]]:
    for step in path.split("/"):
        if isinstance(content, list):
            content = {str(place): item for place, item in enumerate(content)}
        if not isinstance(content, dict):
            return
        yield content
        content = content.get(step)

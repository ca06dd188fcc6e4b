"""What a table's labels and notes say about its numbers: their order, their side and their unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import product
from os.path import commonprefix

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import comma_list
from hptp_qasm.maps.conventions.table import CONVENTION, Convention
from hptp_qasm.maps.files.numbers import units_in
from hptp_qasm.maps.files.request import FORM
from hptp_qasm.maps.files.table import LabelledMatrix
from hptp_qasm.maps.linalg import Array

Term = str | tuple[str, list[int]]  # letters for every qubit, or for those listed

# Replacements that reduce a lower-case label to letters, each with or without its qubit's number.
# They are applied in this order.
_PAULI_SPELLINGS = (
    (r"\\?(?:otimes|mathbb|mathrm|hat)|tensor|pauli(?:string|word|-)?|qml\.|cirq\.", " "),
    (r"identity|eye|id", "i"),
    (r"(?:\\?sig(?:ma)?|\u03c3)[ _^{]*0", "i"),
    (r"(?:\\?sig(?:ma)?|\u03c3|s)[ _^{]*(?=[ixyz])", ""),
    (r"(?<=[ixyz])_(?=[{\d])|(?<=\d)_|(?<=[(\[])q\(?(?=\d)", ""),
    (r"^\+|[\s*.,:@\u2297\u00b7<>\u27e8\u27e9(){}\[\]'\"$]", ""),
)
_SIDES = {
    "in": r"in|inputs?|from|prep\w*|initial",
    "out": r"out|outputs?|to|meas\w*|final",
}
_ELEMENT = re.compile(r"rho|\u03c1|[>\u27e9]\s*[<\u27e8]", re.IGNORECASE)  # of a density matrix

# A valid map has an entry at least this large, so a unit that leaves none is not the matrix's.
_SMALLEST_PEAK = 0.03


def pauli_term(label: str) -> Term | None:
    """The Pauli string that a label spells, or None.

    >>> [pauli_term(label) for label in ("sigma_x * Id", "X(0) @ Z(3)", "rate")]
    ['XI', ('XZ', [0, 3]), None]
    """
    text = _letters(label)
    if re.fullmatch("[IXYZ]+", text):
        return text
    if re.fullmatch(r"(?:[IXYZ][0-9]{1,7})+", text):
        return re.sub(r"\d", "", text), [*map(int, re.findall(r"\d+", text))]
    return None


def apply_labels(table: LabelledMatrix, form: str, style: Convention) -> Array:
    """Sort, transpose and scale the numbers as their labels and notes say, for this convention."""
    values, sides = table.values, [table.row_labels, table.column_labels]
    if values.ndim != 2:
        return values
    if not any(sides):
        sides = _noted_labels(table.notes, values.shape[1])
    rows, columns = (_order(labels, form, style) for labels in sides)
    for labels, order in zip(sides, (rows, columns), strict=True):
        # Labels in the alphabet's order are harmless, as are those that stacked operators repeat.
        if not order and labels != sorted(labels) and form != "kraus" and not table.may_be_title:
            warn(
                f"the labels {comma_list(labels)} are not understood, so the numbers are taken in "
                "the order in which they stand; label them with Pauli strings or numbers, or not "
                "at all"
            )
    unsorted = [bool(order and order != sorted(order)) for order in (rows, columns)]
    # Numbers beside Pauli strings are only a count of lines, and say nothing of the order.
    paulis = [_pauli_strings(labels, style) is not None for labels in sides]
    if any(unsorted) and (
        not rows or not columns or (paulis[0] != paulis[1] and unsorted[paulis[1]])
    ):
        raise HptpError(
            f"the labels {comma_list(sides[unsorted[1]])} are not in the order of a {form} matrix, "
            "and those of the other side do not say whether it is; label the rows and the columns "
            "alike, and they will be sorted"
        )
    if any(unsorted) and rows and columns:
        values = values[np.ix_(rows, columns)]
    if form not in ("choi", "chi", "two-step") and _rows_are_inputs(table):
        values = values.T
    peak = np.abs(values).max(initial=0)
    units = {unit for unit in units_in(table.notes) if peak * unit >= _SMALLEST_PEAK}
    if len(units) > 1:
        raise HptpError(
            f"the file names several units ({comma_list(sorted(units))}); keep the one that holds "
            "for the matrix"
        )
    return values * max(units, default=1)


def _letters(label: str) -> str:
    text = unicodedata.normalize("NFKC", label).lower()
    for spelled, plain in _PAULI_SPELLINGS:
        text = re.sub(spelled, plain, text)
    return text.upper()


def _pauli_strings(labels: Sequence[str], style: Convention) -> list[str] | None:
    """The labels as strings of I, X, Y and Z, if they are each string once."""
    qubits = round(math.log(len(labels) or 1, 4))
    if not qubits or len(labels) != 4**qubits:
        return None
    every_string = {"".join(letters) for letters in product("IXYZ", repeat=qubits)}
    for cores in (labels, _without_affixes(labels)):
        texts = [*map(_letters, cores)]
        terms = [{int(k): p for p, k in re.findall(r"([XYZ])(\d{1,7})", text)} for text in texts]
        wires = sorted({wire for term in terms for wire in term}, reverse=style.qubit_0_right)
        sparse = ["".join(term.get(wire, "I") for wire in wires) for term in terms]
        if {*sparse} == every_string:
            return sparse
        if len({*map(len, texts)}) == 1:  # what every label has in one place is a separator
            varying = [place for place in zip(*texts, strict=True) if len({*place}) > 1]
            dense = [re.sub("[01E_]", "I", "".join(each)) for each in zip(*varying, strict=True)]
            if {*dense} == every_string:
                return dense
    return None


def _without_affixes(labels: Sequence[str]) -> list[str]:
    start = len(commonprefix(list(labels)))  # noqa: RUF071
    end = len(commonprefix([label[start:][::-1] for label in labels]))  # noqa: RUF071
    return [label[start : len(label) - end] for label in labels]


def _order(labels: list[str], form: str, style: Convention) -> list[int] | None:
    """The places of the labels, sorted. None if there are none, or they give no order."""
    keys: Sequence[object] | None = _pauli_strings(labels, style)
    if keys is not None and form not in ("ptm", "chi"):
        raise HptpError(
            f"the labels {comma_list(labels)} are Pauli strings, so this is a transfer matrix or a "
            f'chi matrix and not the form {form}; give {FORM} "ptm" or "chi", or in Python '
            "use Map.from_ptm or Map.from_chi"
        )
    keys = keys or _numbers(labels, form, style)
    if keys is not None:
        return sorted(range(len(labels)), key=keys.__getitem__)  # type: ignore[arg-type]
    terms = [pauli_term(re.sub(r"^\W*i?(?=[XYZ])", "", label)) for label in labels]
    if form in ("ptm", "chi") and 2 * sum(map(bool, terms)) > len(labels):
        raise HptpError(
            f"the labels {comma_list(labels)} must be each Pauli string once, with no sign or "
            "factor; a matrix in another basis must be converted first"
        )
    return None


def _numbers(labels: list[str], form: str, style: Convention) -> list[tuple[int, ...]] | None:
    """Sort keys for labels that differ in their digits alone, such as V2, |01> and rho_10."""
    keys = [tuple(map(int, re.findall(r"[0-9]{1,12}", label))) for label in labels]
    if len({re.sub(r"[0-9]+", "0", label) for label in labels}) != 1 or len({*keys}) < len(keys):
        return None
    is_element = bool(_ELEMENT.search(labels[0]))
    if is_element and form in ("ptm", "chi"):
        raise HptpError(
            f"the labels {comma_list(labels)} are entries of a density matrix, so this is a "
            f'superoperator and not the form {form}; give {FORM} "superoperator", or in Python '
            "use Map.from_superoperator"
        )
    digits = ["".join(re.findall(r"[0-9]", core)) for core in labels]
    half = len(digits[0]) // 2
    if form != "superoperator" or {*map(len, digits)} != {2 * half}:
        return keys
    # An entry's label is its row and then its column, whichever is stacked.
    by_column: list[tuple[int, ...]] = [(int(each[half:]), int(each[:half])) for each in digits]
    if len({first for first, _ in by_column}) ** 2 != len(labels):
        return keys
    own, other = (by_column, keys) if style.stacks_columns else (keys, by_column)
    if own == sorted(own) or (is_element and other != sorted(other)):
        return own
    if not is_element and (not style.stacks_columns or keys == sorted(keys)):
        return keys
    raise HptpError(
        f"the labels {comma_list(labels)} leave in doubt whether rows or columns are stacked. "
        f"Remove them if {CONVENTION} is right; in the order 00, 01, 10, 11 the entries are "
        "stacked by rows, as in 'cirq', and in the order 00, 10, 01, 11 by columns"
    )


def _noted_labels(notes: str, count: int) -> list[list[str]]:
    """Labels in a comment: of both sides after "order" or "basis", and otherwise of the columns."""
    for line in notes.splitlines():
        words = re.findall(r"[^\s,;:=|\[\]()'\"]+", line.rstrip(". "))
        labels = list(words[-1]) if words and len(words[-1]) == count == 4 else words[-count:]
        if len(labels) == count and _pauli_strings(labels, Convention(())):
            is_basis = re.search("order|basis|label", line, re.IGNORECASE)
            return [labels if is_basis else [], labels]
    return [[], []]


def _rows_are_inputs(table: LabelledMatrix) -> bool:
    above_rows, divider, above_columns = table.corner.replace("/", "\\").partition("\\")
    rows = _side(above_rows) if divider else None
    rows = rows or _side(*table.row_labels) or _noted_side(table.notes, "row")
    columns = _side(above_columns) or _side(*table.column_labels)
    columns = columns or _noted_side(table.notes, "col(?:umn)?")
    if (
        not rows
        and not columns
        and re.search(r"(?<!not )transposed(?!: false)", table.notes.lower())
    ):
        warn(
            "the file says that it is transposed, but is read with a column for each input. Write "
            "'rows: input' or 'rows: output' in a note to say which it has"
        )
    if not rows and not columns and re.fullmatch(_SIDES["in"], table.corner.lower()):
        raise HptpError(
            f"the corner {table.corner!r} may name the rows or the columns; write in\\out there "
            "if each row is an input, or out\\in if each column is one"
        )
    if rows and rows == columns and _noted_side(table.notes, "row"):
        raise HptpError(
            f"the file says that both the rows and the columns are {rows}puts; keep the note that "
            "is right"
        )
    return rows != columns and (rows == "in" or columns == "out")


def _noted_side(notes: str, axis: str) -> str | None:
    """Whether the notes call this axis "in" or "out", as in "rows are inputs"."""
    link = r"(?:\W+(?:is|are|an?|the|index(?:es)?|for|holds?|corresponds? to))*\W+"
    found = re.search(rf"\b{axis}s?{link}(input|output|prepar|measur)", notes.lower())
    return None if found is None else "in" if found[1] in ("input", "prepar") else "out"


def _side(*labels: str) -> str | None:
    """Whether all the labels say "in" or all say "out". The "in" of "in %" says neither."""
    for side, words in _SIDES.items():
        pattern = rf"(?<![a-z])(?:{words})(?![a-z]| *%| per| pp| unit)"
        if labels and all(re.search(pattern, label.lower()) for label in labels):
            return side
    return None

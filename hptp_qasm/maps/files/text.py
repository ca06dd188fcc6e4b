"""Text cut into rows of cells, as a program prints it or a spreadsheet saves it."""

from __future__ import annotations

import csv
import json
import re
from itertools import islice
from typing import NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import MAX_ENTRIES, check_entries
from hptp_qasm.maps.files.spelling import (
    IMAGINARY,
    IMAGINARY_UNITS,
    UNSIGNED,
    parse_number,
    plain_signs,
)

Row = tuple[int, list[str]]  # a line's number and its cells

# "1.0 + 2.0i" from MATLAB and "1.  +2.j" from NumPy, but not the two entries of "1 -2j".
_SPACED = re.compile(rf"(?<=[\d.]) *+([+-]) ++(?={UNSIGNED}{IMAGINARY})", re.IGNORECASE)
_PADDED = re.compile(rf"(?<=[\d.]) ++([+-])(?={UNSIGNED}{IMAGINARY})", re.IGNORECASE)
# A percent sign starts a comment, as in MATLAB, only at the start or between numbers and words.
_COMMENT = re.compile(
    r"(?:^|\s)(?:#(?![A-Z/]+[!?0A,;\t])|//)"
    r"|^\s*%|(?<=[\d.ij\[\];])\s+%+(?= *[^\W\d])|(?<=[\[\];])\s*%(?!])"
)
# MATLAB prints a common factor above a matrix, and a wide matrix in blocks.
_FACTOR = re.compile(r"\s*(1\.0e[+-]\d{1,2}|1\.0e[+-]0\d\d) \*\s*")
_BLOCK = re.compile(r"\s*Columns? \d+(?: (?:through|to|and) \d+)?:?\s*")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES = 12


class CellGrid(NamedTuple):
    """``notes`` are the comments. In a frame, the first row and the first column are labels."""

    rows: list[Row]
    notes: str = ""
    factor: float = 1.0
    is_spaced: bool = False
    is_frame: bool = False


def read_sheet(text: str) -> CellGrid:
    # Counted first, since splitting takes some fifty bytes a cell.
    if len(text) > 2 * MAX_ENTRIES:
        cells = islice(re.finditer(r"[^\s,;|]+|[,;|\n](?=[,;|\n])", text), MAX_ENTRIES + 1)
        check_entries(sum(1 for _ in cells), "the table, as far as it was read,")
    kept, factors = [], []
    notes: list[str] = []
    for line in plain_signs(text).split("\n"):
        content, *comment = _COMMENT.split(line, maxsplit=1)
        # Within a line the sign may be a unit as well, so the note keeps it.
        is_doubtful = content and line[len(content) :].lstrip().startswith("%")
        notes += ["% " + comment[0]] if is_doubtful else comment
        if factor := _FACTOR.fullmatch(content):
            factors.append(float(factor[1]))
        is_rule = re.fullmatch(r"[\s|:+]*---[-\s|:+]*", content)  # as under Markdown's titles
        kept.append("" if factor or is_rule else re.sub(r"(?<=[\d.]) +%", "%", content))
    if len(factors) > 1:
        raise HptpError("the text has several common factors; write the numbers out in full")
    lines = enumerate(_SPACED.sub(r"\1", _without_brackets("\n".join(kept))).split("\n"), 1)
    rows, delimiter = _split(_joined_blocks([(k, line) for k, line in lines if line.strip()]))
    return CellGrid(rows, "\n".join(notes), max(factors, default=1.0), is_spaced=delimiter == " ")


def braces_as_json(text: str) -> str | None:
    """Mathematica's nested lists as JSON with a string for each entry; None for other text."""
    text = re.sub(r"\(\*.*?\*\)|\\\n", "", text, flags=re.DOTALL)
    lists = re.fullmatch(r"\s*(?:\w+ *= *)?(\{\s*\{.*\})[;\s]*", text, re.DOTALL)
    if not lists:
        return None

    def translated(token: re.Match[str]) -> str:
        entry = re.sub(r"^(-?)I$", r"\g<1>1j", " ".join(token[0].split()))
        return {"{": "[", "}": "]", "": ""}.get(entry, json.dumps(entry.strip('"')))

    return re.sub(r"[{}]|(?:[^{},\[\]]++|\[[^\[\]{}]*+]|[\[\]])++", translated, lists[1])


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _without_brackets(text: str) -> str:
    """The rows of an array as NumPy prints it or as it is typed in MATLAB."""
    if re.search(r"]\.?'[;\s]*$", text):
        raise HptpError("the matrix ends with a transpose sign; write out the transposed matrix")
    bracketed = re.fullmatch(
        r"\s*(?:\w+ *= *)?(?:[\w.]+\()?(\[.*\])(?:,\s*dtype=\w+)?[);\s]*", text, re.DOTALL
    )
    if not bracketed:
        return text
    inner = bracketed[1]
    if "]" in inner[:-1]:  # NumPy wraps long rows, so only a bracket ends one
        if "..." in inner:
            raise HptpError(
                "the array was printed with entries left out (...); use np.save instead"
            )
        inner = _PADDED.sub(r"\1", inner).replace("\n", " ").replace("]", "\n")
    return re.sub(r"[\[\],]|\.\.\. *\n", " ", inner).replace(";", "\n")


def _joined_blocks(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    starts = [k for k, (_, line) in enumerate(lines) if _BLOCK.fullmatch(line)]
    if not starts:
        return lines
    blocks = [lines[a + 1 : b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    if len(set(map(len, blocks))) > 1:
        raise HptpError("the blocks of columns have unequal numbers of rows; one is cut short")
    rows = zip(*blocks, strict=True)
    return lines[: starts[0]] + [(row[0][0], " ".join(part for _, part in row)) for row in rows]


def _split(lines: list[tuple[int, str]]) -> tuple[list[Row], str]:
    """Split at the delimiter that leaves the most numbers and the least else."""
    sample = lines[:: max(1, len(lines) // _SAMPLE_LINES)]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [filled(_cells(line, delimiter)) for _, line in sample]
        counts = [
            (sum(c in IMAGINARY_UNITS or parse_number(c) is not None for c in row), len(row))
            for row in rows
        ]
        balance = sum(max(0, 3 * numeric - 2 * total + 2) for numeric, total in counts if numeric)
        return balance, sum(numeric for numeric, _ in counts)

    delimiter = max(_DELIMITERS, key=score)
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    return [row for row in rows if any(row[1])], delimiter


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]

"""A text file of numbers as a grid of cells.

Beside delimited text, this reads arrays as NumPy, MATLAB and Mathematica print them.
"""

from __future__ import annotations

import json
import re
from itertools import islice

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.tables.delimited import (
    BLANKS,
    delimiter_between_numbers,
    has_cells,
    split_cells,
)
from hptp_qasm.maps.arguments import MAX_ENTRIES, check_entries
from hptp_qasm.maps.files.grid import Grid
from hptp_qasm.maps.files.numbers import (
    IMAGINARY,
    IMAGINARY_UNITS,
    UNSIGNED,
    parse_number,
    plain_signs,
)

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
_SAMPLED_LINES = 12


def text_grid(text: str) -> Grid:
    # Counted first, since splitting takes some fifty bytes a cell.
    if len(text) > 2 * MAX_ENTRIES:
        cells = islice(re.finditer(r"[^\s,;|]+|[,;|\n](?=[,;|\n])", text), MAX_ENTRIES + 1)
        check_entries(sum(1 for _ in cells), "the table, as far as it was read,")
    content, notes, factor = _separate_comments(plain_signs(text))
    numbered = enumerate(_SPACED.sub(r"\1", _remove_brackets(content)).split("\n"), 1)
    lines = _join_blocks([(number, line) for number, line in numbered if line.strip()])
    sample = [line for _, line in lines[:: max(1, len(lines) // _SAMPLED_LINES)]]
    delimiter = delimiter_between_numbers(sample, _is_number)
    rows = [(number, split_cells(line, delimiter)) for number, line in lines]
    return Grid([row for row in rows if any(row[1])], notes, factor, is_spaced=delimiter == BLANKS)


def mathematica_as_json(text: str) -> str | None:
    """Mathematica's nested lists as JSON with a string for each entry; None for other text."""
    text = re.sub(r"\(\*.*?\*\)|\\\n", "", text, flags=re.DOTALL)
    lists = re.fullmatch(r"\s*(?:\w+ *= *)?(\{\s*\{.*\})[;\s]*", text, re.DOTALL)
    if not lists:
        return None

    def translate(token: re.Match[str]) -> str:
        entry = re.sub(r"^(-?)I$", r"\g<1>1j", " ".join(token[0].split()))
        return {"{": "[", "}": "]", "": ""}.get(entry, json.dumps(entry.strip('"')))

    return re.sub(r"[{}]|(?:[^{},\[\]]++|\[[^\[\]{}]*+]|[\[\]])++", translate, lists[1])


def _is_number(cell: str) -> bool:
    return cell in IMAGINARY_UNITS or parse_number(cell) is not None


def _separate_comments(text: str) -> tuple[str, str, float]:
    """The text without its comments, the comments, and MATLAB's common factor. No line is lost."""
    kept, factors = [], []
    notes: list[str] = []
    for line in text.split("\n"):
        content, *comment = _COMMENT.split(line, maxsplit=1)
        # Within a line the sign may be a unit as well, so the note keeps it.
        may_be_unit = content and line[len(content) :].lstrip().startswith("%")
        notes += ["% " + comment[0]] if may_be_unit else comment
        if factor := _FACTOR.fullmatch(content):
            factors.append(float(factor[1]))
        # In MATLAB's brackets, a lone semicolon ends a row.
        is_kept = not factor and (has_cells(content) or content.strip() == ";")
        kept.append(re.sub(r"(?<=[\d.]) +%", "%", content) if is_kept else "")
    if len(factors) > 1:
        raise HptpError("the text has several common factors; write the numbers out in full")
    return "\n".join(kept), "\n".join(notes), max(factors, default=1.0)


def _remove_brackets(text: str) -> str:
    """The rows of an array as NumPy prints it or as it is typed in MATLAB."""
    if re.search(r"]\.?'[;\s]*$", text):
        raise HptpError("the matrix ends with a transpose sign; write out the transposed matrix")
    bracketed = re.fullmatch(
        r"\s*(?:\w+ *= *)?(?:[\w.]+\()?(\[.*\])(?:,\s*dtype=\w+)?[);\s]*", text, re.DOTALL
    )
    if not bracketed:
        return text
    inner = bracketed[1]
    if "]" in inner[:-1]:  # NumPy wraps long rows, so only a bracket ends one.
        if "..." in inner:
            raise HptpError(
                "the array was printed with entries left out (...); use np.save instead"
            )
        inner = _PADDED.sub(r"\1", inner).replace("\n", " ").replace("]", "\n")
    return re.sub(r"[\[\],]|\.\.\. *\n", " ", inner).replace(";", "\n")


def _join_blocks(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Put side by side the blocks of columns in which MATLAB prints a wide matrix."""
    starts = [k for k, (_, line) in enumerate(lines) if _BLOCK.fullmatch(line)]
    if not starts:
        return lines
    blocks = [lines[a + 1 : b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    if len(set(map(len, blocks))) > 1:
        raise HptpError("the blocks of columns have unequal numbers of rows; one is cut short")
    rows = zip(*blocks, strict=True)
    return lines[: starts[0]] + [(row[0][0], " ".join(part for _, part in row)) for row in rows]

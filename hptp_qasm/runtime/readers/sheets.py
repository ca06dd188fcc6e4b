"""Results as CSV or plain text, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import Named, Plain
from hptp_qasm.runtime.readers.outcomes import with_decimals_read

# A spreadsheet keeps this many digits of a number and turns the rest into zeros.
SPREADSHEET_DIGITS = 15

_COUNT_TITLE = re.compile(r"counts?|shots|n|freq(uency)?|occurrences|prob(ability|abilities)?|p")
_INDEX_TITLE = re.compile(r"|#|id|index|no\.?|row|shot|repetition|unnamed: 0")
_DATA = re.compile(r"[-+]?[\d.,][\d\s.,'%]*(e[-+]?\d+)?|0x[\da-f]+|0b[01]+|[(\[|].*", re.I)
_SINGLE_BIT = re.compile(r"([01])(?:[.,]0+)?(?:e\+00)?", re.I)
_BROKEN = re.compile(r"#(n/a|[a-z/0]+[!?]|##+)$|(n/?a|nan|null|none|-?inf(inity)?)$", re.I)
_NO_DATA_LINE = re.compile(r'\s*($|"?sep=|```|#(?![,;\t]|N/A|[A-Z/0]+[!?]|##+(,|;|\t|$)))')
_Row = tuple[int, list[str]]
_WORDS = {"true": "1", "false": "0", "one": "1", "zero": "0"}
_AS_TEXT = "Format the column as text before the data goes in, or start each bitstring with 0b"


@dataclass(frozen=True)
class _Column:
    title: str
    cells: list[str]
    lines: list[int]

    def refuse(self, row: int, problem: str) -> HptpError:
        return HptpError(f"line {self.lines[row]}: {self.cells[row]!r:.80} {problem}")


def read_sheet(text: str, widths: Mapping[str, int], width: int) -> Named | Plain:
    """``widths`` has each name that a register or bit goes by, and ``width`` counts all bits."""
    columns = _columns(text, widths, width)
    if not columns:
        return Plain([])
    titled = any(column.title for column in columns)
    tallies = [c for c in columns if c.title not in widths and _is(_COUNT_TITLE, c.title)]
    data = [
        column
        for column in columns
        if column not in tallies
        and (column.title in widths or not titled or not _is(_INDEX_TITLE, column.title))
    ] or columns[:1]
    # Counts are exact where probabilities beside them may be rounded.
    tallies.sort(key=lambda column: column.title.lower().startswith("p"))
    if len(tallies) > 1 and not tallies[1].title.lower().startswith("p"):
        titles = fields.listing(column.title for column in tallies)
        raise HptpError(f"there are several columns of counts ({titles}); keep one")
    counts = _counts(tallies[0]) if tallies else None
    if len(data) == 1:
        return Plain(_outcomes(data[0], width, decimal=bool(tallies)), counts)
    named = [column for column in data if column.title in widths]
    if named:
        fields.check_distinct((column.title for column in named), "column")
        for column in data:
            # It might be counts, and taking each row for one shot would be wrong.
            if column not in named and not tallies and "".join(column.cells).strip("01 "):
                raise HptpError(
                    f"column {column.title!r} is not a register of the manifest; title it "
                    '"count" if it holds counts, and otherwise remove it'
                )
        return Named({c.title: _outcomes(c, widths[c.title], decimal=True) for c in named}, counts)
    bits = [[_bit(cell) for cell in column.cells] for column in data]
    if len(data) == width and all(set(column) <= {"0", "1"} for column in bits):
        return Plain(["".join(row) for row in zip(*bits, strict=True)], counts)
    if len(data) == 2 and not tallies:
        return Plain(_outcomes(data[0], width, decimal=False), _counts(data[1]))
    raise HptpError(
        f"cannot tell what the {len(columns)} columns hold (titles: "
        f"{fields.listing(c.title for c in columns if c.title)}). Give an outcome of {width} bits "
        f'and its "count", or title the columns with the registers: {fields.listing(widths)}'
    )


def _is(pattern: re.Pattern[str], title: str) -> bool:
    return pattern.fullmatch(title.lower()) is not None


def _bit(cell: str) -> str:
    found = _SINGLE_BIT.fullmatch(cell)
    return found[1] if found else _WORDS.get(cell.lower(), cell)


def _is_data(cell: str) -> bool:
    return _DATA.fullmatch(_bit(cell)) is not None


def _rows(text: str, width: int) -> list[_Row]:
    """Each row that holds something, with its line number."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not _NO_DATA_LINE.match(line)
    ]
    sample = [re.sub('"[^"]*"', "", line).strip(" ") for _, line in lines[-20:]]
    shares = {mark: sum(mark in line for line in sample) for mark in "\t;,|"}
    delimiter = next((mark for mark, share in shares.items() if 2 * share > len(sample)), None)
    if delimiter is None and any(len("".join(line.split())) != width for line in sample[-1:]):
        spaced = [(number, line.replace(":", " ").split()) for number, line in lines]
        # What comes before a count is one outcome, whose registers may be set apart by spaces.
        parts = [
            (number, [" ".join(row[:-1]), row[-1]] if len("".join(row[:-1])) == width else row)
            for number, row in spaced
        ]
    else:
        parts = []
        for number, line in lines:
            try:
                (row,) = csv.reader([line], delimiter=delimiter or ",", skipinitialspace=True)
            except csv.Error as error:
                raise HptpError(f"line {number} is not CSV: {error}") from None
            parts.append((number, row))
    # Spreadsheets protect text as ="0101" or '0101.
    rows = [(n, [cell.strip().lstrip("=").strip("\"' ") for cell in row]) for n, row in parts]
    return [(number, row) for number, row in rows if any(row)]


def _split_header(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The titles of the columns and the rows of data, without any preamble or total."""
    if rows and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]:
        rows = rows[1:]  # How pandas titles columns that have no names.
    if rows and re.match(r"(grand )?(total|sum)\b", rows[-1][1][0], re.I):
        rows = rows[:-1]
    # Damaged data must not pass for a title, as its shots would be lost without a word.
    firsts = (next(cell for cell in row if cell) for _, row in rows)
    found = (k for k, c in enumerate(firsts) if c[0].isdigit() or _is_data(c) or _BROKEN.match(c))
    start = next(found, len(rows))
    if start and any(map(_is_data, rows[start - 1][1])):
        start -= 1
    return rows[start - 1][1] if start else [], rows[start:]


def _columns(text: str, widths: Mapping[str, int], width: int) -> list[_Column]:
    header, rows = _split_header(_rows(text, width))
    if not rows:
        return []
    lines = [number for number, _ in rows]
    columns = []
    for k in range(max(len(header), *(len(row) for _, row in rows))):
        title = header[k] if k < len(header) else ""
        title = title.lower() if title not in widths and title.lower() in widths else title
        cells = [row[k] if k < len(row) else "" for _, row in rows]
        expected = title in widths or _is(_COUNT_TITLE, title) or (not title and any(cells))
        if not expected and not any(map(_is_data, cells)):
            continue  # Remarks, or nothing.
        if "" in cells:
            line = lines[cells.index("")]
            raise HptpError(f"line {line} has nothing in column {k + 1}; fill it or remove the row")
        columns.append(_Column(title, cells, lines))
    if sum(bool(column.title) for column in columns) == 1 < len(columns) and columns[0].title:
        # One cell above several columns is the title of the table, not of a column.
        return [_Column("", column.cells, lines) for column in columns]
    return columns


def _outcomes(column: _Column, width: int, *, decimal: bool) -> list[str] | list[int]:
    cells = [_bit(cell) for cell in column.cells]
    numbers = with_decimals_read(cells)
    if decimal and isinstance(numbers[0], int):
        return numbers
    for row, cell in enumerate(cells):
        if re.fullmatch(r"[\d.,]+e\+?\d+", cell, re.I):
            raise column.refuse(row, f"is a bitstring that a spreadsheet has rounded. {_AS_TEXT}")
        if cell.strip("01 ") and not re.match(r"0[xb]|[(\[|]", cell, re.I):
            raise column.refuse(
                row, 'is not a bitstring; if it is a count, title its column "count"'
            )
    if any(cell.strip("01") or (cell[0] == "0" and len(cell) > 1) for cell in cells):
        return cells
    # No cell starts with a needless 0, so they may all have been taken for numbers.
    lengths = list(map(len, cells))
    longest = lengths.index(max(lengths))
    if lengths[longest] < width:
        problem = f"has fewer than the manifest's {width} bits (wrong width)"
        raise column.refuse(longest, f"{problem}. Did a spreadsheet drop leading zeros? {_AS_TEXT}")
    if width > SPREADSHEET_DIGITS and not any("1" in cell[SPREADSHEET_DIGITS:] for cell in cells):
        problem = f"may have lost all but {SPREADSHEET_DIGITS} digits in a spreadsheet"
        raise column.refuse(longest, f"{problem}. {_AS_TEXT}")
    return [cell.zfill(width) for cell in cells]


def _counts(column: _Column) -> list[int | float]:
    counts: list[int | float] = []
    for row, cell in enumerate(column.cells):
        text = re.sub(r"[\s']", "", cell)
        if re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})+", text):
            text = re.sub("[.,]", "", text)
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            raise column.refuse(
                row, "may be thousands or a fraction; save counts with no separator"
            )
        if re.fullmatch(r"0\d+", text):
            raise column.refuse(row, "looks like a bitstring, not a count; title the columns")
        rounded = re.fullmatch(r"\d[.,](\d+)e\+?(\d{1,3})", text, re.I)
        if rounded and len(rounded[1]) < int(rounded[2]):
            raise column.refuse(
                row, "is a count that has been rounded; save it with all its digits"
            )
        try:
            number = float(text.removesuffix("%").replace(",", "."))
        except ValueError:
            raise column.refuse(row, "is not a count or a probability") from None
        exact = text.isdecimal() and number.is_integer()
        counts.append(int(number) if exact else number / 100 if text.endswith("%") else number)
    return counts

"""One column of a sheet: what its cells look like, and the outcomes or counts that they spell."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import as_list, is_flat

# A spreadsheet keeps this many digits of a number and turns the rest into zeros.
SPREADSHEET_DIGITS = 15
_CHUNK_ROWS = 2**12
# Python reads no longer decimal number.
_MOST_DIGITS = 4000

_DATA = re.compile(r"[-+]?[\d.,][\d\s.,'%]*(e[-+]?\d+)?|0x[\da-f]+|0b[01]+|[(\[|].*", re.I)
_WHOLE = re.compile(r"([01])(?:[.,]0+)?(?:e\+00)?|(\d+)\.0", re.I)
_SPELLED = re.compile(r"0[xb]|[(\[|]|[01]+ [01]", re.I)
_WORDS = {"true": "1", "false": "0", "one": "1", "zero": "0"}
_AS_TEXT = (
    "Format the column as text before the data goes in (in pandas, read it with dtype=str), or "
    "start each bitstring with 0b"
)


def is_data(cell: str) -> bool:
    return _DATA.fullmatch(_plain(cell)) is not None


def _plain(cell: object) -> str:
    """A cell as text, with 1.0 and True as 1."""
    text = str(cell)
    found = _WHOLE.fullmatch(text)
    return found[1] or found[2] if found else _WORDS.get(text.lower(), text)


@dataclass(frozen=True, eq=False)
class SheetColumn:
    """A title and its cells.

    For a text file, whose cells have lost their types, ``line`` gives the line of each row. It is
    None for cells that come from Python or JSON.
    """

    title: str
    cells: Any
    line: Callable[[int], int] | None

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def is_flat(self) -> bool:
        return is_flat(self.cells)

    @cached_property
    def text(self) -> NDArray[np.bytes_]:
        cells = self.cells
        kind = cells.dtype.kind if isinstance(cells, np.ndarray) and self.is_flat else "O"
        if kind in "biu" and 0 <= cells.min() <= cells.max() <= 9:
            return np.asarray(cells.astype(np.uint8) + ord("0")).view("S1")
        if kind == "S" and _is_made_of(cells, b"0123456789 "):
            return np.ascontiguousarray(cells)
        write = _plain if self.is_flat else str
        return _map_cells(cells, lambda cell: write(cell).encode(), hashable=self.is_flat)

    @cached_property
    def values(self) -> NDArray[Any]:
        """The cells in a form that is quick to compare."""
        is_numeric = isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "iuf"
        is_ready = is_numeric and self.is_flat and not np.isnan(self.cells).any()
        return np.asarray(self.cells) if is_ready else self.text

    @property
    def varies(self) -> bool:
        return bool((self.values != self.values[0]).any())

    @cached_property
    def codes(self) -> NDArray[np.uint8]:
        """The text's characters, of shape (rows, longest cell). A shorter cell ends in zeros."""
        codes = self.text.view(np.uint8).reshape(len(self), -1)
        longest = codes.shape[1]
        while longest and not codes[:, longest - 1].any():
            longest -= 1
        return codes[:, :longest]

    @property
    def longest(self) -> int:
        return int(self.codes.shape[1])

    @cached_property
    def is_bits(self) -> bool:
        return _is_made_of(self.text, b"01")

    @cached_property
    def is_padded(self) -> bool:
        """Whether some cell starts with a 0 that a number would not have."""
        codes = self.codes
        return self.longest > 1 and bool(((codes[:, 0] == ord("0")) & (codes[:, 1] > 0)).any())

    @cached_property
    def is_whole(self) -> bool:
        digits = _is_made_of(self.text, b"0123456789")
        return digits and 0 < self.longest < _MOST_DIGITS and not self.is_padded

    def distinct(self) -> Iterator[str]:
        """Each cell as text, with most repeats left out."""
        for start in range(0, len(self), _CHUNK_ROWS):
            yield from dict.fromkeys(as_list(self.text[start : start + _CHUNK_ROWS]))

    def is_below(self, size: int) -> bool:
        """Whether the cells are numbers that fit ``size`` bits."""
        return self.is_whole and all(int(c or 0).bit_length() <= size for c in self.distinct())

    def is_spelled(self, size: int) -> bool:
        """Whether the cells are plainly outcomes of ``size`` bits, and not numbers."""
        if not self.is_flat or _SPELLED.match(self.text[0].decode()):
            return True
        return self.is_bits and (self.is_padded or self.longest == size)

    def fits(self, size: int) -> bool:
        return (self.is_bits and self.longest <= size) or self.is_below(size)

    def refuse(self, cell: str, problem: str, among: Any = None) -> HptpError:
        """An error that names the first row with this cell."""
        cells = self.text if among is None else among
        row = next(k for k in range(len(self)) if as_list(cells[k : k + 1])[0] == cell)
        place = f"line {self.line(row)}" if self.line else f"column {self.title!r}, row {row}"
        return HptpError(f"{place}: {cell!r:.80} {problem}")

    def outcomes(self, size: int, source: str | None, named: bool, decimal: bool) -> Any:
        """The cells as outcomes of ``size`` bits, with any dropped leading zeros restored.

        ``named`` says that the title is a register's, and ``decimal`` that numbers are expected.
        """
        typed = self.line is None
        if not self.is_flat or (typed and self._is_exact(size)):
            return self.cells
        if self.is_whole and not self.is_bits and (decimal or typed):
            return self._numbers()
        if not self.is_bits:
            if not _is_made_of(self.text, b"01 "):
                self._check_spelling()
            return self.text
        if self.is_padded or self.longest > size or (typed and self._has_strings):
            return self.text
        # No cell starts with a needless 0, so they may all have been taken for numbers.
        longest = next(cell for cell in self.distinct() if len(cell) == self.longest)
        if self.longest < size:
            are_numbers = self.is_below(size)
            if are_numbers and (named or typed) and (self.longest == 1 or source == "cirq"):
                return self._numbers()
            if are_numbers or not named:
                raise self.refuse(
                    longest,
                    f"has fewer than the manifest's {size} bits (wrong width). Are the tree's bits "
                    f"missing, or did a spreadsheet drop leading zeros? {_AS_TEXT}, and give each "
                    "number in hexadecimal, with 0x",
                )
        beyond = self.codes[:, SPREADSHEET_DIGITS:]
        if not typed and beyond.size and beyond.max() < ord("1"):
            problem = f"may have lost all but {SPREADSHEET_DIGITS} digits in a spreadsheet"
            raise self.refuse(longest, f"{problem}. {_AS_TEXT}")
        if self.longest == size and self.codes[:, -1].all():
            return self.text
        return _map_cells(self.text, lambda cell: cell.zfill(size).encode())

    @property
    def _has_strings(self) -> bool:
        return isinstance(self.cells[0], str | bytes)

    def _is_exact(self, size: int) -> bool:
        """Whether cells that have kept their types clearly have not lost any leading zeros."""
        if self._has_strings:
            return len(self.cells[0]) >= size
        if not isinstance(self.cells, np.ndarray) or self.cells.dtype.kind not in "iu":
            return False
        return size == 1 or str(self.cells.max()).strip("01") != ""

    def _numbers(self) -> Any:
        largest = 10**self.longest
        return _map_cells(self.text, int, np.min_scalar_type(largest))

    def _check_spelling(self) -> None:
        for cell in self.distinct():
            if re.fullmatch(r"[\d.,]+e\+?\d+", cell, re.I):
                raise self.refuse(
                    cell, f"is a bitstring that a spreadsheet has rounded. {_AS_TEXT}"
                )
            if cell.strip("01 ") and not _SPELLED.match(cell):
                raise self.refuse(
                    cell, 'is not a bitstring; if it is a count, title its column "count"'
                )

    def counts(self, *, fractions: bool) -> list[Any]:
        """The cells as numbers. ``fractions`` are probabilities, so 1.024 is never a thousand."""
        cells = as_list(self.cells)
        read = {cell: self._count(cell, fractions) for cell in cells if isinstance(cell, str)}
        return [read[cell] if isinstance(cell, str) else cell for cell in cells]

    def _count(self, cell: str, fractions: bool) -> float:
        text, problem = re.sub(r"[\s']", "", cell), ""
        if re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})+", text):
            text = re.sub("[.,]", "", text)
        rounded = re.fullmatch(r"\d[.,](\d+)e\+?(\d{1,3})", text, re.I)
        if re.fullmatch(r"0\d+", text):
            problem = "looks like a bitstring, not a count; title the columns"
        elif not fractions and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            problem = "may be thousands or a fraction; save counts with no separator"
        elif not fractions and rounded and len(rounded[1]) < int(rounded[2]):
            problem = "is a count that has been rounded; save it with all its digits"
        try:
            number = float(text.removesuffix("%").replace(",", "."))
        except ValueError:
            problem = problem or "is not a count or a probability"
        if problem:
            raise self.refuse(cell, problem, self.cells)
        if text.isdecimal() and number.is_integer():
            return int(number)
        return number / 100 if text.endswith("%") else number


def _is_made_of(text: NDArray[Any], characters: bytes) -> bool:
    chunks = (text[k : k + _CHUNK_ROWS].tobytes() for k in range(0, len(text), _CHUNK_ROWS))
    return not any(chunk.translate(None, characters + b"\0") for chunk in chunks)


def _map_cells(
    cells: Any, function: Callable[[Any], Any], dtype: Any = None, *, hashable: bool = True
) -> NDArray[Any]:
    """Apply the function to each cell, and only once to equal cells that lie near each other."""
    parts = []
    for start in range(0, len(cells), _CHUNK_ROWS):
        chunk = as_list(cells[start : start + _CHUNK_ROWS])
        known = {cell: function(cell) for cell in set(chunk)} if hashable else None
        parts.append(np.array(list(map(known.get if known else function, chunk)), dtype))
    return np.concatenate(parts)

"""What each column of a sheet is: a register, an outcome, a count, a parameter or a remark."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.columns import SheetColumn, is_data
from hptp_qasm.runtime.readers.forms import (
    INDEX,
    Sheet,
    as_list,
    is_list,
)
from hptp_qasm.runtime.readers.registers import check_no_corrections

# Titles, in lower case and with a blank for each run of other signs. The first that fits counts.
ROLES = {
    "probability": r"(\w+ )?(probs?|probabilit\w+|proportions?|fractions?|percent\w*|pct)( \w+)?"
    r"|p|shares?|chances?|rel(ative)? freq\w*",
    "count": r"((n|no|num|number|total)( of)? ?)?(counts?|shots|occurrences|hits)|n|freq\w*|tally",
    "index": r"id|index|idx|no|row|level 0|(shot|repetition)( ?(id|index|no|number))?|unnamed 0.*",
    "outcome": r"(outcome|bit ?string|state|sample|measurement|readout|result)s?|bits|memory",
    "remark": r"(note|remark|comment|label)s?|.*(time ?stamp|date|duration|std ?err\w*|std|seed)"
    r"|(job|task)( ?id)?|backend|device",
}
TALLIES = ("count", "probability")
# Titles of counts that a parameter, a total or a row's number may have as well.
_DOUBTFUL = ("p", "n", "shots", "total shots")
# Repeats are looked for in this many rows.
_SAMPLED_ROWS = 2**12


@dataclass
class SheetLayout:
    """``outcomes`` are the registers if ``named``, and else the parts of each shot side by side."""

    outcomes: list[SheetColumn]
    named: bool
    tallies: list[SheetColumn]
    others: list[SheetColumn]
    swept: list[str] = field(default_factory=list)


def _words(title: str) -> str:
    return re.sub(r"[\W_]+", " ", title.lower().replace("%", " percent ")).strip()


def role_of(title: str) -> str | None:
    words = "index" if title == "#" else _words(title)
    return next((role for role, titles in ROLES.items() if re.fullmatch(titles, words)), None)


def _columns(sheet: Sheet, sizes: Mapping[str, int]) -> list[SheetColumn]:
    """Those that hold data, with no title where pandas gave them a number."""
    check_no_corrections(title for title, _ in sheet.columns if title not in sizes)
    given = [(str(t), cells) for t, cells in sheet.columns if is_list(cells) and len(cells)]
    numbers = [title for title, _ in given if is_data(title)]
    if numbers != list(map(str, range(len(numbers)))):
        raise HptpError(
            f"the columns are titled with outcomes ({fields.listing(numbers)}); give each outcome "
            "a row, with its count. In pandas, transpose the frame"
        )
    columns = []
    for k, (title, cells) in enumerate(given):
        title = title.lower() if title not in sizes and title.lower() in sizes else title
        column = SheetColumn("" if title in numbers else title, cells, sheet.line)
        if sheet.line and (cells == b"").any():
            if not title and (cells == b"").all():
                continue
            expected = title in sizes or role_of(title) in TALLIES or not title
            if not expected and (
                role_of(title) == "remark" or not any(map(is_data, column.distinct()))
            ):
                continue
            line = sheet.line(int(np.argmax(cells == b"")))
            raise HptpError(f"line {line} has nothing in column {k + 1}; fill it or remove the row")
        columns.append(column)
    titles = [column.title for column in columns if column.title]
    if sheet.line and len(columns) > 1 and titles == [columns[0].title] != [INDEX]:
        # One cell above several columns is the title of the table, and may say what the last is.
        last = "probability" if re.search("probabilit|percent", _words(titles[0])) else ""
        columns = [replace(c, title=last if c is columns[-1] else "") for c in columns]
    return columns


def layout_of(sheet: Sheet, sizes: Mapping[str, int], width: int) -> SheetLayout | None:
    columns = _columns(sheet, sizes)
    if not columns:
        return None
    by_role: dict[str | None, list[SheetColumn]] = {}
    for column in columns:
        role = "register" if column.title in sizes else role_of(column.title)
        by_role.setdefault(role if role != "outcome" else None, []).append(column)
    registers, unknown, index = (by_role.get(role, []) for role in ("register", None, "index"))
    tallies = by_role.get("count", []) + by_role.get("probability", [])
    if len(unknown) > 1 and not index and not unknown[0].title and _counts_rows(unknown[0]):
        index = [unknown.pop(0)]
    repeated = _repeats(registers + unknown)
    # In a table of single shots, they are no counts.
    doubtful = [c for c in tallies if _words(c.title) in _DOUBTFUL and repeated]
    doubtful = [c for c in doubtful if _counts_rows(c) or _in_blocks(c)]
    # Parameters stand before the outcomes, and what was worked out from these stands after them.
    leading = columns[: min(map(columns.index, registers or unknown[-1:]), default=0)]
    doubtful += [
        c for c in leading if c.title in ("p", "n") and len(tallies) > 1 and c not in doubtful
    ]
    tallies = [column for column in tallies if column not in doubtful]
    layout = _chosen(registers, unknown, index, tallies, sizes, width)
    rows = len(layout.outcomes[0])
    if any(len(column) != rows for column in layout.tallies):
        raise HptpError(f"there must be a count for each of the {rows:,} outcomes")
    doubtful = [c for c in doubtful if len(c.title) == 1 and not _counts_rows(c)]
    others = [c for c in layout.others + doubtful if c.is_flat and len(c) == rows]
    layout.others = [column for column in others if not _is_remark(column)]
    layout.swept = [
        column.title for column in layout.others if _is_swept(column, layout, column in leading)
    ]
    return layout


def _chosen(
    registers: list[SheetColumn],
    unknown: list[SheetColumn],
    index: list[SheetColumn],
    tallies: list[SheetColumn],
    sizes: Mapping[str, int],
    width: int,
) -> SheetLayout:
    """The columns that hold the outcomes, and their counts where no title tells."""
    if len(registers) == 1 and _is_whole_shot(registers[0], sizes[registers[0].title], width):
        registers, unknown = [], registers + unknown
    if registers:
        fields.check_distinct((column.title for column in registers), "column")
        return SheetLayout(registers, True, tallies, unknown)
    if not unknown and index:
        return SheetLayout(index[-1:], False, tallies, [])
    if len(unknown) == 1 and index and not tallies and _labels_counts(index[-1], unknown[0], width):
        return SheetLayout(index[-1:], False, unknown, [])
    if len(unknown) == 1 or _are_parts(unknown, width):
        return SheetLayout(unknown, False, tallies, [])
    if (
        not tallies
        and len(unknown) > 2
        and _are_parts(unknown[:-1], width)
        and not unknown[-1].fits(1)
    ):
        return SheetLayout(unknown[:-1], False, unknown[-1:], [])
    titled = [column for column in unknown if role_of(column.title) == "outcome"]
    rest = [column for column in unknown if column not in titled and not _is_remark(column)]
    if len(titled) == 1 and (tallies or len(rest) != 1 or _repeats(titled)):
        return SheetLayout(titled, False, tallies, rest)
    if len(titled + rest) == 1:
        return SheetLayout(rest, False, tallies, [])
    if len(titled + rest) == 2 and not tallies:
        outcome, count = titled + rest
        return SheetLayout([outcome], False, [replace(count, title="")], [])
    found = fields.listing(column.title for column in unknown + tallies if column.title)
    raise HptpError(
        f"cannot tell what the {len(unknown + tallies)} columns hold (titles: {found}). Give an "
        f'"outcome" of {width} bits and its "count", or title the columns with the registers: '
        f"{fields.listing(sizes)}"
    )


def _is_whole_shot(column: SheetColumn, size: int, width: int) -> bool:
    """Whether a title such as "result" is only a word for the outcome."""
    return column.is_flat and (not column.fits(size) if size < width else column.line is not None)


def _labels_counts(index: SheetColumn, column: SheetColumn, width: int) -> bool:
    """Whether the index of a lone column is outcomes, and not the numbers of its shots."""
    if width > 1 and index.is_spelled(width):
        return True
    if column.is_spelled(width) or not index.fits(width) or role_of(column.title) == "outcome":
        return False
    if column.fits(width):
        raise HptpError(
            "cannot tell whether the numbers in this column are counts or shots; title it "
            '"count" or "outcome"'
        )
    return True


def _are_parts(columns: Sequence[SheetColumn], width: int) -> bool:
    """Whether the columns are bitstrings that fill a shot between them."""
    if not all(c.is_flat and c.is_bits and c.longest and c.codes[:, -1].all() for c in columns):
        return False
    return len(set(map(len, columns))) == 1 and sum(c.longest for c in columns) == width


def _sample(column: SheetColumn) -> list[str]:
    return list(map(str, as_list(column.cells[:_SAMPLED_ROWS])))


def _repeats(columns: Iterable[SheetColumn]) -> bool:
    rows = list(zip(*map(_sample, columns), strict=False))
    return len(set(rows)) < len(rows)


def _counts_rows(column: SheetColumn) -> bool:
    cells = _sample(column)
    starts = (0, 1) if len(cells) > 2 else ()
    return any(cells == list(map(str, range(k, k + len(cells)))) for k in starts)


def _in_blocks(column: SheetColumn) -> bool:
    """Whether each value lasts for several rows, as a parameter's does and a measured bit's not."""
    changes = np.concatenate([[True], column.values[1:] != column.values[:-1], [True]])
    return not (changes[1:] & changes[:-1]).any()


def _is_remark(column: SheetColumn) -> bool:
    """Whether it is words that differ in each row, or the bitstrings of someone else's register."""
    if not column.is_flat or not column.title:
        return False
    if not any(map(is_data, _sample(column))) and len(column) > 1:
        return not _repeats([column])
    is_strings = column.line is None and isinstance(column.cells[0], str | bytes)
    return (
        is_strings
        and column.is_bits
        and role_of(column.title) != "outcome"
        and not _in_blocks(column)
    )


def _is_swept(column: SheetColumn, layout: SheetLayout, is_leading: bool) -> bool:
    """Whether a column of unknown meaning is too likely to matter to be passed over."""
    if not column.varies:
        return False
    repeated = _repeats(layout.outcomes)
    if layout.tallies:
        return repeated or is_leading or _in_blocks(column)
    are_numbers = any(map(is_data, _sample(column)))
    # Whole numbers in a frame of single shots are a register, as Cirq writes it.
    is_register = column.is_bits or (column.is_whole and column.line is None and repeated)
    return _in_blocks(column) or (are_numbers and not is_register)

"""What each column of a sheet is: a register, an outcome, a count, a parameter or a remark."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.tables.headers import is_numbering, numbering
from hptp_qasm.runtime.readers.columns import SheetColumn, is_data
from hptp_qasm.runtime.readers.forms import (
    INDEX,
    Sheet,
    as_list,
    is_list,
)
from hptp_qasm.runtime.readers.registers import check_no_corrections

# The titles of each role, in lower case and with a blank in place of any punctuation. The first
# role that matches is taken.
ROLES = {
    "probability": r"(\w+ )?(probs?|probabilit\w+|proportions?|fractions?|percent\w*|pct)( \w+)?"
    r"|p|shares?|chances?|rel(ative)? freq\w*",
    "count": r"((n|no|num|number|total)( of)? ?)?(counts?|shots|occurrences|hits)|n|tally|histogram"
    r"|freq(s|uenc(y|ies|e|ia)|uenza?)?|anzahl|h\u00e4ufigkeit|aantal|conteo|conteggio|contagem",
    "index": r"id|index|idx|no|row|(shot|repetition)( ?(id|index|no|number))?|unnamed 0.*",
    "outcome": r"(outcome|bit ?string|state|sample|measurement|readout|result)s?|bits|memory",
    "remark": r"(note|remark|comment|label)s?|.*(time ?stamp|date|duration|std ?err\w*|std|seed)"
    r"|(job|task)( ?id)?|backend|device",
}
COUNT_ROLES = ("count", "probability")
# These title counts or probabilities, but may also title a parameter, a total or a row's number.
_AMBIGUOUS_TITLES = ("p", "n", "shots", "total shots")
# These title remarks, but may also title a swept parameter.
_MAY_BE_SWEPT = "duration|label"
# Repeats are looked for in this many rows.
_SAMPLED_ROWS = 2**12
# A longer column than this, in which every value repeats, is a parameter and not counts.
_MOST_EQUAL_COUNTS = 16


@dataclass
class SheetLayout:
    """The columns of a sheet, sorted by their roles.

    Attributes:
        outcomes: One for each register if ``named``, and otherwise the parts of a bitstring.
        named: Whether the titles of ``outcomes`` are the names of registers or bits.
        counts: Those that hold counts or probabilities.
        others: Those of unknown meaning, without remarks.
        swept: The titles of those among ``others`` that must not be ignored.
    """

    outcomes: list[SheetColumn]
    named: bool
    counts: list[SheetColumn]
    others: list[SheetColumn]
    swept: list[str] = field(default_factory=list)


def _words(title: str) -> str:
    return re.sub(r"[\W_]+", " ", title.lower().replace("%", " percent ")).strip()


def role_of(title: str) -> str | None:
    words = "index" if title == "#" else _words(title)
    return next((role for role, titles in ROLES.items() if re.fullmatch(titles, words)), None)


def _columns(sheet: Sheet, sizes: Mapping[str, int]) -> list[SheetColumn]:
    """The columns that hold data. A number that pandas gave as a title counts as no title."""
    check_no_corrections(title for title, _ in sheet.columns if title not in sizes)
    given = [(str(t), cells) for t, cells in sheet.columns if is_list(cells) and len(cells)]
    numbers = [title for title, _ in given if is_data(title)]
    if numbers != numbering(len(numbers)):
        raise HptpError(
            f"the columns are titled with outcomes ({fields.comma_list(numbers)}); give each "
            "outcome a row, with its count. In pandas, transpose the frame"
        )
    columns = []
    for k, (title, cells) in enumerate(given):
        title = title.lower() if title not in sizes and title.lower() in sizes else title
        column = SheetColumn("" if title in numbers else title, cells, sheet.line)
        if sheet.line and (cells == b"").any():
            if not title and (cells == b"").all():
                continue
            expected = title in sizes or role_of(title) in COUNT_ROLES or not title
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
    """The role of each column, or None if there are no rows. See `read_sheet` for the arguments."""
    columns = _columns(sheet, sizes)
    if not columns:
        return None
    roles = {c: "register" if c.title in sizes else _find_role(c, columns) for c in columns}

    def having(*wanted: str | None) -> list[SheetColumn]:
        return [column for column in columns if roles[column] in wanted]

    data, counts = having("register", "outcome", None), having(*COUNT_ROLES)
    # Parameters stand before the outcomes, and what was worked out from these stands after them.
    first = (having("register") or having("outcome") or data[-1:] or columns)[0]
    leading = columns[: columns.index(first)]
    for column in [c for c in counts if _words(c.title) in _AMBIGUOUS_TITLES]:
        is_letter = len(column.title) == 1
        if _numbers_rows(column) and _repeats(data):
            roles[column] = "index"
        elif ((is_letter or _in_blocks(column)) and _repeats(data)) or (
            is_letter and column in leading and len(counts) > 1
        ):
            roles[column] = "parameter" if is_letter else "remark"
    for column in having("remark"):
        if re.search(_MAY_BE_SWEPT, _words(column.title)) and _recurs(column) and _repeats(data):
            roles[column] = "parameter"
    layout = _choose_outcomes(data, having("index"), having(*COUNT_ROLES), sizes, width)
    rows = len(layout.outcomes[0])
    if any(len(column) != rows for column in layout.counts):
        raise HptpError(f"there must be a count for each of the {rows:,} outcomes")
    # An index whose values each last for several rows is a parameter.
    labels = [c for c in having("index") if c.is_flat and c.varies and _in_blocks(c)]
    others = layout.others + having("parameter") + [c for c in labels if c not in layout.outcomes]
    layout.others = [c for c in others if c.is_flat and len(c) == rows and not _is_remark(c)]
    layout.swept = [c.title for c in layout.others if _must_not_ignore(c, layout, c in leading)]
    return layout


def _find_role(column: SheetColumn, columns: list[SheetColumn]) -> str | None:
    """The role that the title gives, or else the one that the cells suggest."""
    if column.title:
        is_label = column.title.startswith("level_")
    else:
        is_label = column is columns[0] or all(c.title for c in columns if c is not column)
    if is_label and len(columns) > 1 and _numbers_rows(column):
        return "index"
    role = role_of(column.title)
    may_be_words = column.title and (column is not columns[0] or len(columns) > 2)
    if role is None and may_be_words and _is_words(column):
        return "parameter"
    return role


def _choose_outcomes(
    data: list[SheetColumn],
    index: list[SheetColumn],
    counts: list[SheetColumn],
    sizes: Mapping[str, int],
    width: int,
) -> SheetLayout:
    """Pick the columns that hold the outcomes, and the counts if no title names them."""
    titled = [column for column in data if column.title in sizes]
    is_word = len(titled) == 1 and _is_whole_shot(titled[0], sizes[titled[0].title], width)
    if titled and not is_word and not (not data[0].title and _are_parts(data, width)):
        fields.check_distinct((column.title for column in titled), "column")
        return SheetLayout(titled, True, counts, [c for c in data if c not in titled])
    if not data and index:
        return SheetLayout(index[-1:], False, counts, [])
    if len(data) == 1 and index and not counts and _labels_counts(index[-1], data[0], width):
        return SheetLayout(index[-1:], False, [_as_counts(data[0], sizes, is_alone=True)], [])
    if len(data) == 1 or _are_parts(data, width):
        return SheetLayout(data, False, counts, [])
    # If the last column holds bits too, the width is wrong, and it is not the counts.
    if not counts and len(data) > 2 and _are_parts(data[:-1], width):
        last = data[-1]
        if not last.fits(1) or (last.text == b"1").all():
            return SheetLayout(data[:-1], False, [_as_counts(last, sizes)], [])
    titled = titled or [column for column in data if role_of(column.title) == "outcome"]
    outcome = titled or (data[:1] if len(data) == 2 and not counts else [])
    if len(outcome) == 1:
        rest = [column for column in data if column not in outcome]
        if not counts and rest == data[1:] and len(rest) == 1 and _are_counts(rest[0], outcome):
            return SheetLayout(outcome, False, [replace(_as_counts(rest[0], sizes), title="")], [])
        return SheetLayout(outcome, False, counts, rest)
    found = fields.comma_list(column.title for column in data + counts if column.title)
    raise HptpError(
        f"cannot tell what the {len(data + counts)} columns hold (titles: {found}). Give an "
        f'"outcome" of {width} bits and its "count", or title the columns with the registers: '
        f"{fields.comma_list(sizes)}"
    )


def _are_counts(column: SheetColumn, outcomes: list[SheetColumn]) -> bool:
    """Whether the column after the outcomes looks like their counts."""
    is_like_parameter = len(column) > _MOST_EQUAL_COUNTS and _in_blocks(column)
    return not column.title or not (is_like_parameter or _repeats(outcomes))


def _as_counts(
    column: SheetColumn, sizes: Mapping[str, int], *, is_alone: bool = False
) -> SheetColumn:
    """Refuse a column that stands where counts would, if its title says something else.

    ``is_alone`` says that the outcomes are its index. A histogram is then often named after what
    was measured, or after the experiment if it is a Series or a dict.
    """
    title = column.title
    # "values" is what pandas calls a Series that has no name.
    names_histogram = title in sizes or title == "values" or role_of(title) == "outcome"
    if not title or (is_alone and names_histogram):
        return column
    if is_alone and column.line is None:
        warn(f'the numbers under {title!r:.60} are read as counts; if they are, name them "counts"')
        return column
    raise HptpError(
        f"cannot tell what the column {title!r:.60} holds. If it holds counts, title it "
        '"count", and if each row is one shot, remove it'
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
    # A frame's titles give no order of the bits unless they number them. In a text file, what
    # looks like titles may be a heading.
    if bit_numbers(columns) is None and any(c.title and c.line is None for c in columns):
        return False
    return len(set(map(len, columns))) == 1 and sum(c.longest for c in columns) == width


def bit_numbers(columns: Sequence[SheetColumn]) -> list[int] | None:
    """The number in each title, if they are like q0, q1, q2."""
    found = [re.fullmatch(r"(\D+)(\d{1,9})]?", column.title) for column in columns]
    if not all(found) or len({each[1] for each in found if each}) > 1:
        return None
    return [int(each[2]) for each in found if each]


def _sample(column: SheetColumn) -> list[str]:
    return list(map(str, as_list(column.cells[:_SAMPLED_ROWS])))


def _repeats(columns: Iterable[SheetColumn]) -> bool:
    """Whether two of the first rows are equal in these columns."""
    rows = list(zip(*map(_sample, columns), strict=False))
    return len(set(rows)) < len(rows)


def _recurs(column: SheetColumn) -> bool:
    """Whether a few values serve all the rows."""
    cells = _sample(column)
    return column.is_flat and column.varies and 4 * len(set(cells)) <= len(cells)


def _numbers_rows(column: SheetColumn) -> bool:
    cells = _sample(column)
    return len(cells) > 2 and is_numbering(cells)


def _in_blocks(column: SheetColumn) -> bool:
    """Whether each value lasts for several rows, as a parameter's does and a measured bit's not."""
    changes = np.concatenate([[True], column.values[1:] != column.values[:-1], [True]])
    return not (changes[1:] & changes[:-1]).any()


def _is_words(column: SheetColumn) -> bool:
    return column.is_flat and not any(map(is_data, set(_sample(column))))


def _is_remark(column: SheetColumn) -> bool:
    """Whether it is words that differ in each row, or the bitstrings of another register."""
    if _is_words(column):
        return not _repeats([column])
    is_strings = column.line is None and isinstance(column.cells[0], str | bytes)
    return is_strings and column.is_bits and not _in_blocks(column)


def _must_not_ignore(column: SheetColumn, layout: SheetLayout, is_leading: bool) -> bool:
    """Whether a column of unknown meaning is too likely a parameter or counts to pass over."""
    repeated = _repeats(layout.outcomes)
    if not column.varies:
        may_be_counts = column.line is not None and column.is_whole and not column.fits(1)
        return may_be_counts and not (is_leading or repeated or layout.counts)
    if _in_blocks(column):
        return True
    if layout.counts:
        return repeated or is_leading
    # Whole numbers in a frame of single shots are a register, as Cirq writes it.
    is_register = column.is_bits or (column.is_whole and column.line is None and repeated)
    return not (is_register or _is_words(column))

"""A list of Pauli strings, each with a Lindblad rate or a probability."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import choices, sequence
from hptp_qasm._support.tables.headers import align_right, is_units_row, join_units
from hptp_qasm.maps.arguments import check_dense
from hptp_qasm.maps.conventions.table import CONVENTION, convention_named
from hptp_qasm.maps.files.grid import Grid, is_index, parse_cells
from hptp_qasm.maps.files.labels import pauli_term
from hptp_qasm.maps.files.numbers import has_unit, parse_number, units_in, without_units
from hptp_qasm.maps.files.request import FORM, SELECT, Request, stated_values
from hptp_qasm.maps.names import LIST_FORMS
from hptp_qasm.maps.parts import MapParts
from hptp_qasm.maps.pauli_noise import lindblad_noise, parse_letters, pauli_mixture, sparse_pauli
from hptp_qasm.maps.precision import printed_precision

# What a column holds, by the words in its heading. The first that matches is taken.
_HEADINGS = {
    "qubits": r"^\W*(?:(?:q|qubit|wire|site|target|control)s?[ _]?[\dab]?|support"
    r"|(?:qubit.)?indices)\W*$",
    "units": r"^\W*(?:\w+[ _])?units?\W*$",
    "remarks": r"^\W*(?:note|remark|comment|descr|label|name|date|time.?stamp|id\b|index|unnamed)",
    "spread": r"std|sigma|uncert|deviat|variance|error.?bar|\u00b1|\+/?-|(?:rate|prob\w*)_err",
    "fidelities": r"(?<!in)fidelit|eigenvalue",
    "lindblad": r"lindblad|generator",
    "probabilities": r"prob|^\W*pr?\b|^p_",
    "errors": r"err|infidelit|flip",
    "rates": r"rate",
}
_STRING_HEADING = r"(?:pauli|(?:pauli[ _])?(?:string|generator|term|operator|label))s?"
_FORM_OF = {"lindblad": "lindblad", "rates": "lindblad", "probabilities": "probabilities"}
_TIME = r"(?:[mun\u00b5\u03bc]?s|(?:milli|micro|nano)?sec\w*|min(?:ute)?|hour|dt|unit time)"
_PER_TIME = rf"(?:/|per[ _]|\bin |[(\[_])\s*{_TIME}(?![a-z])|\b{_TIME}\^?\W?-1|hz"
# Any arithmetic or factor in a heading, once its known units are taken out.
_RESCALED = (
    r"(?<![a-z])(?:log\d*|ln|db|sqrt|bps?|milli|micro)(?![a-z])|basis.point|hundred|thousand|illion"
    r"|[*^\u00d7]|(?:\bx|/|\bper|[(\[]) *\d|\d *x\b|(?<![a-z])e[-+]?\d|\b10{2,}\b"
)
# A key of JSON, or a line of a note, that says that the numbers are not as they stand.
_FACTOR_KEYS = r"\w*(?:scal(?:e|ing)|factor|multiplier)"
_UNIT_KEYS = r"\w*units?"
_ASIDE = ("qubits", "units", "remarks", "index")

# A matrix has at least this many numbers on a line.
_MATRIX_WIDTH = 4


class PauliColumns(NamedTuple):
    """A list that was found in a grid.

    Attributes:
        headings: One for each column, which may be empty.
        columns: The cells of each column.
        place: The column with the Pauli strings.
        lines: The line of each row in the file.
        notes: The words around the list.
        factor: A common factor of all the numbers.
    """

    headings: list[str]
    columns: list[list[str]]
    place: int
    lines: list[int]
    notes: str
    factor: float


def pauli_columns(grid: Grid) -> PauliColumns | None:
    """The list in a grid, whether it runs down or across; None if the grid holds none."""
    found = _find_list(grid)
    if found is None and len(grid.rows) <= _MATRIX_WIDTH:
        width = max((len(cells) for _, cells in grid.rows), default=0)
        titles = [" ".join(cells) for _, cells in grid.rows if len(cells) < width]
        rows = [row for row in grid.rows if len(row[1]) == width]
        across = grid._replace(rows=rows, notes="\n".join([grid.notes, *titles]))
        return _find_list(across.transpose())
    return found


def from_pauli_columns(found: PauliColumns, request: Request) -> MapParts:
    """The Pauli noise that a list describes."""
    request = request.complete_from(found.notes)
    kinds = {k: _kind(found, k) for k in range(len(found.columns)) if k != found.place}
    place = _value_column(found, kinds, request)
    heading, cells = found.headings[place], found.columns[place]
    values = parse_cells([(line, [cell]) for line, cell in zip(found.lines, cells, strict=True)])
    if values.imag.any():
        raise HptpError("each Pauli string must have a real number beside it")

    def across(wanted: str) -> list[str]:
        columns = (found.columns[k] for k, kind in kinds.items() if kind == wanted)
        return [" ".join(row) for row in zip(*columns, strict=True)]

    if beside := across("units"):
        units = [
            _units(f"{heading} ({unit})", [cell], found.notes)[0]
            for cell, unit in zip(cells, beside, strict=True)
        ]
    else:
        units = _units(heading, cells, found.notes)
    values = values.real.ravel() * found.factor * units
    terms: list[Any] = [pauli_term(cell) for cell in found.columns[found.place]]
    if placed := across("qubits"):
        wires = ([*map(int, re.findall(r"[0-9]{1,9}", cell))] for cell in placed)
        terms = list(zip(terms, wires, strict=True))
    _check_other_columns(found, kinds, place, terms, request)
    is_identity = [not sparse_pauli(term)[0] for term in terms]
    sums_to_1 = bool(values[is_identity].any() and abs(values.sum() - 1) < 0.01)
    form = _form(heading or found.notes, bool(heading), sums_to_1, request.form)
    request.refuse_others("a list of Pauli strings", "form", "convention", "select")
    terms = _qubit_0_first(terms, request.convention)
    if form == "lindblad":
        return lindblad_noise(terms, values)
    return pauli_mixture(_on_every_qubit(terms), values, printed_precision(values))


def _check_other_columns(
    found: PauliColumns,
    kinds: dict[int, str | None],
    place: int,
    terms: list[Any],
    request: Request,
) -> None:
    """Refuse or warn of a column beside the one at ``place`` that may change its meaning."""
    others = [k for k, kind in kinds.items() if k != place and kind not in ("qubits", "index")]
    if others and len({*map(str, terms)}) < len(terms):
        raise HptpError(
            f"a Pauli string is listed twice, and the column {found.headings[others[0]]!r:.40} "
            "may tell several maps apart; keep the lines of one"
        )
    for k in others if request.select is None else ():
        column = found.columns[k]
        if kinds[k] is None and (len({*column}) > 1 or parse_number(column[0]) is not None):
            warn(
                f"the column {found.headings[k] or k!r:.40} is passed over. If it tells several "
                "maps apart, keep the lines of one, and if it scales the numbers, write them out "
                f"in full; otherwise remove it, or name the column to read with {SELECT}"
            )


def from_rates(generators: Any, rates: Any, notes: str, request: Request) -> MapParts:
    """The Pauli noise in JSON with the keys "generators" and "rates"."""
    request = request.complete_from(notes)
    request.refuse_others(
        "generators with rates", "convention", *["form"] * (request.form == "lindblad")
    )
    if request.form is None and re.search(r"(?m): *(?:pauli )?probabilit\w+$", notes.lower()):
        raise HptpError(
            'the file says both "rates" and probabilities, which give different maps. Rename the '
            f'key to "probabilities" if they are, or give {FORM} "lindblad"'
        )
    rates = sequence(rates, '"rates"')
    units = _units("", [*map(str, rates)], notes)
    rates = [_scale(rate, unit) for rate, unit in zip(rates, units, strict=True)]
    terms = [
        (pauli_term(g) or g) if isinstance(g, str) else g
        for g in sequence(generators, '"generators"')
    ]
    return lindblad_noise(_qubit_0_first(terms, request.convention), rates)


def noted_unit(notes: str, rates: Any) -> float:
    """What the words beside a list of rates say that they are to be multiplied by."""
    return max(_units("", [*map(str, rates)], notes), default=1.0)


def _scale(rate: Any, unit: float) -> Any:
    """Scale a real number. Anything else stays as it is, for the check of the rates to refuse."""
    value = parse_number(str(rate))
    return rate if value is None or value.imag else value.real * unit


def _find_list(grid: Grid) -> PauliColumns | None:
    """The list in a grid that has a Pauli string and a number on each line."""

    def pauli_place(cells: list[str]) -> int | None:
        numeric = sum(parse_number(cell) is not None for cell in cells[:12])
        places = [k for k, cell in enumerate(cells[:12]) if pauli_term(cell)]
        return places[0] if places and numeric else None

    if not grid.rows or max(len(cells) for _, cells in grid.rows) > 12:
        return None
    rows = grid.rows
    entries = [k for k, (_, cells) in enumerate(rows) if pauli_place(cells) is not None]
    if not entries:
        return None
    start, end = max(entries[0], grid.is_frame), entries[-1] + 1
    place, width = pauli_place(rows[entries[-1]][1]) or 0, len(rows[entries[-1]][1])
    header = rows[start - 1][1] if start else []
    numbers = sum(parse_number(cell) is not None for cell in rows[entries[-1]][1][place:])
    if start == end or (numbers >= _MATRIX_WIDTH and not any(map(_meaning, header[place + 1 :]))):
        return None
    for k, (line, cells) in enumerate(rows):
        label, after = "".join(cells[place : place + 1]), cells[place + 1 :]
        numeric = [cell for cell in after if parse_number(cell) is not None]
        if start <= k < end:
            is_faulty = len(cells) != width or not pauli_term(label) or any(map(pauli_term, after))
        else:  # Unlike a matrix, a list would not show it if a mistyped line passed for a title.
            is_heading = k == start - 1 and all(map(str.isdigit, numeric)) and not label.isupper()
            is_faulty = bool(re.fullmatch("[IXYZ]+", label.upper()) or (numeric and not is_heading))
        if is_faulty:
            raise HptpError(
                f"line {line}: {label:.40} must be followed by one number, and be one Pauli string "
                "such as XI or X0 Z3; a title or note must start with #"
            )
    above = rows[: max(start - 1, 0)]
    if above and is_units_row(header, above[-1][1]):
        header = join_units(above.pop()[1], header)
    titles = [" ".join(cells) for _, cells in above + rows[end:]]
    if grid.is_spaced and len(header) > width:  # the last heading has spaces in it
        header = [*header[: width - 1], " ".join(header[width - 1 :])]
    if place == 0 and 1 < len(header) < width and re.fullmatch(_STRING_HEADING, header[0].lower()):
        raise HptpError(
            f"line {rows[start][0]} has {width} cells under {len(header)} headings. If its numbers "
            "have decimal commas, write points or separate the cells with semicolons"
        )
    headings = align_right(header, width)[:width]
    columns = [list(cells) for cells in zip(*(cells for _, cells in rows[start:end]), strict=True)]
    lines, notes = [line for line, _ in rows[start:end]], "\n".join([grid.notes, *titles])
    return PauliColumns(headings, columns, place, lines, notes, grid.factor)


def _meaning(heading: str) -> str | None:
    return next(
        (kind for kind, words in _HEADINGS.items() if re.search(words, heading.lower())), None
    )


def _kind(found: PauliColumns, place: int) -> str | None:
    cells = found.columns[place]
    if all(cell.startswith("[") for cell in cells):
        return "qubits"
    meaning = _meaning(found.headings[place])
    numbers_rows = not any(cells) or (place < found.place and is_index(cells))
    return meaning or ("index" if numbers_rows else None)


def _value_column(found: PauliColumns, kinds: dict[int, str | None], request: Request) -> int:
    """The column with the rates or the probabilities."""
    places = [k for k, kind in kinds.items() if kind not in _ASIDE]
    names = {found.headings[k] or str(k): k for k in places}
    if request.select is not None:
        if str(request.select) not in names:
            raise HptpError(f"{SELECT} must name a column. {choices(request.select, names)}")
        return names[str(request.select)]
    wanted = [request.form] if request.form else LIST_FORMS
    named = [k for k in places if _FORM_OF.get(kinds[k] or "") in wanted]
    numeric = [
        k for k in places if kinds[k] != "spread" and parse_number(found.columns[k][0]) is not None
    ]
    fitting = named or numeric or places
    if len(fitting) != 1:
        way_out = f"; pick one with {SELECT}. {choices(None, names)}" if places else ""
        raise HptpError(
            f"the list must have one column of numbers, but has {len(fitting)}{way_out}"
        )
    return fitting[0]


def _units(heading: str, cells: list[str], notes: str) -> list[float]:
    """What each cell's number is still to be multiplied by."""
    words = " ".join([heading, *(f"({unit})" for unit in stated_values(notes, _UNIT_KEYS))])
    units, marked = {*units_in(words)}, [*map(has_unit, cells)]
    for line in (words.lower(), *re.findall(r"(?m)^.*\brates?\b.*", notes.lower())):
        if re.search(_PER_TIME, line):
            raise HptpError(
                f"{line.strip()!r:.60} gives rates for a unit of time; multiply them by the "
                "duration of the noise, and call them just 'rate'"
            )
    factors = [
        each for each in stated_values(notes, _FACTOR_KEYS) if parse_number(each) not in (1, None)
    ]
    words = f"the factor {factors[0]}" if factors else words
    if factors or len(units) > 1 or re.search(_RESCALED, without_units(words)):
        raise HptpError(
            f"{words.strip()!r:.60} leaves in doubt how the numbers are scaled; write them out in "
            "full, or in percent under a heading such as 'rate (%)'"
        )
    plain = [cell for cell, m in zip(cells, marked, strict=True) if not m and parse_number(cell)]
    if plain and not units and (any(marked) or units_in(notes)):
        raise HptpError(
            f"a unit such as percent (%) stands in a note or a cell, but not with {plain[0]:.40}. "
            "If it holds for every number, put it in the heading, as in 'rate (%)', or in JSON "
            'under the key "unit"; if not, remove it and write each number in full'
        )
    return [1.0 if each else max(units, default=1.0) for each in marked]


def _form(words: str, is_heading: bool, sums_to_1: bool, asked: str | None) -> str:
    """Decide between "lindblad" and "probabilities", from a heading or else from the notes."""
    meaning = _meaning(words)
    if meaning == "fidelities" and is_heading:
        raise HptpError(
            f"the heading {words!r:.60} says fidelities, which are the diagonal of a transfer "
            'matrix; save that matrix (form="ptm", --form ptm), or list rates or probabilities'
        )
    said = _FORM_OF.get(meaning or "")
    if asked is None and (said is None or not is_heading or (meaning == "rates" and sums_to_1)):
        raise HptpError(
            f"the numbers{f' under {words!r:.60}' * is_heading} may be probabilities or Lindblad "
            f'rates, which give different maps; say which with {FORM} "probabilities" or "lindblad"'
        )
    # A probability is often called a rate, but not the other way round.
    if asked and said and said != asked and meaning != "rates":
        warn(f"the file says {words.strip()!r:.60}, but is read as {FORM} says: {asked}")
    return asked or said or ""


def _qubit_0_first(terms: list[Any], convention: str | None) -> list[Any]:
    # Only a string over several qubits leaves the order open.
    if convention is None and any(isinstance(term, str) and term[1:] for term in terms):
        raise HptpError(
            f"{CONVENTION} must say which letter of a Pauli string is qubit 0: "
            "'qiskit' for the rightmost, as IBM's tools write it, or 'cirq' for the leftmost"
        )
    if convention is None or not convention_named(convention, "lindblad").qubit_0_right:
        return terms
    return [parse_letters(term)[::-1] if isinstance(term, str) else term for term in terms]


def _on_every_qubit(terms: list[Any]) -> list[str]:
    """Write out each term with a letter for every qubit."""
    if all(isinstance(term, str) for term in terms):
        return terms
    placed = [dict(zip(*sparse_pauli(term)[::-1], strict=True)) for term in terms]
    width = max(
        len(term) if isinstance(term, str) else max(term[1], default=0) + 1 for term in terms
    )
    check_dense(2**width, "a channel of probabilities")
    return ["".join(letters.get(wire, "I") for wire in range(width)) for letters in placed]

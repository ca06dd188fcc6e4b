"""Observables as text: ``"0.5*XX - ZI"``, the sparse ``"Z1 Z47"``, and projectors as in ``"0+"``.

Digits and signs are both parts of sums and letters of projectors, so some texts can be read in two
ways. This file lists the readings, and the circuit's qubits decide between them.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence

from hptp_qasm._support.errors import HptpError
from hptp_qasm.interop.observables.written import Factor, WrittenSum, written_sum

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_FACTOR = r"([ixyz])(?:_?(\d{1,18})|\(([^()]+)\))"
_SPARSE = rf"{_FACTOR}(?:\s*(?:\*\s*)?{_FACTOR})*"
_END = r"\s*(?=[+-]|\Z)"
_FLAGS = re.IGNORECASE | re.ASCII

_PAULI_TERM = re.compile(
    rf"\s*(?P<sign>[+-]?)\s*(?=[\d.ixyz])(?:(?P<number>{_NUMBER})\s*(?:\*\s*(?=[ixyz]))?)?"
    rf"(?:(?P<sparse>{_SPARSE})|(?P<word>[ixyz]*+)){_END}",
    _FLAGS,
)
# In a sum, + and - part the terms, so they cannot be letters as well.
_PROJECTOR_TERM = re.compile(
    rf"\s*(?P<sign>[+-]?)\s*(?:(?:(?P<number>{_NUMBER})(?:\s*\*\s*|\s+))?"
    rf"(?!{_SPARSE}{_END})(?P<word>[ixyzrl01]+)|(?P<constant>{_NUMBER})){_END}",
    _FLAGS,
)
_NOT_I = re.compile("[^I]")
_LABEL = re.compile(r"[ixyzrl01+-]+", _FLAGS)


def readings(text: str) -> list[WrittenSum]:
    """The one or two ways to read the text. A sum of Paulis comes before a projector.

    >>> readings("0.5 X0 X(1, 2) - Z3")[0].terms
    ((((0, 'X'), ((1, 2), 'X')), 0.5), (((3, 'Z'),), -1.0))
    >>> [(each.width, each.terms) for each in readings("-Z")]
    [(1, ((((0, 'Z'),), -1.0),)), (2, ((((0, '-'), (1, 'Z')), 1.0),))]
    """
    paulis, stop = _terms(_PAULI_TERM, text)
    is_sum = stop == len(text) and bool(paulis)
    has_digits = any(term["number"] and not term["number"].strip("01") for term in paulis)
    may_project = not is_sum or has_digits or _LABEL.fullmatch(text.strip())
    projectors = _projectors(text) if may_project else None
    if not is_sum:
        if projectors is None:
            raise HptpError(
                f"cannot read the observable {text!r:.200} at {text[stop:][:20]!r}. Write a Pauli "
                "string such as 'ZI', a sum such as '0.5*ZZ - ZI', or name the qubits: 'Z0 Z1'."
            )
        return [projectors]
    has_letters = any(term["word"] or term["sparse"] for term in paulis)
    if projectors is not None and not has_letters:
        return [projectors]
    first = _sum_of(paulis, text)
    _check_constants(paulis, first.width, text)
    # A text such as "Z1" is always the sparse form, whatever the circuit.
    if projectors is None or re.fullmatch(rf"[\s+-]*{_SPARSE}.*", text, _FLAGS):
        return [first]
    return [first] if projectors == first else [first, projectors]


def is_observable_text(text: str) -> bool:
    """Whether it is an attempt at an observable, and not at the names of bits."""
    without_names = re.sub(r"(?<=[ixyz])\([^()]+\)", "", text, flags=_FLAGS)
    return re.fullmatch(r"[\sixyzerl0-9._*+-]+", without_names, _FLAGS) is not None


def spell(terms: Iterable[tuple[Iterable[Factor], float]], names: Sequence[Hashable]) -> str:
    """The sparse form of terms on positions in ``names``. A sum of Paulis is read back exactly.

    >>> spell([([(0, "X"), (1, "Z")], 1.0), ([(1, "1")], -0.5), ([], 2.0)], [7, "spin"])
    'X7 Z(spin) - 0.5 [1](spin) + 2.0'
    """

    def factor(position: int, letter: str) -> str:
        name = names[position]
        is_plain = isinstance(name, tuple) or (isinstance(name, int) and name >= 0)
        return (letter if letter in "XYZ" else f"[{letter}]") + (
            f"{name}" if is_plain else f"({name})"
        )

    words = []
    for factors, size in terms:
        parts = [factor(*each) for each in factors]
        words.append(" ".join([repr(float(size))] * (size != 1 or not parts) + parts))
    return " + ".join(words).replace("+ -", "- ") or "0.0"


def _terms(pattern: re.Pattern[str], text: str) -> tuple[list[re.Match[str]], int]:
    """The terms that match, and the position at which matching stopped."""
    terms, position = [], 0
    while position < len(text) and (term := pattern.match(text, position)):
        terms.append(term)
        position = term.end()
    return terms, position


def _projectors(text: str) -> WrittenSum | None:
    if _LABEL.fullmatch(word := text.strip()):
        return written_sum([(_letters(word), 1)], len(word), label=text)
    terms, stop = _terms(_PROJECTOR_TERM, text)
    widths = {len(term["word"]) for term in terms if term["word"]}
    return _sum_of(terms, text) if stop == len(text) and len(widths) == 1 else None


def _sum_of(matches: list[re.Match[str]], text: str) -> WrittenSum:
    terms, widths = [], set()
    for match in matches:
        parts = match.groupdict()
        coefficient = float(parts["sign"] + (parts["number"] or parts.get("constant") or "1"))
        if parts.get("sparse"):
            terms.append((list(_named_factors(parts["sparse"])), coefficient))
            widths.add(0)
        else:
            terms.append((_letters(parts["word"] or ""), coefficient))
            widths |= {len(parts["word"])} if parts["word"] else set()
    if len(widths) > 1:
        raise HptpError(
            f"the terms of the observable {text!r:.200} are not alike. Give each the same number "
            "of letters, as in 'ZI + ZZ', or name the qubits in all of them, as in 'Z0 + Z0 Z1'."
        )
    return written_sum(terms, max(widths, default=0) or None, label=text)


def _letters(word: str) -> list[Factor]:
    """Those that are not I, each with its position."""
    letters = word.upper().replace("R", "r").replace("L", "l")
    return [(found.start(), found[0]) for found in _NOT_I.finditer(letters)]


def _named_factors(text: str) -> Iterator[Factor]:
    for letter, number, name in re.findall(_FACTOR, text, _FLAGS):
        on_grid = re.fullmatch(r"\s*(-?\d{1,18})\s*,\s*(-?\d{1,18})\s*", name, _FLAGS)
        if on_grid:
            yield (int(on_grid[1]), int(on_grid[2])), letter.upper()
        else:
            yield int(number) if number else name.strip(), letter.upper()


def _check_constants(terms: list[re.Match[str]], width: int | None, text: str) -> None:
    for term in terms:
        number = term["number"]
        is_alone = not (term["word"] or term["sparse"])
        if is_alone and len(number) == width != 1 and not number.strip("01"):
            raise HptpError(
                f"in the observable {text!r:.200}, {number} may be a number or a projector. Write "
                f"{number}.0 for the number, or 1*{number} for the projector."
            )

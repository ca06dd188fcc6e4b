"""Numbers and their units, as programs print them and people type them."""

from __future__ import annotations

import ast
import cmath
import operator
import re
import warnings
from collections.abc import Callable

from hptp_qasm._support.arithmetic import OPERATORS, evaluate

UNSIGNED = r"(?:\d++(?:\.\d*+|,\d++)?+|[.,]\d++)(?:[ed][+-]?\d++)?+"
IMAGINARY = r"\*?(?:im|[ij])"
# Alone in a cell these may be labels as well, so they count as numbers only inside the matrix.
IMAGINARY_UNITS = {"i": 1j, "+i": 1j, "-i": -1j}
_REAL = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?+"
_NUMBER = re.compile(
    rf"[+-]?{UNSIGNED}(?:{IMAGINARY}|[+-](?:{UNSIGNED})?{IMAGINARY})?|[+-]?(?:nan|inf)"
)
_PAIR = re.compile(rf"\( *({_REAL}) *[,;] *({_REAL}) *\)", re.IGNORECASE)
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\uff05", "--   %") | str.maketrans(
    {
        "\u207b": "^-",
        "\u00b2": "2",
        "\u00b3": "3",
        **{chr(0x2070 + k): str(k) for k in range(4, 10)},
    }
)

_UNITS = {
    r"%|per ?cent(?:ages?)?|pct": 1e-2,
    r"\u2030|per ?mille?(?!i)": 1e-3,
    r"ppm": 1e-6,
    r"ppb": 1e-9,
}
_ANY_UNIT = "|".join(_UNITS)
_POWER = re.compile(r"(?:[(\[*/x\u00d7:]|\bin|\bof) *(?:1(?:\.0)?e|10\^[({]?)-(\d{1,2})")
_WITH_UNIT = re.compile(rf"(.*[\d.)ij]) *({_ANY_UNIT})")

# Replacements that turn a formula into Python's arithmetic. They are applied in this order.
_FORMULA_SPELLINGS = (
    (r"`+[\d.]*", ""),  # Mathematica's mark of precision
    (r"\*\^", "e"),
    (r"[\u00d7\u00b7]|(?<=\d) ?x ?(?=10)", "*"),
    (r"\u221a(\d+)", r"sqrt(\1)"),
    (r"\b(?:np|numpy|math)\.", ""),
    (r"\[", "("),
    (r"]", ")"),
    (r"\^", "**"),
    (r"(?<=[\d.)]) *(?=[ij]\b|sqrt|pi\b)", "*"),
)
_CONSTANTS = {"i": 1j, "j": 1j, "pi": cmath.pi, "e": cmath.e}
_FUNCTIONS: dict[object, Callable[..., complex]] = {
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "cos", "sin")},
    "complex": complex,
    "rational": operator.truediv,
    **OPERATORS,
    ast.USub: lambda value: 0 - value,  # keeps the imaginary part +0, on which sqrt depends
}
_LONGEST_FORMULA = 200


def plain_signs(text: str) -> str:
    """The text with ASCII for typographic signs, and with 1+2j for a pair (1,2)."""
    return _PAIR.sub(
        lambda pair: f"{pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}j",
        text.translate(_LOOKALIKES),
    )


def parse_number(cell: str) -> complex | None:
    """A real or complex number in any common spelling, or None.

    >>> [parse_number(cell) for cell in ("1 - 2i", "5 %", "1.*^-3", "I/Sqrt[4]", "XI")]
    [(1-2j), (0.05+0j), (0.001+0j), 0.5j, None]
    """
    text, unit = plain_signs(cell).strip().strip("'").lower(), 1.0
    if marked := _WITH_UNIT.fullmatch(text):
        text, unit = marked[1], units_in(marked[2])[0]
    # Not around a real number, where a spreadsheet may mean a minus sign.
    bare = text[1:-1] if text.startswith("(") and text.endswith(("i)", "j)")) else text
    bare = re.sub(r" *([+-]) *", r"\1", bare.strip()).replace("+-", "-")
    if not _NUMBER.fullmatch(bare):
        value = _formula(text)
        return None if value is None else value * unit
    value = complex(re.sub(IMAGINARY + "$", "j", bare).replace(",", ".").replace("d", "e"))
    return value if unit == 1 else value / round(1 / unit)


def has_unit(cell: str) -> bool:
    return _WITH_UNIT.fullmatch(cell.strip().lower()) is not None


def units_in(words: str) -> list[float]:
    """The units that a heading or a note names. "5 % damping" names none: it is a quantity."""
    words = re.sub(rf"\d *(?:{_ANY_UNIT})", "", _lower_words(words))
    found = [
        unit for each, unit in _UNITS.items() if re.search(rf"(?<![a-z])(?:{each})(?![a-z])", words)
    ]
    return found + [10.0 ** -int(power) for power in _POWER.findall(words)]


def without_units(words: str) -> str:
    """What `units_in` does not account for, in lower case."""
    return _POWER.sub("", re.sub(_ANY_UNIT, "", _lower_words(words)))


def _lower_words(words: str) -> str:
    return re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", words).lower().translate(_LOOKALIKES)


def _formula(text: str) -> complex | None:
    """The value of a formula of Mathematica or MATLAB, or None. A date is not a formula."""
    is_formula = re.search(r"[*/^`\u00d7\u221a]|[a-z][(\[]|\d\.? i", text) and re.search(
        r"\d", text
    )
    if not is_formula or len(text) > _LONGEST_FORMULA or re.search(r"\d/\d+/\d|[#\\\0]", text):
        return None
    for spelled, python in _FORMULA_SPELLINGS:
        text = re.sub(spelled, python, text)
    try:
        with warnings.catch_warnings(action="ignore"):  # the parser warns of odd literals
            return complex(evaluate(text, _CONSTANTS, _FUNCTIONS, complex))
    except ValueError:
        return None

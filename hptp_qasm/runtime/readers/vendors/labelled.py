"""Shots as pairs of a label and a value: Selene's, and the ``QsysResult`` of Quantinuum's Helios.

Our QIR labels each bit as ``name[k]``, and the lengths of its tuple and arrays come back as values
too. Guppy gives a whole register under its name, as a list with bit 0 first.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.runtime.readers.forms import Named, is_list, is_name
from hptp_qasm.runtime.readers.vendors.shapes import Origin

# The label of the tuple of registers. No register can have this name.
ALL_REGISTERS = "all registers"
_BIT = re.compile(r"(.+)\[(\d+)\]")


def read(results: Any, origin: Origin) -> list[Any] | None:
    if is_a(results, "QsysResult"):
        results = results.results
        if not results:
            return []
    if inspect.isgenerator(results):
        # Selene streams its shots, so each must be read to its end before the next is asked for.
        return [[list(each) if inspect.isgenerator(each) else each for each in results]]
    if not isinstance(results, list | tuple) or not results:
        return None
    if is_a(results[0], "QsysShot"):
        return [labelled_run([shot.entries for shot in results])]
    first = results[0]
    if isinstance(first, list | tuple) and first and all(map(_is_entry, first)):
        return [labelled_run(results)]
    return None


def labelled_run(shots: Sequence[Iterable[Sequence[Any]]]) -> Named:
    """One run from the labels and values of each shot."""
    rows = [_registers_of(shot) for shot in shots]
    for number, row in enumerate(rows):
        if row.keys() != rows[0].keys():
            odd = fields.comma_list(sorted(row.keys() ^ rows[0].keys()))
            raise HptpError(
                f"shots 0 and {number} differ in their outputs ({odd}), so one of them ended early "
                "or is of another program. Run the program again"
            )
    return Named({name: np.array([row[name] for row in rows]) for name in rows[0]}, indexed=True)


def _is_entry(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and is_name(item[0])


def _registers_of(shot: Iterable[Sequence[Any]]) -> dict[str, Any]:
    """The bits under each label of one shot. Single values that repeat a label are its bits."""
    values: dict[str, list[Any]] = {}
    for label, value in shot:
        values.setdefault(label, []).append(value)
    values.pop(ALL_REGISTERS, None)
    arrays = {found[1] for label in values if (found := _BIT.fullmatch(label))}
    row = {}
    for label, given in values.items():
        if len(given) > 1 and (_BIT.fullmatch(label) or any(map(is_list, given))):
            raise HptpError(f"a shot has {len(given)} outputs labelled {label!r:.60}; keep one")
        if label not in arrays:
            row[label] = given[0] if is_list(given[0]) else given
        elif is_list(given[0]):
            raise HptpError(f"a shot has {label!r:.60} both whole and bit by bit; keep one")
    return row

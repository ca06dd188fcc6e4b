"""Checks on plain values, whether they are a caller's arguments or fields read from JSON."""

from __future__ import annotations

import contextlib
import difflib
import math
import sys
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any, NoReturn, TypeVar

import numpy as np

from hptp_qasm._support.errors import HptpError

_Item = TypeVar("_Item")
_MOST_LISTED = 12
_MOST_CHOICES = 24
_LARGEST = sys.float_info.max


def refuse(name: str, requirement: str, found: object) -> NoReturn:
    """Raise the error "name must be requirement; found ...", in which all these checks end."""
    raise HptpError(f"{name} must be {requirement}; found {found!r:.80}")


def number(value: Any, name: str, least: float = -_LARGEST, most: float = _LARGEST) -> float:
    """A real number within the bounds. It may be infinite only if a bound is."""
    if type(value) is float and least <= value <= most:
        return value
    if isinstance(value, np.ndarray) and not value.ndim:  # PennyLane holds a number so.
        value = value.item() if value.dtype.kind in "iuf" else value
    real = isinstance(value, float | Real) and not isinstance(value, bool | np.timedelta64)
    with contextlib.suppress(OverflowError):
        if real and least <= float(value) <= most:
            return float(value)
    bounds = f" from {least:g}" * (least > -_LARGEST) + f" up to {most:g}" * (most < _LARGEST)
    refuse(name, f"a {'finite ' * (most < math.inf)}real number{bounds}", value)


def whole(value: Any, name: str, least: int, most: float = 2**63 - 1) -> int:
    """An integer within the bounds. A float or a bool is refused."""
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, bool) or not isinstance(value, int | Integral) or int(value) < least:
        kind = ", as an int" * (isinstance(value, float) and value.is_integer())
        refuse(name, f"a whole number from {least}{kind}", value)
    if int(value) > most:
        refuse(name, f"at most {most:,}", value)
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(name, "true or false", value)
    return bool(value)


def text(value: Any, name: str, *, may_be_empty: bool = False) -> str:
    if not isinstance(value, str) or not (value or may_be_empty):
        refuse(name, "a string" if may_be_empty else "a string that is not empty", value)
    return value


def sequence(values: Any, name: str) -> list[Any]:
    """The members of a list, an array or any other iterable that is not text or a dict."""
    if type(values) in (list, tuple):  # The checks below are slow, and models have many lists.
        return list(values)
    is_iterable = isinstance(values, Iterable) and getattr(values, "ndim", None) != 0
    if not is_iterable or isinstance(values, str | bytes | Mapping):
        refuse(name, "a list", values)
    return list(values)


def items(value: Any, name: str, kind: type[_Item]) -> tuple[_Item, ...]:
    """The members of a list, each of which must be of this type."""
    found = tuple(sequence(value, name))
    for item in found:
        if not isinstance(item, kind):
            refuse(f"each of {name}", f"a {kind.__name__}", item)
    return found


def entries(data: Any, name: str, *keys: str) -> list[Any]:
    """The values under these keys of a stored object, all of which it must have."""
    for key in keys:
        if not isinstance(data, Mapping) or key not in data:
            refuse(name, f'an object with the key "{key}"', data)
    return [data[key] for key in keys]


def check_keys(data: Any, name: str, known: Collection[str]) -> None:
    """Refuse a stored object with a key that is not ``known``, as its value would be ignored."""
    if not isinstance(data, Mapping):
        refuse(name, "an object", data)
    for key in data:
        if key not in known:
            raise HptpError(f"{name} has the unknown key {key!r:.60}. {choices(key, known)}")


def list_under(data: Any, key: str, name: str) -> tuple[Any, ...]:
    """The list under one key of a stored object."""
    return items(entries(data, name, key)[0], f'"{key}" of {name}', object)


def check_distinct(names: Iterable[str], kind: str) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise HptpError(f"each {kind} must have a name of its own; {name!r} is used twice")


def comma_list(names: Iterable[object]) -> str:
    """Names for a message, cut short where there are many."""
    names = [f"{name!s:.60}" for name in names]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more or "none"


def choices(name: object, known: Collection[str]) -> str:
    """The end of a message about an unknown name: the nearest match, and what there is."""
    names = list(known)
    near = difflib.get_close_matches(name.lower(), names, 1) if isinstance(name, str) else []
    shown = ", ".join(f"{each!r:.80}" for each in names[:_MOST_CHOICES])
    more = f" and {len(names) - _MOST_CHOICES} more" if len(names) > _MOST_CHOICES else ""
    return (f"Did you mean {near[0]!r}? " if near else "") + f"Choose from {shown}{more}."


def settle(frozen: object, **values: object) -> None:
    """Store the checked form of a frozen dataclass's fields."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


@contextlib.contextmanager
def about(subject: object) -> Iterator[None]:
    """Start the message of any ``HptpError`` with the file or member that it concerns."""
    try:
        yield
    except HptpError as error:
        if str(error).startswith(tuple(f"{subject}{mark}" for mark in ":, ")):
            raise
        raise HptpError(f"{subject}: {error}") from None

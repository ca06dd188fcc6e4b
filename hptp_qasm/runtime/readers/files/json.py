"""JSON, JSON lines and printed Python, read in pieces so that shots take little memory.

A long list of like numbers or strings becomes an array, and equal items of any other are one
object. A long object with the keys 0, 1, 2 and so on, as pandas writes them, keeps no keys.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import MAX_JSON_DEPTH, parse_json
from hptp_qasm.runtime.readers.forms import Numbered, as_list
from hptp_qasm.runtime.readers.outcomes import printed_as_json

PIECE_CHARACTERS = 2**15
_BLANKS = re.compile(r"\s*")
_KEY = re.compile(r'\s*("(?:[^"\\]|\\.)*+")\s*:')
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def read(text: str, name: str) -> Any:
    first = _skip(text, 0)
    start = text[first : first + 1]
    if start not in ("{", "[", "(") and not (start and name.lower().endswith(".json")):
        return None
    for spelling in _spellings(text):
        with contextlib.suppress(ValueError, RecursionError):
            data, end = _value(spelling, 0, 0)
            if _skip(spelling, end) == len(spelling) and data is not None:
                return data
    # Read whole, the text gets a message with the place of its fault.
    return parse_json(text, name) or []


def _spellings(text: str) -> Iterator[str]:
    """The text as JSON, as JSON lines, and as printed Python, which is how the QDK's is saved."""
    for printed in (False, True):
        text = printed_as_json(text) if printed else text
        yield text
        lines = text.strip()
        while "\n\n" in lines:
            lines = lines.replace("\n\n", "\n")
        lines = lines.replace("\n", ",")
        lines = f"[{lines}]"
        yield lines


def _skip(text: str, at: int) -> int:
    return _BLANKS.match(text, at).end()  # type: ignore[union-attr]


def _value(text: str, at: int, depth: int) -> tuple[Any, int]:
    """The value that starts at ``at``, and where it ends."""
    at = _skip(text, at)
    opening = text[at : at + 1]
    if opening not in ("[", "{"):
        return json.JSONDecoder().raw_decode(text, at)
    if depth >= MAX_JSON_DEPTH:
        raise HptpError("nested too deeply")
    closing, pieces, rows = "]" if opening == "[" else "}", list[tuple[Any, Any]](), 0
    while text[at : at + 1] == ("," if pieces else opening):
        end = _end_of_piece(text, at + 1)
        if end is not None:
            piece = parse_json(opening + text[at + 1 : end] + closing, "")
            if not pieces and text[end] == closing:
                return piece, end + 1
        elif opening == "[":
            item, end = _value(text, at + 1, depth + 1)
            piece = [item]
        elif key := _KEY.match(text, at + 1):
            item, end = _value(text, key.end(), depth + 1)
            piece = {json.loads(key[1]): item}
        else:
            break
        if not piece:
            break
        keys, items = (None, piece) if opening == "[" else (list(piece), list(piece.values()))
        if keys and keys == list(map(str, range(rows, rows + len(keys)))):
            keys = range(rows, rows + len(keys))  # type: ignore[assignment]
        # The members of an object with names may be of any kind, and a long item is compact.
        is_rows = not isinstance(keys, list) and end - at <= PIECE_CHARACTERS
        pieces.append((keys, _compact(items) if is_rows else items))
        rows, at = rows + len(items), _skip(text, end)
    if not pieces or text[at : at + 1] != closing:
        raise HptpError("not JSON")
    return _join_pieces(pieces, rows), at + 1


def _end_of_piece(text: str, start: int) -> int | None:
    """Where the next piece ends: at the closing bracket, or at the last comma within reach."""
    near = text[start : start + PIECE_CHARACTERS].encode("ascii", "replace")
    codes = np.frombuffer(near.replace(b"\\\\", b"..").replace(b'\\"', b".."), np.uint8)
    outside = ~np.logical_xor.accumulate(codes == ord('"'))
    depth = np.cumsum(_STEPS[codes] * outside, dtype=np.int32)
    if depth.min(initial=0) < 0:
        return start + int(np.argmax(depth < 0))
    commas = np.flatnonzero((codes == ord(",")) & outside & (depth == 0))
    return start + int(commas[-1]) if len(commas) else None


def _compact(items: list[Any]) -> Any:
    """The items as an array if they are alike, and otherwise with equal ones shared."""
    kinds = set(map(type, items))
    with contextlib.suppress(ValueError):
        if kinds == {str} and max(map(len, items)) <= 4 * min(map(len, items)):
            return np.array(items, bytes)
        if kinds in ({int}, {bool}, {list}):
            array = np.array(items)
            if array.dtype.kind in "bi" and array.min() >= 0:
                return array.astype(np.min_scalar_type(array.max()))
    shared: dict[str, Any] = {}
    return [shared.setdefault(repr(item), item) for item in items]


def _join_pieces(pieces: list[tuple[Any, Any]], rows: int) -> Any:
    parts = [items for _, items in pieces]
    is_numbered = all(isinstance(keys, range) for keys, _ in pieces)
    if pieces[0][0] is not None and not is_numbered:
        keys = map(str, chain.from_iterable(keys for keys, _ in pieces))
        members = dict(zip(keys, chain.from_iterable(map(as_list, parts)), strict=True))
        if len(members) < rows:
            raise HptpError("a key is repeated")
        return members
    forms = {(p.dtype.kind, p.shape[1:]) if isinstance(p, np.ndarray) else None for p in parts}
    if len(forms) == 1 and None not in forms:
        cells: Any = np.concatenate(parts)
    else:
        cells = list(chain.from_iterable(map(as_list, parts)))
    return Numbered(cells) if is_numbered else cells

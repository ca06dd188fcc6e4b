"""A map as the command line names it: a file, or an entry such as ``amplitude-damping:0.2``."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import choices
from hptp_qasm._support.files import as_path
from hptp_qasm.maps import catalogue
from hptp_qasm.maps.files.loading import load_file
from hptp_qasm.maps.files.numbers import parse_number
from hptp_qasm.maps.files.request import Request
from hptp_qasm.maps.map import Map
from hptp_qasm.maps.names import ENTRIES, entry_name


def load_map(spec: str, **options: Any) -> Map:
    """`Map.load` with these options for a file that exists, and otherwise a catalogue entry."""
    path, name, request = as_path(spec), entry_name(spec), Request(**options)
    if name in ENTRIES:
        is_file = os.path.isfile(path)
    else:
        is_file = bool(re.search(r"[./\\]", name)) or os.path.exists(path)  # noqa: PTH110
    if is_file:
        return Map(*load_file(spec, request))
    found = named_map(spec)
    request.refuse_others("a catalogue entry")
    return found


def named_map(spec: str) -> Map:
    name, text = entry_name(spec), spec.partition(":")[2]
    if name not in ENTRIES:
        raise HptpError(
            f"{spec!r:.200} is neither a file nor a catalogue entry. {choices(name, ENTRIES)}"
        )
    parameters = ENTRIES[name][0]
    fields = [field.strip() for field in text.split(",")] if text.strip() else []
    try:
        values = _arguments(name, parameters, fields)
        made: Map = getattr(catalogue, name.replace("-", "_"))(*values)
    except HptpError as error:
        raise HptpError(f"{spec:.80}: {error}. Write it as {name}{parameters}") from None
    return made


def _arguments(name: str, parameters: str, fields: list[str]) -> list[Any]:
    required = parameters.partition("[")[0]
    least = len(required.removesuffix(",...").split(",")) if required else 0
    most = len(fields) if "..." in parameters else parameters.count(",") + bool(parameters)
    if not least <= len(fields) <= most:
        raise HptpError(f"too {'few' if len(fields) < least else 'many'} parameters")
    if "=" in parameters:
        pairs = [field.partition("=") for field in fields]
        table = {letters.strip().upper(): _number(value) for letters, _, value in pairs}
        if len(table) < len(pairs):
            raise HptpError("a Pauli string is listed twice")
        return [table] if name == "pauli-channel" else [list(table), list(table.values())]
    values = [_number(field) for field in fields]
    return [values[0], values[1:]] if name == "partial-transpose" and values[1:] else values


def _number(text: str) -> float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    value = parse_number(text)  # such as 5% or 1/3
    if value is None or value.imag:
        raise HptpError(f"expected a plain number but found {text!r:.40}")
    return value.real

"""The stored form of a manifest, to and from the fields of a `Manifest`."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.files import check_format
from hptp_qasm.runtime.parts import Bit, MapWeights, Misread, Observable, Register, Term

FORMAT = "hptp-qasm-manifest"
# Version 2 has misreads, which a reader of version 1 would pass over. Likewise version 3 has a
# model error, and a bias of unknown size.
VERSION = 3

_PLAIN_KEYS = ("basis", "scale", "trace_preserving", "bias_bound", "fingerprint")
_KEYS = (*_PLAIN_KEYS, "registers", "maps", "observable", "outcome", "misreads", "model_error")


def manifest_data(parts: Mapping[str, Any]) -> dict[str, Any]:
    """JSON data, of the oldest version that holds these fields."""
    misreads = [vars(each) | {"bit": _write_bits((each.bit,))[0]} for each in parts["misreads"]]
    newest = {"model_error": parts["model_error"]} if parts["model_error"] else {}
    newest |= {"bias_bound": None} if math.isinf(parts["bias_bound"]) else {}
    return {
        "format": FORMAT,
        "version": 3 if newest else 2 if misreads else 1,
        "registers": [{k: v for k, v in vars(each).items() if v} for each in parts["registers"]],
        "maps": [vars(each) | {"leaves": dict(each.leaves)} for each in parts["maps"]],
        "observable": parts["observable"] and _write_observable(parts["observable"]),
        "outcome": _write_bits(parts["outcome"]),
        **{key: parts[key] for key in _PLAIN_KEYS},
        **({"misreads": misreads} if misreads else {}),
        **newest,
    }


def manifest_fields(data: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `manifest_data`."""
    check_format(data, FORMAT, VERSION)
    refuse_misspelt(data, "a manifest", _KEYS)
    registers = tuple(map(_read_register, fields.list_under(data, "registers", "a manifest")))
    maps = tuple(
        MapWeights(*fields.entries(each, "a map", "register", "gamma", "leaves"))
        for each in fields.list_under(data, "maps", "a manifest")
    )
    outcome: tuple[Bit, ...] = ()
    if "observable" in data:
        observable = _read_observable(data["observable"])
    else:
        size = next((each.size for each in registers if each.name == "result"), 0)
        outcome = tuple(Bit("result", index) for index in range(size))
        observable = Observable((Term(1.0, outcome),)) if outcome else None
    if "outcome" in data:
        outcome = _read_bits(data, "outcome", "a manifest")
    misreads = fields.list_under(data, "misreads", "a manifest") if "misreads" in data else ()
    return {
        "registers": registers,
        "maps": maps,
        "observable": observable,
        "outcome": outcome,
        "misreads": tuple(map(_read_misread, misreads)),
        **{key: data[key] for key in (*_PLAIN_KEYS, "model_error") if key in data},
        **({"bias_bound": math.inf} if data.get("bias_bound", 0) is None else {}),
    }


def refuse_misspelt(data: Any, name: str, known: Collection[str]) -> None:
    """Users may add keys of their own, but one that is nearly a missing key of ours is a slip."""
    keys = data if isinstance(data, Mapping) else ()
    if missing := [key for key in known if key not in keys]:
        for key in (key for key in keys if key not in known):
            if difflib.get_close_matches(str(key).strip().lower(), missing, cutoff=0.8):
                fields.check_keys({key: None}, name, missing)


def _read_register(data: Any) -> Register:
    refuse_misspelt(data, "a register", ("name", "size", "key"))
    name, size = fields.entries(data, "a register", "name", "size")
    return Register(name, size, data.get("key", ""))


def _read_misread(data: Any) -> Misread:
    pair, *chances = fields.entries(data, "a misread", "bit", "one_for_zero", "zero_for_one")
    return Misread(_read_bit(pair, 'the "bit" of a misread'), *chances)


def _write_bits(bits: tuple[Bit, ...]) -> list[list[str | int]]:
    return [[bit.register, int(bit.index)] for bit in bits]


def _read_bit(pair: Any, name: str) -> Bit:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        fields.refuse(name, 'a pair like ["result", 0]', pair)
    return Bit(*pair)


def _read_bits(data: Any, key: str, owner: str) -> tuple[Bit, ...]:
    return tuple(
        _read_bit(pair, f'each of "{key}"') for pair in fields.list_under(data, key, owner)
    )


def _write_observable(observable: Observable) -> dict[str, Any]:
    terms = [
        {"coefficient": term.coefficient, "bits": _write_bits(term.bits)}
        | ({} if term.values is None else {"values": list(term.values)})
        for term in observable.terms
    ]
    return {"label": observable.label, "constant": observable.constant, "terms": terms}


def _read_observable(data: Any) -> Observable | None:
    if data is None:
        return None
    refuse_misspelt(data, "the observable", ("terms", "constant"))
    for term in fields.list_under(data, "terms", "the observable"):
        refuse_misspelt(term, "a term", ("coefficient", "bits", "values"))
    terms = tuple(
        Term(
            fields.entries(term, "a term", "coefficient")[0],
            _read_bits(term, "bits", "a term"),
            term.get("values"),
        )
        for term in fields.list_under(data, "terms", "the observable")
    )
    return Observable(terms, data.get("constant", 0.0), data.get("label", ""))

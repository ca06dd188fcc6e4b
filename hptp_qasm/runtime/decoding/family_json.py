"""The stored form of a family, to and from the fields of a `Family`."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import check_format
from hptp_qasm.runtime.arrays import Bits, Floats, Indices
from hptp_qasm.runtime.manifest import Manifest
from hptp_qasm.runtime.manifest_json import refuse_misspelt
from hptp_qasm.runtime.members import FamilyObservable, Member, Rows, TermCone

FORMAT, VERSION = "hptp-qasm-family", 3
# The plain keys that each version adds, which an older reader would pass over. Version 2 also adds
# rows, and version 3 their flips, the terms' light cones and several observables.
_PLAIN_KEYS = (
    ("constant", "trace_preserving", "bias_bound"),
    ("value_bias", "drift"),
    ("unknown_bias", "model", "model_shifts", "model_error"),
)
_FIGURES = ("constant", "value_bias", "drift", "model_error")
_GENERATORS = ("signed", "unsigned", "left")
_ROW_KEYS = ("coefficients", "strata", "calm", "parameters", "marks", "flips", "drawn", "predicted")


def family_data(parts: Mapping[str, Any]) -> dict[str, Any]:
    """JSON data, of the oldest version that holds these fields."""
    manifests: dict[str, int] = {}
    members = []
    for member in parts["members"]:
        text = json.dumps(member.manifest.to_dict() | {"fingerprint": ""})
        entry = vars(member) | {"manifest": manifests.setdefault(text, len(manifests))}
        entry["fingerprint"] = member.manifest.fingerprint
        rows = entry.pop("rows")
        members.append(entry if rows is None else entry | {"rows": _write_rows(rows)})
    newest = {key: parts[key] for key in _PLAIN_KEYS[2]} | {
        "model_shifts": list(parts["model_shifts"]),
        "observables": list(map(_write_observable, parts["observables"])),
        "cones": [list(map(_write_cone, cones)) for cones in parts["cones"]],
    }
    newest = {key: value for key, value in newest.items() if value}
    if newest or any("flips" in each.get("rows", ()) for each in members):
        version = 3
    else:
        has_rows = any("rows" in each for each in members)
        version = 2 if has_rows or any(parts[key] for key in _PLAIN_KEYS[1]) else 1
    return {
        "format": FORMAT,
        "version": version,
        **{key: parts[key] for keys in _PLAIN_KEYS[: min(version, 2)] for key in keys},
        "members": members,
        "manifests": [json.loads(text) for text in manifests],
        **newest,
    }


def family_fields(data: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `family_data`."""
    check_format(data, FORMAT, VERSION)
    plain = [key for keys in _PLAIN_KEYS for key in keys]
    refuse_misspelt(data, "a family", (*plain, "members", "manifests", "observables", "cones"))
    manifests = [Manifest.from_dict(m) for m in fields.list_under(data, "manifests", "a family")]
    members = []
    for each in fields.list_under(data, "members", "a family"):
        name, index, coefficient, shots = fields.entries(
            each, "a member", "name", "manifest", "coefficient", "shots"
        )
        refuse_misspelt(each, "a member", ("fingerprint", "draws", "pool", "setting", "rows"))
        manifest = manifests[fields.whole(index, '"manifest"', 0, len(manifests) - 1)]
        if each.get("fingerprint"):
            manifest = replace(manifest, fingerprint=each["fingerprint"])
        rest = each.get("draws", 0), each.get("pool"), each.get("setting", 0)
        rows = _read_rows(each["rows"], len(manifest.outcome)) if "rows" in each else None
        members.append(Member(name, manifest, coefficient, shots, *rest, rows))
    observables, cones, shifts = (
        fields.sequence(data.get(key, ()), f'"{key}"')
        for key in ("observables", "cones", "model_shifts")
    )
    return {key: data[key] for key in plain if key in data} | {
        "members": members,
        "model_shifts": shifts,
        "observables": list(map(_read_observable, observables)),
        "cones": [list(map(_read_cone, fields.sequence(each, '"cones"'))) for each in cones],
    }


def check_entries(
    members: Sequence[Member],
    observables: Sequence[FamilyObservable],
    cones: Sequence[Sequence[TermCone]],
) -> None:
    """Refuse members, observables and cones that do not fit one another."""
    rows = [member.rows for member in members if member.rows]
    has_flips = any(each.flips is not None for each in rows)
    if not (observables or cones or has_flips):
        return
    sizes = {member.setting: len(member.terms or ()) for member in members}
    names = [each.name for each in observables]
    terms = [term for each in observables for term in each.terms]
    predicted = [m for m in members if m.rows and m.rows.predicted is not None]
    rules = {
        "the members of a setting must have the same terms": all(
            len(member.terms or ()) == sizes[member.setting] > 0 for member in members
        ),
        "an observable must use terms that exist": all(k < sizes.get(s, 0) for s, k, _ in terms),
        "every setting must serve an observable": not observables
        or sizes.keys() == {setting for setting, *_ in terms},
        "the observables must all have names of their own, or none": set(names) <= {None}
        or len(set(names)) == len(names),
    }
    if rows or cones:
        rules |= {
            "all members must be drawn rows with flips": len(rows) == len(members)
            and all(each.flips is not None and each.strata.min() >= 0 for each in rows),
            "the members of a setting must stand together": len(sizes)
            == len(list(groupby(member.setting for member in members))),
            "each term needs a cone, and each row its generators": bool(predicted)
            or (
                dict(enumerate(map(len, cones))) == sizes and all(r.drawn is not None for r in rows)
            ),
            "known-answer rows must stand alone, and predict terms that exist": not predicted
            or (len(predicted) == len(members) and not cones and all(map(_predicts, predicted))),
        }
    for rule, holds in rules.items():
        if not holds:
            raise HptpError(f"the family is damaged: {rule}. Save the batch again")


def _predicts(member: Member) -> bool:
    predicted = np.asarray(member.rows and member.rows.predicted)
    return bool((predicted[:, 1] < len(member.terms or ())).all() and predicted[:, 2].all())


def _write_rows(rows: Rows) -> dict[str, Any]:
    data: dict[str, Any] = {
        "coefficients": rows.coefficients.tolist(),
        "strata": rows.strata.tolist(),
        "calm": list(rows.uncorrected),
        "parameters": list(rows.parameters),
    }
    if rows.checksums is not None:
        data["marks"] = rows.checksums().round(6).tolist()
    if rows.flips is not None:
        data["flips"] = [each.tobytes().decode() for each in rows.flips + np.uint8(ord("0"))]
    if rows.drawn is not None:
        data["drawn"] = [[] for _ in range(len(rows))]
        for row, generator in rows.drawn.tolist():
            data["drawn"][row].append(generator)
    if rows.predicted is not None:
        data["predicted"] = [[] for _ in range(len(rows))]
        for row, term, mean in rows.predicted.tolist():
            data["predicted"][int(row)].append([int(term), mean])
    return data


def _read_rows(data: Any, width: int) -> Rows:
    refuse_misspelt(data, "rows", _ROW_KEYS)
    coefficients = _numbers(data, "coefficients", "rows")
    strata = [
        fields.whole(each, "a stratum", -1) for each in fields.list_under(data, "strata", "rows")
    ]
    uncorrected, parameters = (
        fields.list_under(data, key, "rows") for key in ("calm", "parameters")
    )

    def by_row(key: str) -> Sequence[Any]:
        found = fields.list_under(data, key, "rows")
        if len(found) != len(coefficients):
            need = f"that of the rows, {len(coefficients)}"
            fields.refuse(f'the number of "{key}"', need, len(found))
        return found

    def pairs(key: str) -> list[tuple[int, Any]]:
        lists = (fields.sequence(each, f'each of "{key}"') for each in by_row(key))
        return [(row, entry) for row, entries in enumerate(lists) for entry in entries]

    more: dict[str, Any] = {}
    if "marks" in data:
        by_row("marks")
        more["checksums"] = _numbers(data, "marks", "rows").copy
    if "flips" in data:
        more["flips"] = np.array([_bits(each, width) for each in by_row("flips")])
    if "drawn" in data:
        drawn = [(row, fields.whole(each, "a generator", 0)) for row, each in pairs("drawn")]
        more["drawn"] = np.array(drawn, np.intp).reshape(-1, 2)
    if "predicted" in data:
        means = [
            (row, *_places_and_number(each, "a prediction", 1)) for row, each in pairs("predicted")
        ]
        more["predicted"] = np.array(means, float).reshape(-1, 3)
    return Rows(coefficients, np.array(strata), uncorrected, parameters, **more)


def _bits(text: Any, width: int) -> Bits:
    if not isinstance(text, str) or len(text) != width or text.strip("01"):
        fields.refuse('each of "flips"', f"a string of {width} bits", text)
    return np.frombuffer(text.encode(), np.uint8) - np.uint8(ord("0"))


def _places_and_number(entry: Any, name: str, count: int) -> tuple[Any, ...]:
    """A list of ``count`` places and then a number."""
    *places, last = fields.sequence(entry, name) or [None]
    if len(places) != count:
        fields.refuse(name, f"a list of {count + 1} numbers", entry)
    return *(fields.whole(each, name, 0) for each in places), fields.number(last, name)


def _write_cone(cone: TermCone) -> dict[str, Any]:
    lists = {key: getattr(cone, key).tolist() for key in _GENERATORS}
    return {"gamma": cone.gamma, "rate": cone.rate} | lists


def _read_cone(data: Any) -> TermCone:
    gamma, rate = fields.entries(data, "a cone", "gamma", "rate")

    def generators(key: str) -> Indices:
        found = [
            fields.whole(each, "a generator", 0) for each in fields.list_under(data, key, "a cone")
        ]
        return np.array(found, np.intp)

    rate = None if rate is None else fields.number(rate, "a cone's rate", 0)
    return TermCone(fields.number(gamma, "a cone's gamma"), rate, *map(generators, _GENERATORS))


def _write_observable(observable: FamilyObservable) -> dict[str, Any]:
    name = observable.name
    return {
        "name": name if isinstance(name, str | int | None) else str(name),
        "terms": list(map(list, observable.terms)),
        **{key: getattr(observable, key) for key in _FIGURES},
        "model_shifts": list(observable.model_shifts),
    }


def _read_observable(data: Any) -> FamilyObservable:
    name, *figures = fields.entries(data, "an observable", "name", *_FIGURES)
    if not isinstance(name, str | int | None):
        fields.refuse("an observable's name", "a string, a whole number or null", name)
    terms = (
        _places_and_number(each, "a term", 2)
        for each in fields.list_under(data, "terms", "an observable")
    )
    constant = fields.number(figures[0], "an observable's constant")
    value_bias, drift, model_error = (fields.number(x, "an error", 0) for x in figures[1:])
    shifts = tuple(_numbers(data, "model_shifts", "an observable").tolist())
    return FamilyObservable(tuple(terms), name, constant, value_bias, drift, model_error, shifts)


def _numbers(data: Any, key: str, owner: str) -> Floats:
    name = f'each of "{key}"'
    return np.array([fields.number(each, name) for each in fields.list_under(data, key, owner)])

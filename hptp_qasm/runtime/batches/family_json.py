"""The stored form of a family, to and from the fields of a `Family`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.files import check_format
from hptp_qasm.runtime.manifest import Manifest
from hptp_qasm.runtime.members import Member, Rows
from hptp_qasm.runtime.readers.forms import Floats

FORMAT = "hptp-qasm-family"
# Version 2 has rows and a bias of the value, which a reader of version 1 would pass over.
VERSION = 2

_PLAIN_KEYS = ("constant", "trace_preserving", "bias_bound")
_NEWER_KEYS = ("value_bias", "drift")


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
    is_newer = any(parts[key] for key in _NEWER_KEYS) or any("rows" in each for each in members)
    return {
        "format": FORMAT,
        "version": VERSION if is_newer else 1,
        **{key: parts[key] for key in _PLAIN_KEYS + _NEWER_KEYS * is_newer},
        "members": members,
        "manifests": [json.loads(text) for text in manifests],
    }


def family_fields(data: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `family_data`."""
    check_format(data, FORMAT, VERSION)
    manifests = [Manifest.from_dict(m) for m in fields.listed(data, "manifests", "a family")]
    members = []
    for each in fields.listed(data, "members", "a family"):
        name, index, coefficient, shots = fields.entries(
            each, "a member", "name", "manifest", "coefficient", "shots"
        )
        manifest = manifests[fields.whole(index, '"manifest"', 0, len(manifests) - 1)]
        if each.get("fingerprint"):
            manifest = replace(manifest, fingerprint=each["fingerprint"])
        rest = each.get("draws", 0), each.get("pool"), each.get("setting", 0)
        rows = _read_rows(each["rows"]) if "rows" in each else None
        members.append(Member(name, manifest, coefficient, shots, *rest, rows))
    return {"members": members} | {k: data[k] for k in _PLAIN_KEYS + _NEWER_KEYS if k in data}


def _write_rows(rows: Rows) -> dict[str, Any]:
    return {
        "coefficients": rows.coefficients.tolist(),
        "strata": rows.strata.tolist(),
        "calm": list(rows.calm),
        "parameters": list(rows.parameters),
        **({} if rows.marks is None else {"marks": rows.marks().round(6).tolist()}),
    }


def _read_rows(data: Any) -> Rows:
    coefficients = _numbers(data, "coefficients")
    strata = [fields.whole(each, "a stratum", -1) for each in fields.listed(data, "strata", "rows")]
    marks = _numbers(data, "marks") if "marks" in data else None
    if marks is not None and len(marks) != len(coefficients):
        fields.refuse('the number of "marks"', f"that of the rows, {len(coefficients)}", len(marks))
    calm, parameters = (fields.listed(data, key, "rows") for key in ("calm", "parameters"))
    return Rows(
        coefficients, np.array(strata), calm, parameters, None if marks is None else marks.copy
    )


def _numbers(data: Any, key: str) -> Floats:
    name = f'each of "{key}"'
    return np.array([fields.number(each, name) for each in fields.listed(data, key, "rows")])

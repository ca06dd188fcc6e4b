"""Whatever the user gives as a manifest: the object, its JSON data or the path of its file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath
from hptp_qasm._support.json_file import json_file
from hptp_qasm.runtime.decoding import family_json
from hptp_qasm.runtime.decoding.family import Family
from hptp_qasm.runtime.manifest import Manifest

ManifestLike = Manifest | Mapping[str, Any] | FilePath


def load_manifest(manifest: ManifestLike | Family) -> Manifest | Family:
    """The manifest or the family that an object, JSON data or a file holds."""
    if isinstance(manifest, Manifest | Family):
        return manifest
    if not isinstance(manifest, Mapping | str | os.PathLike):
        fields.refuse("manifest", "a Manifest, its dict or the path of its file", manifest)
    opened = (
        nullcontext(manifest)
        if isinstance(manifest, Mapping)
        else json_file(manifest, "a manifest", "manifest", "family")
    )
    with opened as data, fields.about("manifest" if data is manifest else manifest):
        is_family = isinstance(data, Mapping) and data.get("format") == family_json.FORMAT
        return Family.from_dict(data) if is_family else Manifest.from_dict(data)


def load_one_program(manifest: ManifestLike) -> Manifest:
    loaded = load_manifest(manifest)
    if isinstance(loaded, Family):
        raise HptpError("manifest must be that of one program; a family is read by decode")
    return loaded

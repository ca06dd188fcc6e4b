"""Several programs whose results combine into one estimate."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.files import (
    FilePath,
    as_path,
    check_format,
    parse_json,
    read_text,
    write_atomically,
)
from hptp_qasm.runtime.estimate import Estimate, summarise
from hptp_qasm.runtime.evidence import Evidence, Share
from hptp_qasm.runtime.manifest import Manifest, Term
from hptp_qasm.runtime.readers.runs import naming_file, read_runs
from hptp_qasm.runtime.readers.table import read_table
from hptp_qasm.runtime.tallies import tally_terms
from hptp_qasm.runtime.weights import check_size

FORMAT = "hptp-qasm-family"
VERSION = 1

_PLAIN_KEYS = ("constant", "trace_preserving", "bias_bound")
_RESULT_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".npy", ".npz", ".gz")


@dataclass(frozen=True)
class Member:
    """One program of a family, to be run for ``shots`` shots.

    With ``pool=None`` it was enumerated. Members with the same ``pool`` came from
    M = sum(draws) independent random draws, with identical programs merged; each coefficient is
    then plus or minus the pool's total times draws / M.
    """

    name: str
    manifest: Manifest
    coefficient: float
    shots: int
    draws: int = 0
    pool: int | None = None
    setting: int = 0

    def __post_init__(self) -> None:
        of = f"of member {fields.text(self.name, 'the name of a member')!r}"
        if not isinstance(self.manifest, Manifest):
            fields.refuse(f"the manifest {of}", "a Manifest", self.manifest)
        fields.settle(
            self,
            coefficient=fields.number(self.coefficient, f"the coefficient {of}"),
            shots=fields.whole(self.shots, f"the shots {of}", 1),
            draws=fields.whole(self.draws, f"the draws {of}", 0 if self.pool is None else 1),
            setting=fields.whole(self.setting, f"the setting {of}", 0),
            pool=None if self.pool is None else fields.whole(self.pool, f"the pool {of}", 0),
        )


@dataclass(frozen=True)
class Family:
    """Estimates ``constant`` plus each coefficient times its member's mean weighted observable.

    The members of each measurement ``setting`` are a complete family of their own.
    """

    members: Sequence[Member]
    constant: float = 0.0
    trace_preserving: bool = True
    bias_bound: float = 0.0

    def __post_init__(self) -> None:
        fields.settle(
            self,
            members=fields.items(self.members, "members", Member),
            constant=fields.number(self.constant, "constant"),
            trace_preserving=fields.flag(self.trace_preserving, "trace_preserving"),
            bias_bound=fields.number(self.bias_bound, "bias_bound", 0),
        )
        fields.check_distinct((member.name for member in self.members), "member")

    def decode(self, list_of_results: object, *, source: str | None = None) -> Estimate:
        """The estimate from one result for each member.

        Args:
            list_of_results: A list in the order of the members, one job that ran them in that
                order, a dict by member name, or a folder of files named after the members.
            source: The tool that wrote plain bitstrings, such as "qiskit".
        """
        results = self._match(list_of_results)
        if not self.members:
            return Estimate(self.constant, 0.0, 0, 1.0)
        shares = []
        for member, result in zip(self.members, results, strict=True):
            with fields.about(f"member {member.name!r}"), naming_file(result):
                shares.append(_share(member, result, source))
        _warn_if_swapped(self.members, shares)
        evidence = Evidence(
            # Runs may be pooled whatever their shots.
            replace(self, members=[replace(member, shots=1) for member in self.members]),
            tuple(shares),
            self.constant,
            self.trace_preserving,
            self.bias_bound,
        )
        evidence.warn()
        return summarise(evidence)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. Members refer to a list in which equal manifests stand once."""
        manifests: dict[str, int] = {}
        members = []
        for member in self.members:
            text = json.dumps(member.manifest.to_dict() | {"fingerprint": ""})
            entry = vars(member) | {"manifest": manifests.setdefault(text, len(manifests))}
            members.append(entry | {"fingerprint": member.manifest.fingerprint})
        return {
            "format": FORMAT,
            "version": VERSION,
            **{key: getattr(self, key) for key in _PLAIN_KEYS},
            "members": members,
            "manifests": [json.loads(text) for text in manifests],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Family:
        """The inverse of ``to_dict``."""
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
            members.append(Member(name, manifest, coefficient, shots, *rest))
        return cls(members, **{key: data[key] for key in _PLAIN_KEYS if key in data})

    def save(self, path: FilePath) -> None:
        """Write the family as JSON."""
        write_atomically({path: json.dumps(self.to_dict(), indent=1) + "\n"})

    @classmethod
    def load(cls, path: FilePath) -> Family:
        """Read a family from a JSON file."""
        data = parse_json(read_text(path), str(path))
        with fields.about(path):
            return cls.from_dict(data)

    def _match(self, results: Any) -> Sequence[object]:
        names = [member.name for member in self.members]
        if isinstance(results, str | os.PathLike) and os.path.isdir(as_path(results)):
            with fields.about(results):
                return _by_name(names, _files_by_name(names, _result_files(as_path(results))))
        if isinstance(results, Mapping) and not results.keys().isdisjoint(names):
            return _by_name(names, results)
        if not isinstance(results, list | tuple):
            results = read_runs(results)
        elif all(isinstance(each, str | os.PathLike) for each in results):
            # A shell sorts p10 before p2, so names count for more than order.
            files = _files_by_name(names, [as_path(each) for each in results])
            if files and len(results) <= len(names):
                return _by_name(names, files)
        if len(results) != len(names):
            raise HptpError(
                f"the family needs one result for each of its {len(names)} programs "
                f"({fields.listing(names)}), in that order; found {len(results)}"
            )
        return list(results)


def _warn_if_swapped(members: Sequence[Member], shares: Sequence[Share]) -> None:
    planned = [member.shots for member in members]
    found = [round(share.tally.weights.count) for share in shares]
    if found != planned and sorted(found) == sorted(planned):
        warn(
            f"the results have {fields.listing(found)} shots, and the programs were planned with "
            f"{fields.listing(planned)}. Are they in the wrong order?"
        )


def _share(member: Member, results: object, source: str | None) -> Share:
    manifest, terms = member.manifest, None
    if manifest.observable is not None:
        # A member need not preserve the trace, so its own constant is weighted like any term.
        constant = manifest.observable.constant
        terms = manifest.observable.terms + ((Term(constant, ()),) if constant else ())
    table = read_table(manifest, results, source, None, planned_shots=member.shots)
    (tally,) = tally_terms(manifest, table, [terms])
    sizes = (abs(member.coefficient), tally.range.largest, max(tally.largest_value or 0, 1))
    check_size(math.prod(sizes), "its coefficient times its gamma")
    return Share(tally, member.coefficient, member.draws, member.pool, member.setting)


def _result_files(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if file.is_file())
    except OSError as error:
        raise HptpError(f"cannot list the folder: {error.strerror}") from None
    return [
        file for file in files if file.suffix.lower() in _RESULT_SUFFIXES and not _is_manifest(file)
    ]


def _is_manifest(file: Path) -> bool:
    return file.name.lower().endswith((".manifest.json", ".family.json"))


def _files_by_name(names: list[str], files: list[Path]) -> dict[str, Path]:
    """Each file belongs to the longest name that, with a dot, starts its own."""
    known = set(names)
    found: dict[str, Path] = {}
    for file in files:
        name = file.name
        while name and name not in known:
            name = name.rpartition(".")[0]
        if name in found:
            raise HptpError(
                f"member {name!r} has two results, {found[name].name} and {file.name}; keep one"
            )
        if name:
            found[name] = file
    return found


def _by_name(names: list[str], results: Mapping[str, object]) -> list[object]:
    missing = [name for name in names if name not in results]
    if missing:
        raise HptpError(
            f"no result for {fields.listing(missing)}; without every program the estimate is "
            f"biased. Name each result after its program, such as {missing[0]}.json"
        )
    if len(results) > len(names):
        strangers = fields.listing(results.keys() - set(names))
        raise HptpError(f"the family has no member named {strangers}; is it the right family?")
    return [results[name] for name in names]

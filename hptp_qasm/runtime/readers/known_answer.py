"""Reading the results of a known-answer program: are branching and bit order as assumed?

Every bit of such a program has one right value, so noise only lowers the share of shots that show
it, while a wrong assumption turns that share round.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, check_format
from hptp_qasm._support.json_file import json_file
from hptp_qasm.runtime.manifest import Bit, Manifest, Register
from hptp_qasm.runtime.readers.table import bit_table

FORMAT, VERSION = "hptp-qasm-check", 1
# The right bits of `tree` and `result`, bit 0 first. A ? marks each bit that a branch sets.
_ANSWERS = {
    "nested": ("1011", "111000", "1????0"),
    "register": ("1011", "111000", "1????0"),
    "else": ("10", "10100", "????0"),
    "static": ("10", "100", "100"),
}
# A bit tells nothing unless this share of the shots agree on it. Devices reach 0.9 and more.
CLEAR_SHARE = 0.7
# With fewer shots, a fair coin would too often pass for a clear bit.
FEWEST_SHOTS = 20
_SOURCES_TO_TRY = ("qiskit", "braket", "pytket")
_GO_STATIC = "Use static programs there (--static)."


@dataclass(frozen=True)
class CheckReport:
    """The verdict. ``worst_error`` is the largest share of shots in which one bit was wrong."""

    passed: bool
    target: str
    shots: int
    worst_error: float
    findings: tuple[str, ...]

    def __str__(self) -> str:
        verdict = f"{'PASSED' if self.passed else 'FAILED'}: target {self.target}"
        return "\n  ".join([f"{verdict}, {self.shots:,} shots", *self.findings])


def check_manifest(target: str, kind: str) -> dict[str, Any]:
    """The JSON data that goes beside a known-answer program."""
    tree, result, _ = _ANSWERS[kind]
    return {
        "format": FORMAT,
        "version": VERSION,
        "target": target,
        "kind": kind,
        "registers": [{"name": r.name, "size": r.size} for r in check_registers(kind)],
        "expected": {"tree": tree, "result": result},
    }


def check_registers(kind: str) -> tuple[Register, ...]:
    tree, result, _ = _ANSWERS[kind]
    return Register("tree", len(tree)), Register("result", len(result))


def is_check(manifest: Mapping[str, Any] | FilePath) -> bool:
    """Whether a manifest, as JSON data or a file, is that of a known-answer program."""
    data = _load(manifest)
    return isinstance(data, Mapping) and data.get("format") == FORMAT


def read_check(
    manifest: Mapping[str, Any] | FilePath,
    results: object,
    *,
    source: str | None = None,
    shots: int | None = None,
) -> CheckReport:
    """Judge what a known-answer program returned. The arguments are as for ``decode``."""
    data = _load(manifest)
    check_format(data, FORMAT, VERSION)
    target, kind = fields.entries(data, "a check's manifest", "target", "kind")
    if not isinstance(kind, str) or kind not in _ANSWERS:
        fields.refuse("the kind of a check", f"one of {', '.join(_ANSWERS)}", kind)
    tree, result, _ = _ANSWERS[kind]
    shares, total = _shares_of_one(kind, results, source, shots)
    if total < FEWEST_SHOTS:
        raise HptpError(f"the check needs {FEWEST_SHOTS} shots or more; found {total}. Run 100.")
    worst = float(np.abs(shares - [int(bit) for bit in tree + result]).max())
    found = _pattern(shares)
    if found == tree + result:
        findings = [*_CONFIRMED[kind], f"The noisiest bit is wrong in {worst:.1%} of the shots."]
    else:
        findings = [
            _diagnosis(kind, found, _right_source(kind, results, shots)),
            f"Bit 0 first, tree and result should be {tree} {result} and are "
            f"{found[: len(tree)]} {found[len(tree) :]}"
            + (" (? is a bit with no clear value)." if "?" in found else "."),
        ]
    return CheckReport(found == tree + result, str(target), total, worst, tuple(findings))


_ORDER = "The bit order is as assumed."
_ROUNDS = "Mid-circuit measurement, reset and branching work as assumed."
_CONFIRMED = {
    "nested": (_ORDER, _ROUNDS),
    "register": (
        _ORDER,
        _ROUNDS,
        "In a comparison, bit 0 is the least significant, and a bit not yet measured reads 0.",
    ),
    "else": (_ORDER, "`else` works."),
    "static": (_ORDER,),
}


def _load(manifest: object) -> Any:
    if isinstance(manifest, str | os.PathLike):
        with json_file(manifest, "a manifest", "check", "manifest", "family") as data:
            return data
    return manifest


def _shares_of_one(
    kind: str, results: object, source: str | None, shots: int | None
) -> tuple[np.ndarray, int]:
    registers = check_registers(kind)
    every_bit = tuple(Bit(r.name, k) for r in registers for k in range(r.size))
    manifest = Manifest(registers, (), outcome=every_bit)
    bits, counts = bit_table(manifest, results, source=source, shots=shots)
    return counts @ bits / counts.sum(), round(counts.sum())


def _pattern(shares: np.ndarray) -> str:
    return "".join(
        "1" if s >= CLEAR_SHARE else "0" if 1 - s >= CLEAR_SHARE else "?" for s in shares
    )


def _right_source(kind: str, results: object, shots: int | None) -> str | None:
    """A source under which the same results pass."""
    for source in _SOURCES_TO_TRY:
        with contextlib.suppress(HptpError):
            shares, _ = _shares_of_one(kind, results, source, shots)
            if _pattern(shares) == "".join(_ANSWERS[kind][:2]):
                return source
    return None


def _diagnosis(kind: str, found: str, right_source: str | None) -> str:
    tree, result, unbranched = _ANSWERS[kind]
    found_tree, found_result = found[: len(tree)], found[len(tree) :]
    pairs = list(zip(found_result, unbranched, strict=True))
    plain_bits_right = all(bit == right for bit, right in pairs if right != "?")
    if right_source:
        return f"The bit order is wrong. These results pass with --source {right_source}."
    if plain_bits_right and found_tree == tree:
        return _branching_fault(kind, "".join(bit for bit, right in pairs if right == "?"))
    if "?" in found:
        return "The results are too noisy to tell, or are another program's. Try other qubits."
    if (found_tree, found_result) == (tree[::-1], result[::-1]):
        return "The bit order is wrong: each register is reversed. Pass the vendor's own result."
    if plain_bits_right and kind != "static" and found_tree in ("1101", "11"):
        return f"`reset` does not return the ancilla to 0. {_GO_STATIC}"
    if plain_bits_right and kind != "static" and len(set(found_tree)) == 1:
        return f"Mid-circuit measurements are not returned one by one. {_GO_STATIC}"
    if sorted(found) == sorted(tree + result):
        return "The bit order is wrong, and fits no known source. Pass the vendor's own result."
    return "These are not the bits of this check. Are they another program's results?"


def _branching_fault(kind: str, flags: str) -> str:
    """``flags`` are the bits that the branches set, in the order of the program's module."""
    if kind == "else":
        fault = "`else`" if flags[0] + flags[3] == "10" else "`if` on one bit"
        return f"{fault} does not work there. Programs for this target hold no `else`."
    early, late, other_side, mirrored = list(flags)
    if mirrored == "1" and late == "0":
        return (
            "Comparisons take bit 0 as the most significant, so the wrong branches run. This text "
            "is not for this reader: use its own target (for QDK, --target portable)."
        )
    if kind == "register" and late + mirrored == "10" and early + other_side != "10":
        return f"A bit that is not yet measured does not read 0 in a comparison. {_GO_STATIC}"
    if "?" in flags:
        return f"The branches are too noisy to tell. Try other qubits. {_GO_STATIC}"
    if flags in ("0000", "1111"):
        runs = "never" if flags == "0000" else "always"
        return f"Gates under a condition {runs} run: conditions are ignored. {_GO_STATIC}"
    return f"The wrong branches run. Check that the target is this reader's. {_GO_STATIC}"

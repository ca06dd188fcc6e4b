"""The known-answer check, written for a target."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from hptp_qasm.circuit.known_answer import known_answer_circuit
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.interop.openqasm.writing.targets import Target, target_named
from hptp_qasm.runtime.readers.known_answer import check_manifest


@dataclass(frozen=True)
class Check:
    """A program to run and its manifest. ``suffix`` goes after the stem of its files' names."""

    qasm: str
    manifest: dict[str, Any]
    suffix: str = ""


def known_answer_checks(target: str = "portable", *, dynamic: bool = True) -> tuple[Check, ...]:
    """The check of branching and bit order, whose results `read_check` judges.

    For IBM a second one tries ``else``. It is a job of its own, as a device may refuse it whole.
    """

    def check(reader: Target, kind: str, suffix: str = "") -> Check:
        text = to_qasm(known_answer_circuit(kind), reader)
        return Check(text, check_manifest(reader.name, kind), suffix)

    reader = target_named(target)
    if not (dynamic and reader.feed_forward):
        return (check(reader, "static"),)
    main = check(reader, "register" if reader.conditions == "register" else "nested")
    if reader.name != "ibm":
        return (main,)
    return main, check(replace(reader, conditions="nested", warning=""), "else", "-else")

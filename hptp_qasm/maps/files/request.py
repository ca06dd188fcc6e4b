"""What the user says about a file, and what the file says about itself."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.maps.conventions.table import CONVENTION, CONVENTIONS
from hptp_qasm.maps.names import FORMS
from hptp_qasm.maps.parts import Checks

FORM = "form= (--form)"
SELECT = "select= (--select)"


@dataclass(frozen=True)
class Request:
    """The arguments of `Map.load`."""

    form: str | None = None
    convention: str | None = None
    select: str | int | None = None
    input_dim: int | None = None
    repair: bool = False
    trace_preserving: bool = True

    @property
    def checks(self) -> Checks:
        return Checks(repair=self.repair, trace_preserving=self.trace_preserving)

    def refuse_others(self, subject: str, *used: str) -> None:
        """Refuse the options that are not ``used``: they show that the user expects another map."""
        for option in ("form", "convention", "select", "input_dim"):
            if option not in used and getattr(self, option) is not None:
                flag = "--" + option.replace("_", "-")
                raise HptpError(f"{option}= ({flag}) does not apply to {subject}; leave it out")

    def complete_from(self, notes: str, name: str = "") -> Request:
        """Fill in what a line such as "form: choi" states, or the keys that lead to an array."""
        *outer_keys, key = name.lower().split("/")
        form = self.form or _only_one([*stated_values(notes, "form"), key], FORMS, FORM)
        form = form or next((each for each in reversed(outer_keys) if each in FORMS), None)
        conventions = [] if form == "two-step" else stated_values(notes, "convention")
        convention = self.convention or _only_one(conventions, CONVENTIONS, CONVENTION)
        return replace(self, form=form, convention=convention)

    def warn_if_overriding(self, notes: str) -> None:
        """Warn where an argument overrides what the file states, as it may be a slip."""
        forms = [each for each in stated_values(notes, "form") if each in FORMS]
        if forms and self.form not in forms:
            warn(f"the file states the form {forms[0]!r}, but is read as {FORM} says: {self.form}")
        style = CONVENTIONS.get(str(self.convention).lower())
        for said in stated_values(notes, "convention")[:1] if style else ():
            stacking = re.match(r"(row|col)\w*.(?:stack|major)", said)
            is_other = said in CONVENTIONS and CONVENTIONS[said] is not style
            if stacking and style and self.form == "superoperator":
                is_other = style.stacks_columns != (stacking[1] == "col")
            if is_other:
                warn(
                    f"the file states the convention {said!r:.60}, but is read as {CONVENTION} "
                    f"says: {self.convention}"
                )

    def warn_of_default(self, notes: str, qubits: int) -> None:
        """Warn if the standard convention is assumed, while the file's words suggest another."""
        if self.convention is not None:
            return
        words = [f"the convention {each!r:.60}" for each in stated_values(notes, "convention")]
        if qubits > 1:
            words += re.findall("qiskit|little.endian", notes, re.IGNORECASE)
        if self.form == "ptm":
            words += re.findall("qutip", notes, re.IGNORECASE)
        if words:
            warn(
                f"the file mentions {words[0]}, but is read in the standard convention, with "
                f"qubit 0 leftmost; say which it is in with {CONVENTION}"
            )


def _only_one(said: list[str], known: Collection[str], option: str) -> str | None:
    """The one known value that a file states, if any."""
    found = sorted({each for each in said if each in known})
    if len(found) > 1:
        raise HptpError(
            f"the file says both {found[0]!r} and {found[1]!r}; give the right one with {option}"
        )
    return found[0] if found else None


def stated_values(notes: str, key: str) -> list[str]:
    """The values of the lines "key: value", the last first."""
    return re.findall(rf"(?m)^\W*{key} *[:=] *(.*?)\s*$", notes.lower())[::-1]

"""QIR's own text format for results, as qirrunner prints it: ``START``, ``OUTPUT`` and ``END``."""

from __future__ import annotations

import re
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import Plain, Run
from hptp_qasm.runtime.readers.vendors.labelled import labelled_run
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has

_BEGINNING = re.compile(r"\s*(HEADER[ \t].*\s+)*START[ \t]*[\r\n]")
_OUR_LABEL = re.compile(r"\w+\[\d+\]")


def is_output(text: object) -> bool:
    """Whether a string is such results, and so not the path of a file."""
    return isinstance(text, str) and _BEGINNING.match(text) is not None


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has(results, "get_output", "handle"):
        return [results.get_output() or []]
    return [read_text(results, "")] if is_output(results) else None


def read_text(text: str, name: str) -> Run | None:
    if not is_output(text):
        return None
    shots: list[list[tuple[str, int]]] = []
    is_open = False
    for number, line in enumerate(text.splitlines(), 1):
        match line.split(None, 3):
            case ["START"] if not is_open:
                shots.append([])
                is_open = True
            case ["OUTPUT", "RESULT", "0" | "1" as bit, *label] if is_open:
                shots[-1].append(("".join(label).strip(), int(bit)))
            case ["END", "0"] if is_open:
                is_open = False
            case ["END", code] if is_open:
                raise HptpError(f"line {number}: a shot failed with the exit code {code:.20}")
            case [] | ["HEADER" | "METADATA" | "INFO", *_] | ["OUTPUT", "TUPLE" | "ARRAY", *_]:
                pass
            case _:
                raise HptpError(
                    f"line {number}: {line.strip()!r:.80} is not a measured bit of a shot. Pass "
                    "all that the runner printed for the program from to_qir(), and nothing else"
                )
    if is_open:
        raise HptpError(f"shot {len(shots)} has no END, so the output is cut short; save it again")
    if all(_OUR_LABEL.fullmatch(label) for label, _ in shots[0]):
        return labelled_run(shots)
    # The QDK labels what it compiles from OpenQASM by position, in the order of the registers.
    return Plain(["".join(str(bit) for _, bit in shot) for shot in shots], source="qdk")

"""What exporters write that OpenQASM 3 spells otherwise, or that its readers would misread."""

from __future__ import annotations

import re
from collections.abc import Callable

_ARGUMENTS = r"\((?:[^()]|\([^()]*\))*\)"


def _with_resets(call: re.Match[str]) -> str:
    resets = "".join(f"reset {qubit}; " for qubit in call[2].split(","))
    return f"{resets}unitary_of_{call[1]} {call[2]};"


# Each is a pattern that the text must hold, a pattern to replace and its replacement, in order.
# None moves a statement to another line.
_RESPELLINGS: tuple[tuple[str, str, str | Callable[[re.Match[str]], str]], ...] = (
    # Qiskit's OpenQASM 2 gives each length of delay a name, and no unit; its reader takes dt.
    ("opaque delay", r"\bopaque delay(?:_\d+)?\(\w+\) \w+;", ""),
    ("opaque delay", r"\bdelay_\d+\(", "delay("),
    ("opaque delay", r"\bdelay\((\d+)(?:\.0*)?\)", r"delay[\1dt]"),
    # Qiskit's OpenQASM 3 with no include relies on its own phase of U.
    ("gate cx", r"(gate cx c, t \{\s*)ctrl @ U\((pi|3.141592653589793), 0(?:\.0)?, \2\)", r"\1CX"),
    # Qiskit passes letters and amplitudes to definitions that have them written in already.
    (
        r"gate (?:pauli|diagonal|state_preparation)\w*\((?:param0|_gate_p_0)",
        rf"\b((?:pauli|diagonal|state_preparation|initialize)(?:_dg|_\d+)*){_ARGUMENTS}",
        r"\1",
    ),
    # It also puts resets in a gate. Under a new name, a call that does not get them is refused.
    (
        r"gate initialize.*\{ reset",
        r"gate (init\w+ [\w,]+ \{)(?: reset \w+;)+",
        r"gate unitary_of_\1",
    ),
    (r"gate initialize.*\{ reset", r"(?m)^(initialize(?:_\d+)?) ([^;\n]+);", _with_resets),
    # Its global phase is a gate on no qubits.
    (r"gate global_phase\w*\(\w+\) \{", r"gate global_phase\w*\(\w+\) \{(\s*)}", r"\1"),
    (r"gate global_phase\w*\(\w+\) \{", r"\bglobal_phase\w*(\(.*\)) ;", r"gphase\1;"),
    # Its aliases are sets, and its registers may be empty.
    (
        r"let \w+ = \{",
        r"(let \w+ = )\{([^{}\n]+)}",
        lambda alias: alias[1] + alias[2].replace(",", " ++"),
    ),
    (r"reg \w+\[0]|bit\[0] ", r"\b(?:[qc]reg \w+\[0]|(?:qu)?bit\[0] \w+);", ""),
    # Quantinuum's orderings and waits
    (r"hqslib1_dev\.inc", r"\b(?:order|group)\d+ ", "barrier "),
    (r"hqslib1_dev\.inc", r"\bsleep\(([\d.e+-]+)\)", r"delay[\1s]"),
)


def respell(text: str) -> str:
    for _, pattern, replacement in [each for each in _RESPELLINGS if re.search(each[0], text)]:
        text = re.sub(pattern, replacement, text)
    return text

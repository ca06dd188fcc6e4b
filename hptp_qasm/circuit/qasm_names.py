"""The names that OpenQASM reserves, and how to find a legal name for a register."""

from __future__ import annotations

import re
from collections.abc import Container

from hptp_qasm.circuit.gates.table import STANDARD

_KEYWORDS = """
    OPENQASM include defcalgrammar def cal defcal gate extern box let break continue if else end
    return for while in switch case default nop pragma input output const readonly mutable qreg
    qubit creg bool bit int uint float angle complex array void duration stretch gphase inv pow
    ctrl negctrl durationof delay reset measure barrier true false im
"""
_BUILT_IN = """
    pi tau euler sin cos tan arcsin arccos arctan exp ln log sqrt ceiling floor mod popcount rotl
    rotr real imag sizeof opaque U CX cu phase cphase id u u0 u1 u2 u3 sxdg cu1 cu3 csx rxx rzz
    rccx rc3x c3x c3sqrtx c4x cnot unitary
"""
KEYWORDS = frozenset(_KEYWORDS.split())
RESERVED = frozenset({*KEYWORDS, *_BUILT_IN.split(), *STANDARD})


def is_legal(name: str) -> bool:
    """Whether it is an identifier that is neither a keyword nor a standard gate."""
    return name.isidentifier() and name not in RESERVED


def free_name(wanted: str, taken: Container[str]) -> str:
    """``wanted``, or the nearest name that is not taken and that every target accepts.

    >>> free_name("result", {"result"}), free_name("x", ()), free_name("A; b", ())
    ('result_1', 'x_1', 'r_A__b')
    """
    stem = re.sub(r"\W", "_", wanted, flags=re.ASCII)
    if not stem[:1].islower():
        stem = f"r_{stem}"
    name, count = stem, 0
    while name in taken or name in RESERVED:
        count += 1
        name = f"{stem}_{count}"
    return name

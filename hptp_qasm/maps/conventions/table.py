"""The table of conventions."""

from __future__ import annotations

import re
from dataclasses import dataclass

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import choices

MATRIX_FORMS = ("choi", "superoperator", "ptm", "chi")
CONVENTION = "convention= (--convention)"


@dataclass(frozen=True)
class Convention:
    """How a library departs from Cirq's matrices and the standard Pauli ones."""

    forms: tuple[str, ...]
    input_first: bool = False
    unit_trace: bool = False
    stacks_columns: bool = False
    negated_y: bool = False
    chi_power: int = 0  # chi is scaled by the dimension to this power
    transposed_chi: bool = False
    qubit_0_right: bool = False
    other_forms: str = ""  # for whoever asks for a form that is not listed


CONVENTIONS = {
    "standard": Convention(("ptm", "chi")),
    "cirq": Convention(("choi", "superoperator")),
    "mitiq": Convention(("choi", "superoperator"), unit_trace=True),
    "qiskit": Convention(
        MATRIX_FORMS, input_first=True, stacks_columns=True, chi_power=1, qubit_0_right=True
    ),
    "qutip": Convention(
        MATRIX_FORMS, input_first=True, stacks_columns=True, negated_y=True, chi_power=2
    ),
    "qutip-qpt": Convention(("chi",), transposed_chi=True),
    "pennylane": Convention(("choi",), input_first=True, unit_trace=True),
    "pygsti": Convention(
        ("ptm", "chi"),
        other_forms="In its default basis pp, pyGSTi's superoperator is the form ptm "
        "(Map.from_ptm) and its Choi matrix is the form chi (Map.from_chi). "
        "In its basis std both are as 'mitiq' writes them.",
    ),
}


def convention_named(name: object, form: str) -> Convention:
    """Every library has an order for Kraus operators and Pauli letters, but not every matrix."""
    known = [k for k, each in CONVENTIONS.items() if form in each.forms or form not in MATRIX_FORMS]
    key = re.sub("[._ ]", "-", name.lower()) if isinstance(name, str) else ""
    if key in known:
        return CONVENTIONS[key]
    found = "none was given" if name is None else f"{name!r:.60} is not one"
    # A near spelling is no advice when the name itself is right.
    way_out = choices(name, known)
    if key in CONVENTIONS:
        way_out = CONVENTIONS[key].other_forms or choices(None, known)
    raise HptpError(
        f"{CONVENTION} must name the library whose {form} form this is, but {found}. "
        f"A wrong guess would give a plausible wrong map. {way_out}"
    )

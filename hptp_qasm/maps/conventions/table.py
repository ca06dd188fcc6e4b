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
    """How a library's matrices differ from Cirq's, and from the standard ones in the Pauli basis.

    Attributes:
        forms: The forms that the library writes.
        input_first: The input is the left factor of its Choi matrix.
        unit_trace: Its Choi matrix has the trace 1, and not the input's dimension.
        stacks_columns: Its superoperator acts on a density matrix that is flattened by columns.
        negated_y: Its Pauli basis has -Y in place of Y.
        chi_power: Its chi matrix is multiplied by the dimension to this power.
        transposed_chi: Its chi matrix is transposed.
        qubit_0_right: Qubit 0 is the rightmost factor.
        other_forms: Advice for whoever asks for a form that is not listed.
    """

    forms: tuple[str, ...]
    input_first: bool = False
    unit_trace: bool = False
    stacks_columns: bool = False
    negated_y: bool = False
    chi_power: int = 0
    transposed_chi: bool = False
    qubit_0_right: bool = False
    other_forms: str = ""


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
    """Look up a library. Each has an order of qubits, but not each writes every form of matrix."""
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

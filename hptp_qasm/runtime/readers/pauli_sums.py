"""Pauli strings as the user writes them, as an observable on a manifest's measured bits."""

from __future__ import annotations

from collections.abc import Mapping

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import Manifest, Observable, Term


def read_pauli_sum(manifest: Manifest, observable: object) -> Observable:
    if isinstance(observable, Observable):
        return observable
    summands = {observable: 1.0} if isinstance(observable, str) else observable
    if not isinstance(summands, Mapping):
        fields.refuse("each observable", 'like "ZI" or {"ZI": 0.5, "ZZ": -1}', observable)
    terms, constant, size = [], 0.0, len(manifest.outcome)
    for letters, given in summands.items():
        if not isinstance(letters, str) or len(letters) != size or letters.strip("IXYZ"):
            fields.refuse("a Pauli string", f"{size} of I, X, Y, Z, one a measured bit", letters)
        real = given.real if isinstance(given, complex) and given.imag == 0 else given
        coefficient = fields.number(real, f"the coefficient of {letters}")
        places = [k for k, letter in enumerate(letters) if letter != "I"]
        if any(letters[k] != manifest.basis[k : k + 1] for k in places):
            basis = f"the basis {manifest.basis}" if manifest.basis else "no stated Pauli basis"
            raise HptpError(
                f"{letters} cannot be read from bits measured in {basis}; build a program that "
                "measures it, or use batch"
            )
        if places or not manifest.trace_preserving:
            terms.append(Term(coefficient, tuple(manifest.outcome[k] for k in places)))
        else:
            constant += coefficient
    return Observable(tuple(terms), constant)

"""One observable or several, as measurement settings that they share."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.observables import BasisTerm, Measurable, Setting, group_terms
from hptp_qasm.interop.observables.reading import is_collection
from hptp_qasm.runtime.members import FamilyObservable

# A setting, the place of a term in it, and the factor with which the term counts.
TermUse: TypeAlias = tuple[int, int, float]


@dataclass(frozen=True)
class Observables:
    """Each observable is its constant plus the terms of ``settings`` that ``uses`` lists for it.

    ``names`` has the keys of a dict, or None for each entry of a list. It is empty for an
    observable that was given alone.
    """

    settings: Sequence[Setting]
    uses: Sequence[Sequence[TermUse]]
    constants: Sequence[float]
    names: Sequence[Hashable] = ()

    @staticmethod
    def alone(settings: Sequence[Setting], constant: float) -> Observables:
        uses = [(s, k, 1.0) for s, each in enumerate(settings) for k in range(len(each.terms))]
        return Observables(settings, [uses], [constant])

    @property
    def spreads(self) -> list[float]:
        """For each setting, the largest `Setting.spread` of any observable's part in it."""
        found = [0.0] * len(self.settings)
        for uses in self.uses:
            parts: dict[int, list[Any]] = {}
            for number, place, factor in uses:
                coefficient, *rest = self.settings[number].terms[place]
                parts.setdefault(number, []).append((factor * coefficient, *rest))
            for number, terms in parts.items():
                found[number] = max(found[number], Setting((), (), tuple(terms)).spread)
        return found

    def family_fields(self, **figures: Sequence[Any]) -> dict[str, Any]:
        """The keywords of a `Family`. Each of ``figures`` has an entry for each observable."""
        columns = {"constant": self.constants, **figures}
        own = [{name: each[k] for name, each in columns.items()} for k in range(len(self.uses))]
        if not self.names:
            return own[0]
        entries = zip(self.uses, self.names, own, strict=True)
        return {"observables": [FamilyObservable(tuple(u), name, **f) for u, name, f in entries]}


def read_observables(
    observable: Any, read: Callable[[Any], Measurable], trace_preserving: bool
) -> Observables:
    """``read`` places one observable. Terms that commute qubit by qubit share a setting."""
    if not is_collection(observable):
        return Observables.alone(*read(observable).split_constant(trace_preserving))
    is_dict = isinstance(observable, Mapping)
    entries = dict(observable if is_dict else enumerate(observable))
    if not entries:
        kind = type(observable).__name__
        raise HptpError(f"the {kind} of observables is empty; give at least one, such as 'ZZ'")
    if None in entries:
        fields.refuse("each key of the observables", "a name", None)
    if is_dict and all(isinstance(value, int | float) for value in entries.values()):
        raise HptpError(
            "a dict holds observables by name, and this one holds numbers. Write a sum as text, "
            "such as '0.5*ZZ - XX'"
        )
    parts = []
    for key, each in entries.items():
        with fields.about(f"observables[{key!r}]"):
            if each is None or is_collection(each):
                fields.refuse("each entry", "one observable, such as 'ZZ'", each)
            parts.append(read(each).split_constant(trace_preserving))
    settings, uses = _share([own for own, _ in parts])
    names = list(entries) if is_dict else [None] * len(entries)
    return Observables(settings, uses, [constant for _, constant in parts], names)


def _share(observables: Sequence[Sequence[Setting]]) -> tuple[list[Setting], list[list[TermUse]]]:
    """A setting that is not a Pauli basis for each qubit, such as an eigenbasis, stays apart."""
    apart: list[Setting] = []
    terms: dict[BasisTerm, list[tuple[int, float]]] = {}
    uses: list[list[TermUse]] = [[] for _ in observables]
    for number, own in enumerate(observables):
        for setting in own:
            if type(setting) is not Setting or len(setting.basis) != len(setting.qubits):
                uses[number] += [(len(apart), k, 1.0) for k in range(len(setting.terms))]
                apart.append(setting)
                continue
            for coefficient, places, table in setting.terms:
                bases = tuple((setting.qubits[k], setting.basis[k]) for k in places)
                terms.setdefault(BasisTerm(1.0, bases, table), []).append((number, coefficient))
    groups = group_terms(list(terms))
    for place, (_, members) in enumerate(groups, len(apart)):
        for k, term in enumerate(members):
            for number, coefficient in terms[term]:
                uses[number].append((place, k, coefficient))
    return [*apart, *(setting for setting, _ in groups)], uses

"""The entries of a family: its programs, the rows of its templates, and its observables."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support import fields
from hptp_qasm.runtime.arrays import Bits, Floats, Indices
from hptp_qasm.runtime.manifest import Manifest, Term


class EqualByArrays:
    """Equality for a dataclass whose fields may be arrays."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, vars(other)[name])
            if isinstance(value, np.ndarray)
            else value == vars(other)[name]
            for name, value in vars(self).items()
            if not callable(value)
        )


@dataclass(frozen=True, eq=False)
class Rows(EqualByArrays):
    """What decoding needs to know of each row of a template.

    Attributes:
        strata: The rows of one setting with one number are independent draws. Those with -1 were
            enumerated.
        uncorrected: The strata without corrections, whose rows differ by their twirl alone.
        checksums: Gives a checksum of each row's values of the ``parameters``, by which results
            that have those values are recognised.
        flips: For each row, 1 for each bit of the manifest's ``outcome`` that it flips just before
            the measurement.
        drawn: Pairs of a row and a generator that it drew, once for each time.
        predicted: For known-answer rows, triples of a row, a term, and that term's mean on the
            bits as they are read, if the noise model is right.
    """

    coefficients: Floats
    strata: NDArray[np.int64]
    uncorrected: tuple[int, ...] = ()
    parameters: tuple[str, ...] = ()
    checksums: Callable[[], Floats] | None = None
    flips: Bits | None = None
    drawn: Indices | None = None
    predicted: Floats | None = None

    def __post_init__(self) -> None:
        coefficients, strata = np.array(self.coefficients, float), np.array(self.strata)
        if coefficients.ndim != 1 or not (len(coefficients) and np.isfinite(coefficients).all()):
            fields.refuse("the coefficients of rows", "one finite number a row", self.coefficients)
        if strata.shape != coefficients.shape or strata.dtype.kind not in "iu" or strata.min() < -1:
            fields.refuse("the strata of rows", "one whole number from -1 a row", self.strata)
        plain = tuple(sorted(fields.whole(each, "a stratum", 0) for each in self.uncorrected))
        names = fields.items(self.parameters, "parameters", str)
        fields.check_distinct(names, "parameter")
        fields.settle(self, coefficients=coefficients, strata=strata.astype(np.int64))
        fields.settle(self, uncorrected=plain, parameters=names)

    def __len__(self) -> int:
        return len(self.coefficients)


@dataclass(frozen=True, eq=False)
class TermCone(EqualByArrays):
    """Which of the rows' corrections count for one term: those in its own light cone.

    Attributes:
        gamma: The size of the term's weight in every row.
        rate: The mean of the Poisson number of corrections in the cone, or None where the rows'
            own strata already follow that number.
        signed: The generators that count and turn the term's sign.
        unsigned: Those that count and leave the sign, as their noise has a negative rate.
        left: Those that reach the term but were left to its bias budget.
    """

    gamma: float
    rate: float | None
    signed: Indices
    unsigned: Indices
    left: Indices


@dataclass(frozen=True, eq=False)
class FamilyObservable(EqualByArrays):
    """One of the observables of a family that has several.

    Attributes:
        terms: Triples of a setting, the place of a term in that setting's manifests, and the
            factor with which the term counts here.
        name: Its key in the user's dict, or None in a list.
        constant: This and the later fields are as in a `Family`, and add to the family's own.
    """

    terms: tuple[tuple[int, int, float], ...]
    name: Hashable = None
    constant: float = 0.0
    value_bias: float = 0.0
    drift: float = 0.0
    model_error: float = 0.0
    model_shifts: tuple[float, ...] = ()


@dataclass(frozen=True, repr=False)
class Member:
    """One program of a family, to be run for ``shots`` shots.

    With ``pool=None`` it was enumerated. Members with the same ``pool`` came from
    M = sum(draws) independent random draws, with identical programs merged; each coefficient is
    then plus or minus the pool's total times draws / M.
    With ``rows`` it is a template, and each row is run for ``shots`` shots.

    >>> Member("likeliest", Manifest((), ()), coefficient=1.05, shots=950)
    <Member likeliest: coefficient 1.05, 950 shots>
    """

    name: str
    manifest: Manifest
    coefficient: float
    shots: int
    draws: int = 0
    pool: int | None = None
    setting: int = 0
    rows: Rows | None = None

    def __post_init__(self) -> None:
        of = f"of member {fields.text(self.name, 'the name of a member')!r}"
        if not isinstance(self.manifest, Manifest):
            fields.refuse(f"the manifest {of}", "a Manifest", self.manifest)
        fields.settle(
            self,
            coefficient=fields.number(self.coefficient, f"the coefficient {of}"),
            shots=fields.whole(self.shots, f"the shots {of}", 1),
            draws=fields.whole(self.draws, f"the draws {of}", 0 if self.pool is None else 1),
            setting=fields.whole(self.setting, f"the setting {of}", 0),
            pool=None if self.pool is None else fields.whole(self.pool, f"the pool {of}", 0),
        )
        if self.rows is not None and (not isinstance(self.rows, Rows) or self.pool is not None):
            fields.refuse(f"the rows {of}", "Rows, in a member with no pool", self.rows)

    @property
    def size(self) -> int:
        """The number of results that it needs."""
        return 1 if self.rows is None else len(self.rows)

    @property
    def terms(self) -> tuple[Term, ...] | None:
        """A member need not preserve the trace, so its own constant is weighted like any term."""
        if (observable := self.manifest.observable) is None:
            return None
        return observable.terms + ((Term(observable.constant, ()),) if observable.constant else ())

    def essence(self) -> Member:
        """What runs must share to be pooled: not their shots, nor the means to make the table."""
        return replace(self, shots=1, rows=self.rows and replace(self.rows, checksums=None))

    def __repr__(self) -> str:
        what = f"{self.size:,} rows of" if self.rows else f"coefficient {self.coefficient:.6g},"
        return f"<Member {self.name}: {what} {self.shots:,} shots>"

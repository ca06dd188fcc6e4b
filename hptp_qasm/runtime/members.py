"""The entries of a family: single programs, and templates with a table of rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support import fields
from hptp_qasm.runtime.manifest import Manifest, Term
from hptp_qasm.runtime.readers.forms import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """The coefficient and the stratum of each row of a template.

    The rows of one setting with one stratum number are independent draws, and those with -1 were
    enumerated. Rows of a ``calm`` stratum differ by their twirl alone. ``marks()`` gives a checksum
    of each row's values of the ``parameters``, by which results that have them are recognised.
    """

    coefficients: Floats
    strata: NDArray[np.int64]
    calm: tuple[int, ...] = ()
    parameters: tuple[str, ...] = ()
    marks: Callable[[], Floats] | None = None

    def __post_init__(self) -> None:
        coefficients, strata = np.array(self.coefficients, float), np.array(self.strata)
        if coefficients.ndim != 1 or not (len(coefficients) and np.isfinite(coefficients).all()):
            fields.refuse("the coefficients of rows", "one finite number a row", self.coefficients)
        if strata.shape != coefficients.shape or strata.dtype.kind not in "iu" or strata.min() < -1:
            fields.refuse("the strata of rows", "one whole number from -1 a row", self.strata)
        calm = tuple(sorted(fields.whole(each, "a calm stratum", 0) for each in self.calm))
        names = fields.items(self.parameters, "parameters", str)
        fields.check_distinct(names, "parameter")
        fields.settle(self, coefficients=coefficients, strata=strata.astype(np.int64))
        fields.settle(self, calm=calm, parameters=names)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __eq__(self, other: object) -> bool:
        keys = ("coefficients", "strata", "calm", "parameters")
        return isinstance(other, Rows) and all(
            np.array_equal(getattr(self, key), getattr(other, key)) for key in keys
        )


@dataclass(frozen=True, repr=False)
class Member:
    """One program of a family, to be run for ``shots`` shots.

    With ``pool=None`` it was enumerated. Members with the same ``pool`` came from
    M = sum(draws) independent random draws, with identical programs merged; each coefficient is
    then plus or minus the pool's total times draws / M.
    With ``rows`` it is a template, and each row is run for ``shots`` shots.

    >>> Member("calm", Manifest((), ()), coefficient=1.05, shots=950)
    <Member calm: coefficient 1.05, 950 shots>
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
        return replace(self, shots=1, rows=self.rows and replace(self.rows, marks=None))

    def __repr__(self) -> str:
        what = f"{self.size:,} rows of" if self.rows else f"coefficient {self.coefficient:.6g},"
        return f"<Member {self.name}: {what} {self.shots:,} shots>"

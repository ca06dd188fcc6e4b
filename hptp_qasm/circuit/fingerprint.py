"""A hash of canonical data, by which a decoder tells one circuit from another."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hptp_qasm.circuit.gates.operation import as_stored

# Matrices from different builds of LAPACK agree to about this many decimals.
_DECIMALS = 12


def fingerprint(*parts: object, describe: Callable[[Any], object] | None = None) -> str:
    """A hash that is the same for equal data, whatever the versions of Python and its libraries.

    ``parts`` are made of JSON's values, arrays and dataclasses, statements among them.
    ``describe`` turns any other object into such data.

    >>> fingerprint([1, "a"], np.eye(2))
    '8009acf7954d0780'
    """

    def plain(value: Any) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, complex | np.ndarray):
            numbers = np.round(np.asarray(value, "<c16"), _DECIMALS) + 0j  # It makes -0.0 zero.
            return [numbers.shape, hashlib.sha256(numbers.tobytes()).hexdigest()]
        if isinstance(value, bytes):
            return value.hex()
        if isinstance(value, Mapping):
            return list(value.items())
        if dataclasses.is_dataclass(value) and type(value).__module__.startswith("hptp_qasm."):
            # Where a statement stood in a file does not change what it does.
            names = (f.name for f in dataclasses.fields(value) if f.repr and f.name != "line")
            pairs = ((name, getattr(value, name)) for name in names)
            held = (as_stored(part) if name == "gates" else part for name, part in pairs)
            return [type(value).__name__, *held]
        if describe is None:
            raise TypeError(f"no canonical form for {type(value).__name__}")
        return describe(value)

    text = json.dumps(parts, default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]

"""Hermitian-preserving maps: their algebra, the catalogue, conventions and files.

Start at `map.py`. A `Map` is a sequence of `Factor`s, each of which holds signed Kraus operators.
Its constructors read arrays, `libraries`' objects, `files`, functions and master equations, and all
but the closed forms end in `construction.py`, which checks the numbers and finds those operators.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hptp_qasm.maps import catalogue
    from hptp_qasm.maps.map import Map

__all__ = ["Map", "catalogue"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line can list the catalogue without SciPy.
    if name == "Map":
        return import_module("hptp_qasm.maps.map").Map
    if name == "catalogue":
        return import_module("hptp_qasm.maps.catalogue")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

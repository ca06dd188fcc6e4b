"""What a decoder must know about one program."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Register:
    """A classical bit register. A manifest lists them in the order they are declared."""

    name: str
    size: int


@dataclass(frozen=True)
class Bit:
    """One bit of a register."""

    register: str
    index: int


@dataclass(frozen=True)
class MapWeights:
    """The weight of each leaf of one tree, keyed by its path with round 0 first."""

    register: str
    gamma: float
    leaves: Mapping[str, float]


@dataclass(frozen=True)
class Term:
    """One summand of an observable, as a function of measured bits.

    Its value is ``coefficient`` times the parity (+1 or -1) of ``bits``, or, where there is a
    table, times ``values[k]`` with k the bits read as a number, the first most significant.
    """

    coefficient: float
    bits: tuple[Bit, ...]
    values: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Observable:
    """``constant``, added exactly, plus the weighted mean of the sum of ``terms``."""

    terms: tuple[Term, ...]
    constant: float = 0.0
    label: str = ""


@dataclass(frozen=True)
class Manifest:
    """The bit registers of a program, the weights of its trees and what it measures.

    A shot's weight is ``scale`` times the product of one leaf from each of ``maps``.
    ``outcome`` lists the bits of the final measurement, and ``basis`` has the letter X, Y or Z
    for each of them, or is empty where they were not read in a Pauli basis.
    ``bias_bound`` bounds the diamond norm of what an error budget left out.
    """

    registers: tuple[Register, ...]
    maps: tuple[MapWeights, ...]
    observable: Observable | None = None
    outcome: tuple[Bit, ...] = ()
    basis: str = ""
    scale: float = 1.0
    trace_preserving: bool = True
    bias_bound: float = 0.0

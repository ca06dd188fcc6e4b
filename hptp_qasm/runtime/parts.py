"""The parts of a manifest: bits, the weights of a tree, an observable and readout errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError

# The decoder holds a thousand shots at a time, a byte to a bit.
MAX_BITS = 1_000_000
# Lets a gamma through that was rounded to seven digits.
GAMMA_ROUNDING = 1e-6
# Undoing misreads divides by 1 less their sum.
LEAST_CONTRAST = 1e-6


@dataclass(frozen=True)
class Register:
    """A classical bit register. A manifest lists them in the order they are declared.

    ``key`` is the register's name in Cirq, where OpenQASM does not allow the same one.
    """

    name: str
    size: int
    key: str = ""

    def __post_init__(self) -> None:
        fields.text(self.name, "a register's name")
        fields.text(self.key, "a register's key", may_be_empty=True)
        fields.settle(self, size=fields.whole(self.size, f"the size of {self.name!r}", 1, MAX_BITS))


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

    def __post_init__(self) -> None:
        name = f"map {fields.text(self.register, 'the register of a map')!r}"
        if not isinstance(self.leaves, Mapping) or not self.leaves:
            fields.refuse(f"the leaves of {name}", 'like {"0": 1.5, "1": -1.5}', self.leaves)
        leaves = {
            path: fields.number(weight, f"the weight of leaf {path!r} of {name}")
            for path, weight in self.leaves.items()
        }
        _check_prefix_code(list(leaves), name)
        fields.settle(self, leaves=leaves, gamma=fields.number(self.gamma, f"gamma of {name}", 0))
        largest = max(map(abs, leaves.values()))
        if self.gamma < largest * (1 - GAMMA_ROUNDING):
            fields.refuse(f"gamma of {name}", f"at least its largest weight, {largest}", self.gamma)

    @property
    def depth(self) -> int:
        """The number of bits that the longest path takes."""
        return max(map(len, self.leaves))


@dataclass(frozen=True)
class Term:
    """One summand of an observable, as a function of measured bits.

    Its value is ``coefficient`` times the parity (+1 or -1) of ``bits``, or, where there is a
    table, times ``values[k]`` with k the bits read as a number, the first most significant.
    """

    coefficient: float
    bits: tuple[Bit, ...]
    values: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        coefficient = fields.number(self.coefficient, "a term's coefficient")
        bits = fields.items(self.bits, "a term's bits", Bit)
        fields.settle(self, coefficient=coefficient, bits=bits)
        if self.values is not None:
            values = fields.items(self.values, "a term's values", object)
            if len(values) != 2 ** len(bits):
                fields.refuse("the number of a term's values", f"2^{len(bits)}", len(values))
            fields.settle(self, values=tuple(fields.number(v, "a term's value") for v in values))


@dataclass(frozen=True)
class Observable:
    """``constant``, added exactly, plus the weighted mean of the sum of ``terms``."""

    terms: tuple[Term, ...]
    constant: float = 0.0
    label: str = ""

    def __post_init__(self) -> None:
        fields.settle(
            self,
            terms=fields.items(self.terms, "the observable's terms", Term),
            constant=fields.number(self.constant, "the observable's constant"),
            label=fields.text(self.label, "the observable's label", may_be_empty=True),
        )


@dataclass(frozen=True)
class Misread:
    """How often a bit is read as 1 where it is 0, and as 0 where it is 1."""

    bit: Bit
    one_for_zero: float
    zero_for_one: float

    def __post_init__(self) -> None:
        if not isinstance(self.bit, Bit):
            fields.refuse("the bit of a misread", "a Bit", self.bit)
        name = f"the misreads of {self.bit.register}[{self.bit.index}]"
        up, down = (fields.number(p, name, 0) for p in (self.one_for_zero, self.zero_for_one))
        if max(up, down) > 1 or abs(1 - up - down) < LEAST_CONTRAST:
            need = "probabilities whose sum is not 1, or the bit says nothing about its qubit"
            fields.refuse(name, need, (up, down))
        fields.settle(self, one_for_zero=up, zero_for_one=down)


def _check_prefix_code(paths: list[str], name: str) -> None:
    for path in paths:
        if not isinstance(path, str) or path.strip("01"):
            fields.refuse(f"each leaf of {name}", "a string of 0 and 1", path)
    paths.sort()
    fault = f"the leaves of {name} must be a complete prefix code, but"
    for path, following in pairwise(paths):
        if following.startswith(path):
            raise HptpError(f"{fault} {following!r} continues {path!r}; remove one of them")
    # In sorted order, each leaf is the leftmost one below the first prefix not yet covered.
    uncovered = ""
    for path in paths:
        if path != uncovered.ljust(len(path), "0"):
            uncovered = uncovered.ljust(len(path), "0")
            break
        if "0" not in path:
            return
        uncovered = path.rstrip("1")[:-1] + "1"
    raise HptpError(f"{fault} the bits {uncovered!r} reach no leaf; add one, if only of weight 0")

"""What a decoder must know about one program."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, check_format, parse_json, read_text, write_atomically

FORMAT = "hptp-qasm-manifest"
VERSION = 1
# The decoder holds a thousand shots at a time, a byte to a bit.
MAX_BITS = 1_000_000
# Lets a gamma through that was rounded to seven digits.
GAMMA_ROUNDING = 1e-6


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
class Manifest:
    """The bit registers of a program, the weights of its trees and what it measures.

    A shot's weight is ``scale`` times the product of one leaf from each of ``maps``.
    ``outcome`` lists the bits of the final measurement, and ``basis`` has the letter X, Y or Z
    for each of them, or is empty where they were not read in a Pauli basis.
    ``bias_bound`` bounds the diamond norm of what an error budget left out.
    ``fingerprint`` tells apart programs whose manifests are otherwise equal.
    """

    registers: tuple[Register, ...]
    maps: tuple[MapWeights, ...]
    observable: Observable | None = None
    outcome: tuple[Bit, ...] = ()
    basis: str = ""
    scale: float = 1.0
    trace_preserving: bool = True
    bias_bound: float = 0.0
    fingerprint: str = ""

    def __post_init__(self) -> None:
        fields.settle(
            self,
            registers=fields.items(self.registers, "registers", Register),
            maps=fields.items(self.maps, "maps", MapWeights),
            outcome=fields.items(self.outcome, "outcome", Bit),
            basis=fields.text(self.basis, "basis", may_be_empty=True),
            scale=fields.number(self.scale, "scale"),
            trace_preserving=fields.flag(self.trace_preserving, "trace_preserving"),
            bias_bound=fields.number(self.bias_bound, "bias_bound", 0),
            fingerprint=fields.text(self.fingerprint, "fingerprint", may_be_empty=True),
        )
        if not isinstance(self.observable, Observable | None):
            fields.refuse("observable", "an Observable or None", self.observable)
        if self.basis and (len(self.basis) != len(self.outcome) or self.basis.strip("XYZ")):
            need = f"empty, or X, Y or Z for each of the {len(self.outcome)} bits of outcome"
            fields.refuse("basis", need, self.basis)
        fields.check_distinct([register.name for register in self.registers], "register")
        fields.check_distinct([weights.register for weights in self.maps], "map's register")
        sizes = {register.name: register.size for register in self.registers}
        fields.whole(sum(sizes.values()), "the number of bits in all registers", 0, MAX_BITS)
        for bit in needed_bits(self):
            if not isinstance(bit.register, str) or bit.register not in sizes:
                need = f"one of those declared ({fields.listing(sizes)})"
                fields.refuse("a register that the manifest reads", need, bit.register)
            name = f"the index of a bit read from {bit.register!r}, of size {sizes[bit.register]},"
            fields.whole(bit.index, name, 0, sizes[bit.register] - 1)

    @property
    def gamma(self) -> float:
        """The bound on the size of a shot's weight; ``inf`` where no float can hold it."""
        mantissa, exponent = math.frexp(abs(self.scale))
        for weights in self.maps:
            mantissa, shift = math.frexp(mantissa * weights.gamma)
            exponent += shift
        try:
            return math.ldexp(mantissa, exponent)
        except OverflowError:
            return math.inf

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, from which a program in any language can decode."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "registers": [{k: v for k, v in vars(each).items() if v} for each in self.registers],
            "maps": [
                {"register": each.register, "gamma": each.gamma, "leaves": dict(each.leaves)}
                for each in self.maps
            ],
            "observable": self.observable and _write_observable(self.observable),
            "outcome": _write_bits(self.outcome),
            **{key: getattr(self, key) for key in _PLAIN_KEYS},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Manifest:
        """The inverse of ``to_dict``. Without "observable", it is the parity of ``result``."""
        check_format(data, FORMAT, VERSION)
        registers = tuple(
            _read_register(each) for each in fields.listed(data, "registers", "a manifest")
        )
        maps = tuple(
            MapWeights(*fields.entries(each, "a map", "register", "gamma", "leaves"))
            for each in fields.listed(data, "maps", "a manifest")
        )
        outcome: tuple[Bit, ...] = ()
        if "observable" in data:
            observable = _read_observable(data["observable"])
        else:
            size = next((each.size for each in registers if each.name == "result"), 0)
            outcome = tuple(Bit("result", index) for index in range(size))
            observable = Observable((Term(1.0, outcome),)) if outcome else None
        if "outcome" in data:
            outcome = _read_bits(data, "outcome", "a manifest")
        rest = {key: data[key] for key in _PLAIN_KEYS if key in data}
        return cls(registers, maps, observable, outcome, **rest)

    def save(self, path: FilePath) -> None:
        """Write the manifest as JSON."""
        write_atomically({path: json.dumps(self.to_dict(), indent=1) + "\n"})

    @classmethod
    def load(cls, path: FilePath) -> Manifest:
        """Read a manifest from a JSON file."""
        data = parse_json(read_text(path), str(path))
        with fields.about(path):
            return cls.from_dict(data)


_PLAIN_KEYS = ("basis", "scale", "trace_preserving", "bias_bound", "fingerprint")


def _read_register(data: Any) -> Register:
    name, size = fields.entries(data, "a register", "name", "size")
    return Register(name, size, data.get("key", ""))


def needed_bits(manifest: Manifest) -> list[Bit]:
    """The bits that the maps, the observable and the outcome read, some perhaps repeated."""
    terms = manifest.observable.terms if manifest.observable else ()
    return [
        *(Bit(each.register, k) for each in manifest.maps for k in range(max(each.depth, 1))),
        *(bit for term in terms for bit in term.bits),
        *manifest.outcome,
    ]


def first_bits(manifest: Manifest) -> dict[str, int]:
    """Where each register starts when all the bits are set side by side, as declared."""
    starts = accumulate((register.size for register in manifest.registers), initial=0)
    return {register.name: next(starts) for register in manifest.registers}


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


def _write_bits(bits: tuple[Bit, ...]) -> list[list[str | int]]:
    return [[bit.register, int(bit.index)] for bit in bits]


def _read_bits(data: Any, key: str, owner: str) -> tuple[Bit, ...]:
    pairs = fields.listed(data, key, owner)
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            fields.refuse(f'each of "{key}"', 'a pair like ["result", 0]', pair)
    return tuple(Bit(*pair) for pair in pairs)


def _write_observable(observable: Observable) -> dict[str, Any]:
    terms = [
        {"coefficient": term.coefficient, "bits": _write_bits(term.bits)}
        | ({} if term.values is None else {"values": list(term.values)})
        for term in observable.terms
    ]
    return {"label": observable.label, "constant": observable.constant, "terms": terms}


def _read_observable(data: Any) -> Observable | None:
    if data is None:
        return None
    terms = tuple(
        Term(
            fields.entries(term, "a term", "coefficient")[0],
            _read_bits(term, "bits", "a term"),
            term.get("values"),
        )
        for term in fields.listed(data, "terms", "the observable")
    )
    return Observable(terms, data.get("constant", 0.0), data.get("label", ""))

"""What a decoder must know about one program."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.stored import StoredAsJson
from hptp_qasm.runtime.manifest_json import manifest_data, manifest_fields
from hptp_qasm.runtime.parts import MAX_BITS, Bit, MapWeights, Misread, Observable, Register, Term

__all__ = ["MAX_BITS", "Bit", "Manifest", "MapWeights", "Misread", "Observable", "Register", "Term"]

# Where a Qiskit circuit's metadata has the fingerprint of its manifest.
FINGERPRINT_KEY = "hptp_qasm_fingerprint"


@dataclass(frozen=True, repr=False)
class Manifest(StoredAsJson):
    """The bit registers of a program, the weights of its trees and what it measures.

    A shot's weight is ``scale`` times the product of one leaf from each of ``maps``.
    ``outcome`` lists the bits of the final measurement, and ``basis`` has the letter X, Y or Z
    for each of them, or is empty where they were not read in a Pauli basis.
    ``bias_bound`` bounds the diamond norm of what was left out, and is infinite if not known.
    ``model_error`` is the standard error that tuning leaves in an observable of norm 1.
    ``fingerprint`` tells apart programs whose manifests are otherwise equal.
    ``misreads`` are the readout errors that the decoder undoes.

    >>> Manifest((Register("tree0", 1),), (MapWeights("tree0", 2, {"0": 2, "1": -2}),))
    <Manifest: gamma 2, registers tree0[1]>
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
    misreads: tuple[Misread, ...] = ()
    model_error: float = 0.0

    def __post_init__(self) -> None:
        fields.settle(
            self,
            registers=fields.items(self.registers, "registers", Register),
            maps=fields.items(self.maps, "maps", MapWeights),
            outcome=fields.items(self.outcome, "outcome", Bit),
            basis=fields.text(self.basis, "basis", may_be_empty=True),
            scale=fields.number(self.scale, "scale"),
            trace_preserving=fields.flag(self.trace_preserving, "trace_preserving"),
            bias_bound=fields.number(self.bias_bound, "bias_bound", 0, math.inf),
            model_error=fields.number(self.model_error, "model_error", 0),
            fingerprint=fields.text(self.fingerprint, "fingerprint", may_be_empty=True),
            misreads=fields.items(self.misreads, "misreads", Misread),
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
        misread = [each.bit for each in self.misreads]
        for bit in (*needed_bits(self), *misread):
            if not isinstance(bit.register, str) or bit.register not in sizes:
                need = f"one of those declared ({fields.comma_list(sizes)})"
                fields.refuse("a register that the manifest reads", need, bit.register)
            name = f"the index of a bit read from {bit.register!r}, of size {sizes[bit.register]},"
            fields.whole(bit.index, name, 0, sizes[bit.register] - 1)
        fields.check_distinct((f"{bit.register}[{bit.index}]" for bit in misread), "misread bit")
        # A misread bit of a tree also steers its gates, which no weight of that bit can undo.
        for name in {bit.register for bit in misread} & {each.register for each in self.maps}:
            fields.refuse("each misread bit", "outside the registers of the maps", name)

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
        return manifest_data(vars(self))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Manifest:
        """The inverse of ``to_dict``. Without "observable", it is the parity of ``result``."""
        return cls(**manifest_fields(data))

    def __repr__(self) -> str:
        registers = fields.comma_list(f"{each.name}[{each.size}]" for each in self.registers)
        return f"<Manifest: gamma {self.gamma:.6g}, registers {registers}>"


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

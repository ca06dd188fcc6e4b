"""Outcomes as bitstrings, numbers or nested lists, and the order each source writes them in."""

from __future__ import annotations

import contextlib
import json
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import Block, as_list, digit_block, is_list


class Order(Enum):
    """How a source sets the bits of one shot side by side."""

    FORWARD = "first register first, bit 0 leftmost"
    BACKWARD = "last register first, bit 0 rightmost"
    BY_NAME = "registers sorted by name, bit 0 leftmost"


SOURCES = {
    "qiskit": Order.BACKWARD,
    "braket": Order.FORWARD,
    "cirq": Order.FORWARD,
    "qdk": Order.FORWARD,
    "pennylane": Order.FORWARD,
    "pytket": Order.BY_NAME,
    "quantinuum": Order.BY_NAME,
    "mqt": Order.BACKWARD,
    "left-to-right": Order.FORWARD,
    "right-to-left": Order.BACKWARD,
}
_ALIASES = {
    **dict.fromkeys(("ibm", "ibmq", "aer", "qiskit-aer"), "qiskit"),
    **dict.fromkeys(("aws", "amazon", "amazon-braket"), "braket"),
    **dict.fromkeys(("qsharp", "q#", "microsoft"), "qdk"),
    "tket": "pytket",
    **dict.fromkeys(("qml", "xanadu"), "pennylane"),
    "google": "cirq",
}
_QDK_BITS = {"Zero": "0", "One": "1"}
_PREFIXED = re.compile(r"0x[0-9a-f]+|0b[01]+", re.IGNORECASE)
_NUMPY_SCALAR = re.compile(r"np\.\w+\((\d)\)")


def source_name(source: object) -> str | None:
    """The key in ``SOURCES`` of what the user typed."""
    if source is None:
        return None
    name = source.strip().lower().replace("_", "-") if isinstance(source, str) else ""
    name = _ALIASES.get(name, name)
    if name not in SOURCES:
        fields.refuse("source", f"the tool that ran the program ({', '.join(SOURCES)})", source)
    return name


def order_of(source: str | None, width: int, example: object) -> Order:
    """The source's bit order. ``example`` is an outcome to show if there is no source."""
    if source is None and width > 1:
        spaced = isinstance(example, str) and " " in example.strip()
        raise HptpError(
            f"the bit order of outcomes like {example!r:.60} differs between tools and is never "
            f"guessed; pass source (--source), one of: {', '.join(SOURCES)}"
            + (". Qiskit puts spaces between registers like this" if spaced else "")
        )
    return SOURCES[source or "left-to-right"]


def is_raw_string(source: str | None, outcome: object) -> bool:
    """Whether this is Quantinuum's own string, with bit 0 rightmost, and not pytket's tuple."""
    return source == "quantinuum" and isinstance(outcome, str) and outcome[:1] not in "(["


def from_qdk(outcome: Any) -> bool:
    """Whether an outcome is made of the QDK's ``Zero`` and ``One``."""
    while is_list(outcome) and len(outcome):
        outcome = outcome[0]
    return not isinstance(outcome, int) and re.search("Zero|One|Loss", str(outcome)) is not None


def printed_as_json(text: str) -> str:
    """Rewrite tuples, lists and dicts of bits, as Python prints them, into JSON."""
    if "np." in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    text = text.translate(str.maketrans("()'", '[]"')).replace(",]", "]").replace(", ]", "]")
    for word in ("Zero", "One", "Loss"):
        text = text.replace(f'"{word}"', word).replace(word, f'"{word}"')
    return text


def _parse_printed(text: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(printed_as_json(text))
    return None


def parse_decimal_keys(keys: list[Any]) -> list[Any]:
    """Turn keys that a file made text back into integers, if they cannot be bitstrings."""
    decimal = re.compile("0|[1-9][0-9]{0,300}")
    if all(isinstance(key, str) and decimal.fullmatch(key) for key in keys) and any(
        key.strip("01") for key in keys
    ):
        return [int(key) for key in keys]
    return keys


@dataclass(frozen=True)
class OutcomeFormat:
    """What each outcome must look like: the registers in the order they are written.

    ``sizes`` is the width of each, ``name`` is what messages call the outcomes, and ``wanted``
    tells the user which registers these are.
    """

    sizes: tuple[int, ...]
    name: str
    wanted: str

    def block(self, outcomes: Any) -> Block:
        """The bits of each outcome from left to right; a number stands for its binary digits."""
        width = sum(self.sizes)
        if isinstance(outcomes, np.ndarray) and outcomes.dtype.kind in "biuf":
            if outcomes.ndim == 2 or width == 1:
                block = digit_block(outcomes.reshape(len(outcomes), -1), self.name)
                self.check_width(block.width, f"an array of shape {outcomes.shape}")
                return block
            if outcomes.ndim == 1 and outcomes.dtype.kind in "iu" and width < 64:
                return Block(len(outcomes), width, lambda rows: self._numbers(outcomes[rows]))
        return Block(len(outcomes), width, lambda rows: self._bits(outcomes[rows]))

    def check_width(self, width: int, found: str) -> None:
        if width == sum(self.sizes):
            return
        advice = "Check that the manifest belongs to this program"
        if width < sum(self.sizes) and len(self.sizes) > 1:
            advice = (
                "Pass all registers of each shot together, the tree's too, not a histogram or "
                "counts taken register by register. "
                "If the device does not return mid-circuit bits, run a static program"
            )
        raise HptpError(
            f"wrong width: {self.name} must have {sum(self.sizes)} bits a shot ({self.wanted}); "
            f"found {width} in {found}. {advice}"
        )

    def _numbers(self, numbers: NDArray[Any]) -> NDArray[Any]:
        for extreme in (numbers.min(), numbers.max()):
            self._binary(int(extreme), int(extreme))
        shifts = np.arange(sum(self.sizes), dtype=np.uint64)[::-1, None]
        return (numbers.astype(np.uint64) >> shifts).astype(np.uint8) & 1

    def _bits(self, outcomes: Any) -> NDArray[Any]:
        (first,) = as_list(outcomes[:1])
        self._digits(first)
        if isinstance(first, str) and (bits := _uniform_strings(first, outcomes)) is not None:
            return bits
        outcomes = as_list(outcomes)
        if is_list(outcomes[0]) and not from_qdk(outcomes[0]):
            with contextlib.suppress(ValueError):
                array = np.asarray(outcomes)
                if array.ndim == 2 and array.dtype.kind in "biuf":
                    return digit_block(array, self.name).take(slice(None))
        known: dict[str, str] = {}
        digits = [
            (known.get(each) or known.setdefault(each, self._digits(each)))
            if isinstance(each, str)
            else self._digits(each)
            for each in outcomes
        ]
        characters = np.frombuffer("".join(digits).encode(), np.uint8)
        return (characters & 1).reshape(len(digits), sum(self.sizes)).T

    def _digits(self, outcome: Any) -> str:
        """One outcome as a checked string of 0 and 1."""
        if isinstance(outcome, int | np.integer):
            return self._binary(int(outcome), outcome)
        parts = outcome
        if isinstance(outcome, str):
            text = outcome.strip()
            if _PREFIXED.fullmatch(text):
                return self._binary(int(text, 0), outcome)
            parts = (
                _parse_printed(text) if text.startswith(("(", "[")) else text.strip("|>⟩").split()
            )
        groups = [_group(part) for part in (parts if is_list(parts) else [parts])]
        digits = "".join(groups)
        if digits.strip("01"):
            if "Loss" in digits:
                raise HptpError(f"{self.name}: a shot lost a qubit, so its weight is unknown")
            need = "a bitstring, a whole number or a list of bits"
            if is_list(outcome):
                need += " (for a histogram by key, pass the whole result, with the tree's too)"
            fields.refuse(f"each outcome in {self.name}", need, outcome)
        sizes = tuple(map(len, groups))
        if len(digits) != sum(self.sizes):
            self.check_width(len(digits), f"{outcome!r:.80}")
        if 1 < len(sizes) < len(digits) and sizes != self.sizes:
            advice = "Check that the manifest belongs to this program"
            if sizes[::-1] == self.sizes:
                advice = "That is the reverse: check source (the QDK's Qiskit semantics is qiskit)"
            raise HptpError(
                f"{self.name} must have registers of {fields.comma_list(self.sizes)} bits in that "
                f"order ({self.wanted}); found {fields.comma_list(sizes)} in {outcome!r:.80}. "
                f"{advice}"
            )
        return digits

    def _binary(self, number: int, outcome: object) -> str:
        width = sum(self.sizes)
        if number < 0 or number.bit_length() > width:
            raise HptpError(
                f"wrong width: a number in {self.name} must fit {width} bits ({self.wanted}); "
                f"found {outcome!r:.80}. If it is a bitstring, pass it as a string, with its "
                "leading zeros (in pandas, read it with dtype=str)"
            )
        return f"{number:0{width}b}" if width else ""


def _group(part: Any) -> str:
    return "".join(map(_symbol, part)) if is_list(part) else _symbol(part)


def _symbol(bit: Any) -> str:
    if isinstance(bit, int | float | np.number | np.bool_):
        return "1" if bit == 1 else "0" if bit == 0 else "?"
    return "?" if is_list(bit) else _QDK_BITS.get(str(bit), str(bit))


def _uniform_strings(first: str, strings: Any) -> NDArray[Any] | None:
    """The bits of strings that are all spaced like the first, without a loop in Python."""
    if first.strip("01 "):
        return None
    if isinstance(strings, np.ndarray) and strings.dtype.kind == "S":
        characters = np.frombuffer(strings.tobytes(), np.uint8)
    else:
        try:
            joined = ("\n".join(as_list(strings)) + "\n").encode("ascii")
        except (TypeError, UnicodeError):
            return None
        if len(joined) != len(strings) * (len(first) + 1):
            return None
        characters = np.frombuffer(joined, np.uint8)
    table = characters.reshape(len(strings), -1)
    is_digit = table[0] >= ord("0")
    if not ((table | is_digit) == (table[0] | is_digit)).all():
        return None
    return np.asarray(table.T[is_digit] & 1)

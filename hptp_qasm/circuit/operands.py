"""The qubits and bits of an OpenQASM program, as its user names them in arguments."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Integral

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import Bit, Observable, Register, Term

OPERAND = re.compile(r"(?P<name>\w+)(?:\[(?P<index>[0-9]{1,9})\])?")


def words_of(text: str) -> list[str]:
    """Split a list of operands at its commas and spaces."""
    return re.findall(r"[^\s,]+", re.sub(r"\s*\[\s*(\w*)\s*\]", r"[\1]", text))


def _spell(registers: Sequence[Register]) -> str:
    return ", ".join(f"{register.name}[{register.size}]" for register in registers) or "none"


def _places(word: str, registers: Sequence[Register], renamed: dict[str, str]) -> list[Bit] | None:
    """The places that ``c`` or ``c[1]`` stands for."""
    found = OPERAND.fullmatch(word)
    if found is None:
        return None
    name = renamed.get(found["name"], found["name"])
    size = next((register.size for register in registers if register.name == name), 0)
    indices = range(size) if found["index"] is None else [int(found["index"])]
    return [Bit(name, k) for k in indices if k < size] or None


def parse_bits(text: str, registers: Sequence[Register], renamed: dict[str, str]) -> list[Bit]:
    """The bits of a list such as ``"c[0], c[2]"`` or ``"c"``."""
    bits: list[Bit] = []
    for word in (isinstance(text, str) and words_of(text)) or [repr(text)]:
        places = _places(word, registers, renamed)
        if places is None:
            raise HptpError(
                f"observable (--observable): there are no bits {word!r:.60}. The bit registers "
                f'are: {_spell(registers):.200}. Name bits as in "c" or "c[0], c[2]"; a host '
                'also takes a Pauli string such as "ZI".'
            )
        if set(places) & set(bits):
            raise HptpError(f"observable (--observable) names {word} twice; name each bit once")
        bits += places
    return bits


def parity_of(bits: Sequence[Bit]) -> Observable:
    label = "the parity of " + ", ".join(f"{bit.register}[{bit.index}]" for bit in bits)
    return Observable((Term(1.0, tuple(bits)),), label=label)


def parse_qubits(
    qubits: object, registers: Sequence[Register], renamed: dict[str, str]
) -> tuple[int, ...]:
    """The qubits of a list of operands, or of numbers that count through all registers."""
    in_order = (Bit(register.name, k) for register in registers for k in range(register.size))
    numbers = {place: k for k, place in enumerate(in_order)}
    found: list[int] = []
    listed = words_of(qubits) if isinstance(qubits, str) else qubits
    for item in listed if isinstance(listed, Sequence) and listed else [qubits]:
        word = str(item).removeprefix("$") if isinstance(item, str | Integral) else ""
        if re.fullmatch(r"[0-9]{1,9}", word) and int(word) < len(numbers):
            found.append(int(word))
        elif places := _places(word, registers, renamed):
            found += [numbers[place] for place in places]
        else:
            raise HptpError(
                f"qubits (--qubits): the host has no qubit {item!r:.60}. Its registers are "
                f"{_spell(registers):.200}; give a name such as {registers[0].name}[0] or a "
                f"number below {len(numbers)}."
            )
    if len(set(found)) < len(found):
        raise HptpError(f"qubits (--qubits) must all differ; found {qubits!r:.80}")
    return tuple(found)

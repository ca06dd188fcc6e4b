"""Finding each register of a manifest among those that the results name."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import Manifest, Register, first_bits, needed_bits
from hptp_qasm.runtime.readers.counts import EMPTY
from hptp_qasm.runtime.readers.forms import Block, Named, as_list, is_list
from hptp_qasm.runtime.readers.outcomes import SOURCES, Order, OutcomeFormat, order_of

# Blocks of bits, each with the place of its first among all of the manifest's.
Parts = list[tuple[int, Block]]

# What a register may be called once Cirq or Qiskit has exported it, and Qiskit has imported it.
_EXPORTED: tuple[Callable[[str], str], ...] = (
    lambda name: name,
    lambda name: "m_" + name,
    lambda name: re.sub(r"\W", "_", name, flags=re.ASCII),
    lambda name: "reg_" + re.sub(r"\W", "_", name, flags=re.ASCII),
    lambda name: "_" + re.sub(r"\W", "_", name, flags=re.ASCII),
    lambda name: "_" + re.sub(r"\W", "_", name),
)
_IMPORTED = ("", "esc_")
# Data beside the registers that changes what their bits mean, and what to do about it.
_CORRECTIONS = {
    r"(.*[\W_])?((measurement)?flips(?![a-z])|(invert|flip).?mask)": "flips that must be undone. "
    'Pass the executor\'s own result, or give each as "measurement_flips.NAME" in a dict of arrays '
    "with bit k in column k",
    "pauli.?signs": "signs of their own, from noise that was injected; run without that",
}


def check_no_corrections(names: Iterable[object]) -> None:
    """Refuse results with flips or signs beside them, which would otherwise be ignored."""
    for name in map(str, names):
        for pattern, advice in _CORRECTIONS.items():
            if re.match(pattern, name, re.IGNORECASE):
                raise HptpError(f"with {name!r:.80}, these shots carry {advice}")


def check_no_other_tree(manifest: Manifest, names: Iterable[object]) -> None:
    """Refuse registers that are named like a tree's, but whose weights the manifest lacks.

    A tree's register is ``tree`` and a number, or differs from one of the manifest's only in its
    number. Decoding without that tree's weights would give a plausible wrong value.
    """
    trees = tuple(each.register for each in manifest.maps)
    strays = _tree_like(manifest.registers, trees, tuple(map(str, names)))
    read = {bit.register for bit in needed_bits(manifest)} if strays else ()
    for name, register in strays:
        if register not in read:
            raise HptpError(
                f"the results hold {name!r:.80}, which is named like the register of a tree, but "
                "the manifest has no weights for it. Use a manifest that has all the trees of the "
                "program, as manifest_for(..., others=) gives for several fragments. If the "
                "register is your own, leave it out of results that name their registers, or else "
                "give it another name in the manifest"
            )


@lru_cache(maxsize=8)
def _tree_like(
    registers: tuple[Register, ...], trees: tuple[str, ...], names: tuple[str, ...]
) -> list[tuple[str, str | None]]:
    """The names like a tree's that are none of ``trees``, each with its register if it has one."""
    stems = {"tree", *(found[1] for t in trees if (found := re.match(r"(.*?\D)\d+(_\d+)?$", t)))}
    pattern = re.compile(rf"(m_|esc_|reg_)?({'|'.join(map(re.escape, stems))})\d+(_\d+|\[\d+])*")
    # A tree is called tree0_1 or hptp_tree0 where the user's circuit has a tree0 of its own.
    avoided = {number for tree in trees for number in re.findall(r"tree\d+", tree)}
    owners = {name: register for register, own in _spellings(registers).items() for name in own}
    found_names = []
    for name in filter(pattern.fullmatch, names):
        owner = owners.get(name)
        if owner is None and name in known_names(registers):
            owner = re.sub(r"(_\d+|\[\d+])$", "", name)
        if owner is None or not (owner in trees or owner.partition("_")[0] in avoided):
            found_names.append((name, owner))
    return found_names


@lru_cache(maxsize=8)
def _spellings(registers: tuple[Register, ...]) -> dict[str, list[str]]:
    """The names that each register may go by in results, the surest first."""
    taken = {each.name for each in registers} | {each.key for each in registers}
    spellings = {}
    for register in registers:
        own = list(filter(None, (register.key, register.name)))
        changed = [prefix + f(name) for name in own for f in _EXPORTED for prefix in _IMPORTED]
        spellings[register.name] = own + [n for n in dict.fromkeys(changed) if n not in taken]
    return spellings


def _bit_names(register: str, index: int) -> tuple[str, str]:
    return f"{register}_{index}", f"{register}[{index}]"


@lru_cache(maxsize=1)
def known_names(registers: tuple[Register, ...]) -> dict[str, int]:
    """The size of each register and bit, under each of its names."""
    sizes = {each.name: each.size for each in registers}
    bits = {name: 1 for r, size in sizes.items() for k in range(size) for name in _bit_names(r, k)}
    others = {name: sizes[r] for r, names in _spellings(registers).items() for name in names}
    return sizes | {name: size for name, size in (bits | others).items() if name not in sizes}


def named_parts(manifest: Manifest, run: Named, source: str | None, every: bool) -> Parts:
    """Find the manifest's registers by name, and with ``every`` also those it does not read."""
    columns, starts = run.columns, first_bits(manifest)
    check_no_corrections(name for name in columns if name not in starts)
    check_no_other_tree(manifest, columns)
    if len(columns) == 1 and starts and not known_names(manifest.registers).keys() & columns.keys():
        # A target with one bit register holds every bit in it.
        ((name, _),) = columns.items()
        registers = [(each.name, each.size) for each in manifest.registers]
        if _width(columns[name]) in (None, sum(size for _, size in registers)):
            check_no_other_tree(manifest, starts)
            return [(0, _column(run, name, sum(size for _, size in registers), source))]
    needed: dict[str, set[int]] = {}
    for bit in needed_bits(manifest):
        needed.setdefault(bit.register, set()).add(bit.index)
    present, missing, spellings = [], [], _spellings(manifest.registers)
    for register in manifest.registers:
        name, wanted = register.name, needed.get(register.name, set())
        key = next((key for key in spellings[name] if key in columns), None)
        if key is not None and (wanted or (every and _width(columns[key]) == register.size)):
            present.append((starts[name], key, register.size))
            continue
        for index in range(register.size) if every else sorted(wanted):
            keys = [key for key in _bit_names(name, index) if key in columns and key not in starts]
            if keys:
                present.append((starts[name] + index, keys[0], 1))
            elif index in wanted:
                missing.append(f"{name}[{index}]")
    for name in columns.keys() - known_names(manifest.registers).keys():
        _check_no_parameter(name, columns[name])
    if missing:
        raise HptpError(
            f"the results lack the bits {fields.comma_list(missing)}; the registers found are "
            f"{_found(columns)}. Pass the whole result of the program that this manifest belongs "
            "to; if the device does not return mid-circuit bits, run a static program"
        )
    parts = [(first, _column(run, key, size, source)) for first, key, size in present]
    if len(columns) > len(present):
        _check_repeats_agree(manifest, run, source, {key for _, key, _ in present}, parts)
    return parts


def _check_repeats_agree(
    manifest: Manifest, run: Named, source: str | None, used: set[str], parts: Parts
) -> None:
    """Refuse bits that stand in the results under two names with different values."""
    starts, spellings = first_bits(manifest), _spellings(manifest.registers)
    unused = (run.columns.keys() - used) & known_names(manifest.registers).keys()
    for register in manifest.registers if unused else ():
        start, size = starts[register.name], register.size
        places = dict.fromkeys(spellings[register.name], (start, size))
        for index in range(size):
            for name in _bit_names(register.name, index):
                if name not in starts:
                    places.setdefault(name, (start + index, 1))
        for name in sorted(unused & places.keys()):
            first, width = places[name]
            for other_first, other in parts:
                low, high = max(first, other_first), min(first + width, other_first + other.width)
                if low >= high:
                    continue
                again = _column(run, name, width, source).take(slice(None))
                kept = other.take(slice(None))[low - other_first : high - other_first]
                if not np.array_equal(again[low - first : high - first], kept):
                    raise HptpError(
                        f"the results give bits of {register.name!r} twice, and those under "
                        f"{name!r} differ from the others; keep only the right ones"
                    )


def _check_no_parameter(name: str, column: Any) -> None:
    is_real = isinstance(column, np.ndarray) and column.dtype.kind == "f" and column.size
    if is_real and (column % 1).any() and (column != column[:1]).any():
        raise HptpError(
            f"{name!r:.80} is no register, and differs between shots. If it is a parameter, decode "
            "the shots of each value on their own; otherwise remove it"
        )


def _width(column: Any) -> int | None:
    if isinstance(column, Block):
        return column.width
    return column.shape[-1] if isinstance(column, np.ndarray) and column.ndim > 1 else None


def _found(columns: Mapping[str, Any]) -> str:
    return fields.comma_list(
        name if _width(column) is None else f"{name or 'bits'} ({_width(column)} bits)"
        for name, column in columns.items()
    )


def _column(run: Named, name: str, size: int, source: str | None) -> Block:
    """One register, with bit 0 first."""
    column = run.columns[name]
    spelling = OutcomeFormat((size,), f"register {name!r}", "as the manifest says")
    if _width(column) not in (None, size):
        spelling.check_width(_width(column) or 0, f"the registers {_found(run.columns)}")
    if isinstance(column, Block):
        return column
    if not is_list(column):
        fields.refuse(spelling.name, "a list with an outcome for each shot", column)
    if not len(column):
        raise HptpError(EMPTY)
    if isinstance(column, np.ndarray) and column.ndim > 2:
        if column.shape[1:-1] != (1,):
            raise HptpError(
                f"{spelling.name} must be measured once a shot, in one circuit; found an array of "
                f"shape {column.shape}. Give each measurement a key of its own"
            )
        column = column[:, 0]
    if run.indexed or size == 1:
        return spelling.block(column)
    if is_list(column[0]):
        if source and SOURCES[source] is Order.BACKWARD:
            raise HptpError(
                f"{source} has arrays with bit 0 first and with bit 0 last. Pass the whole result, "
                f"or put bit 0 of {spelling.name} in column 0 and leave source out"
            )
        return spelling.block(column)
    # A register of Quantinuum's, as a string or as a number, has bit 0 rightmost.
    order = order_of(
        "right-to-left" if source == "quantinuum" else source, size, as_list(column[:1])[0]
    )
    if order is Order.BY_NAME:
        need = "quantinuum, left-to-right or right-to-left, to say at which end bit 0 is"
        fields.refuse("source", need, source)
    return spelling.block(column).select(slice(None, None, -1 if order is Order.BACKWARD else 1))

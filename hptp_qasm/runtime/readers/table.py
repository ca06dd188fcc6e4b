"""The bits of one run, matched to a manifest's registers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.manifest import Manifest, first_bits, needed_bits
from hptp_qasm.runtime.readers.forms import (
    Bits,
    Block,
    Floats,
    Named,
    Parameters,
    Plain,
    Sheet,
    is_list,
)
from hptp_qasm.runtime.readers.outcomes import SOURCES, Order, OutcomeFormat, from_qdk, source_name
from hptp_qasm.runtime.readers.runs import naming_file, read_runs
from hptp_qasm.runtime.readers.sheets import read_sheet

# A chunk should stay in the processor's cache, yet be long enough to hide Python's overhead.
CHUNK_BITS = 2**20
FEWEST_CHUNK_ROWS = 2**10
MOST_CHUNK_ROWS = 2**15
# Probabilities saved with four digits or so add up to 1 within this.
PROBABILITY_ROUNDING = 1e-3

_Parts = list[tuple[int, Block]]
_EMPTY = "the results are empty: they hold no shots"


@dataclass(frozen=True)
class BitTable:
    """Rows of bits in the manifest's order. With no ``counts``, each row is one shot, in order."""

    parts: _Parts
    width: int
    rows: int
    counts: Floats | None
    parameters: Parameters = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def chunks(self) -> Iterator[tuple[Bits, Floats | None]]:
        """Arrays of shape (width, some rows), with their counts. Absent bits are 0."""
        step = min(max(CHUNK_BITS // max(self.width, 1), FEWEST_CHUNK_ROWS), MOST_CHUNK_ROWS)
        for start in range(0, self.rows, step):
            rows = slice(start, min(start + step, self.rows))
            bits = np.zeros((self.width, rows.stop - start), np.uint8)
            for first, block in self.parts:
                bits[first : first + block.width] = block.take(rows)
            yield bits, None if self.counts is None else self.counts[rows]


def bit_table(
    manifest: Manifest, results: object, *, source: str | None = None, shots: int | None = None
) -> tuple[Bits, Floats]:
    """All the bits, of shape (rows, bits in the manifest's order), and each row's count.

    Rows may repeat. Where the results name their registers, those that the manifest does not
    read may be absent, and are then 0.
    """
    with naming_file(results):
        table = read_table(manifest, results, source, shots, every_register=True)
        bits = np.concatenate([bits.T for bits, _ in table.chunks()])
    return bits, np.ones(table.rows) if table.counts is None else table.counts


def read_table(
    manifest: Manifest,
    results: object,
    source: str | None,
    shots: int | None,
    *,
    every_register: bool = False,
    planned_shots: int | None = None,
) -> BitTable:
    """``planned_shots`` stands in for ``shots`` with probabilities, and binds counts to nothing."""
    source = source_name(source)
    shots = None if shots is None else fields.whole(shots, "shots", 1)
    runs = read_runs(results)
    if not runs:
        raise HptpError(_EMPTY)
    if len(runs) > 1:
        raise HptpError(
            f"the results hold {len(runs)} circuits or parameter sets, and a manifest describes "
            "one. Pick from runtime.split_results(results), or with --circuit K"
        )
    (run,) = runs
    width = sum(register.size for register in manifest.registers)
    if isinstance(run, Sheet):
        run = read_sheet(run.text, _known_names(manifest), width)
    if isinstance(run, Plain):
        shots = shots or run.shots
        if not _length(run.outcomes):
            raise HptpError(_EMPTY)
        parts = _plain_parts(manifest, run, source, every_register)
    else:
        keyed = {
            r.name: run.columns[r.key] for r in manifest.registers if r.key in run.columns and r.key
        }
        parts = _named_parts(
            manifest, replace(run, columns={**run.columns, **keyed}), source, every_register
        )
    lengths = {block.rows for _, block in parts}
    if not parts:
        columns = run.columns.values() if isinstance(run, Named) else [run.outcomes]
        lengths = {_length(column) for column in columns}
    if len(lengths) > 1:
        raise HptpError(f"every register must have the same shots; found {sorted(lengths)} of them")
    rows = max(lengths, default=0)
    if not rows:
        raise HptpError(_EMPTY)
    if run.counts is None and shots not in (None, rows):
        fields.refuse("shots", f"left out, or the {rows} that the results hold", shots)
    counts = None if run.counts is None else _counts(run.counts, shots, planned_shots)
    return BitTable(parts, width, rows, counts, run.parameters, run.metadata)


def _length(column: Any) -> int:
    return column.rows if isinstance(column, Block) else len(column) if is_list(column) else 0


def _counts(values: list[Any], shots: int | None, planned_shots: int | None) -> Floats:
    kinds = set(map(type, values))
    for kind in kinds:
        if kind is bool or not issubclass(kind, Real):
            fields.refuse("each count", "a number", next(v for v in values if type(v) is kind))
    if min(values) < 0:
        raise HptpError(f"negative count {min(values)}: pass raw counts, not mitigated ones")
    fields.number(max(values), "each count")
    counts = np.array(values, np.float64)
    total = fields.number(sum(counts.tolist()), "the sum of the counts")
    if total == 0:
        raise HptpError(_EMPTY)
    whole = all(issubclass(kind, int | np.integer) for kind in kinds)
    if abs(total - 1) <= PROBABILITY_ROUNDING and (shots or not whole):
        shots = shots or planned_shots
        if shots is None:
            raise HptpError(
                "these are probabilities, which do not tell the standard error; pass shots "
                "(--shots), the number of shots they came from"
            )
        return counts / total * shots
    if total < 2 and not whole:
        fields.refuse("the sum of the probabilities", "1, with no outcome left out", total)
    if shots is not None and round(total) != shots:
        fields.refuse("the sum of the counts", f"shots = {shots}, or 1 for probabilities", total)
    return counts


def _bit_names(register: str, index: int) -> tuple[str, str]:
    return f"{register}_{index}", f"{register}[{index}]"


def _known_names(manifest: Manifest) -> dict[str, int]:
    sizes = {register.name: register.size for register in manifest.registers}
    bits = {name: 1 for r, size in sizes.items() for k in range(size) for name in _bit_names(r, k)}
    return sizes | {name: 1 for name in bits if name not in sizes}


def _describe(registers: list[tuple[str, int]]) -> str:
    return fields.listing(f"{name or 'bits'}[{size}]" for name, size in registers)


def _order(source: str | None, width: int, example: object) -> Order:
    if source is None and width > 1:
        spaced = isinstance(example, str) and " " in example.strip()
        raise HptpError(
            f"the bit order of outcomes like {example!r:.60} differs between tools and is never "
            f"guessed; pass source (--source), one of: {', '.join(SOURCES)}"
            + (". Qiskit puts spaces between registers like this" if spaced else "")
        )
    return SOURCES[source or "left-to-right"]


def _plain_parts(manifest: Manifest, run: Plain, source: str | None, every: bool) -> _Parts:
    if run.source and source and SOURCES[run.source] != SOURCES[source]:
        fields.refuse(
            "source", f"left out, as these results say they are from {run.source}", source
        )
    source = run.source or source
    registers = list(run.registers) or [(each.name, each.size) for each in manifest.registers]
    width = sum(size for _, size in registers)
    outcomes = run.outcomes
    if isinstance(outcomes, Block):
        spelling = OutcomeFormat(
            tuple(s for _, s in registers), "the results", _describe(registers)
        )
        spelling.check_width(outcomes.width, "a BitArray")
        return [(0, outcomes)]
    order = _order(source or ("qdk" if from_qdk(outcomes[0]) else None), width, outcomes[0])
    if run.counts is None and len(outcomes) == width:
        outcomes = _square_outcomes(outcomes, source)
    written = {Order.FORWARD: registers, Order.BACKWARD: registers[::-1]}.get(order)
    written = written or sorted(registers)
    sizes = tuple(size for _, size in written)
    block = OutcomeFormat(sizes, "the results", _describe(written)).block(outcomes)
    if order is Order.BACKWARD:
        block = block.select(slice(None, None, -1))
    if order is Order.BY_NAME:
        starts = dict(zip(written, np.cumsum([0, *sizes]).tolist(), strict=False))
        block = block.select([starts[each] + k for each in registers for k in range(each[1])])
    if not run.registers or registers == [(each.name, each.size) for each in manifest.registers]:
        return [(0, block)]
    # Unpacked once, so that the text is not parsed again for each register.
    parsed = BitTable([(0, block)], width, block.rows, None).chunks()
    bits = np.concatenate([chunk for chunk, _ in parsed], axis=1)
    pieces = np.split(bits, np.cumsum([size for _, size in registers])[:-1])
    columns = {name: piece.T for (name, _), piece in zip(registers, pieces, strict=True)}
    return _named_parts(manifest, Named(columns, indexed=True), None, every)


def _square_outcomes(outcomes: Any, source: str | None) -> Any:
    """A list with as many items as a shot has bits, which may not be a list of shots."""
    first = outcomes[0]
    if source == "pennylane" and is_list(first) and len(set(map(_length, outcomes))) == 1:
        one_sample_a_bit = isinstance(outcomes, tuple) and isinstance(first, np.ndarray)
        if one_sample_a_bit or len(first) != len(outcomes):
            return np.column_stack(outcomes)
    if len(outcomes) > 1 and all(isinstance(v, int | np.integer) and v in (0, 1) for v in outcomes):
        fields.refuse("results", "a list of shots, and this may be the bits of one", outcomes)
    return outcomes


def _named_parts(manifest: Manifest, run: Named, source: str | None, every: bool) -> _Parts:
    columns, starts = run.columns, first_bits(manifest)
    if len(columns) == 1 and starts and not _known_names(manifest).keys() & columns.keys():
        # A target with one bit register holds every bit in it.
        ((name, _),) = columns.items()
        registers = [(each.name, each.size) for each in manifest.registers]
        if _width(columns[name]) in (None, sum(size for _, size in registers)):
            return [(0, _column(run, name, sum(size for _, size in registers), source))]
    needed: dict[str, set[int]] = {}
    for bit in needed_bits(manifest):
        needed.setdefault(bit.register, set()).add(bit.index)
    present, missing = [], []
    for register in manifest.registers:
        name, wanted = register.name, needed.get(register.name, set())
        if name in columns and (wanted or (every and _width(columns[name]) == register.size)):
            present.append((starts[name], name, register.size))
            continue
        for index in range(register.size) if every else sorted(wanted):
            keys = [key for key in _bit_names(name, index) if key in columns and key not in starts]
            if keys:
                present.append((starts[name] + index, keys[0], 1))
            elif index in wanted:
                missing.append(f"{name}[{index}]")
    if missing:
        raise HptpError(
            f"the results lack the bits {fields.listing(missing)}; the registers found are "
            f"{_found(columns)}. Pass the whole result of the program that this manifest belongs "
            "to; if the device does not return mid-circuit bits, run a static program"
        )
    return [(first, _column(run, key, size, source)) for first, key, size in present]


def _width(column: Any) -> int | None:
    if isinstance(column, Block):
        return column.width
    return column.shape[-1] if isinstance(column, np.ndarray) and column.ndim > 1 else None


def _found(columns: Mapping[str, Any]) -> str:
    return fields.listing(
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
        raise HptpError(_EMPTY)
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
    order = _order(source, size, column[0])
    if order is Order.BY_NAME:
        need = f"left-to-right or right-to-left, to say at which end {spelling.name} has bit 0"
        fields.refuse("source", need, source)
    return spelling.block(column).select(slice(None, None, -1 if order is Order.BACKWARD else 1))

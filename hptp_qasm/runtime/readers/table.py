"""The bits of one run, matched to a manifest's registers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.runtime.manifest import Manifest
from hptp_qasm.runtime.readers.counts import EMPTY, shots_of_rows
from hptp_qasm.runtime.readers.forms import (
    Bits,
    Block,
    Floats,
    Named,
    Parameters,
    Plain,
    Run,
    Sheet,
    as_list,
    is_list,
)
from hptp_qasm.runtime.readers.outcomes import (
    SOURCES,
    Order,
    OutcomeFormat,
    from_qdk,
    is_raw_string,
    order_of,
    source_name,
)
from hptp_qasm.runtime.readers.registers import (
    Parts,
    check_no_other_tree,
    known_names,
    named_parts,
)
from hptp_qasm.runtime.readers.runs import naming_file, read_runs, refusing_damage
from hptp_qasm.runtime.readers.sheets import read_sheet, split_sheet, swept_titles

# A chunk should stay in the processor's cache, yet be long enough to hide Python's overhead.
CHUNK_BITS = 2**20
FEWEST_CHUNK_ROWS = 2**10
MOST_CHUNK_ROWS = 2**15


@dataclass(frozen=True)
class BitTable:
    """Rows of bits in the manifest's order. With no ``counts``, each row is one shot, in order."""

    parts: Parts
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
    """The bits of the one run that the results hold.

    Args:
        source: The tool that wrote plain outcomes, which tells their bit order.
        shots: The number of shots, which probabilities need and anything else must agree with.
        every_register: Also read the registers that the manifest does not use.
        planned_shots: The number of shots behind probabilities, if nothing else gives it.
    """
    source = source_name(source)
    shots = None if shots is None else fields.whole(shots, "shots", 1)
    run = _only_run(read_runs(results))
    if run.source and source and SOURCES[run.source] != SOURCES[source]:
        need = f"left out, as these results say they are from {run.source}"
        fields.refuse("source", need, source)
    source, width = run.source or source, sum(register.size for register in manifest.registers)
    if isinstance(run, Sheet):
        check_no_other_tree(manifest, (title for title, _ in run.columns))
        with refusing_damage():
            run = read_sheet(run, known_names(manifest.registers), width, source)
    if run.shots is not None:
        stated = fields.whole(run.shots, "the number of shots in the results", 1)
        if shots not in (None, stated):
            fields.refuse("shots", f"left out, or the {stated} that the results state", shots)
        shots = stated
    if isinstance(run, Named):
        parts = named_parts(manifest, run, source, every_register)
    elif _length(run.outcomes):
        parts = _plain_parts(manifest, run, source, every_register)
    else:
        raise HptpError(EMPTY)
    lengths = {block.rows for _, block in parts}
    if not parts:
        columns = run.columns.values() if isinstance(run, Named) else [run.outcomes]
        lengths = {_length(column) for column in columns}
    if len(lengths) > 1:
        raise HptpError(f"every register must have the same shots; found {sorted(lengths)} of them")
    rows = max(lengths, default=0)
    if not rows:
        raise HptpError(EMPTY)
    if run.counts is None and shots not in (None, rows):
        fields.refuse("shots", f"left out, or the {rows} that the results hold", shots)
    counts = None if run.counts is None else shots_of_rows(run.counts, shots, planned_shots)
    return BitTable(parts, width, rows, counts, run.parameters, run.metadata)


def runs_for(manifest: Manifest, results: object) -> list[Run]:
    """As ``read_runs``, with each table split by the parameter columns that it has."""
    sizes, width = known_names(manifest.registers), sum(r.size for r in manifest.registers)
    runs: list[Run] = []
    for run in read_runs(results):
        with naming_file(results), refusing_damage():
            runs += (
                split_sheet(run, swept_titles(run, sizes, width))
                if isinstance(run, Sheet)
                else [run]
            )
    return runs


def _only_run(runs: Sequence[Run]) -> Run:
    if not runs:
        raise HptpError(EMPTY)
    if len(runs) > 1:
        may_add = len({run.parameters for run in runs}) == 1
        raise HptpError(
            f"the results hold {len(runs)} circuits or parameter sets, and a manifest describes "
            "one. Pick from runtime.split_results(results), or with --circuit K"
            + ". If they are repeats or twirls of one circuit, add the estimates of all"
            * may_add
        )
    return runs[0]


def _length(column: Any) -> int:
    return column.rows if isinstance(column, Block) else len(column) if is_list(column) else 0


def _describe(registers: list[tuple[str, int]]) -> str:
    return fields.comma_list(f"{name or 'bits'}[{size}]" for name, size in registers)


def _plain_parts(manifest: Manifest, run: Plain, source: str | None, every: bool) -> Parts:
    """Put outcomes that each hold all the bits into the manifest's order."""
    registers = list(run.registers) or [(each.name, each.size) for each in manifest.registers]
    width = sum(size for _, size in registers)
    outcomes = run.outcomes
    check_no_other_tree(manifest, (name for name, _ in registers))
    if isinstance(outcomes, Block):
        spelling = OutcomeFormat(
            tuple(s for _, s in registers), "the results", _describe(registers)
        )
        spelling.check_width(outcomes.width, "a BitArray")
        return [(0, outcomes)]
    (first,) = as_list(outcomes[:1])
    order = order_of(source or ("qdk" if from_qdk(first) else None), width, first)
    if is_raw_string(source, first) and len(registers) == 1:
        order = Order.BACKWARD
    elif is_raw_string(source, first) and any(size > 1 for _, size in registers):
        warn(
            "these strings are read in pytket's order, with bit 0 leftmost; to confirm that, pass "
            'source="pytket". Raw strings of Quantinuum go in a dict, a list for each register'
        )
    if run.counts is None and len(outcomes) == width:
        outcomes = _square_outcomes(outcomes, source)
    if isinstance(first, int | np.integer) and not run.registers:
        _check_numbers(manifest, outcomes, source)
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
    return named_parts(manifest, Named(columns, indexed=True), None, every)


def _check_numbers(manifest: Manifest, outcomes: Any, source: str | None) -> None:
    """Refuse or warn of numbers so small that they may be the histogram of one register."""
    sizes = [register.size for register in manifest.registers]
    if len(sizes) == 1 or source in ("left-to-right", "right-to-left"):
        return
    if not isinstance(outcomes, np.ndarray):
        outcomes = np.array([each for each in outcomes if isinstance(each, int | np.integer)])
    if outcomes.min() < 0 or outcomes.max() >= 2 ** max(sizes):
        return
    order = "right-to-left" if SOURCES[source or "cirq"] is Order.BACKWARD else "left-to-right"
    names = fields.comma_list(register.name for register in manifest.registers)
    message = (
        f"no outcome is above {outcomes.max()}, so this looks like the histogram of one register, "
        f"and decoding needs the bits of all ({names}) from each shot. Pass the whole result. If "
        f'each number does hold them all, pass source="{order}"'
    )
    # No call of Cirq's joins the keys into one number.
    if source == "cirq":
        raise HptpError(message)
    warn(message)


def _square_outcomes(outcomes: Any, source: str | None) -> Any:
    """The shots in a list that is as long as a shot is wide, so that its items may be bits."""
    first = outcomes[0]
    if source == "pennylane" and is_list(first) and len(set(map(_length, outcomes))) == 1:
        one_sample_a_bit = isinstance(outcomes, tuple) and isinstance(first, np.ndarray)
        if one_sample_a_bit or len(first) != len(outcomes):
            return np.column_stack(outcomes)
    if len(outcomes) > 1 and all(isinstance(v, int | np.integer) and v in (0, 1) for v in outcomes):
        fields.refuse("results", "a list of shots, and this may be the bits of one", outcomes)
    return outcomes

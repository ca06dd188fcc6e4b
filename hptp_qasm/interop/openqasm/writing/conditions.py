"""Nested branches as flat conditions, for readers that have no ``else`` and no nesting."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Branch, Circuit, Measure, Statement
from hptp_qasm.circuit.statements import at_line
from hptp_qasm.interop.openqasm.writing.targets import USE_PORTABLE, Target
from hptp_qasm.runtime.manifest import Bit

# A comparison of a whole register is repeated for each value of the bits that do not matter.
MAX_IGNORED_BITS = 6


class Guarded(NamedTuple):
    """``body`` runs if each bit, or each register given by its name, has its value."""

    values: Mapping[Bit | str, int]
    body: Sequence[Statement]


def flatten_conditions(circuit: Circuit, target: Target) -> Iterator[Statement | Guarded]:
    """The body of an adapted circuit, with one condition for each run of gates in a branch."""
    sizes = {register.name: register.size for register in circuit.manifest.registers}
    measured: dict[str, set[int]] = defaultdict(set)
    for statement in circuit.body:
        if not isinstance(statement, Branch):
            if isinstance(statement, Measure):
                measured[statement.bit.register].add(statement.bit.index)
            yield statement
            continue
        for run, path, line in _runs([statement], {}, statement.line):
            compared: list[dict[Bit | str, int]] = []
            if target.conditions == "register":
                compared = _comparisons(path, line, target, sizes, measured)
            yield from (Guarded(values, run) for values in compared or [dict(path.items())])


def _runs(
    body: Iterable[Statement], path: Mapping[Bit, int], line: int | None
) -> Iterator[tuple[list[Statement], Mapping[Bit, int], int | None]]:
    """No bit changes inside a branch, so the order of the runs is all that must be kept."""
    run: list[Statement] = []
    for statement in body:
        if not isinstance(statement, Branch):
            run.append(statement)
            continue
        if run:
            yield run, path, line
        run = []
        for value, side in enumerate((statement.zero, statement.one)):
            if path.get(statement.bit, value) == value:
                yield from _runs(side, {**path, statement.bit: value}, statement.line)
    if run:
        yield run, path, line


def _comparisons(
    path: Mapping[Bit, int],
    line: int | None,
    target: Target,
    sizes: Mapping[str, int],
    measured: Mapping[str, set[int]],
) -> list[dict[Bit | str, int]]:
    """The values of one register that lead down this path, or none if a bit's test will do."""
    kinds = "one bit or one register" if target.tests_bits else "one register"
    refusal = f"{at_line(line)}the target {target.name} tests {kinds}"
    name, *others = sorted({bit.register for bit in path})
    if others:
        raise HptpError(
            f"{refusal}, and a condition reads {name} and {others[0]}. Measure its bits into "
            f"one register, or {USE_PORTABLE}."
        )
    size, limit = sizes[name], target.max_condition_bits
    too_wide = limit is not None and size > limit
    # Bits not yet measured are 0. Those measured, but not on the path, may be anything.
    ignored = sorted(measured[name] - {bit.index for bit in path})
    if target.tests_bits and len(path) == 1 and (ignored or too_wide):
        return []
    if too_wide or len(ignored) > MAX_IGNORED_BITS:
        limits = f"of at most {limit} bits" if too_wide else "as a whole"
        raise HptpError(
            f"{refusal} {limits}, and a condition reads {len(path)} of the {size} bits of "
            f"{name}. Measure them into a register of their own, or {USE_PORTABLE}."
        )
    values = [sum(value << bit.index for bit, value in path.items())]
    for index in ignored:
        values += [value | 1 << index for value in values]
    return [{name: value} for value in values]

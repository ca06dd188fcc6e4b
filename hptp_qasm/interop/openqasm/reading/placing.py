"""Where a map goes in a program that has no marker, or whose marker names no qubits."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.gates.table import GATES, NATIVE
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Barrier,
    Branch,
    Delay,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.statements import is_opaque, qubits_of, split_final_measurements, walk
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.openqasm.reading.calls import WAIT
from hptp_qasm.interop.openqasm.reading.reader import Host

# Exporters write a pulse's angle to ten digits or more.
_NO_FLIP = 1e-9


def qubits_in_use(host: Host, body: Iterable[Statement]) -> set[int]:
    """The qubits with a gate, a measurement or a reset, and all that unreadable code names."""
    used: set[int] = set()
    for each in walk(body):
        if isinstance(each, Measure | Reset):
            used.add(each.qubit)
        elif isinstance(each, HostCode) and each.qubits is None:
            for name, index in re.findall(r"([$\w]+)(?:\[(\d+)])?", each.text):
                wires = host.scope.names.get(name)
                if isinstance(wires, tuple):
                    named = wires[int(index) :][:1] if index else wires
                    used.update(wire for wire in named if isinstance(wire, int))
        elif isinstance(each, HostCode | Apply | ApplyMap | Operation) and not _is_wait(each):
            used.update(each.qubits or ())
    return used


def padded_qubits(body: Sequence[Statement]) -> set[int]:
    """The qubits that only wait, between pulses that cancel, as under dynamical decoupling."""
    if not any(isinstance(each, Delay) for each in body):
        return set()
    steps: dict[int, list[Statement]] = {}
    waiting: set[int] = set()
    joined: set[int] = set()
    for each in body:
        if is_opaque(each):
            return set()
        if isinstance(each, Delay):
            waiting.update(each.qubits)
        elif not isinstance(each, Barrier):
            on = qubits_of([each])
            if len(on) == 1:
                steps.setdefault(min(on), []).append(each)
            else:
                joined |= on
    return {qubit for qubit in waiting - joined if _keeps_value(steps.get(qubit, ()), False)}


def split_ending(
    body: Sequence[Statement], drop_resets: bool
) -> tuple[list[Statement], list[Measure]]:
    """The final measurements and the rest, less the padding that follows those measurements."""
    start = next((k for k, each in enumerate(body) if isinstance(each, Measure)), len(body))
    rest, final = split_final_measurements(_without_padding(body[start:], drop_resets))
    return [*body[:start], *rest], final


def _without_padding(body: Sequence[Statement], drop_resets: bool) -> list[Statement]:
    """Leave out what follows a qubit's last measurement and does nothing to its 0 or 1."""
    tails: dict[int, list[int]] = {}
    closed: set[int] = set()
    dropped: set[int] = set()
    for place, each in reversed(list(enumerate(body))):
        if is_opaque(each):
            break
        on = set() if isinstance(each, Delay) else qubits_of([each])
        if isinstance(each, Measure) and each.qubit not in closed:
            tail = tails.pop(each.qubit, [])
            if _keeps_value([body[k] for k in reversed(tail)], drop_resets):
                dropped.update(tail)
            # A reset that comes before other gates is a step of the program, not its end.
            drop_resets &= dropped.issuperset(tail)
            closed |= on
        elif len(on) == 1 and not on & closed and not isinstance(each, Branch):
            tails.setdefault(min(on), []).append(place)
        elif on:
            closed |= on
            drop_resets = False
    return [each for place, each in enumerate(body) if place not in dropped]


def _keeps_value(tail: Sequence[Statement], or_is_reset: bool) -> bool:
    product = np.eye(2, dtype=complex)
    for each in tail:
        if _is_wait(each) or (or_is_reset and isinstance(each, Reset)):
            continue
        parts = each.meaning if isinstance(each, HostCode) else (each,)
        match parts:
            case (Apply(gates),):
                for gate in gates:
                    product = GATES[gate.name].matrix(*gate.params) @ product
            case (Operation(name, _, params),) if name in NATIVE and all(
                isinstance(angle, float) for angle in params
            ):
                product = NATIVE[name].matrix(*params) @ product
            case _:
                return False
    return bool(abs(product[0, 1]) < _NO_FLIP)


def _is_wait(statement: Statement) -> bool:
    return isinstance(statement, HostCode) and statement.obstacle == WAIT


def stranded_measurements(rest: Sequence[Statement], final: Sequence[Measure]) -> list[Measure]:
    """Last measurements of qubits that look like results, but that something follows."""
    stranded: list[Measure] = []
    done = {each.qubit for each in final}
    read = {each.bit for each in final}
    start = next((k for k, each in enumerate(rest) if isinstance(each, Measure)), len(rest))
    for each in reversed(rest[start:]):
        if is_opaque(each) and "{" in getattr(each, "text", ""):
            break  # A block may be steered by any earlier bit.
        if isinstance(each, Measure) and each.qubit not in done and each.bit not in read:
            stranded.append(each)
        if not isinstance(each, Barrier | Delay):
            parts = list(walk([each]))
            done.update(s.qubit for s in parts if isinstance(s, Measure | Reset))
            read.update(s.bit for s in parts if isinstance(s, Measure | Branch))
    return stranded[::-1]


def default_qubits(
    host: Host, tree: Tree, in_use: Collection[int], final: Sequence[Measure]
) -> tuple[int, ...]:
    """The first qubits; in a program that is laid out on a device, the first of those in use.

    A layout is not written down, but shows in which qubits are measured into the first bits.
    """
    count, inputs = len(host.qubit_names), qubits_in(tree.input_dims)
    first = tuple(range(min(tree.num_qubits, count)))
    # Only IBM's transpiler writes sx, and it may have used every qubit.
    laid_out = host.physical or len(in_use) < count or "sx" in host.names
    if not laid_out or not acts(tree):
        return first
    order = {register.name: k for k, register in enumerate(host.bit_registers)}
    by_bit = sorted(final, key=lambda each: (order[each.bit.register], each.bit.index))
    measured = tuple(dict.fromkeys(each.qubit for each in by_bit))[: tree.num_qubits]
    lowest = tuple(sorted(in_use))[: tree.num_qubits]

    def advice(qubits: Sequence[int]) -> str:
        # A shell would turn "$27" into "7".
        return f'qubits="{names_of(host, qubits).replace("$", "")}" (--qubits)'

    if all(qubit in in_use for qubit in first[:inputs]) or set(first).issuperset(in_use):
        if len(measured) == len(first) and measured != first:
            warn(
                f"the map goes on {names_of(host, first)}, but the program looks transpiled, and "
                f"its first bits come from {names_of(host, measured)}. Give {advice(measured)} "
                f"for those, or {advice(first)} to keep it there."
            )
        return first
    if len(lowest) == len(first) and (measured == lowest or len(in_use) == 1):
        return lowest
    idle = next(qubit for qubit in first if qubit not in in_use)
    example = measured if len(measured) == len(first) else lowest
    spare = [qubit for qubit in range(count) if qubit not in example]
    raise HptpError(
        f"the program leaves {host.qubit_names[idle]} idle, so it is not clear where the map "
        f"goes. It uses {names_of(host, sorted(in_use)):.200}. Say which, in the map's order, as "
        f"in {advice([*example, *spare][: len(first)])}."
    )


def acts(tree: Tree) -> bool:
    """Whether the tree is more than a multiple of the identity, which may go anywhere."""
    return any(step.stage.size or step.stage.depth for step in tree.steps)


def names_of(host: Host, qubits: Iterable[int]) -> str:
    return ", ".join(host.qubit_names[qubit] for qubit in qubits)

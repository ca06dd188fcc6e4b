"""Steps split into independent parts, and ordered so that few wires are alive at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

from scipy.cluster.hierarchy import DisjointSet

from hptp_qasm.simulation.simulator.steps import (
    End,
    Loop,
    Start,
    Step,
    Steps,
    Transform,
    Wire,
    wires_of,
)


def independent_parts(circuit: Steps) -> list[list[Step]]:
    """Parts that share neither a wire nor a digit, each with its wires started and ended."""
    ties: DisjointSet[Hashable] = DisjointSet()
    for names in {tuple(_qubits_of(step, circuit.shapes)) for step in circuit.steps}:
        for name in names:
            ties.add(name)
            ties.merge(names[0], name)
    parts: dict[Hashable, list[Step]] = {}
    for step in circuit.steps:
        parts.setdefault(ties[wires_of(step)[0]], []).append(step)
    return [with_lifetimes(_compact(part), ()) for part in parts.values()]


def unroll_once(steps: Iterable[Step]) -> Iterator[Step]:
    """Every step, each loop being followed by its body."""
    for step in steps:
        yield step
        if isinstance(step, Loop):
            yield from unroll_once(step.body)


def _qubits_of(step: Step, shapes: Mapping[str, tuple[int, ...]]) -> Iterator[Hashable]:
    for inner in unroll_once([step]):
        yield from wires_of(inner)
        if isinstance(inner, End):
            yield inner.slot
        elif isinstance(inner, Transform | Loop):
            for condition in inner.conditions if isinstance(inner, Transform) else [inner.until]:
                for key in map(str, condition.keys):
                    yield from ((key, position) for position in range(len(shapes[key])))


def _compact(steps: Sequence[Step]) -> list[Step]:
    """Move each step that involves one wire alone next to that wire's other steps.

    The ancillas of a static circuit are then measured as soon as they are done with, and take no
    more room than the one ancilla of a dynamic circuit.
    """
    uses = Counter(step.slot for step in unroll_once(steps) if isinstance(step, End))
    groups: list[list[Step]] = []
    latest: dict[Wire, list[Step]] = {}
    waiting: dict[Wire, list[Step]] = {}
    for step in steps:
        wires = wires_of(step)
        is_local = isinstance(step, Transform) and len(wires) == 1 and not step.conditions
        # A repeated key stays put: the order of its records and of their readers matters.
        is_movable = is_local or (isinstance(step, End) and uses[step.slot] == 1)
        if is_movable and wires[0] in latest:
            latest[wires[0]].append(step)
        elif is_local:
            waiting.setdefault(wires[0], []).append(step)
        else:
            groups.append([*(early for wire in wires for early in waiting.pop(wire, ())), step])
            latest.update(dict.fromkeys(wires, groups[-1]))
    return [step for group in groups for step in group]


def with_lifetimes(steps: Sequence[Step], held: Iterable[Wire]) -> list[Step]:
    """Start each wire at its first use and end it at its last, except those ``held`` outside."""
    started = set(held)
    last = {w: k for k, step in enumerate(steps) for w in wires_of(step) if w not in started}
    timed: list[Step] = []
    for index, step in enumerate(steps):
        wires = wires_of(step)
        timed += [Start(wire) for wire in wires if wire not in started]
        started.update(wires)
        if isinstance(step, Loop):
            step = step._replace(body=tuple(with_lifetimes(step.body, wires)))
        timed.append(step)
        if not isinstance(step, End):
            timed += [End(wire, None) for wire in wires if last.get(wire) == index]
    return timed

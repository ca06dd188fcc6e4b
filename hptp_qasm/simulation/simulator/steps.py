"""The few steps that every Cirq circuit comes down to.

A wire is one stretch of a qubit's life: it starts in 0, and ends at a measurement or after its
last use. A reset therefore starts a new wire, and a reused ancilla ties nothing together.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import cirq

from hptp_qasm.maps.linalg import Array

Conditions: TypeAlias = frozenset[cirq.Condition]
# One digit of a measurement key, by its position.
Slot: TypeAlias = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Wire:
    dim: int


class Transform(NamedTuple):
    """A channel, as a stack of Kraus operators, on the shots where all conditions hold."""

    wires: tuple[Wire, ...]
    operators: Array
    conditions: Conditions = frozenset()


class Start(NamedTuple):
    wire: Wire


class End(NamedTuple):
    """Measure a wire into ``slot``, or with no slot trace it out."""

    wire: Wire
    slot: Slot | None


class Loop(NamedTuple):
    """Run ``body`` until the condition holds. ``wires`` live through all of it."""

    wires: tuple[Wire, ...]
    body: tuple[Step, ...]
    until: cirq.Condition


Step: TypeAlias = Transform | Start | End | Loop


class Steps(NamedTuple):
    """A circuit, with the dimension of each digit of each of its keys."""

    steps: list[Step]
    shapes: dict[str, tuple[int, ...]]


def wires_of(step: Step) -> tuple[Wire, ...]:
    return step.wires if isinstance(step, Transform | Loop) else (step.wire,)

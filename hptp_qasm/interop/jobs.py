"""What the runner needs of a toolchain's sampler: its limits, and a way to send it a job."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.maps.linalg import Array


class Request(NamedTuple):
    """One sweep of a run. The same circuit may come in several."""

    circuit: Circuit
    rows: int
    shots: int


class RowRange(NamedTuple):
    """Rows ``start`` to ``stop`` of a sweep, each for ``shots`` shots."""

    sweep: int
    start: int
    stop: int
    shots: int


class Limits(NamedTuple):
    """What one job may hold.

    Attributes:
        executions: Rows times shots.
        loads: For each sweep, the part of a job's other budgets that one row takes.
        row_shots: For each sweep, the shots of a row in one piece.
        one_piece: A job takes one circuit only.
    """

    executions: int
    loads: Sequence[float]
    row_shots: Sequence[int]
    one_piece: bool


class Jobs(Protocol):
    """``names`` has, for each sweep, its circuit's symbols in the order of the tables' columns."""

    names: list[list[str]]
    limits: Limits

    def check(self, jobs: Sequence[Sequence[RowRange]]) -> None:
        """Refuse, or warn of, whatever in the sampler would spoil these jobs."""

    def send(self, job: Sequence[RowRange], tables: Sequence[Array], number: int) -> list[Any]:
        """A result for each piece, which holds its rows. No two jobs of a run share a number."""

"""Rows that are run to measure the device, and not an observable."""

from __future__ import annotations

from collections.abc import Sequence

from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.sweep import Sweep


class Experiment:
    """It shows its programs as a `Batch` does. A subclass decodes their results in its own way."""

    _rows: Batch

    @property
    def programs(self) -> Sequence[Program]:
        """What to run, one for each row. They are made when they are asked for."""
        return self._rows.programs

    @property
    def shots(self) -> tuple[int, ...]:
        """How often to run each program."""
        return self._rows.shots

    @property
    def sweeps(self) -> tuple[Sweep, ...]:
        """The same programs as templates and tables."""
        return self._rows.sweeps

"""`Batch`: programs whose results combine into estimates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.files import FilePath, as_path
from hptp_qasm.interop.openqasm.writing.targets import Target, target_named
from hptp_qasm.runtime import Estimate, Family
from hptp_qasm.runtime.estimate import BIAS_ROUNDING
from hptp_qasm.sampling import running, saving
from hptp_qasm.sampling.parameters import Point, read_points
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.sweep import RowPrograms, Sweep, single_row

DEFAULT_MOST_PROGRAMS = 200

# Beyond this a float cannot share out single shots.
MOST_SHOTS = 2**53


@dataclass(frozen=True, repr=False)
class Batch:
    """Programs whose results combine into estimates. `batch` and `Mitigation.batch` make one.

    Attributes:
        programs: What to run. Those of a template's rows are made when they are asked for.
        manifest: All that decoding needs.
        gamma: The sampling cost of this way of running.
        circuit_gamma: The same with the coins in the circuit. Classical coins may raise it.

    >>> import cirq, hptp_qasm as hq
    >>> work = hq.batch(cirq.Circuit(cirq.H(cirq.q(0))), "X + Z", shots=1000)
    >>> work
    <Batch of 2 programs, 1000 shots, gamma 1>
    >>> round(work.run(cirq.Simulator(seed=1)).value)
    1
    """

    programs: Sequence[Program]
    manifest: Family
    gamma: float
    circuit_gamma: float
    _draw_check: Callable[[], Batch | None] | None = field(default=None, compare=False)

    @property
    def shots(self) -> tuple[int, ...]:
        """How often to run each program."""
        return tuple(m.shots for m in self.manifest.members for _ in range(m.size))

    @cached_property
    def sweeps(self) -> tuple[Sweep, ...]:
        """The same programs as templates and tables. One with no template is a row of its own."""
        if isinstance(self.programs, RowPrograms):
            return self.programs.sweeps
        return tuple(map(single_row, self.programs, self.shots))

    @property
    def bias_bound(self) -> float:
        """As `Estimate.bias_bound`, for the observable where it is largest."""
        return self.manifest.total_bias

    @property
    def drift(self) -> float:
        """How far the value could move if the noise's rates were off; 0 with no noise model."""
        return self.manifest.total_drift

    @cached_property
    def check(self) -> Batch | None:
        """The known-answer rows, as a batch of their own, or None where there are no such rows.

        Its value is measured over predicted, and decoding it warns if that contradicts the model.
        """
        return self._draw_check() if self._draw_check else None

    def run(
        self,
        sampler: object,
        *,
        parameters: Any = None,
        resume: BaseException | None = None,
        check: bool = True,
    ) -> Any:
        """Run every program, in few jobs, and decode.

        It gives an `Estimate`, or a list or dict of them if the batch has several observables.

        Args:
            sampler: A ``cirq.Sampler`` or a Qiskit ``SamplerV2``.
            parameters: A dict with a number for each symbol of your own circuit. A list of dicts,
                or a ``cirq.Sweep``, gives a list with one result for each point.
            resume: The `RunError` or the interrupt that stopped a run. Only the rest is run.
            check: Also run the known-answer rows, which take about a tenth more shots.
        """
        checks, points = fields.flag(check, "check"), read_points(parameters)
        if resume is not None and parameters is None:
            points = list({point.place: point for point in running.points_of(resume)}.values())

        def decode(results: Sequence[object]) -> Any:
            found = self._decode_tasks(iter(results), len(points), check=checks)
            arranged = list(map(self.manifest.arrange, found))
            return arranged[0] if points[0].place is None else arranged

        return running.run(self._tasks(points, check=checks), sampler, resume, decode)

    def decode(self, list_of_results: object, *, source: str | None = None) -> Any:
        """What `run` gives, from a result for each program or each sweep, a job, or a folder."""
        return self.manifest.decode(list_of_results, source=source)

    def save(
        self,
        folder: FilePath,
        target: str | Target = "portable",
        *,
        two_qubit_gate: str | None = None,
        template: FilePath | None = None,
    ) -> None:
        """Write the programs as OpenQASM, and one manifest that has the shots for each.

        A sweep is its template and a CSV table or, for a target with no parameters, a file a row.
        """
        self._save(folder, target, two_qubit_gate, template)

    def _save(
        self,
        folder: FilePath,
        target: str | Target,
        two_qubit_gate: str | None,
        template: FilePath | None,
        manifest: tuple[str, Mapping[str, Any]] | None = None,
    ) -> None:
        reader = target if isinstance(target, Target) else target_named(target)
        options: dict[str, Any] = {"two_qubit_gate": two_qubit_gate, "template": template}
        text_of = partial(Program.to_qasm, target=reader, **options)
        saving.save(as_path(folder), self.manifest, self.sweeps, reader, text_of, manifest)

    def _tasks(self, points: Sequence[Point], *, check: bool) -> list[running.Task]:
        """The known answers do not depend on the user's symbols, so they run once."""
        known = [(self.check.sweeps, points[0])] if check and self.check else []
        return [*((self.sweeps, point) for point in points), *known]

    def _decode_tasks(
        self, results: Iterator[object], points: int, *, check: bool
    ) -> list[list[Estimate]]:
        """The estimates at each point. It takes the results of `_tasks` and leaves any others."""
        family = self.manifest
        found = [family.estimates(next(results)) for _ in range(points)]
        if check and self.check:
            return family.with_checks(found, self.check.manifest.estimates(next(results)))
        return [family.with_checks([e], e)[0] for e in found] if family.is_known_answer else found

    def __repr__(self) -> str:
        raised = self.gamma / self.circuit_gamma - 1
        note = f" ({raised:.2%} above one circuit's)" if raised >= 5e-5 else ""
        if drawn := sum(member.pool is not None for member in self.manifest.members):
            note += f"; {drawn} drawn at random, whose spread only a higher max_programs reduces"
        if math.isinf(self.bias_bound):
            note += "; a bias of unknown size"
        elif self.bias_bound > BIAS_ROUNDING:
            note += f"; bias at most {self.bias_bound:.3g}"
        programs = f"{len(self.programs)} programs"
        if count := len(self.manifest.observables):
            programs = f"{count} observable{'s' * (count != 1)}, {programs}"
        if isinstance(self.programs, RowPrograms):
            programs += f" in {len(self.sweeps)} sweep{'s' * (len(self.sweeps) != 1)}"
        shots = sum(member.shots * member.size for member in self.manifest.members)
        return f"<Batch of {programs}, {shots} shots, gamma {self.gamma:.6g}{note}>"


def member_names(count: int) -> list[str]:
    return [f"program{k:0{len(str(count - 1))}}" for k in range(count)]

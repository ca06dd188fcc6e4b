"""Several programs for one estimate: one for each setting, and for each toss of the coins."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, as_path
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.compiler.layout import warn_if_hopeless
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.openqasm.writing.targets import Target, target_named
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime import Estimate, Family, Member
from hptp_qasm.runtime.estimate import BIAS_ROUNDING
from hptp_qasm.sampling import running, saving
from hptp_qasm.sampling.drawing import FEWEST_SHOTS, apportioned, picks
from hptp_qasm.sampling.mixtures import mixtures_for
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.sweep import RowPrograms, Sweep, single_row

DEFAULT_MOST_PROGRAMS = 200

# Beyond this a float cannot share out single shots.
MOST_SHOTS = 2**53


@dataclass(frozen=True, repr=False)
class Batch:
    """Programs whose results combine into one estimate. `batch` and `Mitigation.batch` make one.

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

    @property
    def shots(self) -> tuple[int, ...]:
        """How often to run each program."""
        return tuple(m.shots for m in self.manifest.members for _ in range(m.size))

    @property
    def sweeps(self) -> tuple[Sweep, ...]:
        """The same programs as templates and tables. One with no template is a row of its own."""
        if isinstance(self.programs, RowPrograms):
            return self.programs.sweeps
        return tuple(map(single_row, self.programs, self.shots))

    @property
    def bias_bound(self) -> float:
        """A bound on how far the value is off because a budget left something out."""
        return self.manifest.total_bias

    @property
    def drift(self) -> float:
        """How far the value could move if the noise's rates were off; 0 with no noise model."""
        return self.manifest.drift

    def run(
        self,
        sampler: object,
        *,
        parameters: Mapping[Any, Any] | None = None,
        resume: BaseException | None = None,
    ) -> Estimate:
        """Run every program, in few jobs, and decode.

        Args:
            sampler: A ``cirq.Sampler`` or a Qiskit ``SamplerV2``.
            parameters: A number for each symbol of your own circuit.
            resume: The `RunError` or the interrupt that stopped a run. Only the rest is run.
        """
        return running.run(self.manifest, self.sweeps, sampler, parameters, resume)

    def decode(self, list_of_results: object, *, source: str | None = None) -> Estimate:
        """The estimate from one result for each program or for each sweep, a job, or a folder."""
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
        reader = target if isinstance(target, Target) else target_named(target)
        options: dict[str, Any] = {"two_qubit_gate": two_qubit_gate, "template": template}
        text_of = partial(Program.to_qasm, target=reader, **options)
        saving.save(as_path(folder), self.manifest, self.sweeps, reader, text_of)

    def __repr__(self) -> str:
        raised = self.gamma / self.circuit_gamma - 1
        note = f" ({raised:.2%} above one circuit's)" if raised >= 5e-5 else ""
        if drawn := sum(member.pool is not None for member in self.manifest.members):
            note += f"; {drawn} drawn at random, whose spread only a higher max_programs reduces"
        if self.bias_bound > BIAS_ROUNDING:
            note += f"; bias at most {self.bias_bound:.3g}"
        programs = f"{len(self.programs)} programs"
        if isinstance(self.programs, RowPrograms):
            programs += f" in {len(self.sweeps)} sweep{'s' * (len(self.sweeps) != 1)}"
        return f"<Batch of {programs}, {sum(self.shots)} shots, gamma {self.gamma:.6g}{note}>"


def member_names(count: int) -> list[str]:
    return [f"program{k:0{len(str(count - 1))}}" for k in range(count)]


@dataclass(frozen=True)
class SettingPlan:
    """One measurement setting: its listing for any trees, and its claim on the shots."""

    circuit: Callable[..., Circuit]
    spread: float = 1.0


def family_of(
    trees: Sequence[Tree],
    endings: Sequence[SettingPlan],
    constant: float,
    *,
    shots: int,
    coins: str,
    seed: int | None,
    max_programs: int = DEFAULT_MOST_PROGRAMS,
    device: Device | None = None,
) -> Batch:
    """The batch for these trees, whatever the circuit around them."""
    _check_arguments(shots, len(endings), coins, seed, max_programs)
    mixtures = mixtures_for(trees, [each.circuit for each in endings], device, coins == "classical")
    coefficients = [np.array(each) for each in mixtures.coefficients]
    scale = math.prod(float(np.abs(each).sum()) for each in coefficients)
    if not math.isfinite(scale):
        raise HptpError(
            "the total gamma is beyond a float, so no estimate can be made; use fewer maps"
        )
    if coins == "classical":
        warn_if_hopeless(trees)
    generator = np.random.default_rng(seed)

    programs, entries = [], []
    pools: dict[tuple[int, int], int] = {}
    least = [FEWEST_SHOTS] * len(endings)
    shares = apportioned(shots, [ending.spread for ending in endings], least) if endings else []
    # On a device, each program may also miss its own term.
    missed = [0.0] * len(endings)
    for setting, share in enumerate(shares):
        for pick in picks(coefficients, share, max_programs, generator):
            chosen = zip(coefficients, pick.options, strict=True)
            coefficient = math.prod(math.copysign(1, c[k]) for c, k in chosen) * pick.share * scale
            circuit = mixtures.circuit(setting, pick.options)
            pool = pools.setdefault((setting, pick.stratum), len(pools)) if pick.draws else None
            programs.append(Program(circuit))
            entries.append((circuit.manifest, coefficient, pick.shots, pick.draws, pool, setting))
            if device is not None:
                missed[setting] += abs(coefficient) * circuit.manifest.bias_bound

    names = member_names(len(entries))
    members = [Member(name, *entry) for name, entry in zip(names, entries, strict=True)]
    keeps_trace = all(tree.trace_preserving for tree in trees)
    family = Family(members, constant, keeps_trace, mixtures.bias + max(missed, default=0.0))
    return Batch(tuple(programs), family, mixtures.gamma, mixtures.circuit_gamma)


def _check_arguments(shots: int, settings: int, coins: str, seed: int | None, most: int) -> None:
    if coins not in ("circuit", "classical"):
        raise HptpError(f"coins must be 'circuit' or 'classical', not {coins!r}")
    wanted = {
        "shots": (shots, FEWEST_SHOTS * max(settings, 1)),
        "max_programs": (most, FEWEST_SHOTS),
        "seed": (0 if seed is None else seed, 0),
    }
    for name, (value, least) in wanted.items():
        fields.whole(value, name, least, MOST_SHOTS if name == "shots" else 2**128)

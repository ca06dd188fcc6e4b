"""Several programs for one estimate: one for each setting, and for each toss of the coins."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, as_path, write_atomically
from hptp_qasm.circuit.layout import total_bias_bound, warn_if_hopeless
from hptp_qasm.circuit.listing import Listing
from hptp_qasm.compiler.decomposition import SignedTree
from hptp_qasm.compiler.mixture import decomposed_stage
from hptp_qasm.runtime import Estimate, Family, Member
from hptp_qasm.sampling.drawing import FEWEST_SHOTS, apportioned, picks
from hptp_qasm.sampling.program import Program
from hptp_qasm.tree.tree import Step, Tree

if TYPE_CHECKING:
    from hptp_qasm.emit.targets import Target

MANIFEST_NAME = "family.manifest.json"
DEFAULT_MOST_PROGRAMS = 200

# Beyond this a float cannot share out single shots.
MOST_SHOTS = 2**53


@dataclass(frozen=True, repr=False)
class Batch:
    """Programs whose results combine into one estimate. `batch` makes one.

    Attributes:
        programs: What to run.
        manifest: All that decoding needs.
        gamma: The sampling cost of this way of running.
        circuit_gamma: The same with the coins in the circuit. Classical coins may raise it.
    """

    programs: tuple[Program, ...]
    manifest: Family
    gamma: float
    circuit_gamma: float

    @property
    def shots(self) -> tuple[int, ...]:
        """How often to run each program."""
        return tuple(member.shots for member in self.manifest.members)

    def decode(self, list_of_results: object, *, source: str | None = None) -> Estimate:
        """The estimate from one result for each program, in order, or from a folder of them."""
        return self.manifest.decode(list_of_results, source=source)

    def save(
        self,
        folder: FilePath,
        target: str | Target = "portable",
        *,
        two_qubit_gate: str | None = None,
        template: FilePath | None = None,
    ) -> None:
        """Write each program as OpenQASM, and one manifest that has the shots for each."""
        place = as_path(folder)
        files: dict[FilePath, str] = {
            place / f"{member.name}.qasm": program.to_qasm(
                target, two_qubit_gate=two_qubit_gate, template=template
            )
            for member, program in zip(self.manifest.members, self.programs, strict=True)
        }
        files[place / MANIFEST_NAME] = json.dumps(self.manifest.to_dict(), indent=1) + "\n"
        is_new = _prepared(place)
        try:
            write_atomically(files)
        except HptpError:
            if is_new:
                place.rmdir()
            raise

    def __repr__(self) -> str:
        raised = self.gamma / self.circuit_gamma - 1
        note = f" ({raised:.2%} above one circuit's)" if raised >= 5e-5 else ""
        if drawn := sum(member.pool is not None for member in self.manifest.members):
            note += f"; {drawn} drawn at random, whose spread only a higher max_programs reduces"
        return (
            f"<Batch of {len(self.programs)} programs, {sum(self.shots)} shots, "
            f"gamma {self.gamma:.6g}{note}>"
        )


@dataclass(frozen=True)
class SettingPlan:
    """One measurement setting: its listing for any trees, and its claim on the shots."""

    listing: Callable[[Sequence[Tree]], Listing]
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
) -> Batch:
    """The batch for these trees, whatever the circuit around them."""
    _check_arguments(shots, len(endings), coins, seed, max_programs)
    stages = [step.stage for tree in trees for step in tree.steps]
    mixtures = [decomposed_stage(stage) for stage in stages] if coins == "classical" else []
    sizes = [np.abs(mixture.coefficients) for mixture in mixtures]
    scale = math.prod(float(size.sum()) for size in sizes)
    if not math.isfinite(scale):
        raise HptpError(
            "the total gamma is beyond a float, so no estimate can be made; use fewer maps"
        )
    if mixtures:
        warn_if_hopeless(trees)
    generator = np.random.default_rng(seed)

    found = []
    least = [FEWEST_SHOTS] * len(endings)
    shares = apportioned(shots, [ending.spread for ending in endings], least) if endings else []
    for pool, (ending, share) in enumerate(zip(endings, shares, strict=True)):
        for pick in picks([size / size.sum() for size in sizes], share, max_programs, generator):
            chosen = [mixture.terms[k] for mixture, k in zip(mixtures, pick.options, strict=True)]
            sign = math.prod(math.copysign(1, choice.coefficient) for choice in chosen)
            listing = ending.listing(list(_with_choices(trees, chosen)) if mixtures else trees)
            found.append((Program(listing), sign * pick.share * scale, pick, pool))

    digits = len(str(max(len(found) - 1, 0)))
    members = [
        Member(
            f"program{k:0{digits}}",
            program.manifest,
            coefficient,
            pick.shots,
            pick.draws,
            pool if pick.draws else None,
            pool,
        )
        for k, (program, coefficient, pick, pool) in enumerate(found)
    ]
    keeps_trace = all(tree.trace_preserving for tree in trees)
    family = Family(members, constant, keeps_trace, total_bias_bound(trees))
    circuit_gamma = math.prod(tree.gamma for tree in trees)
    programs = tuple(program for program, *_ in found)
    return Batch(programs, family, scale if mixtures else circuit_gamma, circuit_gamma)


def _with_choices(trees: Sequence[Tree], choices: Sequence[SignedTree]) -> Iterator[Tree]:
    remaining = iter(choices)
    for tree in trees:
        steps = tuple(Step(next(remaining).stage, step.wires) for step in tree.steps)
        yield replace(tree, steps=steps, trace_preserving=False, bias_bound=0.0)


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


def _prepared(folder: Path) -> bool:
    """Make the folder if it is new. Old programs or results in it would be mixed with these."""
    try:
        if not folder.exists():
            folder.mkdir()
            return True
        if any(folder.iterdir()):
            raise HptpError(
                f"{folder} is not empty, and its files could be taken for this family's. "
                "Choose a new folder, or empty this one."
            )
    except OSError as error:
        raise HptpError(f"cannot use {folder} as a folder: {error.strerror}") from None
    return False

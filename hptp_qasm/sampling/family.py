"""The batch of a circuit with maps: a program for each setting, and for each toss of the coins."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.compiler.layout import warn_if_hopeless
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime import Family, Member
from hptp_qasm.sampling.batch import DEFAULT_MOST_PROGRAMS, MOST_SHOTS, Batch, member_names
from hptp_qasm.sampling.drawing import FEWEST_SHOTS, apportion, picks
from hptp_qasm.sampling.mixtures import mixtures_for
from hptp_qasm.sampling.program import Program

# Each program is built and held by itself.
MOST_PROGRAMS = 10**6


@dataclass(frozen=True)
class SettingPlan:
    """One measurement setting: its circuit for any trees, and its claim on the shots."""

    circuit: Callable[..., Circuit]
    spread: float = 1.0


def family_of(
    trees: Sequence[Tree],
    endings: Sequence[SettingPlan],
    observables: Mapping[str, Any],
    *,
    shots: int,
    coins: str,
    seed: int | None,
    max_programs: int = DEFAULT_MOST_PROGRAMS,
    device: Device | None = None,
) -> Batch:
    """The batch for these trees, whatever the circuit around them.

    ``observables`` has the keywords by which a `Family` sums its members' terms.
    """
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
    most = min(max_programs, shots // FEWEST_SHOTS, math.prod(map(len, coefficients)))
    if most * len(endings) > MOST_PROGRAMS:
        raise HptpError(
            f"this batch may have {most * len(endings):,} programs, and the limit is "
            f"{MOST_PROGRAMS:,}. Lower max_programs."
        )
    generator = np.random.default_rng(seed)

    programs, entries = [], []
    pools: dict[tuple[int, int], int] = {}
    least = [FEWEST_SHOTS] * len(endings)
    shares = apportion(shots, [ending.spread for ending in endings], least) if endings else []
    # On a device, each program may also miss its own term.
    missed, drifts = [0.0] * len(endings), [0.0] * len(endings)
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
                drifts[setting] += abs(coefficient) * mixtures.drift(setting, pick.options)

    names = member_names(len(entries))
    members = [Member(name, *entry) for name, entry in zip(names, entries, strict=True)]
    keeps_trace = all(tree.trace_preserving for tree in trees)
    bias = mixtures.bias + max(missed, default=0.0)
    family = Family(members, trace_preserving=keeps_trace, bias_bound=bias, **observables)
    return Batch(tuple(programs), family.with_drift(drifts), mixtures.gamma, mixtures.circuit_gamma)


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

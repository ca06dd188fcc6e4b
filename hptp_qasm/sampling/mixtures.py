"""What a batch draws from: a signed mixture for each map, and the program for each draw."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.compiler.decomposition import SignedTree
from hptp_qasm.compiler.layout import total_bias_bound
from hptp_qasm.compiler.mixture import decompose_stage
from hptp_qasm.compiler.tree.tree import Step, Tree
from hptp_qasm.noise.device import Device
from hptp_qasm.sampling.on_device import fitted_program


class Mixtures(NamedTuple):
    """A signed mixture for each map. Together their terms miss the maps by ``bias`` at most.

    ``circuit`` takes a setting and a term of each mixture, and gives that program. ``drift`` takes
    the same, and bounds how far its value of norm 1 moves if a device's rates are off by a tenth.
    """

    coefficients: Sequence[Sequence[float]]
    circuit: Callable[[int, Sequence[int]], Circuit]
    gamma: float
    circuit_gamma: float
    bias: float
    drift: Callable[[int, Sequence[int]], float] = lambda setting, options: 0.0


def mixtures_for(
    trees: Sequence[Tree],
    circuits: Sequence[Callable[..., Circuit]],
    device: Device | None,
    mixed: bool,
) -> Mixtures:
    """``circuits`` lay out each setting. Without ``mixed`` the coins stay in the circuit."""
    budget = total_bias_bound(trees)
    if device is not None and circuits:
        outlines = [lay_out(keep_maps=True) for lay_out in circuits]
        outlines = [replace(o, manifest=replace(o.manifest, bias_bound=0.0)) for o in outlines]
        fitted = fitted_program(outlines, device, mixed)
        coefficients = [group.coefficients for group in fitted.groups]
        gammas = fitted.gamma, fitted.circuit_gamma
        return Mixtures(coefficients, fitted.circuit, *gammas, fitted.bias + budget, fitted.drift)

    parts = [decompose_stage(step.stage) for tree in trees if mixed for step in tree.steps]

    def program(setting: int, options: Sequence[int]) -> Circuit:
        chosen = [part.terms[k] for part, k in zip(parts, options, strict=True)]
        return circuits[setting](list(_with_choices(trees, chosen)) if parts else trees)

    circuit_gamma = math.prod(tree.gamma for tree in trees)
    gamma = math.prod(part.gamma for part in parts) if parts else circuit_gamma
    coefficients = [part.coefficients.tolist() for part in parts]
    return Mixtures(coefficients, program, gamma, circuit_gamma, budget)


def _with_choices(trees: Sequence[Tree], choices: Sequence[SignedTree]) -> Iterator[Tree]:
    remaining = iter(choices)
    for tree in trees:
        steps = tuple(Step(next(remaining).stage, step.wires) for step in tree.steps)
        yield replace(tree, steps=steps, trace_preserving=False, bias_bound=0.0)
